"""Rule krige: an areal study's field on a grid, computed and written band by band."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import shapely
import xarray as xr

from warpkrige.areal.ensemble.zones import containing
from warpkrige.areal.predictor import Predictor
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.datasets import Chunk, Streamed
from warpkrige.core.geometry.grid import Grid, grid_over
from warpkrige.core.progress import progress
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.predictors import attributes_of, load_predictor
from warpkrige.pipeline.negatives import watching_negatives
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

_VALUES_AT_ONCE = 4_000_000
_CELLS_AT_ONCE = 100_000


def run_krige(stage: Stage[ArealSettings]) -> None:
    stage.write(krige(read_areal(stage), stage.read("covariance")))


def krige(inputs: ArealInputs, covariance: xr.Dataset) -> Streamed:
    """``estimate``, ``smooth`` and their uncertainties on (time, y, x); NaN outside the regions."""
    settings = inputs.settings
    result = on_grid(inputs, load_predictor(inputs, covariance), threshold=settings.threshold)
    result.dataset.attrs["predictor"] = settings.predictor
    watched = watching_negatives(
        result.blocks, inputs.observations, settings.transform, "on the grid"
    )
    return replace(result, blocks=watched)


def on_grid(
    inputs: ArealInputs,
    predictor: Predictor,
    names: Collection[str] | None = None,
    threshold: float | None = None,
) -> Streamed:
    """The arrays of a predictor, or those with these `names`, on the study's grid."""
    grid = grid_of(inputs)
    blocks = _bands(inputs, predictor, grid, names, threshold)
    first = next(blocks)
    variables = {name: (("time", "y", "x"), attributes_of(name, inputs)) for name in first[1]}
    dataset = inputs.time_axis().assign_coords(grid.coords(inputs.unit))
    return Streamed(dataset, variables, chain([first], blocks))


def grid_of(inputs: ArealInputs) -> Grid:
    """The grid over the regions that the settings ask for."""
    bounds = shapely.total_bounds(inputs.data.polygons)
    grid, periods = inputs.settings.grid, len(inputs.data.value)
    return grid_over(bounds, cells=grid.cells, spacing=grid.spacing, periods=periods)


def _points(tree: shapely.STRtree, x: Floats, y: Floats, spacing: float) -> tuple[Ints, Geometries]:
    """The cells of a band that overlap a region, and the point at which each is predicted.

    That is its centre, or a point of its land if the centre lies outside. So a coast shows its own
    region's value, and an island smaller than a cell is on the map.
    """
    xy = Grid(x, y).points
    boxes = shapely.box(*(xy - spacing / 2).T, *(xy + spacing / 2).T)
    points, inside = shapely.points(xy), containing(tree, xy) >= 0
    coast = np.flatnonzero(~inside)
    cell, region = tree.query(boxes[coast])
    meets = shapely.intersects(tree.geometries[region], boxes[coast[cell]])
    cell, region = coast[cell[meets]], region[meets]
    land = shapely.intersection(tree.geometries[region], boxes[cell])
    order = np.argsort(shapely.area(land), kind="stable")
    order = order[shapely.area(land[order]) > 1e-9 * spacing**2]
    points[cell[order]], inside[cell[order]] = shapely.point_on_surface(land[order]), True
    return np.flatnonzero(inside), points[inside]


def _bands(
    inputs: ArealInputs,
    predictor: Predictor,
    grid: Grid,
    names: Collection[str] | None,
    threshold: float | None,
) -> Iterator[Chunk]:
    periods, tree = len(inputs.data.value), shapely.STRtree(inputs.data.polygons)
    shapely.prepare(tree.geometries)
    height = max(min(_VALUES_AT_ONCE // periods, _CELLS_AT_ONCE) // len(grid.x), 1)
    for start in progress(range(0, len(grid.y), height), "Bands of the grid"):
        band = slice(start, min(start + height, len(grid.y)))
        cells, points = _points(tree, grid.x, grid.y[band], grid.spacing)
        if not cells.size:
            continue
        arrays = predictor.predict(points, threshold).arrays()
        block = {}
        for name in names or arrays:
            block[name] = np.full((periods, len(grid.y[band]), len(grid.x)), np.nan, np.float32)
            block[name].reshape(periods, -1)[:, cells] = arrays[name]
        yield {"y": band}, block
