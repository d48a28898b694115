"""Polygons cut into small rectangles."""

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints


def lattice(polygons: Geometries, side: Floats) -> tuple[Geometries, Ints]:
    """Cut each polygon into rectangles of about its `side`; also the polygon of each cell.

    A polygon under twice the area of a cell stays whole. The parts of others are cut one by one.
    """
    small = shapely.area(polygons) < 2 * side**2
    large = np.flatnonzero(~small)
    parts, owner = shapely.get_parts(polygons[large], return_index=True)
    owner = large[owner]
    tiny = shapely.area(parts) < 0.5 * side[owner] ** 2
    crumbs, crumb_owner = _gathered(parts[tiny], owner[tiny], side)
    parts, owner = parts[~tiny], owner[~tiny]

    bounds = shapely.bounds(parts).reshape(-1, 2, 2)
    extent = bounds[:, 1] - bounds[:, 0]
    # A thin diagonal strip fills little of its bounding box.
    step = side[owner] * np.sqrt(np.maximum(extent.prod(axis=1) / shapely.area(parts) / 30, 1))
    counts = np.maximum(np.floor(extent / step[:, None] + 0.501), 1).astype(int)
    total = counts.prod(axis=1)
    part = np.repeat(np.arange(len(parts)), total)
    number = np.arange(len(part)) - np.repeat(np.cumsum(total) - total, total)
    index = np.column_stack(np.divmod(number, counts[part, 1]))
    low, high = (bounds[part, 0] + extent[part] * (index + k) / counts[part] for k in (0, 1))
    boxes = shapely.box(*low.T, *high.T)
    shapely.prepare(parts)
    meets = shapely.intersects(parts[part], boxes)
    boxes, part = boxes[meets], part[meets]
    cut = ~shapely.covers(parts[part], boxes)
    boxes[cut] = solid(shapely.intersection(parts[part[cut]], boxes[cut]))
    keep = shapely.area(boxes) > 1e-12 * side[owner[part]] ** 2
    cells = np.concatenate([polygons[small], crumbs, boxes[keep]])
    return cells, np.concatenate([np.flatnonzero(small), crumb_owner, owner[part[keep]]])


def _gathered(parts: Geometries, owner: Ints, side: Floats) -> tuple[Geometries, Ints]:
    """Islets of one polygon that lie within a cell's side of each other, joined."""
    polygonal = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & (
        shapely.area(parts) > 0
    )
    parts, owner = parts[polygonal], owner[polygonal]
    if not len(parts):
        return parts, owner
    square = np.floor(shapely.get_coordinates(shapely.centroid(parts)) / side[owner, None])
    keys, group = np.unique(np.column_stack([owner, square]), axis=0, return_inverse=True)
    order = np.argsort(group, kind="stable")
    return shapely.multipolygons(parts[order], indices=group[order]), keys[:, 0].astype(int)


def solid(shapes: Geometries) -> Geometries:
    """Intersections without the lines and points in which their operands merely touched."""
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes
