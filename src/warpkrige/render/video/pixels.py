"""Shapes and grids as arrays of pixels."""

from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from numpy.typing import NDArray

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.render.basemap import fill_regions, joint_path, nearest_known
from warpkrige.render.fonts import fit_fonts


@dataclass(frozen=True)
class Viewport:
    """A picture of ``width`` by ``height`` pixels, and the part of the plane that it spans."""

    width: int
    height: int
    bounds: Bounds

    @classmethod
    def placing(cls, bounds: Bounds, box: Bounds, width: int, height: int) -> "Viewport":
        """Centre ``bounds`` in a ``box`` (left, top, right, bottom) of pixels, as large as fits."""
        west, south, east, north = bounds
        left, top, right, bottom = box
        step = max((east - west) / (right - left), (north - south) / (bottom - top))
        x = (west + east) / 2 - step * (left + right) / 2
        y = (south + north) / 2 + step * (top + bottom) / 2
        return cls(width, height, (x, y - step * height, x + step * width, y))

    @property
    def step(self) -> float:
        """The side of a pixel in the plane's unit."""
        return (self.bounds[2] - self.bounds[0]) / self.width

    @property
    def x(self) -> Floats:
        """The centres of the columns, from left to right."""
        return self.bounds[0] + (np.arange(self.width) + 0.5) * self.step

    @property
    def y(self) -> Floats:
        """The centres of the rows, from top to bottom."""
        return self.bounds[3] - (np.arange(self.height) + 0.5) * self.step

    def layer(self, zoom: float = 1.0) -> Axes:
        """Return transparent axes over the whole picture, on which a point is ``zoom`` pixels."""
        dpi = 72 * zoom
        size = (self.width + 1e-3) / dpi, (self.height + 1e-3) / dpi
        axes = Figure(figsize=size, dpi=dpi, facecolor="none").add_axes((0, 0, 1, 1))
        axes.set(xlim=self.bounds[::2], ylim=self.bounds[1::2], autoscale_on=False)
        axes.set_axis_off()
        return axes


def rasterise(axes: Axes) -> NDArray[np.uint8]:
    """Draw a layer, and return (row, column, 4) bytes of red, green, blue and opacity."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    fit_fonts(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def coverage(viewport: Viewport, shapes: Geometries) -> Floats:
    """Return the share of each pixel that the shapes cover."""
    axes = viewport.layer()
    # As one path, neighbours leave no seam between them.
    axes.add_artist(PathPatch(joint_path(shapes), facecolor="black", linewidth=0, snap=False))
    return rasterise(axes)[..., 3] / 255


def owners(viewport: Viewport, shapes: Geometries) -> Ints:
    """Return the index of the shape at or nearest to each pixel; of nested shapes, the smallest."""
    order = np.argsort(-shapely.area(shapes), kind="stable")
    codes = np.column_stack([order & 255, order >> 8 & 255, order >> 16]) / 255
    axes = viewport.layer()
    fill_regions(
        axes, shapes[order], facecolors=codes, linewidths=0, antialiaseds=False, snap=False
    )
    pixels = rasterise(axes).astype(np.int64)
    index = pixels[..., 0] | pixels[..., 1] << 8 | pixels[..., 2] << 16
    drawn = pixels[..., 3] > 0
    return np.where(drawn, index, 0).ravel()[nearest_known(drawn)]


def outline_of_cells(x: Floats, y: Floats, known: Bools) -> shapely.Geometry:
    """Return the area of a grid's known cells, with the staircase of its edge rounded off."""
    dx, dy = (abs(axis[-1] - axis[0]) / max(len(axis) - 1, 1) or 1.0 for axis in (x, y))
    edges = np.diff(np.pad(known, ((0, 0), (1, 1))).astype(int), axis=1)
    (row, first), (_, after) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    sides = np.sort([x[first], x[after - 1]], axis=0)
    half = 0.501
    runs = shapely.box(
        sides[0] - half * dx, y[row] - half * dy, sides[1] + half * dx, y[row] + half * dy
    )
    cells, step = shapely.union_all(runs), max(dx, dy)
    closed = cells.buffer(4 * step).buffer(-4.1 * step)
    smooth = closed.simplify(0.8 * step).buffer(-2 * step).buffer(2 * step)
    return smooth if smooth.area > 0.9 * cells.area else cells
