"""A study's inputs, read as its jobs will read them, and what was understood."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import shapely
import xarray as xr

from warpkrige.arrays import Floats
from warpkrige.geometry.grid import grid_over
from warpkrige.geometry.projection import describe
from warpkrige.io.geometries import geometries_of
from warpkrige.io.netcdf import crs_of
from warpkrige.sources.catalogue import Locate
from warpkrige.sources.download import fetch
from warpkrige.stages.project_regions import project_regions
from warpkrige.stages.read_observations import read_observations, read_truth
from warpkrige.stages.read_targets import read_targets
from warpkrige.stages.read_weights import read_weights

Settings = Mapping[str, Any]


def check_study(name: str, settings: Settings, mirror: str | None = None) -> list[str]:
    """Sentences on what the study's inputs hold. Faults are raised, and doubts are warned of."""
    locate = partial(fetch, mirror=mirror)
    if settings["kind"] == "areal":
        return _check_areal(settings, locate)
    if settings["kind"] == "stations":
        return _check_stations(settings, locate)
    from warpkrige.stages.read_field import check_field

    return check_field(dict(settings))


def _check_areal(settings: Settings, locate: Locate) -> list[str]:
    regions = project_regions(settings, locate)
    bounds = shapely.total_bounds(geometries_of(regions))
    _size(settings, bounds, periods=1)  # a refusal need not wait for the tables
    weights = read_weights(settings, regions, locate) if settings.get("weights") else None
    observations = read_observations(settings, regions, locate, weights)
    results = [regions, observations, weights]
    if settings.get("targets"):
        results.append(targets := read_targets(settings, regions, locate))
        if settings.get("truth"):
            results.append(read_truth(settings, targets, observations, locate, weights))
    lines = [line for result in results if result is not None for line in _summary(result)]
    return [*lines, _size(settings, bounds, observations.sizes["time"])]


def _check_stations(settings: Settings, locate: Locate) -> list[str]:
    from warpkrige.stages.check_stations import check_stations

    if settings["observations"].get("source") == "ghcn":
        return ["The stations come from NOAA's GHCN-Daily, and are checked when they are fetched."]
    observations = check_stations(dict(settings))
    lines = [*_summary(observations), f"Their plane is {describe(crs_of(observations))}."]
    if settings.get("targets"):
        lines += _summary(read_targets(settings, observations, locate))
    points = shapely.points(observations["x"].values, observations["y"].values)
    return [*lines, _size(settings, shapely.total_bounds(points), observations.sizes["time"])]


def _summary(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get("summary", "")).splitlines()


def _size(settings: Settings, bounds: Floats, periods: int) -> str:
    rows, columns = grid_over(bounds, **settings["grid"], periods=periods).shape
    return (
        f"The grid will have about {columns:,} x {rows:,} cells: up to "
        f"{max(4e-6 * rows * columns * periods, 0.1):,.1f} MB for each variable of prediction.nc."
    )
