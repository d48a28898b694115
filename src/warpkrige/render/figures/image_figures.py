"""The figures of a raster study."""

from __future__ import annotations

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.shapes import padded
from warpkrige.deformation.map import Deformation
from warpkrige.images.pixels import Image
from warpkrige.images.resampling import Variograms
from warpkrige.render import style
from warpkrige.render.basemap import add_colour_bar, draw_field, map_axes

_MOST_PIXELS = 800
_CELLS = 12
_DIRECTION_NAMES = ("along x", "rising diagonal", "along y", "falling diagonal")


def _pair(*images: Image | Deformation) -> tuple[Figure, list[Axes]]:
    """Two panels side by side, whose widths give both the same height."""
    sides = [np.diff(np.reshape(padded(each.bounds), (2, 2)), axis=0)[0] for each in images]
    aspects = [np.clip(width / height, 0.3, 4.0) for width, height in sides]
    figure = style.new_figure(height=min(6.9 / sum(aspects), 5.0) + 0.8)
    cells = figure.add_gridspec(1, len(images), width_ratios=aspects)
    panels = [map_axes(figure, cells[k], None, each.bounds) for k, each in enumerate(images)]
    return figure, panels


def _extent(*positions: Floats) -> Deformation:
    points = np.vstack([each.reshape(-1, 2) for each in positions])
    return Deformation.identity([*points.min(axis=0), *points.max(axis=0)])


