"""Sums of a covariance over cells.

Two cells are taken to lie ``sqrt(d² + 0.8 (a + b))`` apart, where d joins their centres and a and
b are their spreads. With 1 in place of 0.8 that is their root mean square distance; 0.8 gives a
square its true mean distance from itself. For any mixture of Gaussian models (the exponential,
Matérn and powered exponential among them) the result is again a valid covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.cells import Patches
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.compiling import compiled
from warpkrige.core.models import Model
from warpkrige.core.threads import slices
from warpkrige.gaussian.simulation import SOFTENING

_STEPS = 16_384
_BAND, _MOST_BANDS = 400, 10
"""A band of fewer cells than this saves less than it costs to cut out."""


@dataclass(frozen=True)
class CovarianceTable:
    """Two models on (step, model), at distances ``reach * (step / steps)²``."""

    values: Floats
    reach: float

    @classmethod
    def of(cls, models: Sequence[Model], reach: float) -> "CovarianceTable":
        distance = reach * (np.arange(_STEPS + 2) / _STEPS) ** 2
        return cls(np.column_stack([models[0](distance), models[-1](distance)]), reach)

    def _rows(self, places: Patches) -> Floats:
        rows = np.vstack([places.xy.T / self.reach, SOFTENING * places.spread / self.reach**2])
        return np.ascontiguousarray(rows)

    def cross(self, places: Patches, sources: Patches, means: sparse.csr_array) -> Floats:
        """(model, place, mean): covariances of `places` with the weighted `means` of `sources`."""
        listed = np.ascontiguousarray(self._rows(sources)[:, means.indices])
        starts = means.indptr.astype(np.int64)
        return _cross(self._rows(places), listed, means.data, starts, self.values)

    def among(self, sources: Patches, means: sparse.csr_array) -> Floats:
        """(model, mean, mean): covariances among the weighted `means` of `sources`.

        Each band of rows is summed from the diagonal onwards, and mirrored.
        """
        count, used = means.shape[0], np.unique(means.indices)
        sources, means = sources[used], means[:, used]
        found, bands = np.empty((2, count, count)), min(means.nnz // _BAND + 1, _MOST_BANDS)
        for band in slices(count, count // bands + 1):
            own, onwards = means[band], slice(band.start, None)
            used = np.unique(own.indices)
            own, cross = own[:, used], self.cross(sources[used], sources, means[onwards])
            for matrix, each in zip(found, cross, strict=True):
                matrix[band, onwards] = block = own @ each
                matrix[onwards, band] = block.T
        return found

    def own(self, places: Patches, means: sparse.csr_array) -> Floats:
        """(model, mean): the variances of the weighted `means` of `places`."""
        listed = np.ascontiguousarray(self._rows(places)[:, means.indices])
        return _own(listed, means.data, means.indptr.astype(np.int64), self.values)


@compiled(fastmath=True, inline="always")
def _steps(place: Floats, others: Floats, start: int, stop: int, out: Floats) -> None:
    """Where in the table each distance lies. Apart from the look-ups, this loop is vectorised."""
    x, y, spread = others[0, start:stop], others[1, start:stop], others[2, start:stop]
    for j in range(stop - start):
        square = (x[j] - place[0]) ** 2 + (y[j] - place[1]) ** 2 + spread[j] + place[2]
        out[j] = _STEPS * np.sqrt(np.sqrt(min(square, 1.0)))


@compiled(fastmath=True, inline="always")
def _weighted(steps: Floats, weights: Floats, table: Floats) -> tuple[float, float]:
    first = second = 0.0
    for j in range(len(weights)):
        step = np.uint32(steps[j])
        above = (steps[j] - step) * weights[j]
        below = weights[j] - above
        first += below * table[step, 0] + above * table[step + np.uint32(1), 0]
        second += below * table[step, 1] + above * table[step + np.uint32(1), 1]
    return first, second


@compiled(fastmath=True, nogil=True)
def _cross(places: Floats, sources: Floats, weights: Floats, starts: Ints, table: Floats) -> Floats:
    result = np.empty((2, places.shape[1], len(starts) - 1))
    steps = np.empty(len(weights))
    for i in range(places.shape[1]):
        _steps(places[:, i].copy(), sources, 0, len(weights), steps)
        for mean in range(len(starts) - 1):
            start, stop = starts[mean], starts[mean + 1]
            first, second = _weighted(steps[start:stop], weights[start:stop], table)
            result[0, i, mean], result[1, i, mean] = first, second
    return result


@compiled(fastmath=True, nogil=True)
def _own(places: Floats, weights: Floats, starts: Ints, table: Floats) -> Floats:
    result = np.zeros((2, len(starts) - 1))
    steps = np.empty(len(weights))
    for mean in range(len(starts) - 1):
        start, stop = starts[mean], starts[mean + 1]
        for i in range(start, stop):
            _steps(places[:, i].copy(), places, start, stop, steps)
            first, second = _weighted(steps, weights[start:stop], table)
            result[0, mean] += weights[i] * first
            result[1, mean] += weights[i] * second
    return result
