"""The draft of a whole study."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.maps.points import coordinate_columns
from warpkrige.io.paths import is_pattern
from warpkrige.io.tables.reading import JOIN, read_table
from warpkrige.io.tables.time_columns import read_time_columns
from warpkrige.io.tables.time_headings import time_headings
from warpkrige.pipeline.inputs.drafting.draft import COUNT, POPULATION, Draft, named
from warpkrige.pipeline.inputs.drafting.further_files import (
    draft_covariate,
    draft_population,
    draft_weights,
    located,
    place_keys,
)
from warpkrige.pipeline.inputs.drafting.keys import repeats, settle_repeats, time_columns
from warpkrige.pipeline.inputs.drafting.linking import Link, link
from warpkrige.pipeline.inputs.drafting.quantities import (
    are_whole,
    choose_numbers,
    draft_marks,
    quantities,
)
from warpkrige.settings.inputs import MapSettings

_FILE = "file"
"""The heading under which the names of a pattern's files serve as places or times."""
_NO_WEIGHTS = (
    "Without `weights`, people are taken to be spread evenly over each region. Totals are still "
    "kept, but the map within a region and the rates of smaller targets are poorer, most of all "
    "where a town lies in empty country. To mend that, give a population raster, or a finer map "
    "with a column of persons, as --weights or `weights`."
)


def draft_study(
    map_path: str,
    table_path: str,
    weights: str | None = None,
    covariates: Sequence[str] = (),
    population: str | None = None,
) -> Draft:
    """Draft an areal study; or one of stations, if the map holds points."""
    layer, attributes = places = located(map_path)
    table = read_table(MapSettings(path=table_path, id=_FILE if is_pattern(table_path) else None))
    found = link(layer, attributes, table)
    kind, home, key = (
        ("stations", "stations", "station") if layer.is_points else ("areal", "regions", "region")
    )
    section = {"path": map_path, "id": found.id} | place_keys(map_path, attributes)
    draft = Draft({"kind": kind, home: section, "observations": {"path": table_path}})
    if not draft.is_areal and (weights or population):
        raise WarpkrigeError(
            f"{map_path} holds points, and a study of stations takes no --weights or --population."
        )
    units = draft_weights(draft, weights) if weights else None
    maps = [places, units] if units else [places]
    # An empty mapping stands for the persons that the weights give.
    persons: dict[str, Any] | None = {} if weights else None
    if population:
        persons = {"path": population}
    elif on_map := named(POPULATION, quantities(attributes)):
        persons = {"path": map_path, "region": found.id, "column": on_map}
    is_counted = bool(weights or population)
    if found.column is None:
        _draft_wide(draft, found, is_counted)
    else:
        draft.observations[key] = found.column
        _draft_rows(draft, found, persons, is_counted)
    if population and "count" not in draft.observations:
        draft.notes.append(f"{population} is not used, since no column seems to count cases.")
    if draft.is_areal and not weights:
        draft.notes.append(_NO_WEIGHTS)
    if covariates:
        draft.settings["covariates"] = [draft_covariate(draft, each, maps) for each in covariates]
    if population and "count" in draft.observations:
        is_timed = (
            "time" in draft.observations or draft.observations.get("layout") == "wide_by_time"
        )
        draft.observations["population"] = draft_population(draft, population, places, is_timed)
    return draft


def _draft_wide(draft: Draft, found: Link, is_counted: bool) -> None:
    table = found.table
    times = _draft_time(draft, time_columns(table, ~found.placed), found)
    data = [name for name, placed in zip(table.header, found.placed, strict=True) if placed]
    _draft_cells(draft, found, data, "wide", is_counted)
    if [name for name in quantities(table, [*data, *times, _FILE]) if name != table.header[0]]:
        _drop_unmatched(draft)
    if times:
        settle_repeats(draft, table, times, data)


def _draft_rows(draft: Draft, found: Link, persons: Any, is_counted: bool) -> None:
    table, column = found.table, str(found.column)
    used = [column, *column.split(JOIN), *coordinate_columns(table), _FILE]
    numeric = quantities(table, used)
    strays = ~found.placed & table.holds(numeric or [column], r"\d") & table.holds([column], ".")
    table = table.where(found.placed)
    among = ~np.isin(table.header, [column, _FILE])
    times = _draft_time(draft, time_columns(table, among), found)
    numeric = [
        name
        for name in quantities(table, used)
        if name.removesuffix(" Code") not in [t.removesuffix(" Code") for t in times]
    ]
    dated = [] if times else [table.header[at] for at in time_headings(table)]
    if len(dated) > 1 or (dated and set(numeric) <= {*dated, "Total"}):
        _draft_cells(draft, found, dated, "wide_by_time", is_counted)
        settle_repeats(draft, table, [column], dated)
    elif draft.is_areal and persons is not None and _are_cases(found, numeric, [column, *times]):
        _draft_cases(draft, found, times, persons)
    else:
        choose_numbers(draft, table, numeric, persons, is_counted)
        settle_repeats(draft, table, [column, *times], numeric)
    if strays.any():
        _drop_unmatched(draft)


def _draft_time(draft: Draft, times: list[str], found: Link) -> list[str]:
    table = found.table
    if not times and table.has(_FILE) and found.column != _FILE and not time_headings(table):
        times = [_FILE] if all(re.search(r"\d{4}", name) for name in table.factor(_FILE)[1]) else []
    if times:
        draft.observations["time"] = times if len(times) > 1 else times[0]
    return times


def _draft_cells(draft: Draft, found: Link, data: list[str], layout: str, is_counted: bool) -> None:
    """A wide table does not say what its cells hold."""
    observations = draft.observations
    observations["layout"] = layout
    if is_counted and are_whole(found.table, data):
        observations["count"], draft.settings["per"] = "cases", 100_000
        draft.notes.append("The cells are taken for cases. For means, write `value` for `count`.")
    else:
        observations["value"] = "value"
        if draft.is_areal:
            draft.notes.append(
                "If the cells count cases, write `count: cases` for `value`, and give `population`."
            )
    draft_marks(draft, found.table, data)


def _are_cases(found: Link, numeric: Sequence[str], keys: Sequence[str]) -> bool:
    """Whether nothing counts or measures, or else what does is a case's own, such as its weight."""
    table = found.table.where(found.placed)
    if not numeric:
        return True
    is_numbered = any(re.search(r"(?i)(case|patient|record).?(id|no|num)", h) for h in table.header)
    return is_numbered and not named(f"^{COUNT}$", numeric) and repeats(table, keys[:1]) > 0


def _draft_cases(draft: Draft, found: Link, times: Sequence[str], persons: Any) -> None:
    observations = draft.observations
    observations |= {"layout": "cases", "count": "cases"} | (
        {"population": persons} if persons else {}
    )
    draft.settings["per"] = 100_000
    draft.notes.append("Each row is counted as one case.")
    try:
        periods = read_time_columns(found.table.where(found.placed), times)[0]
    except WarpkrigeError:
        return  # the check says what the times lack
    if periods.is_dated and periods.days.max() <= 1 and len(periods) > 1:
        days = (periods.ends[-1] - periods.starts[0]) / np.timedelta64(1, "D")
        observations["period"] = "year" if days > 2000 else "month" if days > 180 else "week"


def _drop_unmatched(draft: Draft) -> None:
    draft.observations["unmatched"] = "drop"
    draft.notes.append(
        "Ids that have no place are left out. If some of them should have one, use `aliases`."
    )
