"""Rule draw_areal: the figures of an areal study, each with its caption."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.figure import Figure

from warpkrige.arrays import Geometries
from warpkrige.deformation.map import Deformation
from warpkrige.io.geometries import geometries_of
from warpkrige.io.netcdf import crs_of
from warpkrige.render import areal_charts
from warpkrige.render.areal_maps import Panel, draw_panels, draw_planes, stretch_of
from warpkrige.render.scales import fit_scale
from warpkrige.render.style import DIVERGING, save_figure
from warpkrige.stages.showing import (
    Results,
    has_smooth,
    is_simulated,
    labels_of,
    overall_level,
    quantity_of,
    telling_period,
    uncertainty_of,
    uncertainty_scale,
    value_scale,
)

Drawn = Iterator[tuple[str, Figure, str]]
"""Figures, each between its name and its caption."""


def draw_areal(results: Results, animation: dict[str, Any], folder: str | Path) -> None:
    """Write the figures that these results allow, numbered in the report's order."""
    regions = geometries_of(results["regions"])
    groups = (_maps(results, regions, animation), _fit(results, regions), _checks(results))
    drawn = (figure for group in groups for figure in group)
    for number, (name, figure, caption) in enumerate(drawn, start=1):
        path = Path(folder, f"{number:02d}_{name}.png")
        save_figure(figure, path, caption, is_simulated(*results.values()))


def _maps(results: Results, regions: Geometries, animation: dict[str, Any]) -> Drawn:
    observations, crs = results["observations"], crs_of(results["regions"])
    predicted = observations.sel(time=results["prediction"]["time"])
    now = predicted.isel(time=[telling_period(predicted)])
    time, value = now["time"].values[0], now["value"][0]
    when = f" in {now['period'].item()}" if observations.sizes["time"] > 1 else ""
    prediction = results["prediction"].sel(time=time)
    quantity, scale = quantity_of(value), value_scale(now, animation)
    panels = [
        Panel("Reported", quantity, scale, value.values, regions),
        Panel("Predicted", quantity, scale, prediction["estimate"]),
    ]
    caption = f"The reports{when} (a) and the prediction made from them (b)"
    if has_smooth(prediction):
        panels += [Panel("Underlying level", quantity, scale, prediction["smooth"])]
        caption += ", the level that underlies it, without noise or steps at borders (c)"
    if np.isfinite(prediction["sd"]).any():
        spreads = uncertainty_scale(prediction["sd"].values, now, animation)
        panels += [Panel("Uncertainty of b", uncertainty_of(value), spreads, prediction["sd"])]
        caption += f", and the prediction's standard deviation ({'abcd'[len(panels) - 1]})"
    missing = regions[np.isnan(value.values)]
    caption += ". Hatched regions did not report." if len(missing) else "."
    if when:
        caption += " Of the well-reported periods, this one has the highest mean."
    yield "maps", draw_panels(panels, regions, missing, crs), caption

    if "targets" in results:
        targets = results["targets"].sel(time=time)
        shapes, estimate = geometries_of(targets, "target"), targets["estimate"].values
        caption = f"The prediction for each of the {len(shapes):,} targets{when} (a) and its "
        if "truth" in results["validation"]:
            truth = results["validation"]["truth"].reindex(time=[time]).values[0]
            second = Panel("True values", quantity, scale, truth, shapes)
            caption += "true value (b), which the prediction has not seen."
        else:
            sd = targets["sd"].values
            spreads = uncertainty_scale(sd, now, animation)
            second = Panel("Uncertainty", uncertainty_of(value), spreads, sd, shapes)
            caption += "standard deviation (b)."
        panels = [Panel("Predicted", quantity, scale, estimate, shapes), second]
        yield "targets", draw_panels(panels, regions, missing, crs), caption

    if observations.sizes["time"] > 2:
        level = overall_level(observations)
        caption = "The level of the reports through time (a), and how many regions reported (b)."
        yield "series", areal_charts.draw_series(observations["value"], level, quantity), caption


