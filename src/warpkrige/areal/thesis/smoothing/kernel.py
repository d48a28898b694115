"""The kernel smoother for region means (Mockus 1994, sections 4.4 and 5.5.2).

``f(x) = sum_i z_i k_i(x) / sum_i k_i(x)``, where k_i(x) is the integral over region i of
``exp(-|x - u|² / (2 bandwidth²))``. The thesis's lambda is ``1 / (2 bandwidth²)``.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.shapes import centres_of, inner_points
from warpkrige.core.supports.pieces import ranges
from warpkrige.gaussian.tiles import clusters

_NODES = 4000
"""The lattice over a whole map has about this many nodes; small regions get finer ones."""
_REACH = 5.0
"""Bandwidths past which a large map's nodes are left out: they weigh under 4e-6."""
_VALIDATED = 300
"""The most regions that are left out in turn to choose a bandwidth."""


@dataclass(frozen=True)
class _Nodes:
    """Points that stand for an `area` each, sorted by the geometry that is their `owner`."""

    points: Floats
    area: Floats
    owner: Ints

    def means(self, values: Floats) -> Floats:
        """From (time, node) to (time, owner)."""
        share = self.area / np.bincount(self.owner, self.area)[self.owner]
        return (sparse.csr_array((share, (self.owner, np.arange(len(share))))) @ values.T).T


def _lattice(geometries: Geometries, least: int, spacing: float = np.inf) -> _Nodes:
    """A lattice in each geometry, of about `least` nodes or more. A point is its own node."""
    parts, owner = shapely.get_parts(geometries, return_index=True)
    area, bounds = shapely.area(parts), shapely.bounds(parts)
    sides = bounds[:, 2:] - bounds[:, :2]
    step = np.minimum(np.sqrt(shapely.area(geometries) / least), spacing)[owner]
    counts = np.clip(np.round(sides / np.where(step > 0, step, 1.0)[:, None]), 1, 128).astype(int)
    sizes = counts.prod(axis=1)
    rank, part = ranges(np.zeros_like(sizes), sizes)
    cell = np.column_stack(np.divmod(rank, counts[part, 1]))
    points = bounds[part, :2] + (cell + 0.5) / counts[part] * sides[part]
    shapely.prepare(parts)
    inside = shapely.intersects_xy(parts[part], *points.T)

    missed = np.setdiff1d(np.arange(len(parts)), part[inside])
    part = np.concatenate([part[inside], missed])
    spare = inner_points(parts[missed])
    order = np.argsort(part, kind="stable")
    points, part = np.concatenate([points[inside], spare])[order], part[order]
    area = np.where(step > 0, area, 1.0)
    return _Nodes(points, (area / np.bincount(part))[part], owner[part])


