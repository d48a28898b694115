"""Targets cut into the parts that one tile can krige, or that lie in one region."""

import numpy as np
import shapely
from scipy import sparse

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.grid import containing
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.supports.supports import Supports
from warpkrige.gaussian.tiles import Tiling

_SLIVER = 1e-4
"""The share of a target that may lie in regions outside its tile."""


def divided(
    targets: Geometries, polygons: Geometries, tiling: Tiling
) -> tuple[Geometries, Ints, Ints]:
    """The targets, halved until each part has all the regions that it meets in one tile.

    Returns the parts, the target of each and its tile.
    """
    owner = np.arange(len(targets))
    if len(tiling) == 1:
        return targets, owner, np.zeros_like(owner)
    by_size = np.argsort(shapely.area(polygons), kind="stable")
    tree, centres = shapely.STRtree(polygons[by_size]), centres_of(polygons)
    real = Tiling(centres, tiling.tiles)
    held = np.concatenate([k * len(polygons) + h.members for k, h in enumerate(tiling.tiles)])
    negligible, done = _SLIVER * shapely.area(targets), []
    while True:
        # A region lies in one tile with all its points, so the map averages back to it.
        inner = shapely.get_coordinates(shapely.point_on_surface(targets))
        within = containing(tree, inner)
        inner[within >= 0] = centres[by_size[within[within >= 0]]]
        home = real.tile_at(inner)
        area = shapely.area(targets)
        solid = np.flatnonzero(area > negligible[owner])
        part, region = tree.query(targets[solid])
        part, region = solid[part], by_size[region]
        foreign = ~np.isin(home[part] * len(polygons) + region, held)
        part, region = part[foreign], region[foreign]
        overlap = shapely.area(shapely.intersection(targets[part], polygons[region]))
        # Halving cannot leave a region that holds the whole part, such as the nation.
        overlap[overlap > 0.999 * area[part]] = 0.0
        spills = np.bincount(part, overlap, len(targets)) > negligible[owner]
        done.append((targets[~spills], owner[~spills], home[~spills]))
        if not spills.any():
            break
        targets, whole = _halves(targets[spills])
        owner = owner[spills][whole]
    parts, owner, home = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(owner, kind="stable")
    return parts[order], owner[order], home[order]


def shares_of(supports: Supports, parts: Geometries, owner: Ints) -> Floats:
    """Each part's share of its target's people, or of its area if it has none."""
    peopled = np.bincount(owner, supports.persons)[owner] > 0
    mass = np.where(peopled, supports.persons, shapely.area(parts))
    mass = np.where(np.bincount(owner)[owner] > 1, mass, 1.0)
    return mass / np.bincount(owner, mass)[owner]


def straddling(targets: Geometries, regions: Geometries) -> tuple[Geometries, Ints]:
    """The parts in each region of the targets that lie in several, and the target of each."""
    solid = np.flatnonzero(shapely.area(targets) > 0)
    region, owner = shapely.STRtree(targets[solid]).query(regions, predicate="intersects")
    several = np.bincount(owner)[owner] > 1
    region, owner = region[several], solid[owner[several]]
    pieces = shapely.intersection(targets[owner], regions[region])
    # Borders that were drawn twice leave slivers, which are no part of a target.
    kept = shapely.area(pieces) > 0.01 * shapely.area([targets[owner], regions[region]]).min(axis=0)
    kept &= np.bincount(owner, kept)[owner] > 1
    return shapely.buffer(pieces[kept], 0), owner[kept]


def _halves(polygons: Geometries) -> tuple[Geometries, Ints]:
    """Each polygon cut across its longer side, and the polygon that each half came from."""
    bounds = shapely.bounds(polygons)
    rows, axis = np.arange(len(bounds)), np.argmax(bounds[:, 2:] - bounds[:, :2], axis=1)
    low, high = bounds.copy(), bounds.copy()
    low[rows, axis + 2] = high[rows, axis] = (bounds[rows, axis] + bounds[rows, axis + 2]) / 2
    halves = shapely.intersection(np.tile(polygons, 2), shapely.box(*np.vstack([low, high]).T))
    pieces, half = shapely.get_parts(halves, return_index=True)
    solid = shapely.area(pieces) > 0
    kept, index = np.unique(half[solid], return_inverse=True)
    return shapely.multipolygons(pieces[solid], indices=index), kept % len(polygons)


def region_shares(regions: shapely.STRtree, targets: Supports) -> sparse.csr_array:
    """The (m, n) part of each target's weight that lies in each region; rows sum to 1 at most."""
    pieces = targets.pieces
    piece, region = regions.query(pieces)
    outlines = regions.geometries[region]
    shapely.prepare(regions.geometries)
    part = shapely.intersects(outlines, pieces[piece]).astype(float)
    area = shapely.area(pieces)[piece]
    cut = np.flatnonzero((part > 0) & (area > 0))
    cut = cut[~shapely.contains_properly(outlines[cut], pieces[piece[cut]])]
    part[cut] = shapely.area(shapely.intersection(outlines[cut], pieces[piece[cut]])) / area[cut]
    part /= np.maximum(np.bincount(piece, part, len(pieces)), 1.0)[piece]
    where = (targets.owner[piece], region)
    shape = (len(targets), len(regions.geometries))
    return sparse.csr_array((part * targets.share[piece], where), shape=shape)
