"""The land under a map: its coast, and the light and shadow of its slopes."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.grid import Grid, grid_over, mesh
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.core.rasters import RasterCovariate
from warpkrige.render.basemap import nearest_known

STRONGEST = 0.2
"""The opacity of the black on a slope in full shadow, and of the white on one in full light."""

_COAST_CELLS = 250_000
_LEAST_RISE_METRES = 4.0
"""Ground that rises by less from pixel to pixel is too flat to be given the full contrast."""


@dataclass(frozen=True)
class Relief:
    """A `terrain`, and the `area` of its land that a map shows."""

    terrain: RasterCovariate
    area: shapely.Geometry

    def grid(self, pixels: int) -> Grid:
        """Pixels over the area, so many along its longer side."""
        west, south, east, north = self.area.bounds
        return grid_over(self.area.bounds, spacing=max(east - west, north - south) / pixels)

    def light(self, x: Floats, y: Floats) -> Floats:
        """On (y, x): from -1 in full shadow to 1 in full light, which comes from the north-west.

        Level ground gets 0, and so keeps the colour that the legend gives it.
        """
        from scipy.ndimage import gaussian_filter

        heights = _sampled(self.terrain, x, y)
        east, north = (np.sign(axis[1] - axis[0]) for axis in (x, y))
        along_y, along_x = np.gradient(heights)
        rise = gaussian_filter(np.nan_to_num(east * along_x - north * along_y), 0.5)
        shapely.prepare(self.area)
        inside = shapely.contains_xy(self.area, x, y[:, None])
        steep = np.quantile(np.abs(rise[inside]), 0.95) if inside.any() else 0.0
        return np.tanh(rise / max(steep, _LEAST_RISE_METRES)) * inside

    def veil(self, x: Floats, y: Floats) -> NDArray[np.uint8]:
        """The `light` as (y, x, 4) bytes of white or black and its opacity, to lay over a map."""
        light = self.light(x, y)
        channels = [light > 0] * 3 + [STRONGEST * np.abs(light)]
        return np.rint(255 * np.stack(channels, axis=-1)).astype(np.uint8)


def sea_within(terrain: RasterCovariate, bounds: Bounds) -> shapely.Geometry:
    """Where the terrain has no height, with a coast that does not follow its pixels' corners."""
    from contourpy import contour_generator
    from scipy.ndimage import map_coordinates

    is_land = np.isfinite(terrain.values)
    grid = grid_over(bounds, cells=_COAST_CELLS)
    places = _places(terrain, grid.x, grid.y)
    share = map_coordinates(is_land.astype(np.float32), places, order=1, mode="grid-constant")
    contours = contour_generator(grid.x, grid.y, share, fill_type="OuterOffset")
    parts = []
    for points, offsets in zip(*contours.filled(-1, 0.4), strict=True):
        shell, *holes = np.split(points, offsets[1:-1])
        parts.append(shapely.Polygon(shell, holes))
    return shapely.MultiPolygon(parts).buffer(0).simplify(grid.spacing / 4)


def _places(terrain: RasterCovariate, x: Floats, y: Floats) -> Floats:
    """On (2, y, x): the row and the column of the terrain under each pixel."""
    pixels = terrain.pixels(mesh(x, y).reshape(-1, 2)) - 0.5
    return np.nan_to_num(pixels, nan=-9).T[::-1].reshape(2, len(y), len(x))


def _sampled(terrain: RasterCovariate, x: Floats, y: Floats) -> Floats:
    """The heights of a picture's pixels. A finer terrain is smoothed first, lest it sparkle."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    places, heights = _places(terrain, x, y), terrain.values.astype(np.float32)
    heights = heights.ravel()[nearest_known(np.isfinite(heights))]
    stride = np.median(np.hypot(*np.diff(places[:, len(y) // 2], axis=1)))
    if stride > 1:
        heights = gaussian_filter(heights, stride / 3)
    # Between the centres of a coarser one, a straight line would show as a facet.
    return map_coordinates(heights, places, order=1 if stride > 0.5 else 3, mode="nearest")
