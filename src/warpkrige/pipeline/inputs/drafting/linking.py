"""Which column of a map and which of a table hold the same ids."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from warpkrige.core.arrays import Bools
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.maps.features import Features
from warpkrige.io.maps.points import LATITUDE, LONGITUDE
from warpkrige.io.names import loose
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.tables.reading import JOIN, with_joined
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import names_a_time
from warpkrige.io.wording import listed
from warpkrige.pipeline.inputs.drafting.draft import COUNT, ID, POPULATION

_PARTS = (r"state( ?(code|fp|fips))?", r"county( ?(code|fp|fips))?", r"site num(ber)?|tract(ce)?")
_MOST_IDS = 300_000


@dataclass(frozen=True)
class Link:
    """The map's column `id`, and the table's `column` of the same; None for its header.

    `table` has that column, even if it joins several. `placed` are its rows, or its columns, whose
    place is on the map.
    """

    id: str
    column: str | None
    table: Table
    placed: Bools


def link(layer: Features, attributes: Table, table: Table) -> Link:
    """The pair of columns that finds most of the map's places, and is most plainly of ids."""
    attributes, table = _with_whole_ids(attributes), _with_whole_ids(table)
    candidates = [*_labels(table), (None, np.arange(len(table.header)), table.header)]
    places = len(attributes)
    if layer.is_points:  # a table of observations repeats them
        places = len(pd.DataFrame(shapely.get_coordinates(layer.geometries)).drop_duplicates())
    best, chosen = (0.05, False, False, 0), None
    for id_column, own, known in _labels(attributes):
        if layer.is_points and not _fixes_place(own, layer):
            continue
        index = PlaceIndex(known)
        for column, codes, cells in candidates:
            if not _may_match(cells, known):
                continue
            found, guessed = index.explain(cells)
            if not (shared := len(np.unique(found[found >= 0]))):
                continue
            words, alike = loose(f"{id_column} {column}"), loose(id_column) == loose(column or "")
            is_id = bool(re.search(ID, loose(id_column))) or JOIN in id_column
            merit = min(shared, places) * max(shared / len(known), shared / len(cells)) ** 0.5
            merit *= 0.5 if "" in known else 1  # a row without an id would be refused
            merit *= 0.9 if guessed else 1
            # Populations or areas may be in both files too, and small counts match row numbers.
            if (re.search(f"{POPULATION}|{COUNT}|area", words) and not is_id) or names_a_time(
                column or ""
            ):
                merit /= 10
            elif all(each.isdecimal() and len(each) < 4 for each in known) and not alike:
                merit /= 2
            # Names have namesakes elsewhere in a national table, and so claim more of its rows.
            score = (merit, is_id, alike, -int((found >= 0)[codes].sum()))
            if score > best and (shared > 1 or places == 1):
                best, chosen = score, Link(id_column, column, table, (found >= 0)[codes])
    if chosen is None:
        raise WarpkrigeError(
            f"No column of {table.name} ({listed(table.header)}) holds the values of a column of "
            f"{attributes.name} ({listed(attributes.header)}). The two need ids or names in common."
        )
    return chosen


def _with_whole_ids(table: Table) -> Table:
    """US agencies give an id in parts: the state, the county, and the site or tract."""
    parts = [[name for name in table.header if re.fullmatch(p, loose(name))] for p in _PARTS]
    coded = [[name for name in names if table.is_numeric(name)] for names in parts]
    if not (coded[0] and coded[1]):
        return table
    return with_joined(table, [JOIN.join(names[0] for names in coded if names)])


def _labels(table: Table) -> Iterator[tuple[str, np.ndarray, list[str]]]:
    """Each column that may hold ids, with its rows' codes and its distinct cells."""
    for at, name in enumerate(table.header):
        is_axis = LONGITUDE.search(loose(name)) or LATITUDE.search(loose(name))
        if name and not is_axis and table.header.count(name) == 1:
            codes, cells = table.factor(at)
            fractions = sum(bool(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", c)) for c in cells[:200])
            is_measured = 2 * fractions > len(cells[:200]) and not re.search(ID, loose(name))
            if len(cells) <= _MOST_IDS and not is_measured:
                yield name, codes, cells


def _fixes_place(codes: np.ndarray, layer: Features) -> bool:
    """Whether the rows that share a label lie at one place, nearly."""
    xy = shapely.get_coordinates(layer.geometries)
    first = np.unique(codes, return_index=True)[1]
    return bool(np.abs(xy - xy[first[codes]]).max() <= 0.01 * np.ptp(xy, axis=0).max())


def _may_match(cells: list[str], known: list[str]) -> bool:
    """A quick look for some of the shorter list's words or numbers anywhere in the longer."""
    few, many = sorted((cells, known), key=len)
    if len(many) < 300:
        return True
    text = "\n".join(many).lower()
    pieces = (
        re.findall(r"[a-z]{2,}|[1-9]\d*", each.lower()) for each in few[:: 1 + len(few) // 40]
    )
    return any(piece[-5:] in text or piece[:5] in text for each in pieces for piece in each)
