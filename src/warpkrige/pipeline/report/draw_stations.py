"""Rule draw_stations: the figures of a station study, each with its caption."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import shapely

from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.report.outlines import outlines_around, relief_of
from warpkrige.pipeline.report.rain import suited_to
from warpkrige.pipeline.report.showing import (
    Results,
    exceedance_colours,
    is_simulated,
    labels_of,
    telling_period,
    uncertainty_of,
    uncertainty_scale,
    value_scale,
)
from warpkrige.pipeline.results import points_of
from warpkrige.render.figures import station_figures
from warpkrige.render.figures.station_figures import Network, StationMap, draw_maps
from warpkrige.render.labels import quantity_of
from warpkrige.render.scales import fit_scale
from warpkrige.render.style import CHANCES, DIVERGING, Drawn, save_figures
from warpkrige.settings.animation import AnimationSettings
from warpkrige.stations.footprint import footprint
from warpkrige.stations.records import bounds_of

_RECORD_SHOWN = 90


def draw_stations(results: Results, animation: AnimationSettings, folder: str | Path) -> None:
    """Write the figures that these results allow, numbered in the report's order."""
    observations = results["observations"].load()
    points, crs = points_of(observations), crs_of(observations)
    bounds = bounds_of(points)
    outlines = outlines_around(crs, bounds, results.get("outlines"))
    relief = relief_of(results.get("terrain"), shapely.points(points), outlines)
    covered = np.array([footprint(points) if relief is None else relief.area])
    network = Network(points, bounds, crs, outlines, covered, relief)
    animation = suited_to(observations, animation)
    groups = (
        _maps(results, network, animation),
        _stations(results, network, animation),
        _fit(results, network),
        _gaps(results),
    )
    save_figures(folder, chain(*groups), is_simulated(*results.values()))


def _maps(results: Results, network: Network, animation: AnimationSettings) -> Drawn:
    observations, prediction = results["observations"], results["prediction"]
    quantity, several = quantity_of(observations["value"]), observations.sizes["time"] > 1
    mapped = observations.sel(time=prediction["time"])
    values, now = mapped["value"], telling_period(mapped, value_scale(mapped, animation))
    step = "step " if observations["time"].attrs["step"] == "number" else ""
    when = f" for {step}{values['period'].values[now]}" if several else ""
    field = prediction.isel(time=now).load()
    estimate, sd = (field[name].where(field["covered"] > 0) for name in ("estimate", "sd"))
    shown = np.append(estimate, values[now])
    scale = fit_scale(shown, animation.scale, animation.colour_map, animation.limits)
    spread = uncertainty_scale(sd.values, animation)
    panels = [
        StationMap("Kriged", quantity, scale, values.values[now], estimate),
        StationMap("Uncertainty", uncertainty_of(observations["value"]), spread, None, sd),
    ]
    caption = (
        f"The kriged field{when} under the stations' own values (a), and the standard deviation "
        "of what a new station would read (b)."
    )
    if network.relief is not None:
        caption += " Slopes are lit from the north-west; level ground has the legend's colours."
    yield "map", draw_maps(network, panels), caption
    if "exceedance" in field:
        chances, about = exceedance_colours(field["exceedance"], values)
        pair = [StationMap("Exceedance", about, chances, None, field["exceedance"])]
        caption = f"How likely a station is to read more than the threshold{when}"
        if "upper" in field:
            words = f"{quantity}: upper end of the 90% interval"
            reaching = scale if animation.limits else scale.reaching(field["upper"])
            pair += [StationMap("Upper bound", words, reaching, None, field["upper"])]
            caption += " (a), and the value that it passes with a probability of 5% (b)"
        yield "exceedance", draw_maps(network, pair), f"{caption}. Black dots are the stations."
    if "targets" in results:
        shapes = geometries_of(results["targets"], "target")
        targets = results["targets"].sel(time=field["time"])
        spread = uncertainty_scale(targets["sd"], animation)
        panels = [
            StationMap("Targets", quantity, scale, targets["estimate"].values, shapes=shapes),
            replace(
                panels[1], scale=spread, values=targets["sd"].values, field=None, shapes=shapes
            ),
        ]
        bounds = tuple(shapely.total_bounds([*shapes, shapely.box(*network.bounds)]))
        caption = (
            f"The prediction for each target{when} (a), and its standard deviation (b). Black dots "
            "are the stations."
        )
        yield "targets", draw_maps(replace(network, bounds=bounds), panels), caption


