"""Kriging from all periods at once, where each term is Markov in time: a Kalman smoother.

    f[t] = level[t] + amplitude[t] (sum_k Z_k[t] + own[t]),    Z_k[t] = decay_k[t] Z_k[t-1] + news

The level is a random walk with noise. Each reading is a weighted mean of one period's f, with an
error. The answers are those of one system over all periods, at a cost in proportion to their
number. The backward pass is de Jong's (1989), which inverts no covariance of the state.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.system import KrigingSystem


@dataclass(frozen=True)
class Term:
    """A `covariance` among n supports, and each period's correlation with the one before it."""

    covariance: Floats
    decay: Floats


@dataclass(frozen=True)
class Level:
    """On (time,), the variances of a random walk's `steps`, from zero, and of `noise` about it."""

    steps: Floats
    noise: Floats

    def spread(self, duals: Floats) -> Floats:
        """Its (time, time) covariance, times (time, column) `duals`."""
        later = np.cumsum(duals[::-1], axis=0)[::-1]
        return np.cumsum(self.steps[:, None] * later, axis=0) + self.noise[:, None] * duals


@dataclass(frozen=True)
class Readings:
    """Means with these (reading, support) `weights` and error variances, in order of `period`."""

    period: Ints
    weights: sparse.csr_array
    noise: Floats

    def of(self, field: Floats) -> Floats:
        """What they would be without errors, of a field on (time, support, ...)."""
        weights, periods, size = self.weights, len(field), field.shape[1]
        columns = weights.indices + size * np.repeat(self.period, np.diff(weights.indptr))
        shape = (len(self.period), periods * size)
        matrix = sparse.csr_array((weights.data, columns, weights.indptr), shape)
        return matrix @ field.reshape(periods * size, *field.shape[2:])


def correlated(decay: Floats, duals: Floats) -> Floats:
    """The (time, time) correlation of a Markov term, times `duals` on (time, ...)."""
    if not decay[1:].any():
        return duals
    if np.all(decay[1:] == 1):
        return np.broadcast_to(duals.sum(axis=0), duals.shape)
    past, future = duals.copy(), duals.copy()
    for period in range(1, len(decay)):
        past[period] += decay[period] * past[period - 1]
        future[-period - 1] += decay[-period] * future[-period]
    return past + future - duals


