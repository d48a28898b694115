"""Figures of a station study."""

import string
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.core.transforms import Z90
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


@dataclass(frozen=True)
class Network:
    """The stations, the map that they are drawn on, and the area over which a field is shown."""

    points: Floats
    bounds: Bounds
    crs: Any
    outlines: Geometries
    covered: Geometries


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
    rows = -(-len(panels) // 2)
    figure = new_figure(rows * (map_height(network.bounds) + 0.95))
    cells = figure.add_gridspec(rows, 2)
    for number, panel in enumerate(panels):
        axes = map_axes(figure, cells[divmod(number, 2)], network.crs, network.bounds, True)
        axes.set_title(f"{string.ascii_lowercase[number]}  {literal(panel.title)}")
        colours: dict[str, Any] = {"cmap": panel.scale.colour_map, "norm": Normalize(0, 1)}
        if len(network.outlines):
            fill_regions(axes, network.outlines, zorder=-1)
            draw_outlines(axes, network.outlines, zorder=2)
        if panel.field is not None:
            x, y = panel.field["x"].values, panel.field["y"].values
            shades = panel.scale.position(panel.field.values)
            draw_field(axes, x, y, shades, network.covered, zorder=1, **colours)
        if panel.values is not None:
            shapes = shapely.points(network.points) if panel.shapes is None else panel.shapes
            draw_values(axes, shapes, panel.scale.position(panel.values), **colours)
        if panel.values is None or panel.shapes is not None:
            x, y = network.points.T
            axes.scatter(x, y, dot_area(len(x)) / 5, INK, linewidths=0, zorder=4)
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
def draw_correlation(covariance: xr.Dataset, unit: str, moved: bool) -> Figure:
    """Draw sample correlations by distance, before and after any map, and by the fitted ones."""
    figure = new_figure(2.6)
    *by_distance, against = figure.subplots(1, 2 + moved, sharey=True)
    sample, fitted = covariance["pair_empirical"].values, covariance["pair_fitted"].values
    size = float(np.clip(4000 / len(sample), 1.0, 9))
    dots = {"s": size, "alpha": np.clip(60 / np.sqrt(len(sample)), 0.08, 0.6), "linewidths": 0}
    planes = [("a  Sample against distance", "pair_distance", "Distance")]
    if moved:
        planes = [
            ("a  Before the map", "pair_distance", "Distance"),
            ("b  After the map", "pair_warped_distance", "Warped distance"),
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
def draw_variogram(covariance: xr.Dataset, unit: str, moved: bool) -> Figure:
    """Draw the binned semivariances of records too short for correlations, and the model's."""
    figure = new_figure(2.6, 0.6 * PAGE_WIDTH_INCHES)
    axes = figure.subplots()
    sizes = 4 + 36 * covariance["pairs"] / covariance["pairs"].max()
    axes.scatter(covariance["distance"], 1 - covariance["empirical"], sizes, BLUE, label="Sample")
    axes.plot(covariance["lag"], 1 - covariance["curve"], color=VERMILION, label="Fitted model")
    label = ("Warped distance" if moved else "Distance") + unit
    axes.set(xlabel=label, ylabel="Relative semivariance", xlim=(0, None), ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure


@house_style()
def draw_choice(deformation: xr.Dataset, validation: xr.Dataset, quantity: str) -> Figure:
    """Draw the candidates' held-out errors, and the study's beside the baselines'."""
    figure = new_figure(1.9)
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
    reach = Z90 * record["sd"].values[gap]
    style: dict[str, Any] = {"color": VERMILION, "elinewidth": 0.7, "fmt": "."}
    axes.errorbar(clock[gap], value[gap], reach, label="Filled, with its 90% interval", **style)
    if clock.dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    axes.set_xlabel(literal(" to ".join(record["period"].values[[0, -1]].astype(str))))
    axes.set(title=literal(name), ylabel=textwrap.fill(literal(quantity), 30))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure
