"""Figures of a station study."""

import string
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.render.basemap import (
    add_scale_bar,
    add_scale_legend,
    dot_area,
    draw_field,
    draw_outlines,
    draw_values,
    fill_regions,
    grid_lines,
    map_axes,
    map_height,
)
from warpkrige.render.figures.charts import draw_errors
from warpkrige.render.relief import Relief
from warpkrige.render.scales import ColourScale
from warpkrige.render.style import (
    BLUE,
    GREY,
    INK,
    MUTED,
    PAGE_WIDTH_INCHES,
    VERMILION,
    house_style,
    literal,
    new_figure,
)

_RELIEF_PIXELS = 560
_DISTANCES = {
    "warped": ("Before the map", "After the map", "Warped distance"),
    "height": ("Without height", "With height", "Distance with height"),
}
"""For each way in which a model changes distances: the titles before and after, and their name."""


@dataclass(frozen=True)
class Network:
    """The stations, the map that they are drawn on, and the area over which a field is shown."""

    points: Floats
    bounds: Bounds
    crs: Any
    outlines: Geometries
    covered: Geometries
    relief: Relief | None = None

    @cached_property
    def veil(self) -> tuple[Floats, Floats, Any] | None:
        """The x, y and pixels of the relief's light and shadow, about as fine as a printed map."""
        if self.relief is None:
            return None
        grid = self.relief.grid(_RELIEF_PIXELS)
        return grid.x, grid.y, self.relief.veil(grid.x, grid.y)


@dataclass(frozen=True)
class StationMap:
    """One panel: `values` at the stations or at other `shapes`, a field on (y, x), or both."""

    title: str
    quantity: str
    scale: ColourScale
    values: Floats | None = None
    field: xr.DataArray | None = None
    shapes: Geometries | None = None


