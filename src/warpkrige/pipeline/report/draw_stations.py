"""Rule draw_stations: the figures of a station study, each with its caption."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import shapely

from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.deformation.map import Deformation
from warpkrige.pipeline.report.outlines import outlines_around
from warpkrige.pipeline.report.showing import (
    Results,
    is_simulated,
    labels_of,
    uncertainty_of,
    uncertainty_scale,
)
from warpkrige.pipeline.results import points_of
from warpkrige.render.figures import station_figures
from warpkrige.render.figures.station_figures import Network, StationMap, draw_maps
from warpkrige.render.labels import quantity_of
from warpkrige.render.scales import fit_scale
from warpkrige.render.style import SEQUENTIAL, Drawn, save_figures
from warpkrige.settings.animation import AnimationSettings
from warpkrige.stations.footprint import footprint
from warpkrige.stations.records import bounds_of

_RECORD_SHOWN = 90


def draw_stations(results: Results, animation: AnimationSettings, folder: str | Path) -> None:
    """Write the figures that these results allow, numbered in the report's order."""
    observations = results["observations"].load()
    points, crs = points_of(observations), crs_of(observations)
    bounds = bounds_of(points)
    covered = np.array([footprint(points)])
    outlines = outlines_around(crs, bounds, results.get("outlines"))
    network = Network(points, bounds, crs, outlines, covered)
    groups = (_maps(results, network, animation), _fit(results, network), _gaps(results))
    save_figures(folder, chain(*groups), is_simulated(*results.values()))


def _maps(results: Results, network: Network, animation: AnimationSettings) -> Drawn:
    observations, prediction = results["observations"], results["prediction"]
    quantity, several = quantity_of(observations["value"]), observations.sizes["time"] > 1
    values = observations["value"].sel(time=prediction["time"])
    counts = values.count("station").values
    well_reported = np.flatnonzero(counts >= 0.9 * counts.max())
    now = int(well_reported[len(well_reported) // 2])
    step = "step " if observations["time"].attrs["step"] == "number" else ""
    when = f" for {step}{values['period'].values[now]}" if several else ""
    field = prediction.isel(time=now).load()
    estimate, sd = (field[name].where(field["covered"] > 0) for name in ("estimate", "sd"))
    scale = fit_scale(np.append(estimate, values[now]), animation.scale, animation.colour_map)
    spread = uncertainty_scale(sd.values, animation)
    panels = [
        StationMap("Kriged", quantity, scale, values.values[now], estimate),
        StationMap("Uncertainty", uncertainty_of(observations["value"]), spread, None, sd),
    ]
    caption = (
        f"The kriged field{when} under the stations' own values (a), and the standard deviation "
        "of what a new station would read (b)."
    )
    yield "map", draw_maps(network, panels), caption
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
    if not observations.attrs["common_mean"]:
        means = observations["climate_mean"].values[0]
        held = results["validation"]["estimate"]
        errors = np.sqrt(((held - observations["value"]) ** 2).mean("time").values)
        panels = [
            StationMap("Mean", quantity, fit_scale(means, "auto", SEQUENTIAL), means),
            StationMap(
                "Held-out error",
                f"{quantity}: RMSE",
                uncertainty_scale(errors, animation),
                errors,
            ),
        ]
        caption = (
            f"The {len(means):,} stations with their means (a), and the error with which each is "
            "predicted from the others (b)."
        )
        yield "stations", draw_maps(network, panels), caption


def _fit(results: Results, network: Network) -> Drawn:
    deformation, observations = results["deformation"], results["observations"]
    method = deformation.attrs["method"]
    moved = method != "isotropic"
    if moved:
        caption = (
            f"A square grid and the stations (a), as the {method} map moves them (b). In that "
            "plane, correlation depends on distance alone."
        )
        warp, title = Deformation.from_dataset(deformation), f"Warped plane ({method})"
        yield "warped_grid", station_figures.draw_warped_grid(network, warp, title), caption

    covariance, unit = results["covariance"], "" if network.crs is None else " (km)"
    if observations.attrs["common_mean"]:
        caption = (
            "The semivariance of pairs of stations by their distance, as a share of the fitted "
            "variance. Larger dots stand for more pairs."
        )
        yield "variogram", station_figures.draw_variogram(covariance, unit, moved), caption
    else:
        warped = ", their distance in the warped plane (b)," if moved else ""
        caption = (
            f"The sample correlation of each two stations' anomalies against their distance (a)"
            f"{warped} and their fitted correlation ({'c' if moved else 'b'})."
        )
        yield "correlation", station_figures.draw_correlation(covariance, unit, moved), caption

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
