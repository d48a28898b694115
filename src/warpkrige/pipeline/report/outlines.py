"""The ground on which a map of stations is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Bools, Geometries
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.render.video.pixels import outline_of_cells

if TYPE_CHECKING:
    from warpkrige.io.maps.features import Features


def outlines_around(crs: Any, bounds: ArrayLike, own: xr.Dataset | None) -> Geometries:
    """The study's ``own`` outlines, or else the US states near ``bounds``, in the plane of ``crs``.

    There are no states on a plain plane, elsewhere in the world, or without the `examples` extra.
    """
    if own is not None:
        return geometries_of(own)
    nothing = np.empty(0, object)
    if crs is None:
        return nothing
    from warpkrige.core.geometry.projection import project
    from warpkrige.io.sources import examples

    try:
        states = examples.states()
    except WarpkrigeError:
        return nothing
    near = lying_near(states, crs, bounds)
    if near is None or not near.any():
        return nothing
    return project(states.geometries[near], states.crs, crs)


def lying_near(layer: "Features", crs: Any, bounds: ArrayLike) -> Bools | None:
    """Which shapes lie in or near ``bounds`` of ``crs``, or None if there is no telling."""
    from warpkrige.core.geometry.projection import project_points

    window = shapely.box(*np.asarray(bounds))
    window = window.buffer(0.1 * window.length + 1, join_style="mitre")
    edge = shapely.get_coordinates(window.segmentize(window.length / 64))
    edge = project_points(edge, crs, layer.crs)
    in_degrees = layer.crs is not None and layer.crs.is_geographic
    # An edge that leaves the globe or crosses the 180th meridian bounds no simple patch of it.
    if not np.isfinite(edge).all() or (in_degrees and np.ptp(edge[:, 0]) > 180):
        return None
    return shapely.intersects(layer.geometries, shapely.multipoints(edge).convex_hull)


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
