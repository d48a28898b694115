"""Rule draw_areal: the figures of an areal study, each with its caption."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import shapely
import xarray as xr
from matplotlib.figure import Figure

from warpkrige.core.arrays import Geometries
from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.report.draw_risks import risk_figure
from warpkrige.pipeline.report.risks import absent_in, has_risk, opens_on_risk
from warpkrige.pipeline.report.showing import (
    Results,
    has_smooth,
    is_simulated,
    labels_of,
    note_on_zeros,
    overall_level,
    periods_of,
    suppressed_in,
    telling_period,
    uncertainty_of,
    uncertainty_scale,
    value_scale,
)
from warpkrige.render.figures import areal_charts
from warpkrige.render.figures.areal_maps import Panel, draw_panels, draw_planes, stretch_of
from warpkrige.render.labels import quantity_of
from warpkrige.render.report.morph import overlaid
from warpkrige.render.scales import fit_scale
from warpkrige.render.style import DIVERGING, Drawn, save_figures, shortened
from warpkrige.settings.animation import AnimationSettings


def draw_areal(results: Results, animation: AnimationSettings, folder: str | Path) -> None:
    """Write the figures that these results allow, numbered in the report's order."""
    regions = geometries_of(results["regions"])
    maps = [_maps(results, regions, animation)]
    if has_risk(results):
        maps.insert(0 if opens_on_risk(results) else 1, risk_figure(results, regions, animation))
    drawn = chain(*maps, _series(results["observations"]), _fit(results, regions), _checks(results))
    save_figures(folder, drawn, is_simulated(*results.values()))


def _maps(results: Results, regions: Geometries, animation: AnimationSettings) -> Drawn:
    observations = results["observations"]
    predicted = observations.sel(time=results["prediction"]["time"])
    now = predicted.isel(time=[telling_period(predicted, value_scale(predicted, animation))])
    when = f" in {periods_of(now).item()}" if observations.sizes["time"] > 1 else ""
    missing, suppressed = absent_in(now, regions)
    crs = crs_of(results["regions"])

    panels, caption = _field_panels(results["prediction"], now, regions, animation)
    panels[0] = replace(panels[0], suppressed=suppressed)
    caption = f"The reports{when} (a), {caption}.{note_on_zeros(now['value'], panels[0].scale)}"
    if when:
        caption += " Of the well-reported periods, this one has the most contrast."
    yield "maps", draw_panels(panels, regions, missing, crs), caption
    if "targets" in results:
        panels, caption = _target_panels(results, now, animation)
        caption = f"The prediction for each target{when} (a), and {caption}."
        yield "targets", draw_panels(panels, regions, missing, crs), caption


def _series(observations: xr.Dataset) -> Drawn:
    if observations.sizes["time"] > 2:
        value, level = observations["value"], overall_level(observations)
        caption = "The level of the reports through time (a), and how many regions reported (b)."
        if suppressed_in(observations).any():
            caption += " Suppressed counts are left out of both."
        yield "series", areal_charts.draw_series(value, level, quantity_of(value)), caption


def _field_panels(
    prediction: xr.Dataset, now: xr.Dataset, regions: Geometries, animation: AnimationSettings
) -> tuple[list[Panel], str]:
    value, fields = now["value"][0], prediction.sel(time=now["time"])
    estimate, sd = fields["estimate"][0], fields["sd"][0]
    quantity, scale = quantity_of(value), value_scale(now, animation, estimate)
    panels = [
        Panel("Reported", quantity, scale, value.values, regions),
        Panel("Predicted", quantity, scale, estimate),
    ]
    parts = ["the prediction made from them (b)"]
    if np.isfinite(sd).any():
        spreads = uncertainty_scale(sd.values, animation)
        panels += [Panel("Uncertainty of the prediction", uncertainty_of(value), spreads, sd)]
        parts += ["its standard deviation (c)"]
        if has_smooth(fields):
            panels += [Panel("Underlying level", quantity, scale, fields["smooth"][0])]
            parts += ["the level beneath it, without noise or steps at borders (d)"]
    return panels, ", ".join([*parts[:-1], f"and {parts[-1]}"])


