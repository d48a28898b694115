"""A study's inputs, read as its jobs will read them, and what was understood."""

from functools import partial

import shapely
import xarray as xr

from warpkrige.geometry.grid import Grid, grid_over
from warpkrige.geometry.projection import describe
from warpkrige.io.geometries import geometries_of
from warpkrige.io.netcdf import crs_of
from warpkrige.plan.config import Settings
from warpkrige.plan.stations import is_ghcn
from warpkrige.sources.catalogue import Locate
from warpkrige.sources.download import fetch
from warpkrige.stages.project_regions import project_regions
from warpkrige.stages.read_observations import read_observations, read_truth
from warpkrige.stages.read_targets import read_targets
from warpkrige.stages.read_weights import read_weights
from warpkrige.stages.results import lines_of
from warpkrige.stages.spans import span_of


def check_study(name: str, settings: Settings, mirror: str | None = None) -> list[str]:
    """Sentences on what the study's inputs hold. Faults are raised, and doubts are warned of."""
    locate = partial(fetch, mirror=mirror)
    if settings["kind"] == "areal":
        return _check_areal(settings, locate)
    if settings["kind"] == "stations":
        return _check_stations(settings, locate)
    from warpkrige.stages.read_field import check_field

    return check_field(settings)


def _check_areal(settings: Settings, locate: Locate) -> list[str]:
    regions = project_regions(settings, locate)
    grid = partial(grid_over, shapely.total_bounds(geometries_of(regions)), **settings["grid"])
    grid(periods=1)  # a refusal need not wait for the tables
    weights = read_weights(settings, regions, locate) if settings.get("weights") else None
    observations = read_observations(settings, regions, locate, weights)
    _check_spans(settings, observations, "animation", "covariance", "outbreaks")
    results = [regions, observations, weights]
    if settings.get("targets"):
        results.append(targets := read_targets(settings, regions, locate))
        if settings.get("truth"):
            results.append(read_truth(settings, targets, observations, locate, weights))
    lines = [
        line for result in results if result is not None for line in lines_of(result, "summary")
    ]
    periods = observations.sizes["time"]
    return [*lines, _size(grid(periods=periods), periods)]


def _check_stations(settings: Settings, locate: Locate) -> list[str]:
    from warpkrige.stages.check_stations import check_stations
    from warpkrige.stages.krige_stations import grid_of
    from warpkrige.stages.read_outlines import read_outlines
    from warpkrige.stages.station_results import records_of

    if is_ghcn(settings):
        return ["The stations come from NOAA's GHCN-Daily, and are checked when they are fetched."]
    observations = check_stations(settings)
    grid, span = grid_of(observations, records_of(observations), settings["grid"])
    _check_spans(settings, observations.isel(time=span), "animation")
    lines = [
        *lines_of(observations, "summary"),
        f"Their plane is {describe(crs_of(observations))}.",
    ]
    if settings.get("targets"):
        lines += lines_of(read_targets(settings, observations, locate), "summary")
    if settings.get("outlines"):
        lines += lines_of(read_outlines(settings, observations, locate), "summary")
    return [*lines, _size(grid, span.stop - span.start)]


def _check_spans(settings: Settings, observations: xr.Dataset, *sections: str) -> None:
    for section in sections:
        span_of(observations, settings[section].get("span"), f"{section}.span")


def _size(grid: Grid, periods: int) -> str:
    rows, columns = grid.shape
    return (
        f"The grid will have {columns:,} x {rows:,} cells: up to "
        f"{max(4e-6 * rows * columns * periods, 0.1):,.1f} MB for each variable of prediction.nc."
    )
