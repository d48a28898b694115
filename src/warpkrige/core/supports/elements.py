"""Supports as the kernels see them: edges that carry a jump in density, or weighted points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.supports.pieces import Pieces, cut, gathered, ranges
from warpkrige.core.supports.quadrature import edges_of
from warpkrige.core.supports.supports import Supports

_THINNEST = 3000
"""Beyond this length over width, the sums along a sliver's two sides cancel too many digits."""
_BEADS = 512


class Elements(NamedTuple):
    """Support i has the elements ``start[i]:start[i + 1]``, placed relative to ``origin[i]``.

    A row of `table` is x0, y0, x1, y1 and a weight. For an edge the weight is the density on its
    left less that on its right. A point has both ends alike, and its share as its weight.
    """

    table: Floats
    start: Ints
    origin: Floats
    radius: Floats
    """The furthest that a support reaches from its origin."""
    is_points: Bools


def elements_of(supports: Supports) -> Elements:
    """The elements of each support. An edge between two of its pieces appears once."""
    pieces = _without_slivers(supports)
    origin, area = supports.centroids, shapely.area(pieces.shapes)
    begin, end, piece = edges_of(pieces.shapes)
    owner, weight = pieces.owner[piece], pieces.share[piece] / area[piece]
    table = np.column_stack([begin - origin[owner], end - origin[owner], weight])
    if len(pieces.shapes) > len(supports):
        table, owner = _merged(table, owner)

    points = np.flatnonzero(area == 0)
    at = shapely.get_coordinates(pieces.shapes[points]) - origin[pieces.owner[points]]
    table = np.concatenate([table, np.column_stack([at, at, pieces.share[points]])])
    owner = np.concatenate([owner, pieces.owner[points]])
    order = np.argsort(owner, kind="stable")
    table, owner = table[order], owner[order]

    start = np.searchsorted(owner, np.arange(len(supports) + 1))
    reach = np.maximum(np.hypot(table[:, 0], table[:, 1]), np.hypot(table[:, 2], table[:, 3]))
    radius = np.maximum.reduceat(reach, start[:-1]) if len(supports) else reach
    return Elements(table, start, origin, radius, np.bincount(pieces.owner, area) == 0)


def _without_slivers(supports: Supports) -> Pieces:
    """The pieces, with each support that is all but a line as a string of points."""
    bounds, half = shapely.bounds(supports.geometries), shapely.length(supports.geometries) / 2
    across = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T)
    thin = np.minimum(half, across) * half > _THINNEST * supports.areas
    if not thin.any():
        return supports.parts
    beads = supports.parts.take(thin[supports.owner])
    # One way and then the other, so that only cells along the sliver are ever made.
    for cells in ([_BEADS, 1], [1, _BEADS]):
        beads = cut(beads, bounds[:, :2], across[:, None] / cells)
    beads = beads._replace(shapes=shapely.centroid(beads.shapes))
    return gathered(supports.parts.take(~thin[supports.owner]), beads)


def shortened(elements: Elements, part: float) -> Elements:
    """The same supports, with edges split until none exceeds `part` of its support's radius."""
    table, start = elements.table, elements.start
    step = table[:, 2:4] - table[:, :2]
    longest = part * np.repeat(elements.radius, np.diff(start))
    ratio = np.hypot(*step.T) / np.where(longest > 0, longest, 1.0)
    count = np.maximum(np.ceil(ratio - 1e-6), 1).astype(int)
    number, edge = ranges(np.zeros_like(count), count)
    ends = [table[edge, :2] + step[edge] * ((number + k) / count[edge])[:, None] for k in (0, 1)]
    return elements._replace(
        table=np.column_stack([*ends, table[edge, 4]]), start=np.append(0, np.cumsum(count))[start]
    )


def _merged(table: Floats, owner: Ints) -> tuple[Floats, Ints]:
    """Edges with the same ends as one, and none where the density does not change."""
    if not len(table):
        return table, owner
    x0, y0, x1, y1, _ = table.T
    backwards = (x0 > x1) | ((x0 == x1) & (y0 > y1))
    table = np.where(backwards[:, None], table[:, [2, 3, 0, 1, 4]] * [1, 1, 1, 1, -1], table)
    order = np.lexsort((*table[:, :4].T, owner))
    table, owner = table[order], owner[order]
    differs = (table[1:, :4] != table[:-1, :4]).any(axis=1) | (owner[1:] != owner[:-1])
    first = np.flatnonzero(np.append(True, differs))
    jump = np.add.reduceat(table[:, 4], first)
    real = np.abs(jump) > 1e-13 * np.abs(table[first, 4])
    return np.column_stack([table[first, :4], jump])[real], owner[first][real]
