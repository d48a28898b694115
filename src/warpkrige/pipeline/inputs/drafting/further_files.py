"""The sections for a study's weights, population and covariates."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.maps.features import Features, holds_map
from warpkrige.io.maps.points import coordinate_columns, read_located
from warpkrige.io.names import loose
from warpkrige.io.paths import existing, is_pattern
from warpkrige.io.rasters.windows import is_raster
from warpkrige.io.tables.acs import MARGIN
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import guess_time_columns
from warpkrige.io.tables.time_headings import time_headings
from warpkrige.io.wording import listed
from warpkrige.pipeline.inputs.drafting.draft import POPULATION, Draft, named
from warpkrige.pipeline.inputs.drafting.keys import settle_repeats, time_columns
from warpkrige.pipeline.inputs.drafting.linking import link
from warpkrige.pipeline.inputs.drafting.quantities import quantities
from warpkrige.settings.areal_inputs import WeightsSettings
from warpkrige.settings.inputs import LocatedSettings, TableSettings

Located = tuple[Features, Table]
_GEOMETRIC = r"\b(area|perimeter|shape \w+|aland\d*|awater\d*|intpt\w+|lsad|lon|lat)\b"
_MOST_COVARIATES = 10


def located(path: str) -> Located:
    """A file's places, in whichever coordinates, and their rows."""
    return read_located(LocatedSettings(path=path, crs="plane"))


def place_keys(path: str, rows: Table) -> dict[str, Any]:
    """A section's path, and its columns of coordinates if it is no map."""
    x, y = (None, None) if holds_map(LocatedSettings(path=path)) else coordinate_columns(rows)
    return {"path": path} | ({"x": x, "y": y} if x else {})


def _has_places(path: str) -> bool:
    spec = LocatedSettings(path=path)
    if holds_map(spec):
        return not path.lower().endswith(".dbf")
    table = read_table(spec)
    return None not in coordinate_columns(table) or any(map(table.has, ("geometry", "wkt")))


def _persons_column(draft: Draft, table: Table, used: list[str | None], key: str) -> str:
    numeric = [name for name in quantities(table, used) if not re.search(_GEOMETRIC, loose(name))]
    numeric = [name for name in numeric if not MARGIN.search(name)]
    if not numeric:
        raise WarpkrigeError(f"{table.name} has no column of persons: {listed(table.header)}.")
    fitting = [name for name in numeric if named(POPULATION, [name])] or numeric
    column = max(fitting, key=lambda name: table.rough_sum([name]))
    if len(fitting) > 1:
        draft.notes.append(f"`{key}.column` is '{column}', the largest of {listed(fitting)}.")
    return column


def draft_weights(draft: Draft, path: str) -> Located | None:
    """Add the section `weights`, and return their units unless they are pixels."""
    if is_raster(WeightsSettings(path=path)):
        draft.settings["weights"] = {"path": str(existing(path))}
        draft.notes.append("If the pixels of `weights` hold persons per km², add `density: true`.")
        return None
    if not _has_places(path):
        raise WarpkrigeError(
            f"{path} has no geometries or coordinates, so it cannot say where people live. Give a "
            "table of persons by region as --population."
        )
    layer, table = located(path)
    column = _persons_column(draft, table, [*coordinate_columns(table)], "weights")
    draft.settings["weights"] = {**place_keys(path, table), "column": column}
    return layer, table


def draft_population(draft: Draft, path: str, regions: Located, is_timed: bool) -> dict[str, Any]:
    """The section for a table of persons, whose ids are those that the draft gives the map.

    Unless the study `is_timed`, the last of its periods is taken.
    """
    layer, attributes = regions
    own = draft.settings["regions"]["id"]
    others = [name for name in attributes.header if name != own and loose(name) != "name"]
    ids = attributes.without(others) if attributes.has(own) else attributes
    found = link(layer, ids, read_table(TableSettings(path=path)))
    table, section = found.table, dict[str, Any](path=path)
    if found.column is None:
        return section | {"layout": "wide", "column": "persons"}
    table = table.where(found.placed)
    times = time_columns(table, np.array(table.header) != found.column)
    section |= {"region": found.column} | (
        {"time": times[0] if len(times) == 1 else times} if times else {}
    )
    data = [] if times else [table.header[at] for at in time_headings(table)]
    if len(times) == 1 and not is_timed:
        section["select"] = {times[0]: (last := max(table.factor(times[0])[1]))}
        table = table.where(table.text(times[0]) == last)
        draft.notes.append(f"The population is that of {last}.")
    if data and not is_timed:
        section["column"] = max(data)
        draft.notes.append(f"The population is that of {max(data)}.")
    elif data:
        section |= {"layout": "wide_by_time", "column": "persons"}
    else:
        section["column"] = _persons_column(draft, table, [found.column, *times], "population")
    apart = Draft({"observations": section}, draft.notes)
    settle_repeats(apart, table, [found.column, *times], data or [section["column"]])
    return section


def draft_covariate(draft: Draft, given: str, maps: list[Located]) -> Any:
    """An entry of `covariates` for a file; or the name itself, if it is that of a column."""
    if not (Path(given).suffix or Path(given).exists() or is_pattern(given)):
        return given
    if is_raster(WeightsSettings(path=given)):
        return {"path": str(existing(given))}
    entry: dict[str, Any] = {"path": given}
    if _has_places(given):
        table = located(given)[1]
        entry = place_keys(given, table)
    else:
        table = read_table(TableSettings(path=given))
        table, entry["id"] = _linked(table, maps)
    times = guess_time_columns(table)
    if times and "id" in entry and len(table.factor(entry["id"])[1]) < len(table):
        entry["time"] = times[0] if len(times) == 1 else times
    columns = quantities(table, [entry.get("id"), *coordinate_columns(table), *times])
    columns = [c for c in columns if not (MARGIN.search(c) or re.search(_GEOMETRIC, loose(c)))]
    columns = [name for name in columns if len(table.factor(name)[1]) > 1]
    columns = [name for name in columns if not named(POPULATION, [name])] or columns
    if not columns:
        raise WarpkrigeError(f"{given} has no column of numbers that vary: {listed(table.header)}.")
    if rest := columns[_MOST_COVARIATES:]:
        draft.notes.append(f"Left out of `covariates`: {listed(rest)} of {Path(given).name}.")
    return entry | {"columns": columns[:_MOST_COVARIATES]}


def _linked(table: Table, maps: list[Located]) -> tuple[Table, str]:
    """A table's rows on the map that has most of them, and its column of ids."""
    links, refusals = [], []
    for layer, attributes in maps:
        try:
            links.append(link(layer, attributes, table))
        except WarpkrigeError as error:
            refusals.append(error)
    if not (links := [each for each in links if each.column]):
        raise next(iter(refusals), WarpkrigeError(f"{table.name} needs a column of ids."))
    best = max(links, key=lambda each: each.placed.sum())
    return best.table.where(best.placed), str(best.column)
