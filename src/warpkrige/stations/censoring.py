"""Amounts that are often zero, such as rain: from a kriged value to a censored normal.

Kriging takes a zero at face value, which makes its error far from normal: near certain on a dry
day, and wide on a wet one. With m and s its mean and sd, and w the height of m above zero in units
of s, the amount is instead the part above zero of a normal with

    mean = m + s a'f(w),    sd = s exp(b'f(w)),    f(w) = (1, 1 / (1 + w), 1 / (1 + 6 w))

The six numbers maximise the censored likelihood of stations that are held out, subject to their
total. At an exact station s is zero, and nothing moves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from warpkrige.core.arrays import Floats
from warpkrige.core.transforms import Transform
from warpkrige.gaussian.gaps import jittered
from warpkrige.gaussian.leave_out import Moments

_FEWEST_ZEROS = 0.02
_MOST_FITTED = 20_000
_PRIOR = np.array([[2.0, 4.0, 10.0], [0.7, 0.7, 0.7]])  # the sds of a and of b
_TOTAL = 10.0  # a total that is 10% off costs each value 0.1 in log density
_STEP = 1e-4


def is_censored(values: Floats, scale: Transform) -> bool:
    """Whether many values lie at the bottom of the scale."""
    return bool(np.sum(values == scale.bottom) > _FEWEST_ZEROS * np.isfinite(values).sum())


@dataclass(frozen=True)
class Censoring:
    """`zero` on the Gaussian scale, and the rows a and b as `numbers`."""

    zero: float
    numbers: Floats

    def __call__(self, kriged: Moments) -> Moments:
        sd = np.sqrt(kriged.variance)
        near, nearer = _nearness(kriged.mean - self.zero, sd)
        shift, stretch = (a + b * near + c * nearer for a, b, c in self.numbers)
        return Moments(kriged.mean + sd * shift, kriged.variance * np.exp(2 * stretch))

    @classmethod
    def fit(cls, held_out: Moments, values: Floats, scale: Transform) -> "Censoring":
        """From the kriging of `values`, in their own units, that were held out."""
        zero = float(scale(np.array(scale.bottom)))
        known = np.isfinite(values + held_out.mean) & (held_out.variance > 0)
        mean, variance, values = (each[known] for each in (*held_out, values))
        if not np.any(values > scale.bottom):
            return cls(zero, np.zeros(_PRIOR.shape))
        # A sample misses or doubles the few largest amounts, so its total is scaled from all.
        plain, some = scale.mean(mean, variance) - scale.bottom, jittered(len(mean), _MOST_FITTED)
        total = plain[some].sum() * np.sum(values - scale.bottom) / plain.sum()
        mean, sd, values = mean[some], np.sqrt(variance[some]), values[some]
        features = np.array([np.ones(len(sd)), *_nearness(mean - zero, sd)])
        error, is_zero = (scale(values) - mean) / sd, values == scale.bottom

        def amounts(shift: Floats, stretch: Floats) -> Floats:
            return scale.mean(mean + sd * shift, sd**2 * np.exp(2 * stretch)) - scale.bottom

        def misfit(white: Floats) -> tuple[float, Floats]:
            shift, stretch = white.reshape(_PRIOR.shape) * _PRIOR @ features
            z = (error - shift) * np.exp(-stretch)
            below = log_ndtr(z)
            pull = np.where(is_zero, -np.exp(-z * z / 2 - below) / np.sqrt(2 * np.pi), z)
            value = np.where(is_zero, -below, z * z / 2 + stretch).sum()
            slopes = np.array([-pull * np.exp(-stretch), ~is_zero - pull * z])
            found = amounts(shift, stretch)
            moved = np.array([amounts(shift + _STEP, stretch), amounts(shift, stretch + _STEP)])
            off, weight = np.log(found.sum() / total + 1e-300), _TOTAL * len(z)
            slopes += 2 * weight * off * (moved - found) / (_STEP * found.sum() + 1e-300)
            gradient = (slopes @ features.T * _PRIOR).ravel() + white
            return (value + weight * off**2 + white @ white / 2) / len(z), gradient / len(z)

        bounds = [(-4.0, 4.0)] * _PRIOR.size
        white = minimize(misfit, np.zeros(_PRIOR.size), jac=True, bounds=bounds, tol=1e-7).x
        return cls(zero, white.reshape(_PRIOR.shape) * _PRIOR)


def _nearness(height: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The last two terms of f."""
    height, sd = np.maximum(height, 0.0), sd + 1e-300
    return sd / (sd + height), sd / (sd + 6 * height)
