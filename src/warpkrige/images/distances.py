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
    """Anderes and Stein's distances between two maps, as root mean squares.

    Attributes:
        d1: Compares the distances between points after each map.
        d1_rescaled: d1 after the estimate is given the size that makes it least.
        d2: Compares the maps' complex dilatations.

    Example:
        >>> import warpkrige as wk
        >>> doubled = wk.Deformation.from_function(lambda xy: 2 * xy, (0, 0, 1, 1))
        >>> found = wk.map_distances(doubled, wk.Deformation.identity((0, 0, 1, 1)))
        >>> round(found.d1, 2), round(found.d1_rescaled, 2), round(found.d2, 2)
        (0.58, 0.0, 0.0)
    """

    d1: float
    d1_rescaled: float
    d2: float


def map_distances(estimate: Deformation, truth: Deformation) -> MapDistances:
    """How far one map is from another, ignoring rigid motions (Anderes and Stein, section 6).

    The midpoint rule gives root mean squares, which on the unit square are the paper's integrals.

    Args:
        estimate: A map. The comparison is over its rectangle.
        truth: The map to compare it with.

    Returns:
        d1, d1 at the best size, and d2.

    Example:
        >>> import warpkrige as wk
        >>> stretched = wk.Deformation.from_function(lambda xy: xy * [3, 1], (0, 0, 1, 1))
        >>> round(wk.map_distances(stretched, wk.Deformation.identity((0, 0, 1, 1))).d2, 3)
        0.5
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
