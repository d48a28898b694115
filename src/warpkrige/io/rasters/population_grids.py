"""A raster of persons, as polygons in the study's plane."""

import logging
from collections.abc import Callable, Sequence

import numpy as np
import shapely
from pyproj import CRS

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.core.geometry.projection import project, project_points
from warpkrige.core.geometry.repair import repair
from warpkrige.io.maps.features import Features
from warpkrige.io.rasters.raster import Raster
from warpkrige.io.rasters.windows import read_around
from warpkrige.io.wording import quoted
from warpkrige.settings.areal_inputs import WeightsSettings

log = logging.getLogger(__name__)

MAX_CELLS = 20_000
_SLIVER = 0.02
_CLIPPED = 0.2  # a coast or a lake may leave less of a region without data


def read_population_grid(
    spec: WeightsSettings,
    regions: Geometries,
    plane: CRS | None,
    max_cells: int = MAX_CELLS,
    ids: Sequence[str] | None = None,
) -> Features:
    """The peopled pixels around ``regions``, with their ``persons``.

    If there are more than ``max_cells``, squares of pixels are joined. Those are cut along the
    regions' borders, so that each pixel's people stay in the region that holds its centre.
    """
    name, raster = spec.origin, read_around(spec, shapely.total_bounds(regions), plane)
    crs = raster.crs
    if negative := int((raster.values < 0).sum()):
        warn(f"{name}: {negative:,} pixels are negative, and are taken as empty. Set `nodata`.")
    row, column = np.nonzero(raster.values > 0)
    if not len(row):
        raise WarpkrigeError(f"{name} places nobody in the regions. Check its `crs` and `nodata`.")
    _warn_if_partial(name, _missed(raster, project(regions, plane, crs), crs), ids)
    persons: Floats = raster.values[row, column]
    side, width = max(1, int(np.sqrt(len(row) / max_cells))), len(raster.x)
    while (
        used := np.bincount(square := row // side * width + column // side) > 0
    ).sum() > max_cells:
        side = max(side + 1, int(side * 1.25))
    block: Ints = (np.cumsum(used) - 1)[square]
    cells = project(_boxes(raster, *np.divmod(np.flatnonzero(used), width), side), crs, plane)
    if spec.density:
        persons = persons * shapely.area(cells)[block] / side**2
    if side > 1:
        log.info("%s: joined squares of %d x %d pixels.", name, side, side)
        centres = np.column_stack([raster.x[column], raster.y[row]])
        cells, block = _cut(
            cells, block, lambda at: project_points(centres[at], crs, plane), regions
        )
    persons = np.bincount(block, persons, len(cells)).astype(float)
    kept = (persons > 0) & (shapely.area(cells) > 0)
    numbers = [str(number + 1) for number in range(kept.sum())]
    return Features(numbers, cells[kept], plane, name, {"persons": persons[kept]})


def _missed(raster: Raster, regions: Geometries, crs: CRS | None) -> Floats:
    """The share of each region, given in the raster's system, that it says nothing about.

    That is what lies beyond its edges, or beyond all its data if it has been clipped. Where
    no-data is scattered, it only means that nobody lives there.
    """
    half = np.array([raster.x[1] - raster.x[0], raster.y[1] - raster.y[0]]) / 2
    low, high = np.array([raster.x[[0, -1]], raster.y[[0, -1]]]).T + np.outer([-1, 1], half)
    if crs is not None and crs.is_geographic:
        west = (low[0] + high[0]) / 2 - 180
        regions = shapely.transform(
            regions, lambda xy: np.column_stack([(xy[:, 0] - west) % 360 + west, xy[:, 1]])
        )
    regions, known = repair(regions)[0], np.isfinite(raster.values)
    area = np.maximum(shapely.area(regions), 1e-300)

    def beyond(shape: shapely.Geometry) -> Floats:
        return 1 - shapely.area(shapely.intersection(regions, shape)) / area

    rows = np.flatnonzero(known.any(axis=1))
    ends = known.argmax(axis=1)[rows], known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)[rows]
    rims = np.concatenate([_boxes(raster, rows, columns, 1) for columns in ends])
    hull = shapely.convex_hull(shapely.geometrycollections(rims))
    outside, empty = beyond(shapely.box(*low, *high)), beyond(hull)
    is_solid = known.sum() * 4 * half.prod() > hull.area / 2
    return np.where(is_solid & (empty > _CLIPPED), empty, outside)


def _warn_if_partial(name: str, missed: Floats, ids: Sequence[str] | None) -> None:
    worst = [at for at in np.argsort(-missed.round(2), kind="stable") if missed[at] > _SLIVER]
    if worst:
        shares = (f"{missed[at]:.0%} of {quoted(ids[at] if ids else at + 1)}" for at in worst)
        warn(
            f"{name} covers only a part of the map. Outside it lie {listing(shares)}. A region's "
            "people are all placed in the part that is covered. Give a raster that covers it all."
        )


def _boxes(raster: Raster, row: Ints, column: Ints, side: int) -> Geometries:
    def edges(centres: Floats, index: Ints) -> Floats:
        return centres[0] + (index * side - 0.5) * (centres[1] - centres[0])

    x, y = raster.x, raster.y
    return shapely.box(edges(x, column), edges(y, row), edges(x, column + 1), edges(y, row + 1))


def _cut(
    cells: Geometries, block: Ints, centres_of: Callable[[Ints], Floats], regions: Geometries
) -> tuple[Geometries, Ints]:
    """Cells with those on a border replaced by their pieces, and the new cell of each pixel."""
    tree = shapely.STRtree(cells)
    crossed = np.unique(tree.query(shapely.boundary(regions), predicate="intersects")[1])
    pixels = np.flatnonzero(np.isin(block, crossed))
    pixels = pixels[np.argsort(block[pixels], kind="stable")]
    members = np.split(np.arange(len(pixels)), np.searchsorted(block[pixels], crossed[1:]))
    xy, nearby = centres_of(pixels), shapely.STRtree(regions)
    cells, block = cells.copy(), block.copy()
    pieces: list[shapely.Geometry] = []
    for cell, waiting in zip(crossed, members, strict=False):
        for region in regions[np.sort(nearby.query(cells[cell], predicate="intersects"))]:
            piece = shapely.intersection(cells[cell], region)
            cells[cell] = repair(np.array([shapely.difference(cells[cell], region)]))[0][0]
            inside = shapely.intersects_xy(piece, *xy[waiting].T) & (piece.area > 0)
            block[pixels[waiting[inside]]], waiting = len(cells) + len(pieces), waiting[~inside]
            pieces.append(piece)
    return repair(np.array([*cells, *pieces]))[0], block
