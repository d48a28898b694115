"""Rules krige_stations and predict_station_targets: the field on a grid, and at targets."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import Streamed, about
from warpkrige.core.errors import warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import Grid, grid_over
from warpkrige.core.supports.supports import Supports
from warpkrige.core.transforms import Identity
from warpkrige.io.wording import listed
from warpkrige.pipeline.inputs.covariates.sites import known_at_targets
from warpkrige.pipeline.predicting import grid_result, targets_result
from warpkrige.pipeline.results import points_of
from warpkrige.pipeline.spans import span_of
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.settings.stations import StationGridSettings, StationsSettings
from warpkrige.stations.covariates import ELEVATION, cell_means
from warpkrige.stations.footprint import footprint
from warpkrige.stations.records import bounds_of

_MOMENTS = ("estimate", "sd", "anomaly", "exceedance")
_ALL = (*_MOMENTS, "lower", "upper", "median")
_DEFAULT_CELLS = 20_000
_DEFAULT_VALUES = 8_000_000
_CELLS_FOR_EACH_STATION = 12
_FEWEST_CELLS = 2_500
_TERRAIN_CELLS, _TERRAIN_VALUES = (10_000, 60_000), 30_000_000
_FAR = 0.2  # of the network's extent


def run_krige_stations(stage: Stage[StationsSettings]) -> None:
    inputs, deformation = StationInputs.of(stage), stage.open("deformation")
    stage.write(krige_stations(inputs, deformation, stage.settings))


def run_predict_station_targets(stage: Stage[StationsSettings]) -> None:
    inputs, deformation = StationInputs.of(stage), stage.open("deformation")
    shapes = stage.read("target_shapes")
    stage.write(predict_station_targets(inputs, deformation, shapes, stage.settings))


def default_cells(stations: int, periods: int, has_terrain: bool) -> int:
    """A long series gets a coarser grid, but one that is still much finer than the network."""
    if has_terrain:
        return int(np.clip(_TERRAIN_VALUES // periods, *_TERRAIN_CELLS))
    least = max(_FEWEST_CELLS, _CELLS_FOR_EACH_STATION * stations)
    return min(_DEFAULT_CELLS, max(least, _DEFAULT_VALUES // periods))


def grid_of(
    observations: xr.Dataset, grid: StationGridSettings, has_terrain: bool
) -> tuple[Grid, slice]:
    """The grid that the settings `grid` ask for, and its periods."""
    span = span_of(observations, grid.span, "grid.span")
    periods = span.stop - span.start
    cells = grid.cells or default_cells(observations.sizes["station"], periods, has_terrain)
    bounds = bounds_of(points_of(observations))
    return grid_over(bounds, cells=cells, spacing=grid.spacing, periods=periods), span


def krige_stations(
    inputs: StationInputs, deformation: xr.Dataset, settings: StationsSettings
) -> Streamed:
    """The field on a grid around the stations, with each cell's mean height and covariates."""
    fit, observations = inputs.fit(deformation), inputs.observations
    cells, span = grid_of(observations, settings.grid, fit.terrain is not None)
    near = shapely.contains_xy(footprint(fit.records.points), *cells.points.T).reshape(cells.shape)
    # Without a transform, the interval follows from the estimate and the sd.
    names = _MOMENTS if isinstance(fit.transform, Identity) else _ALL
    result = grid_result(fit, observations, settings, cells, span, names)
    if fit.terrain is not None:
        heights = cell_means(fit.terrain, cells.points, cells.spacing).reshape(cells.shape)
        described = about("mean height of the land in the cell", "m")
        result.dataset[ELEVATION] = (("y", "x"), heights.astype(np.float32), described)
        near &= np.isfinite(heights)
    covered = near.astype(np.int8), about("1 among and near the stations, but not at sea")
    result.dataset["covered"] = (("y", "x"), *covered)
    return result


def predict_station_targets(
    inputs: StationInputs, deformation: xr.Dataset, shapes: xr.Dataset, settings: StationsSettings
) -> Streamed:
    """What a station would read at each target point, or the average over each target polygon."""
    fit, observations = inputs.fit(deformation), inputs.observations
    targets, known = geometries_of(shapes, "target"), known_at_targets(shapes)
    if ELEVATION in known and fit.records.elevation is None:
        warn("The targets' elevations are ignored, since the stations have none as a drift.")
    if fit.terrain is not None:
        heights = fit.terrain.over(Supports.from_geometries(targets))
        if (off := np.isnan(heights) & np.isnan(known.get(ELEVATION, np.nan))).any():
            warn(
                f"The terrain has no height for {listed(shapes['target'].values[off])}: at sea, or "
                "off its edge. It is interpolated from the stations'. Give them an `elevation`."
            )
    far = shapely.distance(targets, footprint(fit.records.points)) > _FAR * fit.records.extent
    if far.any():
        warn(
            f"Far from every station: {listed(shapes['target'].values[far])}. Such targets get "
            "little more than the network's mean, with a wide interval. Check their coordinates."
        )
    return targets_result(fit, observations, settings, shapes, _ALL, known)
