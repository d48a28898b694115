"""Small made-up maps, and brute-force averages over them."""

import numpy as np
import shapely

from warpkrige.areal.data import ArealData


def voronoi(count, seed=0, side=100.0):
    square = shapely.box(0, 0, side, side)
    seeds = shapely.multipoints(side * np.random.default_rng(seed).random((count, 2)))
    return shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), square)


def squares(across, side=1.0):
    x, y = side * np.array(np.divmod(np.arange(across**2), across))
    return shapely.box(x, y, x + side, y + side)


def cell_centres(across, side=1.0):
    return side * (np.column_stack(np.divmod(np.arange(across**2), across)) + 0.5)


def averaging(polygons, points):
    """The (polygon, point) matrix that averages over the points inside each polygon."""
    inside = shapely.contains_xy(np.asarray(polygons)[:, None], *points.T)
    return inside / inside.sum(axis=1, keepdims=True)


def data_on(kernels, value, **more):
    return ArealData(kernels.supports.geometries, value, stored_kernels=kernels, **more)


def with_gaps(values, share, seed=0):
    return np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)
