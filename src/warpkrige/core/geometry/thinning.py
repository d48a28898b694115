"""Fewer vertices on boundaries, with shared borders kept shared.

Rings are cut into arcs where the set of regions along them changes. An arc that two regions share
is thinned once (Douglas and Peucker), so no gap or overlap opens between them, and every vertex
that goes lies within the tolerance of the line that stays.
"""

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.geometry.repair import repair

VERTEX_BUDGET = 60_000
VERTICES_FOR_EACH_POLYGON = 24
SHARES_OF_SIZE = (0.001, 0.004, 0.016)


def thin(polygons: Geometries, tolerance: float | Floats) -> Geometries:
    """Thin valid polygons to a distance, one for all or one for each.

    A border follows the smaller tolerance of its two sides. No ring is lost.
    """
    parts, owner = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    # A ring's closing vertex repeats its first; other repeats carry nothing either.
    moves = np.append((ring[1:] == ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1), False)
    xy, ring = xy[moves], ring[moves]
    vertex = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)[1]
    allowed = np.full(vertex.max() + 1, np.inf)
    np.minimum.at(allowed, vertex, np.broadcast_to(tolerance, len(polygons))[owner[part[ring]]])

    keep = _fixed_vertices(xy, vertex, ring)
    path, arc = _arcs(keep[vertex], vertex, ring)
    # The vertex's number rides along as z, which simplification carries but does not measure.
    lines = shapely.linestrings(np.column_stack([xy[path], vertex[path]]), indices=arc)
    second = np.flatnonzero(np.diff(arc, prepend=-1)) + 1
    kept = shapely.simplify(lines, allowed[vertex[path[second]]], preserve_topology=False)
    keep[shapely.get_coordinates(kept, include_z=True)[:, 2].astype(np.int64)] = True

    rings = shapely.linearrings(xy[keep[vertex]], indices=ring[keep[vertex]])
    multi = shapely.multipolygons(shapely.polygons(rings, indices=part), indices=owner)
    single = shapely.get_num_geometries(multi) == 1
    return repair(np.where(single, shapely.get_geometry(multi, 0), multi))[0]


def thin_if_large(polygons: Geometries) -> tuple[Geometries, float]:
    """Thin a map that has more vertices than any result needs; also give the largest tolerance.

    Each polygon's tolerance is a share of its size (the root of its area): the least of
    ``SHARES_OF_SIZE`` that meets the budget, or else the last.
    """
    budget = max(VERTEX_BUDGET, VERTICES_FOR_EACH_POLYGON * len(polygons))
    size = np.sqrt(shapely.area(polygons))
    thinned, tolerance = polygons, 0.0
    for share in SHARES_OF_SIZE:
        if shapely.get_num_coordinates(thinned).sum() <= budget:
            break
        thinned, tolerance = thin(polygons, share * size), share * float(size.max())
    return thinned, tolerance


def _fixed_vertices(xy: Floats, vertex: Ints, ring: Ints) -> Bools:
    """For each distinct vertex: is it a junction of borders, or a corner that holds a ring open?"""
    first = np.flatnonzero(np.diff(ring, prepend=-1))
    following = np.arange(1, len(ring) + 1)
    following[np.append(first[1:], len(ring)) - 1] = first
    count = vertex.max() + 1
    low, high = np.sort([vertex, vertex[following]], axis=0)
    edges = np.unique(low * count + high)
    fixed = np.bincount(np.concatenate(np.divmod(edges, count)), minlength=count) != 2

    def largest(score: Floats) -> Ints:
        best = np.flatnonzero(score == np.maximum.reduceat(score, first)[ring])
        best = best[np.lexsort((vertex[best], ring[best]))]
        return best[np.flatnonzero(np.diff(ring[best], prepend=-1))]

    start = largest(-vertex.astype(float))
    offset = xy - xy[start][ring]
    end = largest((offset**2).sum(axis=1))
    chord = offset[end][ring]
    apex = largest(np.abs(offset[:, 0] * chord[:, 1] - offset[:, 1] * chord[:, 0]))
    fixed[vertex[np.concatenate([start, end, apex])]] = True
    return fixed


def _arcs(fixed: Bools, vertex: Ints, ring: Ints) -> tuple[Ints, Ints]:
    """Positions along each arc, ends included, and the arc of each.

    An arc runs from its lower vertex number, so that both of its sides break ties alike.
    """
    size = np.bincount(ring)
    first = np.cumsum(size) - size
    start = np.flatnonzero(fixed)
    owner = ring[start]
    end = np.roll(start, -1)
    last = np.diff(owner, append=-1) != 0
    end[last] = start[np.diff(owner, prepend=-1) != 0] + size

    def wrapped(position: Ints, owner: Ints) -> Ints:
        return first[owner] + (position - first[owner]) % size[owner]

    backwards = vertex[start] > vertex[wrapped(end, owner)]
    lengths = end - start + 1
    arc = np.repeat(np.arange(len(start)), lengths)
    step = np.arange(len(arc)) - (np.cumsum(lengths) - lengths)[arc]
    return wrapped(np.where(backwards[arc], end[arc] - step, start[arc] + step), owner[arc]), arc
