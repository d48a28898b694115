"""The covariance of points, and of averages over weighted nodes, as the driver takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.models import Model
from warpkrige.core.supports.supports import Supports
from warpkrige.gaussian.tabulation import covariance_between

_NODES = (100, 400, 1600)
_NODES_FOR_EACH_POINT = 16


@dataclass(frozen=True)
class NodeSums:
    """Each target is the sum of `weights` times the field at the `nodes` that it is `owner` of.

    Owners ascend from zero. A target that `is_point` has one node.
    """

    nodes: Floats
    weights: Floats
    owner: Ints
    is_point: Bools

    @classmethod
    def at(cls, points: Floats) -> NodeSums:
        """Targets that are all points."""
        return cls(points, np.ones(len(points)), np.arange(len(points)), np.ones(len(points), bool))

    @classmethod
    def over(cls, shapes: Geometries, spacing: float) -> NodeSums:
        """A polygon gets more nodes as it grows against the `spacing` of the observed points."""
        is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
        at = np.flatnonzero(is_point)
        parts: list[tuple[Floats, Floats, Ints]] = [
            (shapely.get_coordinates(shapes[at]), np.ones(len(at)), at)
        ]
        size = np.searchsorted(
            _NODES[:-1], _NODES_FOR_EACH_POINT * shapely.area(shapes) / spacing**2
        )
        for level in np.unique(size[~is_point]):
            at = np.flatnonzero(~is_point & (size == level))
            rule = Supports.from_polygons(shapes[at]).quadrature(_NODES[level])
            parts.append((rule.nodes, rule.weights, at[rule.owner]))
        nodes, weights, owner = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.argsort(owner, kind="stable")
        return cls(nodes[order], weights[order], owner[order], is_point)

    def __len__(self) -> int:
        return len(self.is_point)

    def sums(self, values: Floats) -> Floats:
        """From (..., node) to (..., target)."""
        return np.add.reduceat(
            values * self.weights, np.searchsorted(self.owner, range(len(self))), -1
        )

    def part(self, nodes: Ints) -> tuple[Ints, NodeSums]:
        """The targets that own some of these ascending nodes, and their sums over those alone."""
        owners, owner = np.unique(self.owner[nodes], return_inverse=True)
        return owners, NodeSums(
            self.nodes[nodes], self.weights[nodes], owner, self.is_point[owners]
        )

    def each(self) -> list[tuple[Floats, Floats]]:
        """The nodes and the weights of each target."""
        starts = np.searchsorted(self.owner, np.arange(1, len(self)))
        return list(zip(np.split(self.nodes, starts), np.split(self.weights, starts), strict=True))


@dataclass(frozen=True, eq=False)
class PointCovariance:
    """A `model` between `positions`. A point has a nugget of its own, and a polygon has none."""

    positions: Floats
    model: Model

    def among(self, rows: Ints) -> Floats:
        matrix = covariance_between(self.model, self.positions[rows], self.positions[rows])
        matrix.flat[:: len(rows) + 1] += self.model.nugget
        return matrix

    def between(self, targets: NodeSums, rows: Ints) -> Floats:
        own = self.positions[rows]
        if targets.is_point.all():
            return covariance_between(self.model, targets.nodes, own)
        return np.array([w @ covariance_between(self.model, xy, own) for xy, w in targets.each()])

    def of(self, targets: NodeSums) -> Floats:
        if targets.is_point.all():
            return np.full(len(targets), float(self.model(0.0)) + self.model.nugget)
        own = [w @ covariance_between(self.model, xy, xy) @ w for xy, w in targets.each()]
        return np.array(own) + self.model.nugget * targets.is_point
