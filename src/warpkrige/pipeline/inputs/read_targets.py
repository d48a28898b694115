"""Rule read_targets: the polygons or points to predict, in the study's plane."""

from collections.abc import Sequence

import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Bools
from warpkrige.core.datasets import about, crs_of
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.times import Times
from warpkrige.io.maps.features import Features, in_plane
from warpkrige.io.maps.points import HEIGHTS, read_places
from warpkrige.io.names import match
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.wording import counted, listed
from warpkrige.pipeline.inputs.covariates.sites import columns_in, with_columns
from warpkrige.pipeline.inputs.layers import built_in_boundaries, layer_dataset, on_plane
from warpkrige.pipeline.results import points_of, shapes_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.inputs import TargetsSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.covariates import ELEVATION

MAX_TARGETS = 1_000_000
ROW_NUMBER = "row_number"
"""The column of ids that a frame without any is given."""
_FAR = 3.0
"""Targets further from the data than this many times its extent are probably misplaced."""


def run_read_targets(stage: Stage[ArealSettings | StationsSettings]) -> None:
    covariates = stage.read_optional("station_covariates")
    stage.write(read_targets(stage.settings, stage.read("plane"), stage.locate, covariates))


def read_targets(
    settings: ArealSettings | StationsSettings,
    study: xr.Dataset,
    locate: Locate,
    covariates: xr.Dataset | None = None,
) -> xr.Dataset:
    """Read ``targets``. ``study`` holds the regions, or the stations' observations.

    They get those of a station study's `covariates` that are columns.
    """
    assert settings.targets is not None
    spec = on_plane(settings.targets, plane := crs_of(study))
    columns = [] if covariates is None else list(columns_in(covariates))
    heights: list[str] = []
    has_terrain = False
    if isinstance(settings, StationsSettings):
        # The stations' elevations are a drift, so the targets' are wanted too, under a usual name.
        own, has_terrain = settings.stations and settings.stations.elevation, bool(settings.terrain)
        is_named = any(column.heading == ELEVATION for column in columns)
        if has_terrain or is_named or (ELEVATION in study and settings.preparation.elevation):
            heights = [HEIGHTS[0], *([own] if own else []), *HEIGHTS[1:]]
    layer = target_layer(spec, plane, locate, heights)
    _warn_if_far(layer, study)
    variables = {}
    if ELEVATION in layer.columns:
        variables[ELEVATION] = ("target", layer.columns[ELEVATION], about(ELEVATION, "m"))
    kind = "point" if layer.is_points else "polygon"
    summary = f"The targets are {counted(len(layer.ids), kind)}."
    if heights and ELEVATION in layer.columns:
        summary += " Their elevations are used."
    elif has_terrain:
        summary += " Their elevations are the terrain's."
    elif heights:
        summary += " They have no `elevation`, so it is interpolated from the stations'."
    dataset = layer_dataset(layer, "target", variables, summary)
    if has_terrain or variables:
        columns = [column for column in columns if column.heading != ELEVATION]
    if not columns:
        return dataset
    from warpkrige.pipeline.inputs.covariates.site_columns import at_targets

    found = at_targets(columns, spec, layer.ids, _have_own_ids(layer, spec, study))
    dataset = with_columns(dataset, found, "target")
    is_timed = "time" in dataset.dims
    return dataset.assign_coords(Times.from_dataset(study).coords()) if is_timed else dataset


def target_layer(
    spec: TargetsSettings, plane: CRS | None, locate: Locate, heights: Sequence[str] = ()
) -> Features:
    """The targets in the plane, with the first of the columns `heights` as their elevation."""
    spec = on_plane(spec, plane)
    layer = built_in_boundaries(spec, locate) if spec.source else read_places(spec, heights)
    if len(layer.ids) > MAX_TARGETS:
        raise WarpkrigeError(
            f"{layer.origin} has {len(layer.ids):,} targets, and the limit is {MAX_TARGETS:,}. "
            "Keep a part with `targets.select`, or use the grid of prediction.nc."
        )
    return in_plane(layer, plane, spec.tolerance)


def _have_own_ids(layer: Features, spec: TargetsSettings, stations: xr.Dataset) -> Bools:
    """Whose id may be looked up in a table: no row's number, nor that of a station elsewhere."""
    is_numbered = layer.ids == [str(row + 1) for row in range(len(layer.ids))] and not spec.id
    if is_numbered or str(spec.id).startswith(ROW_NUMBER):
        return np.zeros(len(layer.ids), dtype=bool)
    namesake = match(layer.ids, stations["station"].values.tolist())
    apart = shapely.distance(layer.geometries, shapes_of(stations)[namesake.clip(0)])
    return (namesake < 0) | (apart <= 1e-3 * np.ptp(points_of(stations), axis=0).max())


def _warn_if_far(layer: Features, study: xr.Dataset) -> None:
    bounds = shapely.total_bounds(shapes_of(study))
    extent = np.hypot(*(bounds[2:] - bounds[:2]))
    far = shapely.distance(shapely.box(*bounds), shapely.envelope(layer.geometries)) > _FAR * extent
    if far.any():
        warn(
            f"{layer.origin}: {listed(layer.take(far).ids)} lie far from all the data, which says "
            "little about them. Check their `crs`, and that longitude and latitude are not "
            "swapped."
        )