@house_style()
def draw_maps(network: Network, panels: Sequence[StationMap]) -> Figure:
    """Draw maps two abreast."""
    rows, columns = -(-len(panels) // 2), min(len(panels), 2)
    figure = new_figure(rows * (map_height(network.bounds) + 0.95), columns * PAGE_WIDTH_INCHES / 2)
    cells = figure.add_gridspec(rows, columns)
    for number, panel in enumerate(panels):
        axes = map_axes(figure, cells[divmod(number, 2)], network.crs, network.bounds, True)
        letter = f"{string.ascii_lowercase[number]}  " if len(panels) > 1 else ""
        axes.set_title(letter + literal(panel.title))
        colours: dict[str, Any] = {"cmap": panel.scale.colours, "norm": Normalize(0, 1)}
        if len(network.outlines):
            fill_regions(axes, network.outlines, zorder=-1)
            draw_outlines(axes, network.outlines, zorder=2)
        if panel.field is not None:
            x, y = panel.field["x"].values, panel.field["y"].values
            shades = panel.scale.position(panel.field.values)
            draw_field(axes, x, y, shades, network.covered, zorder=1, **colours)
        if network.veil is not None:
            if panel.field is not None or not len(network.outlines):
                draw_outlines(axes, network.covered, GREY, 0.3, zorder=1.5)
            # Over a field, but under what has one colour throughout.
            draw_field(axes, *network.veil, zorder=0.9 if panel.field is None else 1.5)
        if panel.values is not None:
            shapes = shapely.points(network.points) if panel.shapes is None else panel.shapes
            if panel.field is not None:  # a dark rim alone is lost on a dark field
                halo = min(1.1, dot_area(len(shapes)) / 8)
                colours["path_effects"] = [withStroke(linewidth=halo, foreground="white")]
            draw_values(axes, shapes, panel.scale.position(panel.values), **colours)
        if panel.values is None or panel.shapes is not None:
            x, y = network.points.T
            axes.scatter(x, y, dot_area(len(x)) / 3, INK, edgecolors="white", lw=0.2, zorder=4)
        if number == 0 and network.crs is not None:
            add_scale_bar(axes)
        add_scale_legend(axes, panel.scale, panel.quantity, pad=0.06)
    return figure


@house_style()
def draw_warped_grid(network: Network, warp: Warp, title: str) -> Figure:
    """Draw a square grid with the stations, before and after the map."""
    upright, level = grid_lines(network.bounds)
    lines = np.concatenate([upright, level])
    borders = shapely.intersection(shapely.boundary(network.outlines), shapely.box(*network.bounds))
    parts = [shapely.get_coordinates(p) for p in shapely.get_parts(borders.astype(object))]
    # One row and one column are marked, so that the eye can follow them.
    marked = [GREY] * len(lines)
    marked[len(upright) // 2], marked[len(upright) + len(level) // 2] = BLUE, VERMILION
    both = np.concatenate([lines, warp(lines)]).reshape(-1, 2)
    bounds = (*both.min(axis=0), *both.max(axis=0))

    figure = new_figure(map_height(network.bounds) + 0.5)
    planes: dict[str, Warp] = {
        "a  Real plane": np.asarray,
        f"b  {title}": warp,
    }
    for number, (heading, move) in enumerate(planes.items()):
        axes = map_axes(figure, 121 + number, None, bounds)
        axes.set_title(heading)
        axes.add_collection(LineCollection(list(move(lines)), colors=marked, linewidths=0.6))
        moved = [move(part) for part in parts if len(part)]
        axes.add_collection(LineCollection(moved, colors=MUTED, linewidths=0.6))
        x, y = move(network.points).T
        axes.scatter(x, y, dot_area(len(x)) / 2, INK, linewidths=0, zorder=3)
    return figure


@house_style()
def draw_correlation(covariance: xr.Dataset, unit: str, change: str | None) -> Figure:
    """Draw sample correlations by distance, before and after any `change`, and by fitted ones."""
    moved = change is not None
    figure = new_figure(2.6)
    *by_distance, against = figure.subplots(1, 2 + moved, sharey=True)
    sample, fitted = covariance["pair_empirical"].values, covariance["pair_fitted"].values
    size = float(np.clip(4000 / len(sample), 1.0, 9))
    dots = {"s": size, "alpha": np.clip(60 / np.sqrt(len(sample)), 0.08, 0.6), "linewidths": 0}
    planes = [("a  Sample against distance", "pair_distance", "Distance")]
    if change:
        before, after, changed = _DISTANCES[change]
        planes = [
            (f"a  {before}", "pair_distance", "Distance"),
            (f"b  {after}", "pair_warped_distance", changed),
        ]
    for axes, (title, name, label) in zip(by_distance, planes, strict=True):
        axes.scatter(covariance[name], sample, color=BLUE, **dots)
        axes.set(title=title, xlabel=label + unit, xlim=(0, None))
    by_distance[0].set_ylabel("Sample correlation")
    axes.plot(covariance["lag"], covariance["curve"], color=VERMILION, label="Fitted model")
    axes.legend(loc="upper right")
    against.scatter(fitted, sample, color=BLUE, **dots)
    ends = [fitted.min(), fitted.max()]
    against.plot(ends, ends, color=INK, linewidth=0.7)
    against.set(title=f"{'bc'[moved]}  Sample against fitted", xlabel="Fitted correlation")
    return figure


@house_style()
def draw_variogram(covariance: xr.Dataset, unit: str, change: str | None) -> Figure:
    """Draw the binned semivariances of records too short for correlations, and the model's."""
    figure = new_figure(2.6, 0.6 * PAGE_WIDTH_INCHES)
    axes = figure.subplots()
    sizes = 4 + 36 * covariance["pairs"] / covariance["pairs"].max()
    axes.scatter(covariance["distance"], 1 - covariance["empirical"], sizes, BLUE, label="Sample")
    axes.plot(covariance["lag"], 1 - covariance["curve"], color=VERMILION, label="Fitted model")
    label = (_DISTANCES[change][2] if change else "Distance") + unit
    axes.set(xlabel=label, ylabel="Relative semivariance", xlim=(0, None), ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure


@house_style()
def draw_choice(deformation: xr.Dataset, validation: xr.Dataset, quantity: str) -> Figure:
    """Draw the candidates' held-out errors, and the study's beside the baselines'."""
    rows = max(deformation.sizes["candidate"], validation.sizes["method"])
    figure = new_figure(max(1.9, 0.9 + 0.22 * rows))
    candidates, methods = figure.subplots(1, 2)
    names = [str(name) for name in deformation["candidate"].values]
    folds = [" (folds)" if folded else "" for folded in deformation["candidate_folds"].values]
    labels = [name + note for name, note in zip(names, folds, strict=True)]
    chosen = names.index(deformation.attrs["method"])
    draw_errors(candidates, labels, deformation["candidate_rmse"].values, chosen)
    candidates.set(title="a  Candidate maps", xlabel="Held-out RMSE of standardised anomalies")
    draw_errors(methods, list(validation["method"].values), validation["rmse"].values)
    label = textwrap.fill(f"{literal(quantity)}: RMSE", 44)
    methods.set(title="b  Methods", xlabel=label)
    return figure


@house_style()
def draw_filling(record: xr.Dataset, clock: np.ndarray, name: str, quantity: str) -> Figure:
    """Draw part of one station's record with its filled gaps and their 90% intervals."""
    figure = new_figure(2.4)
    axes = figure.subplots()
    value, gap = record["estimate"].values, record["was_missing"].values > 0
    axes.plot(clock, np.where(gap, np.nan, value), ".-", color=INK, linewidth=0.7, label="Observed")
    lower, upper = (record[end].values[gap] for end in ("lower", "upper"))
    axes.vlines(clock[gap], lower, upper, VERMILION, linewidth=0.7)
    axes.plot(clock[gap], value[gap], ".", color=VERMILION, label="Filled, with its 90% interval")
    if clock.dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    axes.set_xlabel(literal(" to ".join(record["period"].values[[0, -1]].astype(str))))
    axes.set(title=literal(name), ylabel=textwrap.fill(literal(quantity), 30))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure
