"""Targets as averages over the model's cells."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from warpkrige.areal.ensemble.cells import Cells, Patches, warped
from warpkrige.areal.ensemble.lattice import lattice
from warpkrige.areal.ensemble.zones import indicator, normalised, overlaps, sums_by
from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.geometry.grid import containing

_SAME = 1e-4
"""A target that differs from a union of regions or units by this share of its area is that."""


@dataclass(frozen=True)
class Placement:
    """`weights` is (target, place). It holds persons where a place is `peopled`, else areas.

    `cell` says which cell a place is, or -1.
    """

    places: Patches
    weights: sparse.csr_array
    peopled: sparse.csr_array
    cell: Ints


@dataclass(frozen=True)
class Parts:
    """Targets cut by zones: the `target` and `zone` of each part, and its (part, place) weights.

    `persons` is the sum of a part's weights where they are people, and `share` the (time, part)
    share of its target.
    """

    target: Ints
    zone: Ints
    means: sparse.csr_array
    persons: Floats
    share: Floats
    into_targets: sparse.csr_array


def parts_of(placement: Placement, cells: Cells) -> Parts:
    """Cut placed targets by zones."""
    entries, zones = placement.weights.tocoo(), len(cells.zones) + 1
    zone = placement.places.zone % zones
    keys, part = np.unique(
        entries.row.astype(np.int64) * zones + zone[entries.col], return_inverse=True
    )
    target, zone = np.divmod(keys, zones)
    weights = sparse.csr_array((entries.data, (part, entries.col)), (len(keys), entries.shape[1]))
    peopled = placement.peopled.tocoo()
    held = peopled.data > 0
    at = peopled.row.astype(np.int64) * zones + placement.places.zone[peopled.col] % zones
    persons = sums_by(np.searchsorted(keys, at[held]), peopled.data[held], len(keys))
    into_targets = indicator(target, entries.shape[0])
    unpeopled = (persons @ into_targets)[target] == 0
    mass = weights.sum(axis=1) * np.where(unpeopled, 1.0, cells.scale[:, zone])
    share = mass / (mass @ into_targets)[:, target]
    return Parts(target, zone, normalised(weights), persons, share, into_targets)


def place_regions(cells: Cells, count: int) -> Placement:
    """The first so many regions themselves as targets."""
    weights = sparse.csr_array(cells.zones.member[:count] @ cells.by_zone)
    return Placement(cells.places, weights, weights, np.arange(len(cells.persons)))


def place(targets: Geometries, cells: Cells) -> Placement:
    """Polygons and points of the real plane.

    A polygon is the average over the people in it. One without people, and without weights any
    part of one that lies outside the regions, is averaged by area.
    """
    is_point = shapely.get_type_id(targets) == shapely.GeometryType.POINT
    shapes = _without(targets, is_point)
    share, by_zones = _shares(shapes, cells)
    persons = share * cells.persons
    if cells.dwellings is not None:
        home = cells.dwellings
        target, point = home.tree.query(_without(shapes, by_zones), predicate="intersects")
        found = sparse.coo_array((home.persons[point], (target, home.cell[point])), share.shape)
        persons = persons * by_zones[:, None] + found
    persons = sparse.csr_array(persons)
    area = share * shapely.area(cells.polygons)
    empty = persons.sum(axis=1) <= 0
    weights = persons + area * empty[:, None]

    open_land = ~is_point & (area.sum(axis=1) < 0.99 * shapely.area(targets)) & ~by_zones
    open_land &= empty | (cells.data.people is None)
    rest = np.array([_uncovered(shape, cells) for shape in targets[open_land]], dtype=object)
    patches, owner = lattice(rest, np.sqrt(shapely.area(targets[open_land]) / 36))
    owner = np.concatenate([np.flatnonzero(is_point), np.flatnonzero(open_land)[owner]])
    xy = shapely.get_coordinates(np.concatenate([targets[is_point], shapely.centroid(patches)]))
    size = np.concatenate([np.zeros(is_point.sum()), shapely.area(patches)])
    added = indicator(owner, len(targets), np.where(size > 0, size, 1.0)).T

    weights = sparse.csr_array(weights)
    weights.eliminate_zeros()
    used = np.unique(weights.indices)
    return Placement(
        cells.places[used] + _free_places(xy, size / 6, cells),
        sparse.hstack([weights[:, used], added], format="csr"),
        sparse.hstack([persons[:, used], sparse.csr_array(added.shape)], format="csr"),
        np.concatenate([used, np.full(len(xy), -1)]),
    )


def _without(shapes: Geometries, hidden: Bools) -> Geometries:
    """The shapes with None for the `hidden` ones, which shapely then passes over."""
    return np.where(hidden, np.array(None), shapes)


def _shares(shapes: Geometries, cells: Cells) -> tuple[sparse.csr_array, Bools]:
    """The share of each cell's area in each target, and which targets are unions of zones.

    Units that nest in a region may jut over its border. So a target that is a union of whole units,
    or else of whole zones, gets exactly their cells and no slivers of others.
    """
    area = shapely.area(cells.polygons)
    same = _identical(shapes, cells.outlines)
    target, cell, shared = overlaps(_without(shapes, same >= 0), cells.tree)
    real = shared > 1e-10 * area[cell]
    common = sparse.csr_array((shared[real], (target[real], cell[real])), (len(shapes), len(area)))
    pieces = indicator(cells.piece, len(cells.outlines))
    common += indicator(same, len(cells.outlines)) @ (pieces.T * area)
    whole_pieces, by_pieces = _unions(common @ pieces, area @ pieces, shapes)

    zones = cells.zones
    others = _without(shapes, by_pieces & (cells.dwellings is None))
    target, zone, shared = overlaps(others, zones.tree)
    in_zones = sparse.csr_array((shared, (target, zone)), (len(shapes), len(zones)))
    whole_zones, by_zones = _unions(in_zones, shapely.area(zones.polygons), others)
    by_pieces &= ~by_zones
    share = (
        (common / area) * (~by_pieces & ~by_zones)[:, None]
        + (whole_pieces * by_pieces[:, None]) @ pieces.T
        + (whole_zones * by_zones[:, None]) @ indicator(cells.places.zone, len(zones)).T
    )
    return sparse.csr_array(share), by_zones


def _identical(shapes: Geometries, outlines: Geometries) -> Ints:
    """The outline that each shape is a copy of, or -1. Most targets are, and need no overlay."""
    if all(shape is None for shape in shapes):
        return np.full(len(shapes), -1)
    known = {binary: index for index, binary in enumerate(shapely.to_wkb(outlines))}
    return np.array([known.get(binary, -1) for binary in shapely.to_wkb(shapes)])


def _unions(
    common: sparse.csr_array, area: Floats, shapes: Geometries
) -> tuple[sparse.csr_array, Bools]:
    """The parts that lie whole in each target, and whether they make up all of it."""
    whole = sparse.csr_array(sparse.csr_array(common / area) > 1 - _SAME, dtype=float)
    return whole, whole @ area >= (1 - _SAME) * shapely.area(shapes)


def _uncovered(shape: shapely.Geometry, cells: Cells) -> shapely.Geometry:
    near = cells.polygons[cells.tree.query(shape, predicate="intersects")]
    rest = shapely.get_parts(shapely.difference(shape, shapely.union_all(near)))
    return shapely.multipolygons(rest[shapely.area(rest) > 1e-9 * shape.area])


def _free_places(xy: Floats, spread: Floats, cells: Cells) -> Patches:
    """Places that are no cells. Each takes the zone and the fine unit in which it lies."""
    zone, cell = containing(cells.zones.tree, xy), containing(cells.tree, xy)
    known = cell >= 0
    zone = np.where(known & (zone < 0), cells.places.zone[cell], zone)
    same = known & (cells.places.zone[cell] == zone)
    return Patches(
        *warped(xy, spread, cells.data.warp),
        zone,
        np.where(same, cells.places.unit[cell], -1),
        cells.places.covariates[cell] * known[:, None, None],
    )
