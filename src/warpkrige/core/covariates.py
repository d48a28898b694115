"""Covariates that are given on the polygons or points of a map."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.points import crs_of_given
from warpkrige.core.labelled import for_each
from warpkrige.core.supports.pieces import checked_geometries, ranges
from warpkrige.core.supports.sampling import Samples, box_areas, samples_in
from warpkrige.core.supports.supports import Supports
from warpkrige.core.trend import Covariate, known_means

if TYPE_CHECKING:
    from pyproj import CRS
    from scipy.sparse import csr_array

_SAMPLES = 24
"""Points tried in a piece that is as large as the map's usual polygon."""
_LARGE = 8
"""A piece that is so many times larger is overlaid with the polygons exactly."""
_GAP = 0.1
"""How far outside a polygon its value still holds, as a share of the usual polygon's size."""


@dataclass(frozen=True, eq=False)
class MapCovariate(Covariate):
    """Values on the polygons or the points of any map.

    A polygon's value holds within it, and across slivers at its edge. A point's holds wherever
    that point is the nearest.

    Attributes:
        name: What messages and results call it.
        shapes: All polygons or all points, in the observations' plane or in a CRS that they state.
        values: One for each shape, with NaN where it is unknown; or on (time, shape), with a row
            for each period of the observations. Labels are paired with those of `shapes`.
        crs: That of the shapes; by default their own.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> income = wk.MapCovariate("income", shapely.box([0, 3], 0, [3, 9], 1), [20, 60])
        >>> income.at([[1, 0.5], [5, 0.5]]).tolist()
        [20.0, 60.0]
        >>> income.over(wk.Supports.from_polygons([shapely.box(4, 0, 6, 1)])).round().tolist()
        [60.0]
    """

    name: str
    shapes: Geometries
    values: Floats
    crs: CRS | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        given = self.shapes
        shapes, values = (
            checked_geometries(given),
            for_each(self.values, given, self.name, "its shapes"),
        )
        if values.ndim not in (1, 2) or values.shape[-1] != len(shapes) or np.isinf(values).any():
            raise WarpkrigeError(
                f"The covariate '{self.name}' has {len(shapes):,} shapes, and values of the shape "
                f"{values.shape}. Give one finite number or NaN for each, or a row for each period."
            )
        if len(np.unique(shapely.area(shapes) > 0)) != 1:
            raise WarpkrigeError(f"Give the covariate '{self.name}' polygons or points, not both.")
        crs = crs_of_given(given) if self.crs is None else self.crs
        vars(self).update(shapes=shapes, values=values, crs=crs)

    def in_plane(self, crs: CRS | None) -> Covariate:
        if None in (crs, self.crs) or crs == self.crs:
            return self
        from warpkrige.core.geometry.projection import project

        return replace(self, shapes=project(self.shapes, self.crs, crs), crs=crs)

    def at(self, points: Floats) -> Floats:
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        own = Samples(points, np.arange(len(points)), np.ones(len(points)))
        found = self._holding(own, shapely.points(points))
        return np.where(found >= 0, self.values[..., found], np.nan)

    def over(self, supports: Supports) -> Floats:
        # The columns of one table have the same map, and so the same shares.
        key = f"shares of the map {hash(shapely.bounds(self.shapes).tobytes())} {self._size}"
        if key not in supports.memo:
            supports.memo[key] = self._shares(supports)
        return known_means(supports.memo[key], self.values)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    @cached_property
    def _is_points(self) -> bool:
        return not shapely.area(self.shapes[0])

    @cached_property
    def _size(self) -> float:
        """The area that a shape usually stands for."""
        if not self._is_points:
            return float(np.median(shapely.area(self.shapes)))
        extent = np.ptp(shapely.get_coordinates(self.shapes), axis=0).max()
        return float(extent**2 / len(self.shapes)) or np.inf

    def _shares(self, supports: Supports) -> csr_array:
        """Each shape's part of each support's weight."""
        from scipy.sparse import csr_array

        pieces = supports.pieces
        large = (shapely.area(pieces) > _LARGE * self._size) & (not self._is_points)
        small, whole = np.flatnonzero(~large), np.flatnonzero(large)
        tries = np.clip(_SAMPLES * np.sqrt(box_areas(pieces[small]) / self._size), 6, 2000)
        samples = samples_in(pieces[small], tries)
        found = self._holding(samples, pieces[small])
        cover, covered, part = self._overlaid(pieces[whole])
        piece = np.concatenate([small[samples.owner[found >= 0]], whole[cover]])
        shape = np.concatenate([found[found >= 0], covered])
        weight = np.concatenate([samples.weight[found >= 0], part]) * supports.share[piece]
        return csr_array(
            (weight, (supports.owner[piece], shape)), (len(supports), len(self.shapes))
        )

    def _overlaid(self, pieces: Geometries) -> tuple[Ints, Ints, Floats]:
        """The pairs of a piece and a polygon that meet, and the polygon's part of the piece."""
        piece, polygon = self._tree.query(pieces, predicate="intersects")
        shapes = self.shapes[polygon]
        shapely.prepare(pieces)
        crossed = ~shapely.contains_properly(pieces[piece], shapes)
        shapely.destroy_prepared(pieces)
        shapes[crossed] = shapely.intersection(pieces[piece[crossed]], shapes[crossed])
        return piece, polygon, shapely.area(shapes) / shapely.area(pieces)[piece]

    def _holding(self, samples: Samples, owners: Geometries) -> Ints:
        """The shape whose value holds at each sample, or -1."""
        points = samples.points
        if self._is_points:
            from scipy.spatial import KDTree

            return np.asarray(KDTree(shapely.get_coordinates(self.shapes)).query(points)[1])
        owner, polygon = self._tree.query(owners)
        start = np.searchsorted(samples.owner, np.arange(len(owners) + 1))
        sample, pair = ranges(start[owner], start[owner + 1])
        polygon, (x, y) = polygon[pair], points[sample].T
        west, south, east, north = shapely.bounds(self.shapes).T
        near = (
            (x >= west[polygon])
            & (x <= east[polygon])
            & (y >= south[polygon])
            & (y <= north[polygon])
        )
        sample, polygon = sample[near], polygon[near]
        shapely.prepare(self.shapes)
        inside = shapely.intersects_xy(self.shapes[polygon], x[near], y[near])
        shapely.destroy_prepared(self.shapes)
        found = np.full(len(points), -1)
        found[sample[inside]] = polygon[inside]
        lost = np.flatnonzero(found < 0)
        stray, nearest = self._tree.query_nearest(
            shapely.points(points[lost]), _GAP * np.sqrt(self._size), all_matches=False
        )
        found[lost[stray]] = nearest
        return found
