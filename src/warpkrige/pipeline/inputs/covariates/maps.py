"""Covariates on a map of their own, or in a raster."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from warpkrige.core.arrays import Geometries, Ints
from warpkrige.core.covariates import MapCovariate, RasterCovariate
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.maps.features import Features, in_plane
from warpkrige.io.maps.points import read_located
from warpkrige.io.observations.resampling import resampled
from warpkrige.io.rasters.windows import coarsened, read_around
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import read_time_columns
from warpkrige.io.wording import as_list, counted, listed
from warpkrige.pipeline.inputs.covariates.findings import Found
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.layers import on_plane
from warpkrige.settings.covariates import CovariateSettings


def from_raster(spec: CovariateSettings, study: StudySoFar) -> list[Found]:
    """The pixels around the regions and the targets."""
    if len(spec.names) > 1:
        raise WarpkrigeError(
            f"{spec.origin} is a raster, which holds one covariate. Give an entry for each, with "
            "its `variable` or `select: {band: N}`."
        )
    layers = [each for each in (study.regions, study.targets) if each is not None]
    window = shapely.total_bounds(np.concatenate([geometries_of(each) for each in layers]))
    fine = read_around(on_plane(spec, study.plane), window, study.plane)
    raster = coarsened(fine)
    own = spec.variable or (Path(spec.path).stem if spec.path else raster.name)
    name = spec.names[0] if spec.names else own
    covariate = RasterCovariate(name, raster.values, raster.x, raster.y, raster.crs, study.plane)
    size = f"{len(raster.x):,} x {len(raster.y):,}"
    how = f"{size} pixels" if raster is fine else f"averaged to {size} pixels"
    return [Found(covariate, f"{spec.origin} ({how})")]


def from_map(spec: CovariateSettings, study: StudySoFar) -> list[Found]:
    """Columns of polygons or points. Rows with the same geometry are its times."""
    layer, table = read_located(on_plane(spec, study.plane), [*spec.names, *as_list(spec.time)])
    names = columns_of(spec, table)
    place = pd.factorize(shapely.to_wkb(layer.geometries))[0]
    first = np.unique(place, return_index=True)[1]
    times, time = read_time_columns(table, time_columns(spec, table, place, study))
    shapes = shapes_of_rows(layer.take(first), study.plane)
    origin = f"{spec.origin} ({counted(len(first), 'point' if layer.is_points else 'polygon')})"
    found = []
    for name in names:
        values, numbers = np.full((len(times), len(first)), np.nan), table.numbers(name)
        values[time, place] = numbers
        if (clash := ~np.isclose(values[time, place], numbers, equal_nan=True)).any():
            raise WarpkrigeError(
                f"{table.place(int(np.argmax(clash)), name)} differs from a later row of the same "
                "geometry. Name the column of times as `time`, or keep one kind of row by `select`."
            )
        values = resampled(values, times, study.times, spec.origin)
        found.append(Found(MapCovariate(name, shapes, values), origin))
    return found


def shapes_of_rows(
    layer: Features, plane: CRS | None, tolerance: float | None = None
) -> Geometries:
    """Each row's own geometry in the plane, whichever ids rows share."""
    numbered = replace(layer, ids=[f"row {row + 1}" for row in range(len(layer.ids))])
    return in_plane(numbered, plane, tolerance).geometries


def columns_of(spec: CovariateSettings, table: Table) -> tuple[str, ...]:
    """The covariates that are asked of a table."""
    if not spec.names:
        raise WarpkrigeError(
            f"{spec.origin}: name its covariates as `columns`. It has {listed(table.header, 20)}."
        )
    return spec.names


def time_columns(
    spec: CovariateSettings, table: Table, place: Ints, study: StudySoFar
) -> list[str]:
    """The entry's `time`; or, where a `place` has several rows, that of the observations."""
    usual = as_list(study.settings.observations.time)
    repeats = len(np.unique(place)) < len(place)
    return as_list(spec.time) or (list(filter(table.has, usual)) if repeats else [])