class Smoother:
    """The field given `readings`. `own` is a further variance on (time, support), independent."""

    def __init__(
        self,
        terms: Sequence[Term],
        level: Level,
        amplitude: Floats,
        own: Floats,
        readings: Readings,
    ) -> None:
        self.terms, self.level, self.amplitude, self.own = terms, level, amplitude, own
        self.readings, (periods, self.size) = readings, own.shape
        self._states = [term for term in terms if term.decay[1:].any()]
        self._white = sum(term.covariance for term in terms if not term.decay[1:].any())
        starts = np.searchsorted(readings.period, np.arange(periods + 1))
        self._rows = [slice(*ends) for ends in pairwise(starts.tolist())]
        self._blocks = [slice(k * self.size, (k + 1) * self.size) for k in range(len(self._states))]
        self._links: list[Floats] = []
        """The covariance of each period's f with the state, given the periods before it."""
        self._precisions: list[Floats] = []
        """The inverse covariance of each period's readings, given the same."""
        self._filter()

    @cached_property
    def _means(self) -> list[np.ndarray]:
        """Each period's weights; or its supports, where it reads each of them alone."""
        weights, found = self.readings.weights, []
        for rows in self._rows:
            supports = weights.indices[weights.indptr[rows.start] : weights.indptr[rows.stop]]
            is_plain = len(supports) == rows.stop - rows.start == len(set(supports.tolist()))
            found.append(supports if is_plain else weights[rows].toarray())
        return found

    def _read(self, period: int, field: Floats) -> Floats:
        means = self._means[period]
        return field[means] if means.ndim == 1 else means @ field

    def _laid(self, period: int, readings: Floats) -> Floats:
        """The transpose of `_read`."""
        if (means := self._means[period]).ndim == 2:
            return means.T @ readings
        field = np.zeros((self.size, readings.shape[1]))
        field[means] = readings
        return field

    def _summed(self, period: int, state: Floats) -> Floats:
        """From (state, column) to (support, column): the level, and the terms that have memory."""
        total = np.repeat(state[-1:], self.size, axis=0)
        for block in self._blocks:
            total += self.amplitude[period] * state[block]
        return total

    def _lifted(self, period: int, field: Floats) -> Floats:
        """The transpose of `_summed`."""
        copies = [self.amplitude[period] * field] * len(self._blocks)
        return np.vstack([*copies, field.sum(axis=0, keepdims=True)])

    def _decay(self, period: int) -> Floats:
        kept = np.repeat([term.decay[period] for term in self._states], self.size)
        return np.append(kept, 1.0)[:, None]

    def _faded(self, period: int, matrix: Floats) -> None:
        for term, block in zip(self._states, self._blocks, strict=True):
            if (decay := term.decay[period]) != 1:
                matrix[block] *= decay
                matrix[:, block] *= decay

    def _forecast(self, period: int) -> Floats:
        """The covariance of a period's f, given the periods before it."""
        square = self.amplitude[period] ** 2
        covariance = self._summed(period, self._links[period].T)
        covariance += square * self._white + self.level.noise[period]
        covariance.flat[:: self.size + 1] += square * self.own[period]
        return covariance

    def _filter(self) -> None:
        state = np.zeros((len(self._blocks) * self.size + 1,) * 2)
        for period, rows in enumerate(self._rows):
            self._faded(period, state)
            for term, block in zip(self._states, self._blocks, strict=True):
                if news := 1 - term.decay[period] ** 2 * (period > 0):
                    state[block, block] += news * term.covariance
            state[-1, -1] += self.level.steps[period]
            self._links.append(self._summed(period, state))
            among = self._read(period, self._read(period, self._forecast(period)).T)
            among[np.diag_indices_from(among)] += self.readings.noise[rows]
            root = (
                lapack.dtrtri(KrigingSystem(among).factor, lower=True)[0] if among.size else among
            )
            self._precisions.append(root.T @ root)
            gain = root @ self._read(period, self._links[period])
            state -= gain.T @ gain

    def duals(self, values: Floats) -> Floats:
        """For (reading, column) values, ``H' P y`` on (time, support, column).

        Any target's mean is its covariance with f, times these.
        """
        state = np.zeros((len(self._blocks) * self.size + 1, values.shape[1]))
        duals = np.empty((len(self._rows), self.size, values.shape[1]))
        for period, rows in enumerate(self._rows):
            state *= self._decay(period)
            miss = values[rows] - self._read(period, self._summed(period, state))
            duals[period] = self._laid(period, self._precisions[period] @ miss)
            state += self._links[period].T @ duals[period]
        pull = np.zeros_like(state)
        for period in reversed(range(len(self._rows))):
            later = self._read(period, self._links[period] @ pull)
            duals[period] -= self._laid(period, self._precisions[period] @ later)
            pull = (pull + self._lifted(period, duals[period])) * self._decay(period)
        return duals

    def spread(self, duals: Floats) -> Floats:
        """The prior covariance of f, times (time, support, column) `duals`."""
        size = self.amplitude[:, None, None]
        scaled = size * duals
        total = self.own[:, :, None] * scaled
        for term in self.terms:
            total += term.covariance @ correlated(term.decay, scaled)
        return size * total + self.level.spread(duals.sum(axis=1))[:, None]

    def covariances(self) -> Floats:
        """The error covariance of each period's f, on (time, support, support)."""
        found = np.empty((len(self._rows), self.size, self.size))
        later = np.zeros((len(self._blocks) * self.size + 1,) * 2)
        for period in reversed(range(len(self._rows))):
            forecast, link = self._forecast(period), self._links[period]
            precision = self._laid(period, self._laid(period, self._precisions[period]).T)
            reach = link @ later
            explained, left = reach @ link.T, np.eye(self.size) - forecast @ precision
            found[period] = left @ (forecast - explained @ left.T)
            if period:
                half = (precision + precision @ explained @ precision) / 2
                change = self._lifted(period, self._lifted(period, half).T - precision @ reach)
                later += change + change.T
                self._faded(period, later)
        return found

    def variances(self, sums: Floats) -> Floats:
        """The error variances of sums of f over all periods, with (time, support, sum) weights."""
        prior = self.spread(sums)
        return np.einsum("tik,tik->k", prior, sums - self.duals(self.readings.of(prior))).clip(0)
