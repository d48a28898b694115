"""From any coordinate system to the study's plane: equal in area, and measured in km.

A CRS of None stands for a plain plane in the user's own unit, which is never transformed.
"""

from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, warn

DEGREES = CRS.from_epsg(4326)
TOLERATED_DISTORTION = 0.05
# Shorter edges stay straight, so that a map gives the same polygons in whatever system it is kept.
LONGEST_STRAIGHT_EDGE_DEGREES = 10.0


def parse_crs(setting: Any) -> CRS | None:
    """A CRS from an EPSG code, a PROJ string or WKT; None for ``plane``."""
    if setting is None or str(setting).strip().lower() == "plane":
        return None
    try:
        return CRS.from_user_input(setting).to_2d()
    except CRSError:
        raise WarpkrigeError(
            f"'{setting!s:.60}' is not a coordinate system. Give a code such as EPSG:4326, "
            "a PROJ string, or `plane`."
        ) from None


def choose_projection(geometries: Geometries, crs: CRS | None, setting: Any = "auto") -> CRS | None:
    """The plane for these geometries, with km as its unit.

    ``auto`` takes whichever distorts distances less: Lambert's azimuthal projection about their
    middle, or Albers's conic with its parallels a sixth of the way in from each end.
    """
    if crs is None:
        if setting not in ("auto", "plane", None):
            raise WarpkrigeError(
                "Coordinates with `crs: plane` have no place on the globe, so they cannot be "
                "projected. Remove `projection`, or give their real `crs`."
            )
        return None
    if setting not in ("auto", None):
        plane = parse_crs(setting)
        if plane is None or not plane.is_projected:
            raise WarpkrigeError(
                f"`projection: {setting}` is not a map projection. Remove it, or give an "
                "equal-area one such as EPSG:5070. To use coordinates as they are, put "
                "`crs: plane` beside the file's `path`."
            )
        return in_unit(plane, "kilometre")
    places = lonlat(_sample(geometries), crs)
    south, north = places[:, 1].min(), places[:, 1].max()
    lon, lat, sixth = _middle_longitude(places[:, 0]), (south + north) / 2, (north - south) / 6
    common = f"+lon_0={lon:.2f} +datum=WGS84 +units=km +no_defs"
    candidates = [f"+proj=laea +lat_0={lat:.2f} {common}"]
    if abs(lat) > 1 and sixth > 1:
        parallels = f"+lat_1={south + sixth:.2f} +lat_2={north - sixth:.2f}"
        candidates.append(f"+proj=aea +lat_0={lat:.2f} {parallels} {common}")
    if south > 50 or north < -50:
        candidates.append(f"+proj=laea +lat_0={np.sign(lat) * 90:.0f} {common}")
    return min(map(CRS, candidates), key=lambda plane: _distortions(places, plane)[0])


