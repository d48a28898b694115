"""The pieces that supports are made of, and how to cut them smaller."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.geometry.points import refuse_degrees

_POINT = shapely.GeometryType.POINT
_POLYGON = shapely.GeometryType.POLYGON
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION


class Pieces(NamedTuple):
    """Points, or polygons of even density, sorted by the support that owns them."""

    shapes: Geometries
    owner: Ints
    share: Floats
    unit: Ints

    def take(self, index: Any) -> Pieces:
        """The pieces at an array of indices or a mask."""
        return Pieces(self.shapes[index], self.owner[index], self.share[index], self.unit[index])


def gathered(*groups: Pieces) -> Pieces:
    """Groups of pieces as one, sorted by owner, with each owner's shares scaled to sum to 1."""
    pieces = Pieces(*(np.concatenate(column) for column in zip(*groups, strict=True)))
    pieces = pieces.take(np.argsort(pieces.owner, kind="stable"))
    return pieces._replace(
        share=pieces.share / np.bincount(pieces.owner, pieces.share)[pieces.owner]
    )


def ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """All of ``range(start[i], stop[i])`` end to end, and the i that each number came from."""
    length = stop - start
    source = np.repeat(np.arange(len(length)), length)
    return np.arange(len(source)) + (stop - np.cumsum(length))[source], source


def polygonal(shapes: Geometries) -> Geometries:
    """Shapes without the stray lines and points that an overlay leaves in collections."""
    shapes = shapes.copy()
    for i in np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[i]))
        shapes[i] = shapely.multipolygons(parts[shapely.get_type_id(parts) == _POLYGON])
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    return shapes


def repaired(shapes: Geometries) -> Geometries:
    """Shapes with self-intersections undone and overlapping parts counted once."""
    shapes = polygonal(shapes)
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return shapes


def listed(geometries: Any) -> Geometries:
    """A flat array of whatever a sequence, or the geometry column of a frame, holds."""
    geometries = getattr(geometries, "geometry", geometries)
    if isinstance(geometries, np.ndarray):
        return np.where(np.ma.getmaskarray(geometries), np.array(None), geometries).ravel()
    return np.fromiter(geometries if np.iterable(geometries) else [geometries], dtype=object)


def geometry_array(geometries: Any) -> Geometries:
    """A flat array of shapely geometries with finite coordinates, from any sequence of them."""
    refuse_degrees(geometries)
    shapes = listed(geometries)
    wrong = np.flatnonzero(~shapely.is_geometry(shapes))
    if wrong.size:
        raise WarpkrigeError(
            f"The entries at positions {listing(wrong)} are not shapely geometries. "
            "Pass a sequence of polygons or points."
        )
    xy, index = shapely.get_coordinates(shapes, return_index=True)
    wrong = np.unique(index[~np.isfinite(xy).all(axis=1)])
    if wrong.size:
        raise WarpkrigeError(
            f"The shapes at positions {listing(wrong)} have coordinates that are not finite. "
            "Check their projection."
        )
    return shapes


def checked_geometries(geometries: Any) -> Geometries:
    """Valid polygons and single points. Anything else is refused."""
    shapes = repaired(geometry_array(geometries))
    is_point = (shapely.get_type_id(shapes) == _POINT) & ~shapely.is_empty(shapes)
    wrong = np.flatnonzero(~is_point & (shapely.area(shapes) == 0))
    if wrong.size:
        raise WarpkrigeError(
            f"The shapes at positions {listing(wrong)} have no area and are not single points, "
            "so nothing can be averaged over them. Remove or redraw them."
        )
    return shapes


def cut(pieces: Pieces, corner: Floats, step: Floats) -> Pieces:
    """Polygons cut along a lattice, which has a `corner` and a `step`, (n, 2), for each owner."""
    corner, step = corner[pieces.owner], step[pieces.owner]
    bounds = shapely.bounds(pieces.shapes)
    low = np.floor((bounds[:, :2] - corner) / step + 1e-9).astype(int)
    high = np.ceil((bounds[:, 2:] - corner) / step - 1e-9).astype(int)
    across = np.maximum(high - low, 1)
    cells = across.prod(axis=1)
    whole = (cells == 1) | (shapely.area(pieces.shapes) == 0)
    cells[whole] = 0

    number, source = ranges(np.zeros_like(cells), cells)
    cell = low[source] + np.column_stack(np.divmod(number, across[source, 1]))
    edges = [corner[source] + (cell + side) * step[source] for side in (0, 1)]
    shapes = shapely.box(*edges[0].T, *edges[1].T)
    split = pieces.take(source)
    shapely.prepare(split.shapes)
    meets = shapely.intersects(split.shapes, shapes)
    split, shapes = split.take(meets), shapes[meets]
    crossed = ~shapely.covers(split.shapes, shapes)
    shapely.destroy_prepared(split.shapes)
    shapes[crossed] = polygonal(shapely.intersection(split.shapes[crossed], shapes[crossed]))
    part = shapely.area(shapes) / shapely.area(pieces.shapes)[source[meets]]
    split = Pieces(shapes, split.owner, split.share * part, split.unit).take(part > 1e-12)
    return gathered(pieces.take(whole), split)
