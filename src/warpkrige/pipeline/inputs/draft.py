"""A first config for a map and a table, from what their columns hold and are called."""

import re
from dataclasses import dataclass, field
from typing import Any

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.maps.points import coordinate_columns, read_located
from warpkrige.io.names import AMBIGUOUS, UNKNOWN, loose, match
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import guess_time_columns
from warpkrige.io.tables.time_headings import time_headings
from warpkrige.io.wording import listed
from warpkrige.settings.inputs import LocatedSettings, TableSettings

_ID = r"id|code|fips|geoid|nuts|iso"
_POPULATION = r"\b(pop\w*|persons|people|residents|inhabitants|at risk|denominator|births|n)\b"
_COUNT = r"\b(cases?|counts?|deaths?|events?|observed|admissions|visits|numerator|number|y)\b"
_NO_COUNT = r"\b(rate|per|mean|average|median|percent|pct|share|ratio|se|stderr)\b|%"
_EXPECTED = r"\bexpected\b"
_STRATUM = r"^(age|sex|gender|race|ethnicity)( ?(group|grp|band|class))?$"
_ERROR = r"\b(se|stderr|std err\w*|standard error)\b"


@dataclass
class Draft:
    """A study's settings, and what its author should look at."""

    settings: dict[str, Any]
    notes: list[str] = field(default_factory=list)


def draft_study(map_path: str, table_path: str) -> Draft:
    """Draft an areal study; or one of stations, if the map holds points."""
    layer, attributes = read_located(LocatedSettings(path=map_path, crs="plane"))
    table = read_table(TableSettings(path=table_path))
    id_column, column = _link(attributes, table)
    kind, home, key = ("areal", "regions", "region")
    places: dict[str, Any] = {"path": map_path, "id": id_column}
    if layer.is_points:
        kind, home, key = ("stations", "stations", "station")
        x, y = coordinate_columns(attributes)
        places |= {"x": x, "y": y} if x else {}
    observations: dict[str, Any] = {"path": table_path}
    draft = Draft({"kind": kind, home: places, "observations": observations})
    unplaced = match(table.header, attributes.factor(id_column)[1]) < 0
    times = guess_time_columns(table, unplaced)
    if column is not None:
        observations[key] = column
        times = [name for name in times if name != column]
    if times:
        observations["time"] = times if len(times) > 1 else times[0]
    if column is None or (not times and len(time_headings(table)) > 1):
        observations |= {"layout": "wide_by_time" if column else "wide", "value": "value"}
        draft.notes.append(
            "If the cells count cases, write `count: cases` for `value`, and give `population`."
        )
    else:
        _choose_numbers(draft, table, attributes, {column, *times, *coordinate_columns(table)})
    return draft


def _link(attributes: Table, table: Table) -> tuple[str, str | None]:
    """The map's column of ids, and the table's that holds the same; None for the table's header."""
    written = {name: table.factor(at)[1] for at, name in enumerate(table.header) if name}
    candidates: list[tuple[str | None, list[str]]] = [*written.items(), (None, table.header)]
    scores = {}
    for at, id_column in enumerate(attributes.header):
        known = attributes.factor(at)[1]
        for column, cells in candidates:
            if len(cells) > 20 * len(known) + 5000 or (match(cells[:300], known) < 0).all():
                continue
            shared = len(set(match(cells, known)) - {UNKNOWN, AMBIGUOUS})
            overlap = shared**2 / (len(cells) + len(known) - shared)
            # Populations or areas may be in both files too, and small counts match row numbers.
            measured = re.search(f"{_POPULATION}|{_COUNT}|area", loose(f"{id_column} {column}"))
            is_id = bool(re.search(_ID, loose(id_column)))
            alike = loose(id_column) == loose(column or "")
            scores[id_column, column] = (overlap / (10 if measured else 1), alike, is_id)
    if not scores or max(scores.values())[0] < 0.05:
        raise WarpkrigeError(
            f"No column of {table.name} ({listed(table.header)}) holds the values of a column of "
            f"{attributes.name} ({listed(attributes.header)}). The two need ids or names in common."
        )
    return max(scores, key=scores.__getitem__)


def _strata(table: Table) -> list[str]:
    """Columns such as age and sex, unless one of them has rows of totals too."""
    names = [name for name in table.header if re.search(_STRATUM, loose(name))]
    names = [name for name in names if len(table.factor(name)[1]) > 1]
    return [] if table.holds(names, r"(?i)^(all|both|total|t$|persons|overall)").any() else names


def _choose_numbers(draft: Draft, table: Table, attributes: Table, used: set[str | None]) -> None:
    observations, strata = draft.settings["observations"], _strata(table)
    numeric = [
        name
        for at, name in enumerate(table.header)
        if name and name not in {*used, *strata} and table.is_numeric(at)
        and not re.search(rf"\b({_ID})\b", loose(name))
    ]  # fmt: skip
    if not numeric:
        raise WarpkrigeError(
            f"{table.name} has no column of numbers to map: {listed(table.header)}."
        )

    def named(pattern: str, names: list[str]) -> str | None:
        fitting = (name for name in names if re.search(pattern, loose(name)))
        return next((name for name in fitting if not re.search(_NO_COUNT, loose(name))), None)

    population, expected = named(_POPULATION, numeric), named(_EXPECTED, numeric)
    error = next((name for name in numeric if re.search(_ERROR, loose(name))), None)
    rest = [name for name in numeric if name not in (population, expected, error)] or numeric
    whole = [name for name in rest if not table.holds([name], r"[.,](\d?[1-9]|\d{4,})$").any()]
    count = named(_COUNT, rest) or (named(".", whole[::-1]) if population or expected else None)
    on_map = named(_POPULATION, attributes.header)
    if count and (population or expected or on_map) and draft.settings["kind"] == "areal":
        chosen = observations["count"] = count
        if population or on_map:
            regions = draft.settings["regions"]
            apart = {"path": regions["path"], "region": regions["id"], "column": on_map}
            observations["population"] = population or apart
        observations |= {"expected": expected} if expected else {}
        draft.settings |= {} if expected else {"per": 100_000}
        if strata:
            observations["duplicates"] = "sum"
            draft.notes.append(
                f"Rows are summed over {listed(strata)}. To standardise over them, write "
                f"`strata: [{', '.join(strata)}]` for `duplicates: sum`."
            )
    else:
        chosen = observations["value"] = count or rest[-1]
        if error and draft.settings["kind"] == "areal":
            observations["standard_error"] = error
        if count:
            draft.notes.append(
                f"'{count}' is mapped as a mean. If it counts cases, name it as `count`, and give "
                "`population`."
            )
    if others := [name for name in rest if name != chosen]:
        draft.notes.append(f"'{chosen}' is mapped. The table also has {listed(others)}.")