def _target_panels(
    results: Results, now: xr.Dataset, animation: AnimationSettings
) -> tuple[list[Panel], str]:
    shapes = geometries_of(results["targets"], "target")
    estimate, sd = (results["targets"][key].sel(time=now["time"])[0] for key in ("estimate", "sd"))
    quantity, scale = quantity_of(now["value"]), value_scale(now, animation, estimate)
    if "truth" in results["validation"]:
        truth = results["validation"]["truth"].reindex(time=now["time"]).values[0]
        scale = value_scale(now, animation, estimate, truth)
        second = Panel("True values", quantity, scale, truth, shapes)
        caption = "its true value (b), which the prediction has not seen"
    else:
        spreads = uncertainty_scale(sd.values, animation)
        second = Panel("Uncertainty", uncertainty_of(now["value"]), spreads, sd.values, shapes)
        caption = "its standard deviation (b)"
    return [Panel("Predicted", quantity, scale, estimate.values, shapes), second], caption


def _fit(results: Results, regions: Geometries) -> Drawn:
    crs = crs_of(results["regions"])
    unit = "" if crs is None else "km"
    warped = _warped(regions, results["deformation"]) if "deformation" in results else None
    if curves := _kernel_curves(results, regions):
        caption = (
            "W kernels, each scaled to integrate to one: the distances between a place in one "
            "region and a place in the same or another region. They carry a covariance of points "
            "over to regions. Where the study has weights, places count by their people."
        )
        if warped is not None:
            caption += " Distances are those of the deformed plane."
        yield "kernels", areal_charts.draw_kernels(regions, curves, unit, crs), caption
    if "curve" in results["covariance"]:
        caption = (
            "The covariance of pairs of regions, as the reports show it and as the model gives it "
            "(a; larger dots hold more pairs), and the model's covariance of two points (b). Both "
            "are on the scale on which the model was fitted."
        )
        yield "covariance", areal_charts.draw_covariance(results["covariance"], unit), caption
    if warped is not None:
        scale = fit_scale(stretch_of(regions, warped), "ratio", DIVERGING)
        caption = (
            "The regions on the ground (a) and in the deformed plane (b), where correlation "
            "depends on distance alone. It fades faster than elsewhere in a stretched (red) "
            "region, and reaches further in a shrunken (blue) one."
        )
        yield "deformation", draw_planes(regions, warped, scale, crs), caption


def _warped(regions: Geometries, deformation: xr.Dataset) -> Geometries | None:
    """The regions in the deformed plane, laid over the real ones; None if no shape changes."""
    west, south, east, north = shapely.total_bounds(regions)
    fine = shapely.segmentize(regions, max(east - west, north - south) / 200)
    warp = overlaid(Deformation.from_dataset(deformation), shapely.get_coordinates(fine))
    return None if warp is None else shapely.transform(fine, warp)


def _kernel_curves(results: Results, regions: Geometries) -> list[areal_charts.Curve]:
    """The kernels of the most central region: with itself, its nearest, and two further ones."""
    kernels = results["kernels"]
    if "W" not in kernels:
        return []
    centres = centres_of(regions)
    home = int(np.argmin(np.hypot(*(centres - centres.mean(axis=0)).T)))
    by_distance = np.argsort(np.hypot(*(centres - centres[home]).T), kind="stable")
    last = len(regions) - 1
    names = [shortened(name) for name in labels_of(results["regions"], "region", with_ids=False)]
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
            "root mean square error (RMSE) of that prediction beside simpler ones. In (b), on "
            "which the findings rest, errors are divided by their period's standard deviation "
            "between regions. In (c) they are not, so the periods that vary most count most."
        )
        yield "validation", areal_charts.draw_validation(validation), caption
    if "truth" in validation:
        caption = (
            "The targets' true values against the prediction (a) and against the flat map, which "
            "gives each target its region's value (b). The score (c) is the ratio of their "
            "errors: under 1, the prediction beats the flat map."
        )
        yield "score", areal_charts.draw_score(validation), caption
    if "ratio" in results.get("outbreaks", ()):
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
