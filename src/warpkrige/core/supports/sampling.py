"""Evenly spread points within supports, for averaging what changes in steps, as a map does."""

from typing import NamedTuple

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.supports.pieces import ranges

_GOLDEN = (np.sqrt(5) - 1) / 2


class Samples(NamedTuple):
    """(m, 2) `points`, each with the shape that is its `owner`, and its `weight` in that."""

    points: Floats
    owner: Ints
    weight: Floats


def samples_in(shapes: Geometries, tries: Floats) -> Samples:
    """Those of so many points of a Fibonacci lattice over each shape's box that lie within it.

    Every shape gets at least one, and a point gets itself.
    """
    count = np.where(shapely.area(shapes) > 0, np.ceil(tries), 0).astype(np.int64)
    number, owner = ranges(np.zeros_like(count), count)
    unit = np.column_stack([(number + 0.5) / count[owner], (number + 0.5) * _GOLDEN % 1])
    bounds = shapely.bounds(shapes)[owner]
    points = bounds[:, :2] + unit * (bounds[:, 2:] - bounds[:, :2])
    shapely.prepare(shapes)
    inside = shapely.contains_xy(shapes[owner], *points.T)
    shapely.destroy_prepared(shapes)
    missed = np.flatnonzero(np.bincount(owner[inside], minlength=len(shapes)) == 0)
    inner = shapely.get_coordinates(shapely.point_on_surface(shapes[missed]))
    owner = np.concatenate([owner[inside], missed])
    order = np.argsort(owner, kind="stable")
    points, owner = np.concatenate([points[inside], inner])[order], owner[order]
    return Samples(points, owner, 1 / np.bincount(owner)[owner])


def box_areas(shapes: Geometries) -> Floats:
    """The area of each shape's bounding box."""
    bounds = shapely.bounds(shapes)
    return np.prod(bounds[:, 2:] - bounds[:, :2], axis=1)