class KernelSmoother:
    """The smoother of one map. Values are (time, region), with NaN where missing.

    It does not keep the regions' values: it averages them. Where no region within reach has
    reported, it gives the period's mean.
    """

    def __init__(self, polygons: Geometries) -> None:
        self.polygons = np.asarray(polygons, dtype=object)
        self._areas = shapely.area(self.polygons)
        if not len(self._areas) or not np.all(self._areas > 0):
            raise WarpkrigeError("The kernel smoother needs polygons that all have an area.")
        self._spacing = float(np.sqrt(self._areas.sum() / _NODES))
        self._nodes = _lattice(self.polygons, 9, self._spacing)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._nodes.points)

    def smooth(self, values: Floats, targets: Geometries, bandwidth: float) -> Floats:
        """The (time, target) values at points, or averages over polygons."""
        nodes = _lattice(np.atleast_1d(np.asarray(targets, dtype=object)), 16)
        return nodes.means(self.at(values, nodes.points, bandwidth))

    def at(self, values: Floats, points: Floats, bandwidth: float) -> Floats:
        """The (time, m) values at (m, 2) points."""
        return self._evaluate(values, points, [bandwidth])[0]

    def leave_one_out(self, values: Floats, bandwidth: float) -> Floats:
        """The average over each region of the smoother of all the others."""
        return self._held_out(values, np.arange(len(self.polygons)), [bandwidth])[0]

    def choose_bandwidth(self, values: Floats, detailed: bool = False) -> float:
        """The bandwidth that best predicts a region from the others.

        Errors are relative to each period's spread, so that the periods of an epidemic's peak do
        not decide alone. Candidates run from 1/8 to 4 times the median size of a region.

        The error is often flat far beyond the width at which a picture loses its features. With
        `detailed`, this gives the narrowest bandwidth within one standard error of the best.
        """
        values = np.atleast_2d(values)
        size = float(np.sqrt(np.median(self._areas)))
        candidates = np.unique(np.maximum(size * 2 ** np.arange(-3, 2.1, 0.5), self._nearest))
        varied = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        if not varied.any():
            return size / 2
        values = values[varied] / np.nanstd(values[varied], axis=1, keepdims=True)
        reported = np.flatnonzero(np.isfinite(values).any(axis=0))
        # Compact groups, spread over the map, share most of their neighbours.
        groups = clusters(centres_of(self.polygons[reported]), 12)
        rows = reported[np.concatenate(groups[:: -(-len(reported) // _VALIDATED)])]
        errors = self._held_out(values, rows, list(candidates)) - values[:, rows]
        losses = np.nanmean(errors**2, axis=1)
        extra = losses - losses[np.argmin(losses.mean(axis=1))]
        allowed = detailed * extra.std(axis=1) / np.sqrt(len(rows))
        return float(candidates[np.argmax(extra.mean(axis=1) <= allowed)])

    @property
    def _nearest(self) -> float:
        """The narrowest kernel under which a typical region's lattice does not show."""
        return 0.7 * min(self._spacing, float(np.sqrt(np.median(self._areas) / 9)))

    def _held_out(self, values: Floats, rows: Ints, bandwidths: list[float]) -> Floats:
        nodes = _lattice(self.polygons[rows], 9)
        fields = self._evaluate(values, nodes.points, bandwidths, rows[nodes.owner])
        return np.stack([nodes.means(field) for field in fields])

    def _evaluate(
        self, values: Floats, points: Floats, bandwidths: list[float], without: Ints | None = None
    ) -> Floats:
        """On (bandwidth, time, point); each point does `without` one region, if that is given."""
        values = np.atleast_2d(np.asarray(values, dtype=float))
        if values.shape[1] != len(self.polygons):
            raise WarpkrigeError(
                f"There are {len(self.polygons)} regions, but the values have shape "
                f"{values.shape}. Give them as (time, region)."
            )
        if not min(bandwidths) > 0:
            raise WarpkrigeError(f"The bandwidth must be above zero, not {min(bandwidths)}.")
        seen = np.isfinite(values).astype(float)
        filled = np.where(seen > 0, values, 0.0)
        sums, counts = filled.sum(axis=1, keepdims=True), seen.sum(axis=1, keepdims=True)
        result = np.empty((len(bandwidths), len(values), len(points)))
        for tile in clusters(points, 128) if len(points) else []:
            near = self._within_reach(points[tile], max(bandwidths))
            owner = self._nodes.owner[near]
            regions, starts = np.unique(owner, return_index=True)
            squares = cdist(points[tile], self._nodes.points[near], "sqeuclidean")
            total, count = sums, counts
            if without is not None:
                squares[without[tile, None] == owner] = np.inf
                total, count = sums - filled[:, without[tile]], counts - seen[:, without[tile]]
            with np.errstate(invalid="ignore", divide="ignore"):
                squares -= squares.min(axis=1, keepdims=True)
                for k, bandwidth in enumerate(bandwidths):
                    kernel = np.exp(squares * (-0.5 / bandwidth**2)) * self._nodes.area[near]
                    weights = np.add.reduceat(kernel, starts, axis=1).T
                    mass = seen[:, regions] @ weights
                    smoothed = filled[:, regions] @ weights / mass
                    mean = np.where(count > 0, total / count, np.nan)
                    result[k][:, tile] = np.where(mass > 1e-280, smoothed, mean)
        return result

    def _within_reach(self, points: Floats, bandwidth: float) -> Ints:
        """The nodes that count at `points`, with room to look past a region that is missing."""
        if len(self._nodes.owner) <= 2 * _NODES:
            return np.arange(len(self._nodes.owner))
        gap, nearest = self._tree.query(points)
        room = gap + 1.5 * np.sqrt(self._areas[self._nodes.owner[nearest]])
        centre = points.mean(axis=0)
        radius = np.max(np.hypot(*(points - centre).T) + np.hypot(room, _REACH * bandwidth))
        return np.array(self._tree.query_ball_point(centre, radius, return_sorted=True))
