"""A covariate that is given as a raster, steady or with a layer for each period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.geometry.coverage import Rings, areas_of, covered
from warpkrige.core.supports.sampling import samples_in
from warpkrige.core.supports.supports import Supports
from warpkrige.core.trend import Covariate, known_means

if TYPE_CHECKING:
    from pyproj import CRS

Interpolation = Literal["none", "nearest", "bilinear"]
_Weights = tuple[Ints, Ints, Floats]
"""A place, a pixel's flat position, and the pixel's weight in the place."""

_REACH = 2
"""How many pixels from a masked one a value is still taken."""
_STRAIGHT_METRES = 25_000
"""An edge of this length stays straight, to some metres, in another coordinate system."""
_SPECK = 1e-6
"""A polygon of less than this share of a pixel is lost in the rounding of areas."""
_SAMPLES = 100
_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class RasterCovariate(Covariate):
    """`values` on (y, x) or (time, y, x), NaN where masked, at even and ascending `x` and `y`.

    These are the pixels' centres in the raster's own `crs`, and are asked for from the study's
    `plane`. A polygon gets the exact mean of the pixels that are known in it.

    Without `interpolation` a point gets its pixel's value. With `nearest`, one on a masked pixel,
    such as of the coast, gets the nearest value within two pixels; and a polygon smaller than a
    pixel is interpolated bilinearly, so that a fine grid shows no steps. With `bilinear`, points
    are interpolated too.
    """

    name: str
    values: Floats
    x: Floats
    y: Floats
    crs: CRS | None = None
    plane: CRS | None = None
    interpolation: Interpolation = "none"

    def at(self, points: Floats) -> Floats:
        pixels = self.pixels(np.asarray(points, dtype=float).reshape(-1, 2))
        return self._means([self._at_points(pixels, self.interpolation)], len(pixels))

    def over(self, supports: Supports) -> Floats:
        found = [
            (supports.owner[piece], pixel, weight * supports.share[piece])
            for piece, pixel, weight in self._in_pieces(supports.pieces)
        ]
        return self._means(found, len(supports))

    def pixels(self, points: Floats) -> Floats:
        """Points of the plane, in pixels from the raster's corner; NaN where they have no image."""
        from warpkrige.core.geometry.projection import project_points

        xy = project_points(points, self.plane, self.crs)
        xy = np.where(np.isfinite(xy), xy, np.nan)
        if self._is_in_degrees:
            west = self.x.mean() - 180
            xy[:, 0] = (xy[:, 0] - west) % 360 + west
        step = [self.x[1] - self.x[0], self.y[1] - self.y[0]]
        return (xy - [self.x[0], self.y[0]]) / step + 0.5

    @property
    def _is_in_degrees(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    @cached_property
    def _known(self) -> Bools:
        """The (y, x) pixels that have a value at some time."""
        return np.isfinite(np.fmax.reduce(self.values.reshape(-1, len(self.y), len(self.x))))

    def _means(self, found: Sequence[_Weights], count: int) -> Floats:
        from scipy.sparse import csr_array

        place, pixel, weight = map(np.concatenate, zip(*found, strict=True))
        is_used = np.bincount(pixel, minlength=self._known.size) > 0
        used, column = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[pixel]
        weights = csr_array((weight, (place, column)), (count, len(used)))
        layers = self.values.reshape(-1, self._known.size)
        means, step = np.empty((len(layers), count)), _BLOCK // max(count, len(used), 1) + 1
        for first in range(0, len(layers), step):
            means[first : first + step] = known_means(weights, layers[first : first + step, used])
        return means if self.values.ndim == 3 else means[0]

    def _among(self, pixels: Floats, corner: Floats, weight: Floats) -> _Weights:
        """Of the (n, k, 2) `corner`s that each of n `pixels` draws on, the known ones."""
        size = [len(self.x), len(self.y)]
        inside = ((pixels >= 0) & (pixels <= size))[:, None] & (corner >= 0) & (corner < size)
        place, which = np.nonzero(inside[..., 0] & inside[..., 1] & (weight > 0))
        column, row = corner[place, which].astype(np.int64).T
        kept = self._known[row, column]
        return place[kept], (row * size[0] + column)[kept], weight[place, which][kept]

    def _at_points(self, pixels: Floats, interpolation: Interpolation) -> _Weights:
        corner, shares = np.floor(pixels)[:, None], np.ones((len(pixels), 1))
        if interpolation == "bilinear":
            corner = np.floor(pixels - 0.5)[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]
            shares = (1 - np.abs(corner + 0.5 - pixels[:, None])).prod(axis=2)
        place, pixel, weight = self._among(pixels, corner, shares)
        if interpolation == "none":
            return place, pixel, weight
        total = np.bincount(place, weight, len(pixels))
        lost = np.flatnonzero(total == 0)
        around = np.floor(pixels[lost, None]) + list(np.ndindex(2 * _REACH + 1, 2 * _REACH + 1))
        apart = np.linalg.norm(around - _REACH + 0.5 - pixels[lost, None], axis=2)
        stray, near, closeness = self._among(pixels[lost], around - _REACH, 1 / (1 + apart))
        order = np.lexsort([-closeness, stray])
        nearest = order[np.diff(stray[order], prepend=-1) > 0]
        return (
            np.append(place, lost[stray[nearest]]),
            np.append(pixel, near[nearest]),
            np.append(weight / total[place], np.ones(len(nearest))),
        )

    def _in_pieces(self, pieces: Geometries) -> Iterator[_Weights]:
        """Each pixel's share of each polygon or point."""
        is_polygon = shapely.area(pieces) > 0
        is_sampled, polygons = ~is_polygon, np.flatnonzero(is_polygon)
        rings = Rings.of(self._bendable(pieces[polygons]))
        edges = rings._replace(vertices=self.pixels(rings.vertices)).edges()
        # One without an image, or across the seam of a raster of the globe, is sampled instead.
        half_turn = 180 / (self.x[1] - self.x[0]) if self._is_in_degrees else np.inf
        leaps = ~(np.abs(edges.end - edges.start)[:, 0] < half_turn)
        edges = edges.take(np.bincount(edges.owner, leaps)[edges.owner] == 0)
        areas = areas_of(edges, len(polygons))
        is_sampled[polygons[areas < _SPECK]] = True
        edges = edges.take(areas[edges.owner] >= _SPECK)
        around = np.bincount(edges.owner, np.hypot(*(edges.end - edges.start).T), len(areas))
        # The mean over a square of one pixel is the bilinear value, so the two ways meet there.
        is_small = (areas >= _SPECK) & (areas < 1) & (around < 6) & (self.interpolation != "none")
        has_value = np.zeros(len(polygons), dtype=bool)
        for polygon, pixel, area in covered(edges, (len(self.y), len(self.x))):
            is_known, is_between = self._known.ravel()[pixel], is_small[polygon]
            kept = is_known & ~is_between
            yield polygons[polygon[kept]], pixel[kept], area[kept] / areas[polygon[kept]]
            has_value[polygon[is_known]] = True
        small, sampled = polygons[is_small & has_value], np.flatnonzero(is_sampled)
        centres = self.pixels(shapely.get_coordinates(shapely.centroid(pieces[small])))
        point, pixel, weight = self._at_points(
            centres.clip(0, [len(self.x), len(self.y)]), "bilinear"
        )
        yield small[point], pixel, weight
        points, owner, share = samples_in(pieces[sampled], np.full(len(sampled), _SAMPLES))
        point, pixel, weight = self._at_points(self.pixels(points), self.interpolation)
        yield sampled[owner[point]], pixel, weight * share[point]

    def _bendable(self, polygons: Geometries) -> Geometries:
        if self.plane is None or self.plane.is_geographic:
            return polygons
        longest = _STRAIGHT_METRES / self.plane.axis_info[0].unit_conversion_factor
        bounds, polygons = shapely.bounds(polygons), polygons.copy()
        large = (bounds[:, 2:] - bounds[:, :2]).max(axis=1) > longest
        polygons[large] = shapely.segmentize(polygons[large], longest)
        return polygons
