"""The report's two interactive parts, from a study's results."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Geometries
from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.shapes import padded
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.report.outlines import area_of, outlines_around, relief_of
from warpkrige.pipeline.report.rain import suited_to
from warpkrige.pipeline.report.risks import (
    exceedance_of,
    has_risk,
    hot_spot_area,
    latest_period,
    opens_on_risk,
)
from warpkrige.pipeline.report.showing import (
    Results,
    exceedance_colours,
    has_smooth,
    labels_of,
    mapped_cells,
    periods_of,
    suppressed_in,
    telling_period,
    uncertainty_of,
    uncertainty_scale,
    value_scale,
)
from warpkrige.pipeline.results import shapes_of
from warpkrige.pipeline.spans import span_of
from warpkrige.render.labels import quantity_of
from warpkrige.render.report.explorer import Explorer, Line, MapView, PlaceSeries
from warpkrige.render.report.morph import pack_morph
from warpkrige.render.sampling import sample_of
from warpkrige.render.scales import fit_scale
from warpkrige.render.style import DIVERGING
from warpkrige.settings.animation import AnimationSettings

_PICTURE_PIXELS = 600
_NO_POINTS = np.empty((0, 2))
_CHART = "the line is {}, and the band is its 90% interval."
_RISK = Line(
    "risk",
    "Dots are the reports, " + _CHART.format("the risk"),
    ("risk", "risk_lower", "risk_upper"),
)


def explorer_of(results: Results, animation: AnimationSettings) -> Explorer:
    """The layers and places of an areal or station study."""
    prediction, animation = results["prediction"], suited_to(results["observations"], animation)
    observations = results["observations"].sel(time=prediction["time"])
    supports = shapes_of(results.get("regions", observations))
    quantity = quantity_of(observations["value"])
    scale = value_scale(observations, animation, sample_of(prediction["estimate"]))
    places = {"observed": _observed_places(results, supports)}
    # A predictor that keeps a smooth level apart puts the regions' own effects into its estimate.
    stepped = has_smooth(prediction)
    layers = [
        MapView("Observed", f"{quantity}: as reported", scale),
        MapView(
            "Predicted", f"{quantity}: predicted", scale, prediction["estimate"], stepped=stepped
        ),
    ]
    hot_spots = np.empty(0, object)
    if has_risk(results):
        places["observed"] = _with_risks(places["observed"], results["rates"])
        layers[:1] = [replace(layers[0], line=_RISK), *_risk_layers(results["rates"], animation)]
        hot_spots = hot_spot_area(results["rates"])
    if (spreads := sample_of(prediction["sd"])).size:
        about = uncertainty_of(observations["value"])
        colours = uncertainty_scale(spreads, animation)
        layers += [MapView("Uncertainty", about, colours, prediction["sd"], stepped=stepped)]
    if "exceedance" in prediction and "regions" not in results:
        colours, about = exceedance_colours(prediction["exceedance"], observations["value"])
        layers += [MapView("Exceedance", about, colours, prediction["exceedance"])]
    if stepped:
        about = f"{quantity}: the underlying level, without noise or steps at borders"
        layers += [MapView("Smooth", about, scale, prediction["smooth"])]
    if "targets" in results:
        places["targets"] = _target_places(results["targets"])
        about = f"{quantity}: predicted for each target"
        layers += [MapView("Targets", about, scale, places="targets", series="estimate")]
    span = span_of(observations, animation.span, "animation.span")
    cells, outlines = mapped_cells(prediction, prediction["estimate"]), _outlines(results, supports)
    relief, notes = relief_of(results.get("terrain"), supports, outlines), []
    if (shown := observations.sizes["time"]) < (held := results["observations"].sizes["time"]):
        notes += [f"The map covers {shown:,} of the study's {held:,} periods."]
    spanned, on_risk = observations.isel(time=span), opens_on_risk(results)
    first = latest_period(spanned) if on_risk else telling_period(spanned, scale)
    return Explorer(
        periods=periods_of(observations),
        places=places,
        layers=layers,
        cells=cells,
        area=None
        if "regions" in results
        else area_of(prediction, cells, supports, outlines, relief),
        first_layer="Risk" if on_risk else "Predicted",
        first_period=span.start + first,
        last_wanted=span.stop - 1,
        outlines=outlines,
        hot_spots=hot_spots,
        in_km="crs" in prediction.variables,
        notes=notes,
        relief=relief,
    )


def _with_risks(regions: PlaceSeries, rates: xr.Dataset) -> PlaceSeries:
    series = {name: rates[name] for name in _RISK.series}
    series["risk_exceedance"] = rates["risk_exceedance"].round(3)
    first = int(np.argmin(rates["rank"].values))
    return replace(regions, series=regions.series | series, first=first)


def _risk_layers(rates: xr.Dataset, animation: AnimationSettings) -> list[MapView]:
    # A scale of its own, since noise may spread the reports far wider.
    scale = fit_scale(rates["risk"], animation.scale, animation.colour_map, animation.limits)
    about = f"{quantity_of(rates['value'])}: the risk, without sampling noise"
    risk = MapView("Risk", about, scale, series="risk", line=_RISK, shows_hot_spots=True)
    chances = fit_scale([], "probability", DIVERGING)
    exceedance = replace(risk, name="Exceedance", quantity=exceedance_of(rates), scale=chances)
    return [risk, replace(exceedance, series="risk_exceedance")]


def morph_of(results: Results) -> dict[str, Any] | None:
    """The packed slider of a study whose plane is deformed."""
    if "map" not in results.get("deformation", ()):
        return None
    deformation = Deformation.from_dataset(results["deformation"])
    if "field" in results:
        return _image_morph(results["field"], deformation)
    supports = shapes_of(results.get("regions", results["observations"]))
    bounds = padded(shapely.total_bounds(supports), 0.01)
    if "regions" in results:
        return pack_morph(deformation, bounds, supports, _NO_POINTS)
    outlines = shapely.get_parts(
        shapely.intersection(_outlines(results, supports), shapely.box(*bounds))
    )
    points = shapely.get_coordinates(supports)
    return pack_morph(deformation, bounds, outlines[shapely.area(outlines) > 0], points)


def _image_morph(field: xr.Dataset, deformation: Deformation) -> dict[str, Any] | None:
    stride = -(-max(field["value"].shape) // _PICTURE_PIXELS)
    image = field["value"][::stride, ::stride].load().sortby("x").sortby("y", ascending=False)
    crs, squeeze = crs_of(field), np.ones(2)
    if crs is not None and crs.is_geographic:
        squeeze[0] = np.cos(np.radians(float(field["y"].mean())))
    bounds = tuple(np.tile(squeeze, 2) * deformation.bounds)
    return pack_morph(
        lambda points: deformation(points / squeeze),
        bounds,
        np.empty(0, object),
        _NO_POINTS,
        image.values,
    )


def _outlines(results: Results, supports: Geometries) -> Geometries:
    if "regions" in results:
        return np.empty(0, object)
    crs, bounds = crs_of(results["observations"]), shapely.total_bounds(supports)
    return outlines_around(crs, bounds, results.get("outlines"))


def _observed_places(results: Results, supports: Geometries) -> PlaceSeries:
    observations, validation = results["observations"], results["validation"]
    dim = str(observations["value"].dims[1])
    if "smooth" in validation:
        names, short = ("smooth", "smooth_lower", "smooth_upper"), "underlying level"
        line = "the underlying level, estimated from all the data"
        caveat = f" The level leaves out noise and what is peculiar to one {dim}."
    else:
        names, short = ("estimate", "lower", "upper"), "predicted from the others"
        line, caveat = f"the prediction made without this {dim}", ""
    series = {"observed": observations["value"]} | {
        role: validation[name].reindex({dim: observations[dim]})
        for role, name in zip(("estimate", "lower", "upper"), names, strict=True)
        if name in validation
    }
    if suppressed_in(observations).any():
        series |= {name: observations[name] for name in ("at_least", "at_most")}
    labels = labels_of(results.get("regions", observations), dim)
    key = "Dots are the reports, " + _CHART.format(line) + caveat
    return PlaceSeries(dim.capitalize(), labels, supports, series, Line(short, key))


def _target_places(targets: xr.Dataset) -> PlaceSeries:
    series = {name: targets[name] for name in ("estimate", "lower", "upper")}
    line = Line("predicted", _CHART.format("the prediction").capitalize())
    shapes = geometries_of(targets, "target")
    return PlaceSeries("Target", labels_of(targets, "target"), shapes, series, line)
