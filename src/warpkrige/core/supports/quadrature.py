"""A plain quadrature over supports: the centres of weight of lattice cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.supports.pieces import Pieces, cut

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Nodes, sorted by support, whose positive weights sum to 1 in each support.

    Attributes:
        nodes: The (m, 2) places.
        weights: Each node's part of its support's weight.
        owner: The position of each node's support.
        spread: The covariance, as (m, 2, 2), of the weight that each node stands for.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> rule = wk.Supports.from_polygons([shapely.box(0, 0, 4, 2)]).quadrature(8)
        >>> (rule.matrix() @ rule.nodes[:, 0]).tolist()  # the mean of x
        [2.0]
    """

    nodes: Floats
    weights: Floats
    owner: Ints
    spread: Floats

    def matrix(self) -> csr_array:
        """The (supports, nodes) matrix that turns values at the nodes into means."""
        from scipy.sparse import csr_array

        return csr_array((self.weights, (self.owner, np.arange(len(self.owner)))))


def lattice_quadrature(outlines: Geometries, pieces: Pieces, count: int) -> Quadrature:
    """One node for each occupied cell of a lattice that has about `count` cells in each outline."""
    bounds = shapely.bounds(outlines)
    corner, extent = bounds[:, :2], bounds[:, 2:] - bounds[:, :2]
    # Cells on the outline are part empty, so they count by the mean of its area and its box's.
    side = np.sqrt((shapely.area(outlines) + extent.prod(axis=1)) / (2 * count))
    across = np.maximum(np.round(extent / np.where(side > 0, side, 1.0)[:, None]), 1).astype(int)
    step = np.where(extent > 0, extent / across, 1.0)
    pieces = cut(pieces, corner, step)

    owner, share = pieces.owner, pieces.share
    centre = centres_of(pieces.shapes)
    cell = np.clip((centre - corner[owner]) // step[owner], 0, across[owner] - 1).astype(int)
    first_cell = np.cumsum(across.prod(axis=1)) - across.prod(axis=1)
    key = first_cell[owner] + cell[:, 0] * across[owner, 1] + cell[:, 1]
    _, first, node = np.unique(key, return_index=True, return_inverse=True)
    weights = np.bincount(node, share).astype(float)

    def mean(values: Floats) -> Floats:
        return np.column_stack([np.bincount(node, share * v) / weights for v in values.T])

    nodes = centre[first] + mean(centre - centre[first][node])
    offset = centre - nodes[node]
    second = _own_spread(pieces.shapes, centre) + offset[:, :, None] * offset[:, None, :]
    return Quadrature(nodes, weights, owner[first], mean(second.reshape(-1, 4)).reshape(-1, 2, 2))


def _own_spread(shapes: Geometries, centre: Floats) -> Floats:
    """The covariance of a point drawn evenly from each polygon, by a fan of triangles."""
    start, end, shape = edges_of(shapes)
    a, b = start - centre[shape], end - centre[shape]
    cross = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    second = sum(v[:, :, None] * v[:, None, :] for v in (a, b, a + b)) * cross[:, None, None] / 24
    spread = np.zeros((len(shapes), 2, 2))
    np.add.at(spread, shape, second)
    area = shapely.area(shapes)
    return spread / np.where(area > 0, area, 1.0)[:, None, None]


def edges_of(shapes: Geometries) -> tuple[Floats, Floats, Ints]:
    """The start, end and shape of every polygon's edge, each with the inside on its left."""
    polygons = np.flatnonzero(shapely.area(shapes) > 0)
    parts, shape = shapely.get_parts(shapely.orient_polygons(shapes[polygons]), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero((ring[1:] == ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return xy[edge], xy[edge + 1], polygons[shape[part[ring[edge]]]]
