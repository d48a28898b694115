"""Rule krige: an areal study's field on a grid, computed and written band by band."""

from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np
import shapely
import xarray as xr

from warpkrige.areal.predictor import Predictor
from warpkrige.arrays import Bools, Geometries
from warpkrige.geometry.grid import Grid, grid_over
from warpkrige.io.netcdf import Block, Streamed
from warpkrige.progress import progress
from warpkrige.stages.areal_data import Study
from warpkrige.stages.areal_predictors import attributes_of, load_predictor

_VALUES_AT_ONCE = 4_000_000
_CELLS_AT_ONCE = 100_000
_MARGIN = 2
"""Cells beyond the regions that are filled too, so that a map can be drawn up to its border."""


def krige(study: Study, covariance: xr.Dataset) -> Streamed:
    """``estimate``, ``smooth`` and their uncertainties on (time, y, x); NaN away from regions."""
    result = on_grid(study, load_predictor(study, covariance))
    result.dataset.attrs["predictor"] = study.settings["predictor"]
    return result


def on_grid(study: Study, predictor: Predictor, names: Collection[str] | None = None) -> Streamed:
    """The arrays of a predictor, or those with these `names`, on the study's grid."""
    grid = grid_of(study)
    blocks = _bands(study, predictor, grid, names)
    first = next(blocks)
    variables = {name: (("time", "y", "x"), attributes_of(name, study)) for name in first[1]}
    dataset = study.time_axis().assign_coords(grid.coords(study.unit))
    return Streamed(dataset, variables, chain([first], blocks))


def grid_of(study: Study) -> Grid:
    """The grid over the regions that the settings ask for."""
    bounds = shapely.total_bounds(study.data.polygons)
    return grid_over(bounds, periods=len(study.data.value), **study.settings["grid"])


def _wanted(grid: Grid, polygons: Geometries) -> Bools:
    """The cells in or near a region, however small that is."""
    from scipy.ndimage import binary_dilation

    wanted = np.zeros(grid.shape, dtype=bool)
    parts = shapely.get_parts(polygons)
    shapely.prepare(parts)
    bounds = shapely.bounds(parts)
    columns, rows = (
        np.searchsorted(grid.x, bounds[:, ::2]),
        np.searchsorted(grid.y, bounds[:, 1::2]),
    )
    for part, (left, right), (bottom, top) in zip(parts, columns, rows, strict=True):
        x, y = grid.x[left:right], grid.y[bottom:top, None]
        wanted[bottom:top, left:right] |= shapely.intersects_xy(part, x, y)
    borders = shapely.get_coordinates(shapely.segmentize(shapely.boundary(parts), grid.spacing))
    nearest = np.rint((borders - [grid.x[0], grid.y[0]]) / grid.spacing).astype(int)
    column, row = np.clip(nearest, 0, [len(grid.x) - 1, len(grid.y) - 1]).T
    wanted[row, column] = True
    return binary_dilation(wanted, np.ones((3, 3), dtype=bool), iterations=_MARGIN)


def _bands(
    study: Study, predictor: Predictor, grid: Grid, names: Collection[str] | None
) -> Iterator[Block]:
    periods, wanted = len(study.data.value), _wanted(grid, study.data.polygons)
    height = max(min(_VALUES_AT_ONCE // periods, _CELLS_AT_ONCE) // len(grid.x), 1)
    for start in progress(range(0, len(grid.y), height), "Bands of the grid"):
        band = slice(start, min(start + height, len(grid.y)))
        row, column = np.nonzero(wanted[band])
        if not row.size:
            continue
        points = shapely.points(grid.x[column], grid.y[band][row])
        arrays = predictor.predict(points, study.settings.get("threshold")).arrays()
        arrays = {name: arrays[name] for name in names or arrays}
        for name, values in arrays.items():
            arrays[name] = np.full((periods, *wanted[band].shape), np.nan, dtype=np.float32)
            arrays[name][:, row, column] = values
        yield {"y": band}, arrays
