"""Diagnostic charts of an areal study."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.render.basemap import add_scale_legend, draw_outlines, fill_regions, map_axes
from warpkrige.render.figures.charts import draw_errors
from warpkrige.render.scales import ColourScale, spans_decades, tick_label
from warpkrige.render.style import (
    BLUE,
    COLOURS,
    DASHES,
    FAINT,
    GREY,
    INK,
    MUTED,
    VERMILION,
    house_style,
    literal,
    new_figure,
    shortened,
)
from warpkrige.render.time_axis import time_ticks, years_of

_MOST_DOTS = 20_000
_MOST_NAMED_ROWS = 60


class Curve(NamedTuple):
    """The density of the distances to one ``region``."""

    region: int
    label: str
    distance: Floats
    density: Floats


@house_style()
def draw_series(value: xr.DataArray, overall: Floats, quantity: str) -> Figure:
    """Draw the level and spread of ``value(time, region)``, and how many regions reported."""
    figure = new_figure(3.4)
    levels, counts = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    clock, reported = years_of(value["time"].values), value.count("region").values
    low, high = pd.DataFrame(value.values).quantile([0.1, 0.9], axis=1).to_numpy()
    levels.fill_between(
        clock, low, high, color=BLUE, alpha=0.2, lw=0, label="Middle 80% of regions"
    )
    levels.plot(clock, overall, color=BLUE, label="Mean of the reports")
    levels.set_title(f"a  {textwrap.shorten(literal(quantity), 100)}")
    levels.legend(loc="lower right", bbox_to_anchor=(1, 0.88), ncols=2)
    levels.margins(y=0.12)
    if spans_decades(overall):
        _use_log(levels, "y")
        levels.set_ylim(bottom=overall[overall > 0].min() / 5)
    counts.fill_between(clock, reported, step="mid", color=FAINT, lw=0)
    counts.step(clock, reported, where="mid", color=MUTED, lw=0.8)
    regions = value.sizes["region"]
    counts.set(title="b  Regions that reported", ylim=(0, 1.05 * regions), yticks=[0, regions])
    places, labels = zip(*time_ticks(clock, [str(p) for p in value["period"].values]), strict=True)
    counts.set_xticks(places, [literal(label) for label in labels])
    counts.set_xlim(clock[0], clock[-1])
    return figure


@house_style()
def draw_kernels(regions: Geometries, curves: Sequence[Curve], unit: str, crs: Any) -> Figure:
    """Draw some kernels beside a map that shows their regions."""
    figure = new_figure(2.5)
    cells = figure.add_gridspec(1, 2, width_ratios=[2, 3])
    locator = map_axes(figure, cells[0], crs, tuple(shapely.total_bounds(regions)))
    locator.set(title="a  The regions", anchor="N")
    fill_regions(locator, regions)
    draw_outlines(locator, regions, GREY, 0.3)
    axes = figure.add_subplot(cells[1])
    for curve, colour, dash in zip(curves, COLOURS, DASHES, strict=False):
        fill_regions(locator, regions[[curve.region]], facecolors=colour, zorder=3)
        axes.plot(curve.distance, curve.density, dash, color=colour, label=literal(curve.label))
    axes.set(title="b  Their W kernels", xlabel=_distance_label(unit), xlim=(0, None))
    axes.set_ylabel(f"Share of pairs of places per {unit or 'unit'}")
    axes.set_ylim(0, 1.65 * max(curve.density.max() for curve in curves))
    axes.legend(loc="upper right")
    return figure


@house_style()
def draw_departures(ratio: xr.DataArray, names: list[str], scale: ColourScale) -> Figure:
    """Draw ``ratio(time, region)`` as a row for each region."""
    named = len(names) <= _MOST_NAMED_ROWS
    figure = new_figure(1.2 + 0.095 * min(len(names), _MOST_NAMED_ROWS))
    axes = figure.subplots()
    colours = {"cmap": scale.colours, "vmin": 0, "vmax": 1, "interpolation": "nearest"}
    axes.imshow(scale.position(ratio.values.T), aspect="auto", **colours)  # type: ignore[arg-type]
    axes.set(facecolor=GREY, frame_on=True)
    axes.spines[:].set_visible(False)
    axes.set_yticks(range(len(names) * named), [literal(shortened(name)) for name in names] * named)
    axes.tick_params(axis="y", length=0, labelsize=5.5)
    clock = years_of(ratio["time"].values)
    places, labels = zip(*time_ticks(clock, [str(p) for p in ratio["period"].values]), strict=True)
    axes.set_xticks(np.interp(places, clock, range(len(clock))), [literal(x) for x in labels])
    add_scale_legend(axes, scale, "Ratio to the usual level", abreast=1)
    return figure


@house_style()
def draw_covariance(covariance: xr.Dataset, unit: str) -> Figure:
    """Draw the empirical against the fitted covariance of regions, and the model behind it."""
    figure = new_figure(2.7)
    between, points = figure.subplots(1, 2)
    distance, pairs = covariance["distance"].values, covariance["pairs"].values
    between.axhline(0, color=FAINT, lw=0.8)
    between.plot(distance, covariance["fitted"], color=BLUE, label="Fitted")
    sizes = 4 + 26 * pairs / max(pairs.max(), 1)
    between.scatter(
        distance, covariance["empirical"], sizes, INK, lw=0, zorder=3, label="Empirical"
    )
    between.set(title="a  Between regions", ylabel="Covariance")
    between.set_xlabel(_distance_label(unit).replace("Distance", "Distance between centres"))
    between.legend()
    lag, curve = covariance["lag"].values, covariance["curve"].values
    points.plot(lag, curve, color=BLUE)
    half = float(covariance.get("half_distance", np.nan))
    if lag[0] < half < lag[-1]:
        height = np.interp(half, lag, curve)
        points.plot([half, half], [0, height], ":", color=VERMILION)
        points.plot(half, height, "o", color=VERMILION)
        words = f"Halved at {tick_label(half, 3)} {unit}"
        side = (
            {"ha": "left", "xytext": (5, 4)}
            if half < 0.6 * lag[-1]
            else {"ha": "right", "xytext": (-5, -10)}
        )
        points.annotate(words, (half, height), textcoords="offset points", **side)  # type: ignore[arg-type]
    points.set(title="b  Between points", xlabel=_distance_label(unit), ylabel="Covariance")
    points.set(xlim=(0, lag[-1]), ylim=(min(0, np.nanmin(curve)), None))
    return figure


@house_style()
def draw_validation(validation: xr.Dataset) -> Figure:
    """Draw held-out predictions against the reports, and each method's error."""
    figure = new_figure(2.6)
    dots, relative, absolute = figure.subplots(1, 3, width_ratios=[1.5, 1, 1])
    _draw_agreement(dots, validation["observed"].values, validation["estimate"].values)
    dots.set(title="a  Each region held out", xlabel="Reported", ylabel="Predicted")
    ours, *others = (str(name) for name in validation["method"].values)
    names = [f"{ours}\n(this study)", *others]
    draw_errors(relative, names, validation["relative_rmse"].values)
    relative.set(title="b  Periods count alike", xlabel="RMSE / spread between regions")
    draw_errors(absolute, names, validation["rmse"].values)
    absolute.set(title="c  In the data's unit", xlabel="RMSE")
    absolute.tick_params(labelleft=False)
    return figure


