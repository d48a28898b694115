"""The ground on which a map of stations is drawn."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.arrays import Bools, Geometries
from warpkrige.errors import WarpkrigeError
from warpkrige.render.pixels import outline_of_cells


def outlines_around(crs: Any, bounds: ArrayLike) -> Geometries:
    """The US states that hold part of ``bounds`` or lie near it, in the plane of ``crs``.

    There are none on a plain plane, elsewhere in the world, or without the `examples` extra.
    """
    nothing = np.empty(0, object)
    if crs is None:
        return nothing
    from warpkrige.geometry.projection import lonlat, project
    from warpkrige.sources import examples

    try:
        states = examples.states()
    except WarpkrigeError:
        return nothing
    window = shapely.box(*np.asarray(bounds))
    window = window.buffer(0.1 * window.length + 1, join_style="mitre")
    edge = shapely.get_coordinates(window.segmentize(window.length / 64))
    degrees = lonlat(edge, crs)
    # An edge that leaves the globe or crosses the 180th meridian bounds no simple patch of it.
    if not np.isfinite(degrees).all() or np.ptp(degrees[:, 0]) > 180:
        return nothing
    near = shapely.intersects(states.geometries, shapely.multipoints(degrees).convex_hull)
    return project(states.geometries[near], states.crs, crs) if near.any() else nothing


def area_of(
    grid: xr.Dataset, cells: Bools, stations: Geometries, outlines: Geometries
) -> Geometries:
    """Where a field from stations is drawn: over ``cells``, and on land if all stations are."""
    x, y = grid["x"].values, grid["y"].values
    area = outline_of_cells(x, y, cells)
    land = shapely.union_all(shapely.buffer(outlines, 0.02 * (x[1] - x[0])))
    if len(outlines) and shapely.dwithin(stations, land, x[1] - x[0]).all():
        # Cutting leaves out what coarse outlines take for sea, which must not be much.
        on_land = area.intersection(land).buffer(0)
        area = on_land if on_land.area > 0.7 * area.area else area
    return np.array([area])
