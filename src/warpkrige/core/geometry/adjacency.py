"""Which regions are neighbours (Mockus 1994, section 5.4.3)."""

from copy import copy
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import sparse

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.supports.pieces import geometry_array, listed, repaired

# Two wedges that meet in a point stay within the tolerance of each other for about
# 2 / sin(angle) tolerances. Ten tolerances tell that from a border down to 12 degrees.
_SHORTEST_RUN = 10.0


def adjacency(polygons: ArrayLike, tolerance: float = 2e-3) -> sparse.csr_array:
    """The symmetric boolean matrix of regions that share more than a point of border.

    Regions that touch at one point, as Utah and New Mexico do, are not adjacent. Regions that
    overlap are. The diagonal is empty, and so is the row of an island.

    Borders digitised twice leave slivers. Gaps and overlaps narrower than `tolerance` times the
    smaller region's size (the root of its area) therefore count as a shared border.

    Args:
        polygons: Shapely polygons, a GeoSeries or a GeoDataFrame. Degrees will do. A missing or
            empty shape has no neighbours.
        tolerance: The widest sliver, as a share of the smaller region's size.

    Returns:
        A sparse (n, n) array. That of a GeoSeries or a GeoDataFrame keeps it as `regions`, by which
        `moving_median` finds the region of each labelled column.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> squares = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1), shapely.box(1, 1, 2, 2)]
        >>> wk.adjacency(squares).toarray().astype(int).tolist()
        [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    """
    if not 0 <= tolerance < 1:
        raise WarpkrigeError(f"The tolerance is a share of a region's size, not {tolerance}.")
    shapes = listed(polygons)
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    shapes = repaired(geometry_array(shapes))
    slack = tolerance * np.sqrt(shapely.area(shapes))
    reach = shapely.box(*(shapely.bounds(shapes) + np.outer(slack, [-1, -1, 1, 1])).T)
    first, second = shapely.STRtree(shapes).query(reach)
    size = np.argsort(np.argsort(slack, kind="stable"))
    smaller = size[first] < size[second]
    first, second = first[smaller], second[smaller]
    shapely.prepare(shapes)
    close = shapely.dwithin(shapes[second], shapes[first], slack[first])
    first, second = first[close], second[close]

    common = shapely.intersection(shapes[first], shapes[second])
    # An overlap's length is its perimeter, which passes along the border twice.
    needed = np.where(shapely.area(common) > 0, 2 * _SHORTEST_RUN, 1.0) * slack[first]
    adjacent = shapely.length(common) > needed

    a, b = first[~adjacent], second[~adjacent]
    nearby = shapely.buffer(shapely.intersection(shapes[b], reach[a]), slack[a], quad_segs=2)
    run = shapely.length(shapely.intersection(shapely.boundary(shapes[a]), nearby))
    adjacent[~adjacent] = run > _SHORTEST_RUN * slack[a]

    pairs = sparse.csr_array(
        (np.ones(adjacent.sum(), dtype=bool), (first[adjacent], second[adjacent])),
        shape=(len(shapes), len(shapes)),
    )
    matrix: Any = sparse.csr_array(pairs + pairs.T)
    if hasattr(polygons, "axes"):
        matrix.regions = copy(polygons)
    return matrix


def within_steps(adjacent: sparse.csr_array, steps: int) -> sparse.csr_array:
    """The k-adjacent regions: those at most `steps` borders away, each region itself included."""
    if steps < 0:
        raise WarpkrigeError(f"The number of steps between regions is {steps}: give 0 or more.")
    reached = sparse.csr_array(sparse.identity(adjacent.shape[0], dtype=bool))
    for _ in range(steps):
        reached = sparse.csr_array(reached + reached @ adjacent.astype(bool))
    return reached


def neighbour_means(values: Floats, adjacent: sparse.csr_array) -> Floats:
    """For (time, region) values, the mean of each region's neighbours that reported.

    A region's own value takes no part. Where no neighbour reported, the mean of all the other
    regions stands in, and NaN where there is none.
    """
    seen = np.isfinite(values)
    filled = np.where(seen, values, 0.0)
    links = adjacent.astype(float)
    counts = (links @ seen.T.astype(float)).T
    with np.errstate(invalid="ignore", divide="ignore"):
        others = (filled.sum(1, keepdims=True) - filled) / (seen.sum(1, keepdims=True) - seen)
        return np.where(counts > 0, (links @ filled.T).T / counts, others)
