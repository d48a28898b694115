"""Make polygons as they come in files into valid ones, one for each region."""

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Geometries, Ints


def repair(geometries: Geometries) -> tuple[Geometries, Bools]:
    """Valid flat polygons with the inside on their left, and which of them had to be mended.

    Both lobes of a ring that crosses itself are kept, and parts that overlap are united. Lines
    and points are left out, so a geometry with no area comes back empty.
    """
    polygons = shapely.force_2d(np.asarray(geometries, dtype=object))
    mended = ~shapely.is_valid(polygons)
    polygons[mended] = shapely.make_valid(
        polygons[mended], method="structure", keep_collapsed=False
    )
    for index in np.flatnonzero(~is_polygonal(polygons)):
        parts = shapely.get_parts(shapely.get_parts(polygons[index]))
        parts = parts[is_polygonal(parts)]
        polygons[index] = shapely.union_all(parts) if len(parts) else shapely.Polygon()
    return shapely.orient_polygons(polygons), mended


def merge(polygons: Geometries, group: Ints) -> Geometries:
    """The union of the valid polygons in each of the groups 0, 1, 2..."""
    order = np.argsort(group, kind="stable")
    members = np.split(polygons[order], np.cumsum(np.bincount(group))[:-1])
    merged = np.empty(len(members), dtype=object)
    merged[:] = [parts[0] if len(parts) == 1 else shapely.union_all(parts) for parts in members]
    return shapely.orient_polygons(merged)


def is_polygonal(geometries: Geometries) -> Bools:
    """Which are polygons or multipolygons."""
    kinds = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    return np.isin(shapely.get_type_id(geometries), kinds)
