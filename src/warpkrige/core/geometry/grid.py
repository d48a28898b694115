"""The regular grid on which fields are predicted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError

MAX_CELLS = 25_000_000
MAX_VALUES = 2_000_000_000
"""The most cells times periods: 8 GB for each variable before compression."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The ascending centres of square cells."""

    x: Floats
    y: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def spacing(self) -> float:
        return float(self.x[1] - self.x[0])

    @property
    def points(self) -> Floats:
        """The (ny * nx, 2) centres, row by row."""
        return mesh(self.x, self.y).reshape(-1, 2)

    def coords(self, units: str = "km") -> dict[str, Any]:
        """The coordinates of a CF dataset on this grid."""
        return {
            name: (name, values, axis_attributes(name, units))
            for name, values in (("y", self.y), ("x", self.x))
        }


def mesh(x: Floats, y: Floats) -> Floats:
    """The points of a grid, on (y, x, 2)."""
    return np.stack(np.meshgrid(x, y), axis=-1)


def axis_attributes(name: str, units: str) -> dict[str, str]:
    """The CF attributes of the plane coordinate ``x`` or ``y``."""
    return {
        "standard_name": f"projection_{name}_coordinate",
        "long_name": f"{name} in the plane",
        "units": units,
        "axis": name.upper(),
    }


def grid_over(
    bounds: ArrayLike, *, cells: int = 20_000, spacing: float | None = None, periods: int = 1
) -> Grid:
    """A grid that covers (xmin, ymin, xmax, ymax), of about `cells` cells or of given `spacing`.

    One too large to be held for `periods` periods is refused.
    """
    low, high = np.asarray(bounds, dtype=float).reshape(2, 2)
    # Points on a line still get a strip to draw on.
    sides = np.maximum(high - low, 0.05 * np.max(high - low) or 1.0)
    step = spacing or float(np.sqrt(sides.prod() / cells))
    counts = np.maximum(np.ceil(sides / step - 1e-9), 2)
    allowed = min(MAX_CELLS, MAX_VALUES // periods)
    if counts.prod() > allowed:
        least = 1.05 * np.sqrt(sides.prod() / allowed)
        raise WarpkrigeError(
            f"A grid of {counts[0]:,.0f} x {counts[1]:,.0f} cells for {periods:,} period(s) needs "
            f"{4e-9 * counts.prod() * periods:,.1f} GB for each variable; the limit here is "
            f"{allowed:,} cells. Lower `grid.cells`, or set `grid.spacing` to {least:.3g} or more."
        )
    x, y = (
        centre + step * (np.arange(count) - (count - 1) / 2)
        for centre, count in zip((low + high) / 2, counts, strict=True)
    )
    return Grid(x, y)


def cells_on(regions: Geometries, band: Grid, spacing: float) -> tuple[Ints, Geometries]:
    """The cells of a band that overlap a region, and the point at which each is predicted.

    That is its centre, or a point of its land if the centre lies outside. So a coast shows its own
    region's value, and an island smaller than a cell is on the map.
    """
    xy, tree = band.points, shapely.STRtree(regions)
    shapely.prepare(regions)
    boxes = shapely.box(*(xy - spacing / 2).T, *(xy + spacing / 2).T)
    points, inside = shapely.points(xy), containing(tree, xy) >= 0
    coast = np.flatnonzero(~inside)
    cell, region = tree.query(boxes[coast])
    meets = shapely.intersects(tree.geometries[region], boxes[coast[cell]])
    cell, region = coast[cell[meets]], region[meets]
    land = shapely.intersection(tree.geometries[region], boxes[cell])
    order = np.argsort(shapely.area(land), kind="stable")
    order = order[shapely.area(land[order]) > 1e-9 * spacing**2]
    points[cell[order]], inside[cell[order]] = shapely.point_on_surface(land[order]), True
    return np.flatnonzero(inside), points[inside]


def containing(tree: shapely.STRtree, xy: Floats) -> Ints:
    """For each point the first polygon of `tree` that holds it, border included, or -1."""
    points, polygons = tree.query(shapely.points(xy))
    shapely.prepare(tree.geometries[np.unique(polygons)])
    inside = shapely.intersects_xy(tree.geometries[polygons], *xy[points].T)
    first = np.full(len(xy), len(tree.geometries))
    np.minimum.at(first, points[inside], polygons[inside])
    return np.where(first < len(tree.geometries), first, -1)
