"""Placing a map over a study's regions. Distances do not see a turn, a reflection or a shift."""

from collections.abc import Callable

import numpy as np
import shapely

from warpkrige.arrays import Floats, Geometries
from warpkrige.deformation.map import Deformation

_MARGIN = 0.05


def around(polygons: Geometries) -> Floats:
    """The polygons' bounds, with a margin."""
    bounds = shapely.total_bounds(polygons)
    return bounds + _MARGIN * np.max(bounds[2:] - bounds[:2]) * np.array([-1, -1, 1, 1])


def laid_over(
    warp: Callable[[Floats], Floats], polygons: Geometries, size: int = 129
) -> Deformation:
    """`warp` around the polygons, turned to lie closest to them and scaled to keep their area."""
    sampled = Deformation.from_function(warp, around(polygons), size)
    areas = shapely.area(polygons)
    centres = shapely.get_coordinates(shapely.centroid(polygons))
    outlines = shapely.segmentize(polygons, (sampled.x[-1] - sampled.x[0]) / size)
    scale = np.sqrt(areas.sum() / shapely.area(shapely.transform(outlines, sampled)).sum())
    images = sampled(centres)
    middle, image_middle = (np.average(p, axis=0, weights=areas) for p in (centres, images))
    # The mean derivative, unlike the centres, settles the turn for one region or a row of them.
    left, _, right = np.linalg.svd(np.average(sampled.derivative(centres), axis=0, weights=areas))
    warped = middle + scale * (sampled.warped - image_middle) @ (left @ right)
    return Deformation(sampled.x, sampled.y, warped)
