"""Anderes and Stein's two distances between maps, which ignore rigid motions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.ellipses import dilatation_of


class MapDistances(NamedTuple):
    """`d1` compares distances between points, and `d2` dilatations.

    `d1_rescaled` is d1 after the estimate is given the size that makes it least.
    """

    d1: float
    d1_rescaled: float
    d2: float


def map_distances(estimate: Deformation, truth: Deformation) -> MapDistances:
    """The distances of their section 6, by the midpoint rule over the estimate's rectangle.

    They are root mean squares, which on the unit square are the paper's integrals.
    """
    if not (isinstance(estimate, Deformation) and isinstance(truth, Deformation)):
        raise WarpkrigeError(
            "Both maps must be of type Deformation. Pass a fit's `deformation`, or make one with "
            "`Deformation.from_function`."
        )
    coarse, fine = (_midpoints(estimate, count) for count in (40, 100))
    found, true = pdist(estimate(coarse)), pdist(truth(coarse))
    mu_found, mu_true = (dilatation_of(each.derivative(fine))[0] for each in (estimate, truth))
    misses = (found - true, found * (found @ true) / (found @ found) - true, mu_found - mu_true)
    return MapDistances(*(float(np.sqrt(np.mean(np.abs(miss) ** 2))) for miss in misses))


def _midpoints(deformation: Deformation, count: int) -> np.ndarray:
    shares = (np.arange(count) + 0.5) / count
    x, y = (axis[0] + shares * (axis[-1] - axis[0]) for axis in (deformation.x, deformation.y))
    return mesh(x, y).reshape(-1, 2)
