"""Covariates on a map of their own, or in a raster."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from warpkrige.core.arrays import Geometries, Ints
from warpkrige.core.covariates import MapCovariate
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.rasters import RasterCovariate
from warpkrige.io.maps.features import Features, holds_map, in_plane
from warpkrige.io.maps.points import read_located
from warpkrige.io.observations.resampling import resampled
from warpkrige.io.rasters.raster import Reduction
from warpkrige.io.rasters.windows import is_raster, read_around
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import read_time_columns
from warpkrige.io.wording import as_list, counted, listed
from warpkrige.pipeline.inputs.covariates.extent import Extent
from warpkrige.pipeline.inputs.covariates.findings import Found
from warpkrige.pipeline.inputs.layers import on_plane
from warpkrige.settings.covariates import CovariateSettings

MAX_PIXELS = 1_000_000


def from_located(spec: CovariateSettings, study: Extent) -> list[Found] | None:
    """The covariates of a raster or a map. A table by id is neither."""
    if spec.id is None and is_raster(spec):
        return from_raster(spec, study)
    has_shapes = holds_map(spec) and Path(spec.origin).suffix.lower() != ".dbf"
    return from_map(spec, study) if spec.x or has_shapes else None


def from_raster(spec: CovariateSettings, study: Extent) -> list[Found]:
    """The pixels in the study's window, and in its periods if they change with time."""
    if len(spec.names) > 1:
        raise WarpkrigeError(
            f"{spec.origin} is a raster, which holds one covariate. Give an entry for each, with "
            "its `variable` or `select: {band: N}`."
        )
    margin, plane = int(study.interpolation == "bilinear"), study.plane
    reduction = Reduction(MAX_PIXELS, times=study.times, margin=margin)
    raster = read_around(on_plane(spec, plane), study.window, plane, reduction)
    own = spec.variable or (Path(spec.path).stem if spec.path else raster.name)
    name = spec.names[0] if spec.names else own
    values = raster.values[0] if raster.values.shape[:-2] == (1,) else raster.values
    grid = raster.x, raster.y, raster.crs, plane
    origin = f"{spec.origin} ({len(raster.x):,} x {len(raster.y):,} pixels{raster.how})"
    return [Found(RasterCovariate(name, values, *grid, study.interpolation), origin)]


def from_map(spec: CovariateSettings, study: Extent) -> list[Found]:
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


def time_columns(spec: CovariateSettings, table: Table, place: Ints, study: Extent) -> list[str]:
    """The entry's `time`; or, where a `place` has several rows, that of the observations."""
    repeats = len(np.unique(place)) < len(place)
    return as_list(spec.time) or (list(filter(table.has, study.time_columns)) if repeats else [])