def _thinned(image: Image) -> tuple[Floats, Floats, Floats]:
    few = image.thinned(-(-max(image.values.shape) // _MOST_PIXELS))
    return few.x, few.y, few.values


def _colour_range(image: Image) -> Normalize:
    return Normalize(*np.nanquantile(_thinned(image)[2], [0.005, 0.995]))


def _counts(bounds: tuple[float, ...], along: int) -> Floats:
    sides = np.subtract(bounds[2:], bounds[:2])
    return np.maximum(np.rint(along * sides / sides.max()), 2).astype(int)


def _cell_centres(deformation: Deformation, along: int) -> tuple[Floats, float]:
    """The centres of nearly square cells over the map, and their shorter side."""
    axes, counts = (deformation.x, deformation.y), _counts(deformation.bounds, along)
    x, y = (np.linspace(a[0], a[-1], 2 * n + 1)[1::2] for a, n in zip(axes, counts, strict=True))
    return mesh(x, y).reshape(-1, 2), min(x[1] - x[0], y[1] - y[0])


def _outlined(axes: Axes, lines: Floats) -> None:
    effects = [patheffects.withStroke(linewidth=1.5, foreground=style.INK)]
    axes.add_collection(
        LineCollection(list(lines), colors="white", linewidths=0.7, path_effects=effects)
    )


@style.house_style()
def draw_ellipses(
    image: Image, isotropic: Image, deformation: Deformation, label: str, km: bool
) -> Figure:
    """The image with the ellipses that the map turns into equal circles, beside the result."""
    figure, (before, after) = _pair(image, isotropic)
    centres, side = _cell_centres(deformation, 10)
    inverse = np.linalg.inv(deformation.derivative(centres))
    longer = np.linalg.norm(inverse, 2, axis=(1, 2))
    radius = side * min(0.3 / np.median(longer), 0.48 / np.quantile(longer, 0.95))
    angles = np.linspace(0, 2 * np.pi, 49)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    colours = _colour_range(image)
    drawn = draw_field(before, *_thinned(image), norm=colours)
    draw_field(after, *_thinned(isotropic), norm=colours)
    _outlined(before, centres[:, np.newaxis] + circle @ inverse.transpose(0, 2, 1))
    _outlined(after, deformation(centres)[:, np.newaxis] + circle)
    digits = max(1 - int(np.floor(np.log10(np.ptp(image.x)))), 0)
    size = f", {np.ptp(image.x):,.{digits}f} by {np.ptp(image.y):,.{digits}f} km" if km else ""
    before.set_title(f"a  The image{size}")
    after.set_title("b  In the isotropic plane")
    bar = figure.colorbar(
        drawn, ax=[before, after], location="bottom", shrink=0.45, aspect=32, pad=0.03
    )
    bar.set_label(style.literal(label))
    bar.ax.spines["outline"].set_visible(False)
    return figure


def _grid_lines(positions: Floats, counts: Floats) -> list[Floats]:
    columns, rows = (
        np.linspace(0, size - 1, count + 1).round().astype(int)
        for size, count in zip(positions.shape[1::-1], counts, strict=True)
    )
    return [*positions[rows], *positions[:, columns].swapaxes(0, 1)]


@style.house_style()
def draw_grid(image: Image, warped: Floats, plane: str, truth: Floats | None = None) -> Figure:
    """A regular grid over the image, and where the map takes it. Positions are on (y, x, 2)."""
    known = [warped] if truth is None else [warped, truth]
    figure, (before, after) = _pair(image, _extent(*known))
    counts = _counts(image.bounds, _CELLS)
    draw_field(before, *_thinned(image), norm=_colour_range(image), cmap="gray", alpha=0.55)
    lines = _grid_lines(mesh(*_thinned(image)[:2]), counts)
    before.add_collection(LineCollection(lines, colors=style.BLUE, linewidths=0.8))
    for positions, colour, name in zip(
        known, (style.BLUE, style.ORANGE), ("estimated", "true"), strict=False
    ):
        on_top = name == "estimated"
        grid = LineCollection(_grid_lines(positions, counts), label=name, colors=colour)
        grid.set(linewidth=0.8 if on_top else 1.5, zorder=2 + on_top)
        after.add_collection(grid)
    for axes, corner in ((before, image.bounds[:2]), (after, warped[0, 0])):
        axes.plot(*corner, "o", color=style.INK, zorder=4, clip_on=False)
    before.set_title("a  A regular grid on the image")
    after.set_title(f"b  The grid in the {plane} plane")
    if truth is not None:
        figure.legend(loc="outside lower right", ncols=2)
    return figure


@style.house_style()
def draw_dilatation(mu_real: Image, mu_imag: Image, jacobian: Image) -> Figure:
    """How long the features are and which way they lie, and how large they are."""
    figure, (shape, size) = _pair(mu_real, jacobian)
    x, y, real = _thinned(mu_real)
    mu = real + 1j * _thinned(mu_imag)[2]
    ratio = (1 + np.abs(mu)) / np.maximum(1 - np.abs(mu), 1e-2)
    drawn = draw_field(shape, x, y, ratio, cmap="YlOrBr", norm=Normalize(1, max(ratio.max(), 1.5)))
    add_colour_bar(shape, drawn, "Length over width")
    centres, side = _cell_centres(_extent(mesh(x, y)), 16)
    at = mu[np.searchsorted(y, centres[:, 1]), np.searchsorted(x, centres[:, 0])]
    half = (
        0.45
        * side
        * np.sqrt(np.abs(at) / max(np.abs(mu).max(), 0.2))
        * np.exp(0.5j * np.angle(-at))
    )
    ends = np.column_stack([half.real, half.imag])
    bars = np.stack([centres - ends, centres + ends], axis=1)
    shape.add_collection(LineCollection(list(bars), colors=style.INK, linewidths=0.8))
    sizes = np.abs(_thinned(jacobian)[2]) ** -0.5
    sizes /= np.exp(np.log(sizes).mean())
    reach = max(np.exp(np.abs(np.log(sizes)).max()), 1.25)
    drawn = draw_field(size, x, y, sizes, cmap="PuOr_r", norm=LogNorm(1 / reach, reach))
    bar = add_colour_bar(size, drawn, "Size, relative to the usual one")
    ticks = reach ** np.linspace(-1, 1, 5)
    bar.set_ticks(list(ticks), labels=[f"{tick:.2f}" for tick in ticks])
    bar.minorticks_off()
    shape.set_title("a  Shape and direction of features")
    size.set_title("b  Size of features")
    return figure


@style.house_style()
def draw_variograms(variograms: Variograms, unit: str) -> Figure:
    """Sixteen variograms against distance in the image, and against that in the isotropic plane."""
    figure = style.new_figure(height=3.1)
    panels = figure.subplots(1, 2, sharey=True)
    views = (
        ("a  Before", "image", variograms.before),
        ("b  After", "isotropic plane", variograms.after),
    )
    for axes, (title, plane, distance) in zip(panels, views, strict=True):
        for quarter, direction in np.ndindex(distance.shape[:2]):
            curve = distance[quarter, direction], variograms.semivariance[quarter, direction]
            axes.loglog(*curve, color=style.COLOURS[direction], linewidth=0.9, alpha=0.85)
        spread = variograms.spread(distance) - 1
        axes.set_title(f"{title}: the curves scatter by {spread:.0%}" if spread >= 0 else title)
        axes.set_xlabel(f"Distance in the {plane}{unit}")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
        axes.grid()
    panels[0].set_ylabel("Semivariance" + " of second differences" * (variograms.order == 2))
    keys = [Line2D([], [], color=colour) for colour in style.COLOURS[:4]]
    panels[1].legend(keys, _DIRECTION_NAMES, loc="lower right")
    return figure
