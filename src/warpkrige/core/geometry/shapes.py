"""Small questions about shapes and their bounds."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.points import coordinates_of

Bounds = tuple[float, ...]
"""West, south, east and north."""


def padded(bounds: ArrayLike, margin: float = 0.02) -> Bounds:
    """Widen (west, south, east, north) on every side by a share of its longer side."""
    west, south, east, north = np.asarray(bounds, dtype=float).tolist()
    pad = margin * max(east - west, north - south) or 1.0
    return west - pad, south - pad, east + pad, north + pad


def centres_of(geometries: Geometries) -> Floats:
    """The (n, 2) centroids, with NaN for an empty shape."""
    return coordinates_of(shapely.centroid(geometries))


def inner_points(geometries: Geometries) -> Floats:
    """The (n, 2) coordinates of one point inside each shape, which a centroid need not be."""
    return coordinates_of(shapely.point_on_surface(geometries))


def ring_vertices(polygons: Geometries) -> tuple[Floats, Ints, Ints]:
    """The vertices of all rings, the number in each ring, and the rings of each polygon."""
    parts, owner = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    counts = np.bincount(owner[part], minlength=len(polygons))
    return shapely.get_coordinates(rings), shapely.get_num_coordinates(rings), counts
