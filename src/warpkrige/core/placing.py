"""Users' shapes and coordinates, brought into the plane of a study or refused."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.geometry.points import as_points, crs_of_given, holds_shapes, reprojected
from warpkrige.core.supports.pieces import checked_geometries

if TYPE_CHECKING:
    from pyproj import CRS


def as_shapes(given: Any) -> Geometries:
    """Valid polygons and points, from any sequence of shapes or from (n, 2) coordinates."""
    if holds_shapes(given) or not np.size(given):
        return checked_geometries(given)
    xy = as_points(given).reshape(-1, 2)
    if (wrong := np.flatnonzero(~np.isfinite(xy).all(axis=1))).size:
        raise WarpkrigeError(
            f"The points at positions {listing(wrong)} have coordinates that are missing or not "
            "finite. Correct them, or leave them out."
        )
    return shapely.points(xy)


def located(given: Any, crs: CRS | None, bounds: Floats) -> Geometries:
    """Shapes or coordinates as valid shapes in the plane `crs`.

    Those that state no CRS are taken to be in it, unless the `bounds` of the observations show that
    they can only be degrees.
    """
    own = crs_of_given(given)
    if own is None:
        _refuse_degrees(shapes := as_shapes(given), crs, bounds)
        return shapes
    if crs is None and own.is_geographic:
        raise WarpkrigeError(
            "These shapes are in degrees, and the observations' plane has no CRS to project them "
            "to. Give the observations as a projected GeoSeries, or project both yourself."
        )
    return as_shapes(reprojected(given, crs))


def _refuse_degrees(shapes: Geometries, crs: CRS | None, bounds: Floats) -> None:
    if not len(shapes):
        return
    own, world = shapely.total_bounds(shapes), np.array([360, 90, 360, 90])
    if np.any(np.abs(own) > world) or np.all(np.abs(bounds) <= world) or not own.any():
        return
    extent = np.hypot(*(bounds[2:] - bounds[:2]))
    is_far = shapely.distance(shapely.box(*own), shapely.box(*bounds)) > 3 * extent
    # In metres, all degrees fall on one spot, which may lie amid the observations.
    is_speck = crs is not None and extent > 1e5 and own.all()
    if is_far or is_speck:
        raise WarpkrigeError(
            f"The targets look like longitudes and latitudes, but the observations' x runs from "
            f"{bounds[0]:.6g} to {bounds[2]:.6g}. Give both as a GeoSeries with a `crs`, or the "
            "targets in the observations' own coordinates."
        )
