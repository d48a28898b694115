"""How much noisier than the others each station is, from how well its neighbours predict it."""

from dataclasses import replace

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.gaps import jittered
from warpkrige.stations.candidates import clearly_better
from warpkrige.stations.interpolation import Interpolator

_MOST_VALUES = 150_000
_FEWEST_TIMES = 24
_PRIOR_TIMES = 20  # as many periods in which the station is as good as any
_LEAST_NUGGET = 0.05  # the share of the common nugget that the best station keeps
_ROUNDS = 4


def own_errors(plain: Interpolator) -> Floats | None:
    """Each station's variance beyond the nugget, or None if it does not help.

    It helps if that of each half of the periods predicts the other half clearly better.
    """
    periods, count = plain.values.shape
    if periods < _FEWEST_TIMES or not plain.model.nugget:
        return None
    times = jittered(periods, max(_MOST_VALUES // count, _FEWEST_TIMES))
    halves = np.array_split(times, 2)
    found = [_fitted(plain, half) for half in halves]
    before = _held_out(plain, 0.0, times)[0]
    after = _held_out(plain, found[0], halves[1])[0] + _held_out(plain, found[1], halves[0])[0]
    scored = (before > 0) & (after > 0)
    if not clearly_better(np.log(after[scored]) / 2, np.log(before[scored]) / 2):
        return None
    return _fitted(plain, times)


def _held_out(plain: Interpolator, noise: Floats | float, times: Ints) -> tuple[Floats, ...]:
    """Each station's sums of squared errors and of their variances, and how many there are."""
    field = replace(plain, noise=plain.noise + noise).field
    mean, variance = field.leave_one_out(None, times)
    squares = (plain.values[times] - mean) ** 2
    seen = np.isfinite(squares)
    return squares.sum(axis=0, where=seen), variance.sum(axis=0, where=seen), seen.sum(axis=0)


def _fitted(plain: Interpolator, times: Ints) -> Floats:
    """The noise under which each station's held-out errors have the variance that is claimed."""
    noise = np.zeros(len(plain.positions))
    for _ in range(_ROUNDS):
        squares, variance, count = _held_out(plain, noise, times)
        noise += 0.7 * (squares - variance - _PRIOR_TIMES * noise) / (count + _PRIOR_TIMES)
        noise = np.maximum(noise, (_LEAST_NUGGET - 1) * plain.model.nugget)
    return noise