def _stations(results: Results, network: Network, animation: AnimationSettings) -> Drawn:
    observations, deformation = results["observations"], results["deformation"]
    value, quantity = observations["value"], quantity_of(observations["value"])
    panels, told = [], []
    if not observations.attrs["common_mean"]:
        # The climatology of transformed values is not in their units.
        is_plain = "transform" not in observations.attrs
        means = observations["climate_mean"].values[0] if is_plain else value.mean("time").values
        errors = np.sqrt(((results["validation"]["estimate"] - value) ** 2).mean("time").values)
        level = fit_scale(means, animation.scale, animation.colour_map)
        spread = uncertainty_scale(errors, animation)
        panels += [
            StationMap("Mean", quantity, level, means),
            StationMap("Held-out error", f"{quantity}: RMSE", spread, errors),
        ]
        told += ["their means", "the error with which each is predicted from the others"]
    if "late_share" in observations:
        shares, scale = observations["late_share"].values, fit_scale([], "probability", CHANCES)
        panels += [StationMap("Morning readers", "Share of days reported late", scale, shares)]
        told += ["the share of each one's values that were reported a day late"]
    if "station_nugget" in deformation:
        own = deformation["station_nugget"].values
        ratios = np.sqrt(own / np.median(own))
        scale = fit_scale(ratios, "ratio", DIVERGING)
        panels += [StationMap("Own error", "Ratio to the median station's", scale, ratios)]
        told += ["the standard deviation of the error that each shares with no neighbour"]
    if panels:
        *first, last = (f"{words} ({letter})" for words, letter in zip(told, "abcd", strict=False))
        listing = f"{', '.join(first)}, and {last}" if first else told[0]
        caption = f"The {len(network.points):,} stations, with {listing}."
        yield "stations", draw_maps(network, panels), caption


def _fit(results: Results, network: Network) -> Drawn:
    deformation, observations = results["deformation"], results["observations"]
    method = deformation.attrs["method"]
    moved, has_height = method != "isotropic", bool(deformation.attrs.get("height_factor"))
    if moved:
        caption = (
            f"A square grid and the stations (a), as the {method} map moves them (b). In that "
            f"plane, correlation depends on distance {'and height' if has_height else 'alone'}."
        )
        warp, title = Deformation.from_dataset(deformation), f"Warped plane ({method})"
        yield "warped_grid", station_figures.draw_warped_grid(network, warp, title), caption

    covariance, unit = results["covariance"], "" if network.crs is None else " (km)"
    after = "warped" if moved else "height" if has_height else None
    note = " Height is a third coordinate in the model's distance." * has_height
    if observations.attrs["common_mean"]:
        caption = (
            "The semivariance of pairs of stations by their distance, as a share of the fitted "
            "variance. Larger dots stand for more pairs."
        )
        yield "variogram", station_figures.draw_variogram(covariance, unit, after), caption + note
    else:
        plane = "in the warped plane" if moved else "with height"
        warped = f", their distance {plane} (b)," if after else ""
        caption = (
            f"The sample correlation of each two stations' anomalies against their distance (a)"
            f"{warped} and their fitted correlation ({'c' if after else 'b'})."
        )
        yield (
            "correlation",
            station_figures.draw_correlation(covariance, unit, after),
            caption + note,
        )

    quantity = quantity_of(observations["value"])
    caption = (
        "Errors at stations that were held out of the fit, for each candidate map (a) and beside "
        "simpler methods (b). Blue marks what this study uses."
    )
    figure = station_figures.draw_choice(deformation, results["validation"], quantity)
    yield "validation", figure, caption


def _gaps(results: Results) -> Drawn:
    observations, filled = results["observations"], results["filled"].load()
    missing = filled["was_missing"].values.astype(int)
    length = min(_RECORD_SHOWN, len(missing))
    if length < 12 or not missing.any():
        return
    totals = np.pad(np.cumsum(missing, axis=0), ((1, 0), (0, 0)))
    gaps = totals[length:] - totals[:-length]
    # A stretch that is a third gaps, with reports at both ends, shows best how they are bridged.
    ends = missing[: len(gaps)] + missing[length - 1 :]
    unfit = np.where(gaps > 0, np.abs(gaps - length // 3) + length * ends, 9 * length)
    start, station = np.unravel_index(np.argmin(unfit), gaps.shape)
    record = filled.isel(time=slice(start, start + length), station=station)
    clock, labels = record["time"].values, record["period"].values.astype(str)
    if observations["time"].attrs["step"] == "number":
        clock = labels.astype(float)
    name, quantity = labels_of(observations, "station")[station], quantity_of(observations["value"])
    caption = "Part of one station's record, with its gaps filled from the other stations."
    yield "filling", station_figures.draw_filling(record, clock, name, quantity), caption