def project_points(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Transform (n, 2) points, x or longitude first. Those that have no image become infinite."""
    xy = np.asarray(xy, dtype=float)
    if source is target:
        return xy
    if source is None or target is None:
        raise WarpkrigeError(
            "One file of the study has `crs: plane` and another lies on the globe. "
            "Give them all a real `crs`, or all `crs: plane`."
        )
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise WarpkrigeError(
            f"There is no way from the coordinate system '{source.name}' to '{target.name}'. "
            "Give the file's real `crs`, or `crs: plane`."
        ) from None
    if len(xy) == 1:  # pyproj takes an array of one element for a scalar
        return np.array([transformer.transform(*xy[0])])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def project(geometries: Geometries, source: CRS | None, target: CRS | None) -> Geometries:
    """Transform shapely geometries. An edge across the 180th meridian goes the short way."""
    geometries = np.array(geometries, dtype=object)
    if source is not None and source.is_geographic:
        bounds = shapely.bounds(geometries)
        large = (bounds[:, 2:] - bounds[:, :2]).max(axis=1) > LONGEST_STRAIGHT_EDGE_DEGREES
        for index in np.flatnonzero(large):
            whole = shapely.transform(geometries[index], _unwrapped)
            geometries[index] = _bendable(whole)
    return shapely.transform(geometries, lambda xy: project_points(xy, source, target))


def bounds_in(bounds: Floats, source: CRS | None, target: CRS | None) -> list[float]:
    """The (xmin, ymin, xmax, ymax) in ``target`` that hold a box of ``source``.

    Across the 180th meridian, xmin exceeds xmax.
    """
    if source is None or target is None:
        return project_points(np.reshape(bounds, (2, 2)), source, target).ravel().tolist()
    transformer = Transformer.from_crs(source, target, always_xy=True)
    west, south, east, north = bounds
    return list(transformer.transform_bounds(west, south, east, north, densify_pts=101))


def lonlat(xy: Floats, crs: CRS) -> Floats:
    """Longitude and latitude in degrees of (n, 2) points in ``crs``."""
    return project_points(xy, crs, DEGREES)


def worst_distortion(geometries: Geometries, plane: CRS | None) -> float:
    """The largest relative error of a short distance, anywhere on these projected geometries."""
    return 0.0 if plane is None else _distortions(lonlat(_sample(geometries), plane), plane)[0]


def warn_if_distorted(geometries: Geometries, plane: CRS | None) -> None:
    """Warn if the plane misstates distances or areas on these projected geometries."""
    if plane is None:
        return
    distance, area = _distortions(lonlat(_sample(geometries), plane), plane)
    if area > TOLERATED_DISTORTION:
        warn(
            f"The configured projection misstates areas by up to {area:.0%}. "
            "Remove `projection` to get an equal-area one."
        )
    elif distance > TOLERATED_DISTORTION:
        warn(
            f"The study is too wide for one plane: distances are distorted by up to "
            f"{distance:.0%}. Split it into smaller studies if that matters."
        )


def describe(plane: CRS | None) -> str:
    """A plane's name for a reader."""
    if plane is None or plane.coordinate_operation is None:
        return "that of the file, in its own unit"
    origin = {
        parameter.name.split()[0]: parameter.value
        for parameter in plane.coordinate_operation.params
        if "origin" in parameter.name
    }
    about = ""
    if {"Latitude", "Longitude"} <= origin.keys():
        about = f" about longitude {origin['Longitude']:g}, latitude {origin['Latitude']:g}"
    return f"{plane.coordinate_operation.method_name}{about}, in km"


def in_unit(plane: CRS, unit: str) -> CRS:
    """The same projection, measured in the ``metre`` or the ``kilometre``."""
    factor = {"metre": 1, "kilometre": 1000}[unit]
    if plane.source_crs is not None and plane.is_bound:
        plane = plane.source_crs
    definition = plane.to_json_dict()
    for identifier in ("id", "ids"):  # the code would now promise the wrong unit
        definition.pop(identifier, None)
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": unit, "conversion_factor": factor}
    return CRS.from_json_dict(definition)


def _sample(geometries: Geometries, size: int = 2000) -> Floats:
    """Vertices that stand for the whole, the same for any order of rows and rings."""
    xy = shapely.get_coordinates(shapely.convex_hull(geometries))
    xy = np.unique(xy[np.isfinite(xy).all(axis=1)], axis=0)
    extremes = xy[np.concatenate([xy.argmin(axis=0), xy.argmax(axis=0)])]
    return np.concatenate([xy[:: 1 + len(xy) // size], extremes])


def _middle_longitude(longitudes: Floats) -> float:
    """The middle of the shortest arc that holds them all."""
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = gaps.argmax()
    return float((around[widest] + gaps[widest] / 2) % 360 - 180)


def _unwrapped(xy: Floats) -> Floats:
    steps = np.abs(np.diff(xy[:, 0]))
    if not ((steps > 180) & (steps < 360)).any():
        return xy
    middle = _middle_longitude(xy[:, 0])
    turns = np.round((middle - xy[:, 0]) / 360)
    return np.column_stack([xy[:, 0] + 360 * turns, xy[:, 1]])


def _bendable(geometry: shapely.Geometry) -> shapely.Geometry:
    """Put a vertex on every degree of a long edge, so that it can bend with its parallel."""
    polygons = []
    for part in shapely.get_parts(geometry):
        if not isinstance(part, shapely.Polygon):
            return geometry
        rings = []
        for ring in shapely.get_rings(part):
            xy = shapely.get_coordinates(ring)
            lengths = np.abs(np.diff(xy, axis=0)).max(axis=1)
            pieces = np.where(lengths > LONGEST_STRAIGHT_EDGE_DEGREES, np.ceil(lengths), 1)
            knots = np.append(0, np.cumsum(pieces))
            along = np.arange(knots[-1] + 1)
            rings.append(np.column_stack([np.interp(along, knots, axis) for axis in xy.T]))
        polygons.append(shapely.Polygon(rings[0], rings[1:]))
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def _distortions(places: Floats, plane: CRS) -> tuple[float, float]:
    """The worst relative errors of distance and of area, from Tissot's indicatrix at each place."""
    step_km = 0.1
    lon, lat = places[:, 0], places[:, 1].clip(-89.99, 89.99)
    steps = [
        np.column_stack(Geod(ellps="WGS84").fwd(lon, lat, 0 * lon + azimuth, 0 * lon + metres)[:2])
        for azimuth, metres in ((0, 0.0), (90, 1000 * step_km), (0, 1000 * step_km))
    ]
    here, east, north = np.split(project_points(np.concatenate(steps), DEGREES, plane), 3)
    if not np.isfinite([here, east, north]).all():
        return np.inf, np.inf
    derivative = np.stack([east - here, north - here], axis=-1) / step_km
    axes = np.linalg.svd(derivative, compute_uv=False)
    return float(np.abs(axes - 1).max()), float(np.abs(axes.prod(axis=1) - 1).max())
