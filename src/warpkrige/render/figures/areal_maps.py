"""Maps of an areal study."""

import string
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.render.basemap import (
    MOST_BORDERS,
    add_scale_bar,
    add_scale_legend,
    draw_field,
    draw_outlines,
    draw_values,
    fill_regions,
    hatch_regions,
    joint_path,
    map_axes,
    map_height,
)
from warpkrige.render.scales import ColourScale
from warpkrige.render.style import (
    FAINT,
    INK,
    MUTED,
    SUPPRESSED,
    house_style,
    literal,
    new_figure,
)

_DOTTED: dict[str, Any] = {"facecolor": SUPPRESSED, "edgecolor": MUTED, "hatch": "...."}


def _nothing() -> Geometries:
    return np.empty(0, object)


@dataclass(frozen=True)
class Panel:
    """One map: a field on (y, x), or a value for each of some ``shapes``.

    The hot spots are ``outlined``, and regions whose counts are ``suppressed`` are dotted.
    """

    title: str
    quantity: str
    scale: ColourScale
    values: Floats | xr.DataArray
    shapes: Geometries | None = None
    outlined: Geometries = field(default_factory=_nothing)
    suppressed: Geometries = field(default_factory=_nothing)
    is_hatched: bool = True
    """Whether it shows the period in which the figure's missing regions did not report."""


@house_style()
def draw_panels(
    panels: Sequence[Panel], regions: Geometries, missing: Geometries, crs: Any
) -> Figure:
    """Draw maps side by side, with the regions' borders and the ``missing`` ones hatched."""
    shapes = [regions, *(panel.shapes for panel in panels if panel.shapes is not None)]
    bounds = tuple(shapely.total_bounds(np.concatenate(shapes)))
    columns = 3 if len(panels) == 3 else min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = new_figure(rows * (map_height(bounds, columns) + 0.95))
    cells = figure.add_gridspec(rows, columns, hspace=0.07)
    for number, panel in enumerate(panels):
        axes = map_axes(figure, cells[divmod(number, columns)], crs, bounds)
        axes.set_title(f"{string.ascii_lowercase[number]}  {literal(panel.title)}")
        _draw_panel(axes, panel, regions)
        add_scale_legend(axes, panel.scale, panel.quantity, columns)
        if panel.is_hatched:
            hatch_regions(axes, missing)
        if number == 0 and crs is not None:
            add_scale_bar(axes, avoid=regions)
    _add_key(figure, panels, missing)
    return figure


def _add_key(figure: Figure, panels: Sequence[Panel], missing: Geometries) -> None:
    marks = []
    if any(len(panel.outlined) for panel in panels):
        marks += [Patch(label="Hot spot", facecolor="none", edgecolor=INK, linewidth=1.0)]
    if any(len(panel.suppressed) for panel in panels):
        marks += [Patch(label="Count suppressed", linewidth=0, **_DOTTED)]
    if len(missing):
        marks += [Patch(label="Did not report", fc=FAINT, ec=INK, hatch="////", linewidth=0)]
    if marks:
        figure.legend(handles=marks, loc="outside lower center", ncols=3, handleheight=1.2)


@house_style()
def draw_planes(regions: Geometries, warped: Geometries, scale: ColourScale, crs: Any) -> Figure:
    """Draw the regions in the real plane and in the deformed one, coloured by their stretch."""
    bounds = tuple(shapely.total_bounds(np.concatenate([regions, warped])))
    figure = new_figure(map_height(bounds, 2) + 0.8)
    stretch = stretch_of(regions, warped)
    planes = (("a  Real plane", regions, crs), ("b  Deformed plane", warped, None))
    for number, (title, shapes, projection) in enumerate(planes):
        axes = map_axes(figure, 121 + number, projection, bounds)
        axes.set_title(title)
        _draw_panel(axes, Panel(title, "", scale, stretch, shapes), shapes, MUTED)
        add_scale_legend(axes, scale, "Stretch of lengths")
    return figure


def stretch_of(regions: Geometries, warped: Geometries) -> Floats:
    """The square root of each region's change of area, relative to that of the whole map."""
    before, after = shapely.area(regions), shapely.area(warped)
    return np.sqrt(after / after.sum() / (before / before.sum()))


def _draw_panel(axes: Axes, panel: Panel, regions: Geometries, borders: str = "white") -> None:
    colours = {"cmap": panel.scale.colours, "norm": Normalize(0, 1)}
    positions = panel.scale.position(panel.values)
    fill_regions(axes, regions, facecolors=FAINT, edgecolors=MUTED, linewidths=0.6, zorder=-1)
    if isinstance(panel.values, xr.DataArray):
        x, y = panel.values["x"].values, panel.values["y"].values
        draw_field(axes, x, y, positions, clip=regions, **colours)
    elif panel.shapes is not None:
        draw_values(axes, panel.shapes, positions, **colours)
    if len(panel.suppressed):
        axes.add_patch(PathPatch(joint_path(panel.suppressed), linewidth=0, zorder=1.5, **_DOTTED))
    if len(regions) <= MOST_BORDERS:
        draw_outlines(axes, regions, borders, 0.3 * min(1.0, (100 / len(regions)) ** 0.5))
    # A dark line on a white one shows on any colour.
    for colour, width in (("white", 1.9), (INK, 1.0)) if len(panel.outlined) else ():
        thinness = min(1.0, (100 / len(regions)) ** 0.25)
        draw_outlines(axes, panel.outlined, colour, width * thinness, zorder=4)
