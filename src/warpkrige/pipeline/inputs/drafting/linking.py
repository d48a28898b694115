"""Which column of a map and which of a table hold the same ids."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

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
from warpkrige.io.tables.time_headings import time_headings
from warpkrige.io.wording import listed
from warpkrige.pipeline.inputs.drafting.draft import COUNT, ID, POPULATION

_PARTS = (r"state( ?(code|fp|fips))?", r"county( ?(code|fp|fips))?", r"site num(ber)?|tract(ce)?")
_MOST_IDS = 300_000
_FIRST_COLUMNS = 40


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


@dataclass(frozen=True)
class _Labels:
    """A column that may hold ids: each row's place among its distinct `cells`."""

    name: str | None
    codes: np.ndarray
    cells: list[str]

    @cached_property
    def pieces(self) -> list[set[str]]:
        """Of each cell, the numbers and words by which it may be an id."""
        return list(map(_pieces, self.cells))

    @cached_property
    def all_pieces(self) -> set[str]:
        return set().union(*self.pieces)


def link(layer: Features, attributes: Table, table: Table) -> Link:
    """The pair of columns that finds most of the map's places, and is most plainly of ids."""
    attributes, table = _with_whole_ids(attributes), _with_whole_ids(table)
    places = len(attributes)
    if layer.is_points:  # a table of observations repeats them
        places = len(pd.DataFrame(shapely.get_coordinates(layer.geometries)).drop_duplicates())
    ids = [each for each in _labels(attributes) if not layer.is_points or _fixes_place(each, layer)]
    header = _Labels(None, np.arange(len(table.header)), table.header)
    pairs = [(own, other) for other in (*_labels(table), header) for own in ids]
    # Matching is slow, so pairs are tried in the order of the most that they could score.
    bounds = [_merit(own, other, _most_shared(own, other), places) for own, other in pairs]
    best, chosen = (0.05, False, False, 0), None
    for at in np.argsort(np.negative(bounds), kind="stable"):
        if bounds[at] < best[0]:
            break
        own, other = pairs[at]
        found, guessed = PlaceIndex(own.cells).explain(other.cells)
        shared, placed = len(np.unique(found[found >= 0])), (found >= 0)[other.codes]
        merit = _merit(own, other, shared, places) * (0.9 if guessed else 1)
        # Names have namesakes elsewhere in a national table, and so claim more of its rows.
        score = (merit, _is_id(own), _are_alike(own, other), -int(placed.sum()))
        if score > best and (shared > 1 or places == 1):
            best, chosen = score, Link(str(own.name), other.name, table, placed)
    if chosen is None:
        raise WarpkrigeError(
            f"No column of {table.name} ({listed(table.header)}) holds the values of a column of "
            f"{attributes.name} ({listed(attributes.header)}). The two need ids or names in common."
        )
    return chosen


def _merit(own: _Labels, other: _Labels, shared: int, places: int) -> float:
    """The places that a pair finds, less for each reason to doubt that it is one of ids."""
    merit = min(shared, places) * (shared / min(len(own.cells), len(other.cells))) ** 0.5
    merit *= 0.5 if "" in own.cells else 1  # a row without an id would be refused
    # Populations or areas may be in both files too, and small counts match row numbers.
    is_measured = re.search(f"{POPULATION}|{COUNT}|area", loose(f"{own.name} {other.name}"))
    if (is_measured and not _is_id(own)) or names_a_time(other.name or ""):
        return float(merit / 10)
    is_short = all(each.isdecimal() and len(each) < 4 for each in own.cells)
    return float(merit / 2 if is_short and not _are_alike(own, other) else merit)


def _is_id(column: _Labels) -> bool:
    return bool(re.search(ID, loose(str(column.name)))) or JOIN in str(column.name)


def _are_alike(own: _Labels, other: _Labels) -> bool:
    return loose(str(own.name)) == loose(other.name or "")


def _pieces(cell: str) -> set[str]:
    if cell.isdecimal():
        return {cell.lstrip("0"), cell[:-1].lstrip("0") if len(cell) > 5 else ""} - {""} or {"0"}
    pieces = {each.lstrip("0") or "0" for each in re.findall(r"\d+|[^\W\d_]+", loose(cell))}
    if re.fullmatch(r"\d+(-\d+)+", cell):  # the parts of a US county, site or tract
        first, *rest = cell.split("-")
        for width in (3, 4, 6):
            whole = [first, *(part.zfill(3) for part in rest[:-1]), rest[-1].zfill(width)]
            pieces.add("".join(whole).lstrip("0"))
    return pieces | {each[:-1] for each in pieces if len(each) > 5 and each.isdecimal()}


def _most_shared(own: _Labels, other: _Labels) -> int:
    hits = sum(not each.isdisjoint(other.all_pieces) for each in own.pieces)
    return min(hits, len(other.cells))


def _with_whole_ids(table: Table) -> Table:
    """US agencies give an id in parts: the state, the county, and the site or tract."""
    parts = [[name for name in table.header if re.fullmatch(p, loose(name))] for p in _PARTS]
    coded = [[name for name in names if table.is_numeric(name)] for names in parts]
    if not (coded[0] and coded[1]):
        return table
    return with_joined(table, [JOIN.join(names[0] for names in coded if names)])


def _labels(table: Table) -> Iterator[_Labels]:
    """Each column that may hold ids."""
    dated = time_headings(table)
    for at, name in enumerate(table.header):
        is_axis = LONGITUDE.search(loose(name)) or LATITUDE.search(loose(name))
        is_early = at < _FIRST_COLUMNS or re.search(ID, loose(name))
        if name and is_early and at not in dated and not is_axis and table.header.count(name) == 1:
            codes, cells = table.factor(at)
            fractions = sum(bool(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", c)) for c in cells[:200])
            is_measured = 2 * fractions > len(cells[:200]) and not re.search(ID, loose(name))
            if len(cells) <= _MOST_IDS and not is_measured:
                yield _Labels(name, codes, cells)


def _fixes_place(column: _Labels, layer: Features) -> bool:
    """Whether the rows that share a label lie at one place, nearly."""
    xy, codes = shapely.get_coordinates(layer.geometries), column.codes
    first = np.unique(codes, return_index=True)[1]
    return bool(np.abs(xy - xy[first[codes]]).max() <= 0.01 * np.ptp(xy, axis=0).max())