@house_style()
def draw_score(validation: xr.Dataset) -> Figure:
    """Draw the prediction and the flat map against the targets' true values."""
    figure = new_figure(2.5)
    ours, flat, bars = figure.subplots(1, 3)
    truth = validation["truth"].values
    for axes, name, title in (
        (ours, "truth_estimate", "a  Prediction"),
        (flat, "flat", "b  Flat map"),
    ):
        _draw_agreement(axes, truth, validation[name].values)
        axes.set(title=title, xlabel="True value", ylabel="Predicted")
    flat.set(xlim=ours.get_xlim(), ylim=ours.get_ylim())
    errors = np.array([validation["truth_rmse"], validation["flat_rmse"]], dtype=float)
    draw_errors(bars, ["Prediction", "Flat map"], errors)
    bars.set_title(f"c  Score {float(validation['score']):.3f}")
    return figure


def _draw_agreement(axes: Axes, truth: Floats, estimate: Floats) -> None:
    both = np.isfinite(truth) & np.isfinite(estimate)
    stride = both.sum() // _MOST_DOTS + 1
    pairs = np.stack([truth[both], estimate[both]])[:, ::stride]
    if spans_decades(truth[both]):
        _use_log(axes, "xy")
        floor = pairs[0][pairs[0] > 0].min() / 2
        if (pairs < floor).any():
            note = f"Values under {tick_label(floor, 2)}, zeros too,\nare drawn there"
            axes.text(0.98, 0.02, note, transform=axes.transAxes, ha="right", size=6, color=MUTED)
        pairs = np.maximum(pairs, floor)
    size = np.clip(2500 / max(pairs.shape[1], 1), 2, 14)
    axes.scatter(
        pairs[0], pairs[1], size, BLUE, alpha=float(np.clip(size / 14, 0.25, 0.8)), linewidths=0
    )
    low, high = (
        pick(*ends)
        for pick, *ends in zip((min, max), axes.get_xlim(), axes.get_ylim(), strict=True)
    )
    axes.plot([low, high], [low, high], color=INK, lw=0.7)
    axes.set(xlim=(low, high), ylim=(low, high), box_aspect=1, anchor="N")


def _use_log(axes: Axes, which: str) -> None:
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: tick_label(value)))
        axis.set_minor_formatter(NullFormatter())


def _distance_label(unit: str) -> str:
    return f"Distance ({unit})" if unit else "Distance"
