"""Covariances of many pairs from a short table: a Bessel function for each is far too slow."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model

_STEP = 0.03
# The coefficients of 1, t, t^2, t^3 of the cubic through values at t = -1, 0, 1, 2.
_CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3.0), increasing=True))
_PAIRS_IN_CACHE = 40_000


@dataclass(frozen=True)
class Cubics:
    """Piecewise cubic interpolation in log distance, from `knots` to a vector of distances.

    A smooth model is met to about 1e-7 of its variance. The last knot is distance zero.
    """

    knots: Floats
    cell: Ints
    offset: Floats
    touching: Bools

    @classmethod
    def at(cls, distance: Floats) -> "Cubics":
        touching = distance == 0
        place = np.log(np.where(touching, distance.max(initial=0.0) or 1.0, distance)) / _STEP
        cell = np.floor(place).astype(int)
        first, last = (cell.min(), cell.max()) if cell.size else (0, 0)
        knots = np.append(np.exp(np.arange(first - 1, last + 3) * _STEP), 0.0)
        return cls(knots, cell - first, place - cell, touching)

    def _coefficients(self, table: Floats) -> Floats:
        windows = np.array([table[:-4], table[1:-3], table[2:-2], table[3:-1]])
        return (_CUBIC @ windows).take(self.cell, axis=1)

    def values(self, table: Floats) -> Floats:
        """The function that has the values `table` at the knots."""
        c, t = self._coefficients(table), self.offset
        return np.where(self.touching, table[-1], c[0] + t * (c[1] + t * (c[2] + t * c[3])))

    def log_slopes(self, table: Floats) -> Floats:
        """The derivative of `values` in log distance."""
        c, t = self._coefficients(table), self.offset
        return np.where(self.touching, 0.0, c[1] + t * (2 * c[2] + 3 * t * c[3])) / _STEP


def tabulated(model: Model, distance: Floats) -> Floats:
    """`model(distance)` for a vector of distances."""
    cubics = Cubics.at(distance)
    return cubics.values(model(cubics.knots))


def covariance_between(model: Model, first: Floats, second: Floats) -> Floats:
    """The (first, second) covariances of two sets of positions, without the nugget."""
    pairs = cdist(first, second)
    flat = pairs.reshape(-1)
    for start in range(0, flat.size, _PAIRS_IN_CACHE):
        part = flat[start : start + _PAIRS_IN_CACHE]
        part[:] = tabulated(model, part)
    return pairs
