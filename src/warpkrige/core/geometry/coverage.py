"""The exact area that polygons cover of each pixel of a raster.

Each edge adds its height to all pixels on its right, with the sign of its direction, and a part of
that to the pixels that it crosses. A running sum along the rows then leaves the covered areas.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.supports.pieces import ranges

_BATCH = 2_000_000
"""Pixels of bounding boxes that are held at once."""
_ROUNDING = 1e-9


class Edges(NamedTuple):
    """(m, 2) `start` and `end`, the ascending `owner` of each, and its ring's `sign`."""

    start: Floats
    end: Floats
    owner: Ints
    sign: Floats

    def take(self, which: np.ndarray | slice) -> "Edges":
        return Edges(self.start[which], self.end[which], self.owner[which], self.sign[which])


class Rings(NamedTuple):
    """The (m, 2) `vertices` of polygons, the `ring` of each, and each ring's polygon and kind."""

    vertices: Floats
    ring: Ints
    owner: Ints
    is_hole: np.ndarray

    @classmethod
    def of(cls, polygons: Geometries) -> "Rings":
        is_plain = shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON
        if is_plain.all() and not shapely.get_num_interior_rings(polygons).any():
            rings, owner = (
                polygons,
                np.arange(len(polygons)),
            )  # such as cells: nothing to take apart
            is_hole = np.zeros(len(rings), dtype=bool)
        else:
            parts, whole = shapely.get_parts(polygons, return_index=True)
            rings, part = shapely.get_rings(parts, return_index=True)
            owner, is_hole = whole[part], np.diff(part, prepend=-1) == 0
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        return cls(vertices, ring, owner, is_hole)

    def edges(self) -> Edges:
        """With signs under which a polygon's area is positive, whichever way its rings run."""
        first = np.flatnonzero(np.diff(self.ring) == 0)
        start, end, ring = self.vertices[first], self.vertices[first + 1], self.ring[first]
        swept = (start[:, 0] + end[:, 0]) * (start[:, 1] - end[:, 1])
        sign = np.sign(np.bincount(ring, swept, len(self.owner))) * np.where(self.is_hole, -1, 1)
        return Edges(start, end, self.owner[ring], sign[ring])


def areas_of(edges: Edges, count: int) -> Floats:
    """The area of each of `count` polygons."""
    swept = (edges.start[:, 0] + edges.end[:, 0]) * (edges.start[:, 1] - edges.end[:, 1])
    return np.bincount(edges.owner, swept * edges.sign, count) / 2


def covered(edges: Edges, shape: tuple[int, int]) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Batches of a polygon, a pixel's flat position and the area that they share.

    The `edges` are measured in pixels from the corner of a raster of this (rows, columns) `shape`.
    """
    if not len(edges.owner):
        return
    first = np.flatnonzero(np.diff(edges.owner, prepend=-1))
    limit = np.array(shape[::-1])
    low = np.floor(np.minimum.reduceat(edges.start, first)).clip(0, limit - 1).astype(np.int64)
    high = np.ceil(np.maximum.reduceat(edges.start, first)).clip(low + 1, limit).astype(np.int64)
    batch = np.cumsum((high - low + [1, 0]).prod(axis=1)) // _BATCH
    cuts, ends = np.flatnonzero(np.diff(batch, prepend=-1)), np.append(first, len(edges.owner))
    for a, b in zip(cuts, [*cuts[1:], len(first)], strict=True):
        local = np.repeat(np.arange(b - a), np.diff(ends[a : b + 1]))
        some = edges.take(slice(ends[a], ends[b]))._replace(owner=local)
        polygon, row, column, area = _in_boxes(some, low[a:b], high[a:b] - low[a:b])
        yield edges.owner[first[a:b]][polygon], row * shape[1] + column, area


def _in_boxes(edges: Edges, corner: Ints, size: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """Each polygon has a box of pixels, with one more column in which its rows return to zero."""
    edges = edges.take(edges.start[:, 1] != edges.end[:, 1])
    (x0, y0), (x1, y1) = ((end - corner[edges.owner]).T for end in (edges.start, edges.end))
    columns, rows = size[edges.owner].T
    bottom, top = np.minimum(y0, y1).clip(0, rows), np.maximum(y0, y1).clip(0, rows)
    row, edge = ranges(np.floor(bottom).astype(np.int64), np.ceil(top).astype(np.int64))
    ys = np.maximum(row, bottom[edge]), np.minimum(row + 1, top[edge])
    height = (ys[1] - ys[0]) * (np.sign(y1 - y0) * edges.sign)[edge]
    xs = [x0[edge] + (y - y0[edge]) * ((x1 - x0) / (y1 - y0))[edge] for y in ys]
    left, last = np.minimum(*xs), columns[edge]
    right = np.maximum(np.maximum(*xs), left + _ROUNDING)

    # Columns -1 and `last` stand for all that lies beside the raster.
    since, until = (np.floor(x).clip(-1, last).astype(np.int64) for x in (left, right))
    column, step = ranges(since, until + 1)
    a = np.where(column == since[step], left[step], column)
    b = np.where(column == until[step], right[step], column + 1)
    height = height[step] * (b - a) / (right - left)[step]
    column = column.clip(0, last[step] - 1)
    beyond = ((a + b) / 2 - column).clip(0, 1)

    width = size[:, 0] + 1
    offset = np.append(0, np.cumsum(width * size[:, 1]))
    owner = edges.owner[edge]
    place = (offset[owner] + row * width[owner])[step] + column
    changes = np.bincount(place, height * (1 - beyond), offset[-1])
    area = np.cumsum(changes + np.bincount(place + 1, height * beyond, offset[-1]))
    place = np.flatnonzero(area > _ROUNDING)
    polygon = np.searchsorted(offset, place, "right") - 1
    row, column = np.divmod(place - offset[polygon], width[polygon])
    kept = column < size[polygon, 0]
    polygon = polygon[kept]
    return (
        polygon,
        row[kept] + corner[polygon, 1],
        column[kept] + corner[polygon, 0],
        area[place[kept]],
    )
