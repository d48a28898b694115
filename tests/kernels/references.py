"""Shapes to test on, and ways to the right answer that share no code with the kernels."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist
from scipy.special import exp1


def squares(across):
    """The unit square cut into `across` x `across`, row by row."""
    y, x = np.divmod(np.arange(across**2), across)
    return shapely.box(x / across, y / across, (x + 1) / across, (y + 1) / across)


def star(rng, centre, radius, corners=9):
    """A random polygon that is seldom convex."""
    angle = 2 * np.pi * (np.arange(corners) + 0.8 * rng.random(corners)) / corners
    reach = radius * rng.uniform(0.3, 1, corners)
    return shapely.Polygon(
        centre + reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    )


def awkward(seed):
    """Overlapping stars, one with a hole, one in two parts, a sliver and a tiny one."""
    rng = np.random.default_rng(seed)
    shapes = [star(rng, 3 * rng.random(2), 1.0) for _ in range(4)]
    holed = shapely.box(0, 0, 2, 2) - star(rng, np.ones(2), 0.8)
    islands = star(rng, np.array([4.0, 0]), 0.5) | star(rng, np.array([0.0, 4]), 0.3)
    sliver = shapely.Polygon([(0, 0), (3, 2.5), (3, 2.53)])
    return np.array([*shapes, holed, islands, sliver, star(rng, 3 * rng.random(2), 0.03)])


def mosaic(count, seed=0):
    """Voronoi cells of very unequal size that tile the unit square."""
    seeds = np.random.default_rng(seed).random((count, 2)) ** 2
    square = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=square)
    return shapely.intersection(shapely.get_parts(cells), square)


def gauss(order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def contour_mean(a, b, scale, steps=60):
    """The mean of exp(-d / scale) by Green's theorem in closed form, over all pairs of nodes."""

    def nodes(shape):
        places, weights = gauss(4)
        shape = shapely.segmentize(shapely.orient_polygons(shape), shape.length / steps)
        rings = [shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(shape))]
        start = np.concatenate([ring[:-1] for ring in rings])[:, None]
        step = np.concatenate([np.diff(ring, axis=0) for ring in rings])[:, None]
        xy, along = start + places[:, None] * step, weights[:, None] * step
        return xy.reshape(-1, 2), along.reshape(-1, 2)

    (p, dp), (q, dq) = nodes(a), nodes(b)
    u = np.maximum(cdist(p, q) / scale, 1e-12)
    phi = np.log(u) + exp1(u) + np.exp(-u) + np.euler_gamma - 1
    return -(scale**2) * np.sum((phi - phi.mean()) * (dp @ dq.T)) / (a.area * b.area)


def box_rule(box, order):
    """Gauss nodes over a rectangle, with weights that sum to 1."""
    nodes, weights = gauss(order)
    low, high = np.reshape(box.bounds, (2, 2))
    unit = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    return low + unit * (high - low), np.outer(weights, weights).ravel()


def box_means(boxes, function, warp=lambda points: points, order=12, own_order=36):
    """Means over pairs of rectangles. The two rules differ in order, so no node meets itself."""
    out = np.empty((len(boxes), len(boxes)))
    for i, j in zip(*np.triu_indices(len(boxes)), strict=True):
        n = own_order if i == j else order
        (p, u), (q, v) = box_rule(boxes[i], n), box_rule(boxes[j], n + 1)
        out[i, j] = out[j, i] = u @ function(cdist(warp(p), warp(q))) @ v
    return out


def swirl(points):
    """The unit square twisted about its centre, which keeps areas."""
    z = (points - 0.5) @ [1, 1j]
    z = z * np.exp(-2.5j * np.exp(-(np.abs(z) ** 2) / (2 * 0.35**2)))
    return 0.5 + np.column_stack([z.real, z.imag])


def squeeze(points):
    """The unit square with its left stretched twelve times less than its right."""
    return np.column_stack([np.expm1(2.5 * points[:, 0]) / np.expm1(2.5), points[:, 1]])


def simulated_squares(warp, across, periods, seed, scale=0.25, nodes=2):
    """Means of a warped exponential field on (time, square), and their covariance."""
    side = across * nodes
    y, x = np.divmod(np.arange(side**2), side)
    points = warp(np.column_stack([x + 0.5, y + 0.5]) / side)
    means = np.eye(across**2)[y // nodes * across + x // nodes] / nodes**2
    covariance = means.T @ np.exp(-cdist(points, points) / scale) @ means
    draws = np.random.default_rng(seed).normal(size=(periods, across**2))
    return draws @ np.linalg.cholesky(covariance).T, covariance


def write_squares(folder, values, targets=32):
    """The files and settings of a study of squares with these means, and of its targets."""
    settings = {"kind": "areal"}
    for key, across in (("regions", math.isqrt(values.shape[1])), ("targets", targets)):
        frame = gpd.GeoDataFrame(
            {"id": [f"S{k}" for k in range(across**2)]}, geometry=squares(across)
        )
        (folder / f"{key}.geojson").write_text(frame.to_json())
        settings[key] = {"path": f"{key}.geojson", "id": "id", "crs": "plane"}
    days = pd.date_range("2000-01-01", periods=len(values), name="day")
    ids = pd.Index([f"S{k}" for k in range(values.shape[1])], name="id")
    pd.DataFrame(values, days, ids).stack().rename("z").to_csv(folder / "values.csv")
    columns = {"region": "id", "time": "day", "value": "z"}
    return {**settings, "observations": {"path": "values.csv", **columns}}
