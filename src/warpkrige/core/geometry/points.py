"""Points in any form that a user may hold them, as an array of x and y."""

from typing import Any

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.labelled import as_floats

X_NAMES = ("x", "lon", "long", "longitude", "easting")
Y_NAMES = ("y", "lat", "latitude", "northing")


def holds_shapes(given: Any) -> bool:
    """Whether these are shapely geometries, or nothing that could be coordinates."""
    if hasattr(given, "geom_type") or not hasattr(given, "__len__"):
        return True
    try:
        cells = np.asarray(given)
    except ValueError:
        return True
    return cells.dtype == object and bool(cells.ndim < 2 or shapely.is_geometry(cells).any())


def as_points(given: Any, name: str = "points") -> Floats:
    """(..., 2) coordinates, from an array, a table of x and y, or shapely points.

    A point that is masked, empty or missing keeps its place, as NaN.
    """
    if type(given) is np.ndarray and given.dtype == float and given.shape[-1:] == (2,):
        return given
    if holds_shapes(given):
        shapes = np.asarray(given.geometry if hasattr(given, "geometry") else given, dtype=object)
        other = ~shapely.is_valid_input(shapes)
        if other.any() or (other := shapely.get_type_id(shapes) > 0).any():
            raise WarpkrigeError(
                f"The entries of `{name}` at positions {listing(np.flatnonzero(other))} are not "
                "points. Give coordinates, or shapely points such as the centroids."
            )
        return coordinates_of(shapes)
    xy = as_floats(given, name)
    if xy.shape[-1:] != (2,):
        raise WarpkrigeError(f"`{name}` must have the shape (n, 2), with x first, not {xy.shape}.")
    return xy[..., ::-1] if is_y_first(*getattr(given, "columns", "xy")) else xy


def coordinates_of(points: Geometries) -> Floats:
    """The (..., 2) coordinates of shapely points, with NaN for an empty or missing one."""
    flat = np.ravel(points)
    found, which = shapely.get_coordinates(flat, return_index=True)
    xy = np.full((len(flat), 2), np.nan)
    xy[which] = found
    return xy.reshape(*np.shape(points), 2)


def is_y_first(first: object, second: object) -> bool:
    """Whether the names of two columns or dimensions say that y comes before x."""
    return str(first).lower() in Y_NAMES or str(second).lower() in X_NAMES


def crs_of_given(given: Any) -> Any:
    """The CRS of a GeoSeries, a GeoDataFrame or `Supports`, if it has one."""
    crs = getattr(given, "crs", None)
    return crs if hasattr(crs, "is_geographic") else None


def refuse_degrees(given: Any) -> None:
    """Refuse shapes whose CRS says that they are longitudes and latitudes."""
    if (crs := crs_of_given(given)) is not None and crs.is_geographic:
        raise WarpkrigeError(
            "These shapes are in degrees, in which distances mean nothing. Project them first, "
            "with `to_crs` and an equal-area projection."
        )


def reprojected(given: Any, crs: Any) -> Any:
    """A GeoSeries or a GeoDataFrame in `crs`. If either states none, it is left as it is."""
    if crs is None or not hasattr(given, "to_crs") or given.crs is None or given.crs == crs:
        return given
    from warpkrige.core.geometry.projection import parse_crs, project

    moved = given.geometry.copy().set_crs(crs, allow_override=True)
    moved[:] = project(np.asarray(given.geometry), given.crs, parse_crs(crs))
    return given.set_geometry(moved) if given.ndim == 2 else moved
