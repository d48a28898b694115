"""Placing a map over a study's regions. Distances do not see a turn, a reflection or a shift."""

import numpy as np
import shapely

from warpkrige.core.arrays import Geometries, Warp
from warpkrige.core.geometry.shapes import Bounds, centres_of, padded
from warpkrige.core.geometry.similarity import Similarity
from warpkrige.deformation.map import Deformation

_MARGIN = 0.05


def around(polygons: Geometries) -> Bounds:
    """The polygons' bounds, with a margin."""
    return padded(shapely.total_bounds(polygons), _MARGIN)


def laid_over(warp: Warp, polygons: Geometries, size: int = 129) -> Deformation:
    """`warp` around the polygons, turned to lie closest to them and scaled to keep their area."""
    sampled = Deformation.from_function(warp, around(polygons), size)
    areas = shapely.area(polygons)
    centres = centres_of(polygons)
    outlines = shapely.segmentize(polygons, (sampled.x[-1] - sampled.x[0]) / size)
    scale = np.sqrt(areas.sum() / shapely.area(shapely.transform(outlines, sampled)).sum())
    images = sampled(centres)
    middle, image_middle = (np.average(p, axis=0, weights=areas) for p in (centres, images))
    # The mean derivative, unlike the centres, settles the turn for one region or a row of them.
    left, _, right = np.linalg.svd(np.average(sampled.derivative(centres), axis=0, weights=areas))
    back = Similarity(image_middle, middle, left @ right, scale)
    return Deformation(sampled.x, sampled.y, back(sampled.warped))
