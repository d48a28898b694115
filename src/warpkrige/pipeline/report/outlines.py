"""The ground on which a map of stations is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Bools, Geometries
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.shapes import padded
from warpkrige.render.relief import Relief, sea_within
from warpkrige.render.video.pixels import outline_of_cells

if TYPE_CHECKING:
    from warpkrige.io.maps.features import Features

_COAST_SLACK = 0.005  # of the side of the map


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
    grid: xr.Dataset,
    cells: Bools,
    stations: Geometries,
    outlines: Geometries,
    relief: Relief | None = None,
) -> Geometries:
    """Where a field from stations is drawn: over ``cells``, and on land if all stations are."""
    if relief is not None:
        return np.array([relief.area])
    x, y = grid["x"].values, grid["y"].values
    area = outline_of_cells(x, y, cells)
    return np.array([_cut_to(outlines, area, stations, x[1] - x[0]) or area])


def relief_of(
    stored: xr.Dataset | None, stations: Geometries, outlines: Geometries
) -> Relief | None:
    """The land among and near the stations, if the study has a ``terrain.nc``."""
    if stored is None:
        return None
    from warpkrige.pipeline.inputs.covariates.stored import terrain_of
    from warpkrige.stations.footprint import footprint
    from warpkrige.stations.records import bounds_of

    terrain, points = terrain_of(stored), shapely.get_coordinates(stations)
    bounds = bounds_of(points)
    near = footprint(points).intersection(shapely.box(*bounds))
    sea, step = sea_within(terrain, padded(bounds, 0.02)), _COAST_SLACK * np.sqrt(near.area)
    # Outlines have the finer coast, so the terrain only takes from them what is well out at sea.
    area = _cut_to(outlines, near.difference(sea.buffer(-step)), stations, 2 * step)
    return Relief(terrain, area or near.difference(sea) or near)


def _cut_to(
    outlines: Geometries, area: shapely.Geometry, stations: Geometries, step: float
) -> shapely.Geometry | None:
    """The part of an area within outlines that hold all stations, give or take a ``step``."""
    land = shapely.union_all(shapely.buffer(outlines, 0.02 * step))
    if not len(outlines) or not shapely.dwithin(stations, land, step).all():
        return None
    # Cutting leaves out what coarse outlines take for sea, which must not be much.
    on_land = area.intersection(land).buffer(0)
    return on_land if on_land.area > 0.7 * area.area else None
