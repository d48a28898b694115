"""Rule read_station_covariates: the columns, tables, maps and rasters of a station study."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import axes_of, crs_of
from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.core.rasters import RasterCovariate
from warpkrige.core.times import Times
from warpkrige.io.maps.features import Features
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.request import of_stations
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.tables.reading import read_table
from warpkrige.io.wording import as_list, counted, listed
from warpkrige.pipeline.inputs.covariates.extent import Extent, window_around
from warpkrige.pipeline.inputs.covariates.findings import (
    Found,
    check_names,
    check_reach,
    summary_of,
)
from warpkrige.pipeline.inputs.covariates.maps import from_located
from warpkrige.pipeline.inputs.covariates.site_columns import Rows, from_id_table, series_of
from warpkrige.pipeline.inputs.covariates.sites import DEGREES, Column, with_columns
from warpkrige.pipeline.inputs.covariates.stored import with_covariates
from warpkrige.pipeline.inputs.read_targets import target_layer
from warpkrige.pipeline.results import points_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.covariates import ELEVATION

log = logging.getLogger(__name__)


def run_read_station_covariates(stage: Stage[StationsSettings]) -> None:
    observations = stage.read("observations")
    stage.write(read_station_covariates(stage.settings, observations, stage.locate))


def read_station_covariates(
    settings: StationsSettings, observations: xr.Dataset, locate: Locate
) -> xr.Dataset:
    """``covariates.nc``, which `station_covariates` reads."""
    ids, points = observations["station"].values.tolist(), points_of(observations)
    targets = _targets_of(settings, plane := crs_of(observations), locate)
    window = window_around(points, targets.geometries if targets else None)
    times, names = Times.from_dataset(observations), list(settings.covariate_names)
    extent = Extent(plane, window, times, as_list(settings.observations.time), "bilinear")
    has_heights = ELEVATION in observations and settings.preparation.elevation
    if has_heights:
        drifts = {ELEVATION, settings.stations.elevation if settings.stations else None}
        names = [name for name in names if name not in drifts]
    degrees = [name for name in names if name in DEGREES and name in observations]
    named = [name for name in names if name not in degrees]
    columns = _named_columns(named, settings, observations, extent)
    lines = [f"Covariates of the stations: {listed(names, 30)}."] if names else []
    located: list[list[Found]] = []
    for spec in settings.covariate_files:
        if found := from_located(spec, extent):
            located.append(found)
        else:
            columns += (some := from_id_table(spec, ids, extent))
            lines += [f"Covariates from {spec.origin}: {listed([c.name for c in some], 30)}."]
    sources = [each for some in located for each in some]
    if (has_heights or settings.terrain) and any(s.covariate.name == ELEVATION for s in sources):
        raise WarpkrigeError(
            "A map or a raster among `covariates` is called 'elevation', and the study has heights "
            "already. Give it as `terrain`, or another name by `columns`."
        )
    check_names([*degrees, *(c.name for c in columns), *(s.covariate.name for s in sources)])
    for column in columns:
        _check_known(column.heading, column.values, ids)
    for source, _ in sources:
        _check_known(source.name, source.at(points), ids)
        if targets and isinstance(source, RasterCovariate):
            check_reach(source, targets.ids, targets.geometries, f"The covariate '{source.name}'")
    for heading, levels in {c.heading: c.levels for c in columns if c.level}.items():
        lines += [f"'{heading}' is a category: {listed(levels[1:], 20)}, against '{levels[0]}'."]
    log.info("%s", " ".join(lines))
    dataset = with_columns(axes_of(observations, "crs", "time", "station"), columns, "station")
    summary = "\n".join([*lines, *summary_of(sources)])
    attrs = {"summary": summary} | ({"coordinates_used": " ".join(degrees)} if degrees else {})
    return with_covariates(dataset, located).assign_attrs(attrs)


def _targets_of(settings: StationsSettings, plane: CRS | None, locate: Locate) -> Features | None:
    """target_shapes.nc comes later, since it takes its categories from this rule's result."""
    if not (settings.targets and settings.covariate_files):
        return None
    with warnings.catch_warnings(action="ignore"):
        return target_layer(settings.targets, plane, locate)


def _named_columns(
    names: Sequence[str], settings: StationsSettings, observations: xr.Dataset, extent: Extent
) -> list[Column]:
    """Each name's column: of the stations, or else of the observations, where it may change."""
    ids, spec = observations["station"].values.tolist(), settings.observations
    found: dict[str, list[Column]] = {}
    offered = [name for name in (*DEGREES, ELEVATION) if name in observations]
    if ELEVATION in names and ELEVATION in observations:
        found[ELEVATION] = [Column(ELEVATION, observations[ELEVATION].values)]
    if settings.stations and (wanted := [name for name in names if name not in found]):
        rows = Rows.of(settings.stations, ids, wanted)
        offered += rows.table.header
        is_shared = settings.stations.has_same_origin(spec)
        for name in filter(rows.table.has, wanted):
            if not (is_shared and rows.varies(name)):
                found[name] = rows.columns(name)
    if spec.is_own and spec.station and (wanted := [name for name in names if name not in found]):
        request = of_stations(spec)
        with warnings.catch_warnings(action="ignore"):  # they came with the observations
            used = [spec.station, *request.time, request.main, *wanted]
            table = read_table(spec, used, request.main)
        offered += table.header
        if roles := {f"covariate {name}": name for name in filter(table.has, wanted)}:
            known_as = observations["name"].values.tolist() if "name" in observations else None
            places = PlaceIndex(ids, "station", known_as)
            series = series_of(replace(request, columns=roles), places, extent)
            found |= {column.heading: [column] for column in series}
    for name in (name for name in names if name not in found):
        raise WarpkrigeError(
            f"The covariate '{name}' is no column of `stations` or `observations`. "
            f"{suggestion(name, dict.fromkeys(offered))} Give another table as `{{path: FILE, id: "
            "COLUMN, columns: [NAME]}`."
        )
    if spec.value in names:
        raise WarpkrigeError(
            f"The covariate '{spec.value}' is the value that is mapped. Remove it as a covariate."
        )
    return [column for name in names for column in found[name]]


def _check_known(name: str, values: Floats, ids: Sequence[str]) -> None:
    if (unknown := np.isnan(np.atleast_2d(values)).all(axis=0)).all():
        raise WarpkrigeError(
            f"The covariate '{name}' has no value at any station. Check its column, its ids or its "
            "`crs`."
        )
    if unknown.any():
        warn(
            f"The covariate '{name}' is unknown at {counted(int(unknown.sum()), 'station')}: "
            f"{listed(np.array(ids)[unknown])}."
        )