def _fit(results: Results, regions: Geometries) -> Drawn:
    crs = crs_of(results["regions"])
    unit = "" if crs is None else "km"
    if curves := _kernel_curves(results, regions):
        caption = (
            "W kernels, each scaled to integrate to one: the distances between a place in one "
            "region and a place in the same or another region. They carry a covariance of points "
            "over to regions."
        )
        yield "kernels", areal_charts.draw_kernels(regions, curves, unit, crs), caption
    if "curve" in results["covariance"]:
        caption = (
            "The covariance of pairs of regions, as the reports show it and as the model gives it "
            "(a; larger dots hold more pairs), and the model's covariance of two points (b). Both "
            "are on the scale on which the model was fitted."
        )
        yield "covariance", areal_charts.draw_covariance(results["covariance"], unit), caption
    if "deformation" in results:
        step = np.ptp(shapely.total_bounds(regions).reshape(2, 2), axis=0).max() / 200
        warp = Deformation.from_dataset(results["deformation"])
        warped = shapely.transform(shapely.segmentize(regions, step), warp)
        scale = fit_scale(stretch_of(regions, warped), "ratio", DIVERGING)
        caption = (
            "The regions on the ground (a) and in the deformed plane (b), where correlation "
            "depends on distance alone. It fades faster than elsewhere in a stretched (red) "
            "region, and reaches further in a shrunken (blue) one."
        )
        yield "deformation", draw_planes(regions, warped, scale, crs), caption


def _kernel_curves(results: Results, regions: Geometries) -> list[areal_charts.Curve]:
    """The kernels of the most central region: with itself, its nearest, and two further ones."""
    kernels = results["kernels"]
    if "W" not in kernels:
        return []
    centres = shapely.get_coordinates(shapely.centroid(regions))
    home = int(np.argmin(np.hypot(*(centres - centres.mean(axis=0)).T)))
    by_distance = np.argsort(np.hypot(*(centres - centres[home]).T), kind="stable")
    last = len(regions) - 1
    names = labels_of(results["regions"], "region", with_ids=False)
    first, second = kernels["first"].values, kernels["second"].values
    curves = []
    for other in by_distance[np.unique([0, min(1, last), last // 3, last * 3 // 4])]:
        label = f"{names[home]} with {'itself' if other == home else names[other]}"
        for pair in np.flatnonzero((first == min(home, other)) & (second == max(home, other))):
            density = kernels["W"][pair].values / kernels["mass"].values[[home, other]].prod()
            curves.append(
                areal_charts.Curve(other, label, kernels["distance"][pair].values, density)
            )
    return curves


def _checks(results: Results) -> Drawn:
    validation = results["validation"]
    if "estimate" in validation and np.isfinite(validation["estimate"]).any():
        caption = (
            "Each region's reports against their prediction from the other regions (a), and the "
            "error of that prediction beside simpler ones (b)."
        )
        yield "validation", areal_charts.draw_validation(validation), caption
    if "truth" in validation:
        caption = (
            "The targets' true values against the prediction (a) and against the flat map, which "
            "gives each target its region's value (b). The score (c) is the ratio of their "
            "errors: under 1, the prediction beats the flat map."
        )
        yield "score", areal_charts.draw_score(validation), caption
    if "outbreaks" in results and results["outbreaks"].sizes["time"] > 2:
        yield "outbreaks", *_outbreaks(results["outbreaks"], results["regions"])


def _outbreaks(outbreaks: xr.Dataset, regions: xr.Dataset) -> tuple[Figure, str]:
    ratio = outbreaks["ratio"]
    scale = fit_scale(ratio, "ratio", DIVERGING)
    names = labels_of(regions, "region", with_ids=False)
    order = np.argsort(shapely.get_x(shapely.centroid(geometries_of(regions))), kind="stable")
    figure = areal_charts.draw_departures(ratio[:, order], [names[i] for i in order], scale)
    caption = (
        "Each region's departure from its usual level, after the differences between regions and "
        "between periods are taken out. Regions run from west to east; grey marks no report."
    )
    return figure, caption
