"""Where reports depart from one Gaussian model, as differences between near regions show it."""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from warpkrige.core.arrays import Bools, Floats, Ints

_ORDINARY = 3.0
"""Up to this many robust standard deviations from its neighbours, a region is no outlier."""
FLAT = 1e-6
"""The amplitude of a period in which all regions agree."""
_ERRATIC = 0.02
"""The share of regions whose volatility is unlike the others'."""
_SPREADS = np.array([0.01, 0.3, 0.5, 0.75, 1.0, 1.5])
_LEAST_VARIANCE = 0.05**2
_MEDIAN_SQUARE = 0.455
"""Of a standard normal variable."""


def _nearest(centres: Floats, most: int) -> Ints:
    return KDTree(centres).query(centres, np.arange(2, min(most + 1, len(centres)) + 1))[1]


def _from_neighbours(values: Floats, centres: Floats) -> Floats:
    """The squared difference of each (row, region) from the median of 8 neighbours, if 3 report."""
    around = np.ma.masked_invalid(values[:, _nearest(centres, 8)])
    squares = (values - np.ma.median(around, axis=2).filled(np.nan)) ** 2
    return np.where(around.count(axis=2) >= 3, squares, np.nan)


def volatilities(
    values: Floats, noise: Floats, centres: Floats, size: float, worth: float
) -> Floats:
    """How strongly each region varies by itself over time, as a factor of the usual sd.

    One region reports steadily, another in fits, and a third has a trend of its own. The variance
    of a region's differences from its neighbours is lognormal over regions, with the centre and the
    spread that fit best, or for a few regions anything. Student's t keeps one outlier from deciding
    it. Each of the (time, region) values is `worth` so many independent ones.
    """
    squares = _from_neighbours(values, centres)
    known, logs = np.isfinite(squares), np.log(size) + np.linspace(-6, 6, 37)
    if known.sum(axis=0).max(initial=0) < 4:
        return np.ones(len(centres))
    fits = np.transpose(
        [
            np.sum(np.log(total) + 7 * np.log1p(squares / total / 6), axis=0, where=known)
            for total in (np.exp(each) + noise for each in logs)
        ]
    )
    likelihood = np.exp(-worth / 2 * (fits - fits.min(axis=1, keepdims=True)))
    priors = np.exp(-(((logs - logs[:, None]) / _SPREADS[:, None, None]) ** 2) / 2).reshape(
        -1, len(logs)
    )
    priors = (1 - _ERRATIC) * priors / priors.sum(axis=1, keepdims=True) + _ERRATIC / len(logs)
    evidence = np.log(priors @ likelihood.T).sum(axis=1)
    # A spread has to earn its place, as by Akaike's criterion.
    best = np.argmax(evidence - 1.0 * (np.arange(len(priors)) >= len(logs)))
    posterior = priors[best] * likelihood
    floor = np.median(noise[known]) / 4
    own = posterior @ np.log(np.exp(logs) + floor) / posterior.sum(axis=1)
    return np.exp((own - np.median(own[known.any(axis=0)])) / 2)


def outlier_variances(
    values: Floats, noise: Floats, centres: Floats, volatility: Floats | float = 1.0
) -> Floats:
    """The variance that explains each outlier among (row, region) log rates; 0 for the others.

    A large region that reports no case lies very far down on the log scale. Taken at face value it
    would tilt its neighbours and widen every interval. This gives its own effect heavy tails:

        max(|value - median of 8 neighbours| - 3 sqrt(usual + noise) - skew, 0)² / (1 + skew)²

    where `usual` is the robust variance of such differences. A count is near normal in its square
    root, so chance takes a small one ``skew = 3² noise / 4`` further than a normal error would go.
    """
    squares = _from_neighbours(values, centres)
    known, result = np.isfinite(squares), np.zeros_like(values)
    if not known.any():
        return result
    squares, noise = squares[known], noise[known]
    scale = (known * np.maximum(volatility, 1.0) ** 2)[known]

    def excess(variance: float) -> float:
        return float(np.median(squares / (variance + noise))) - _MEDIAN_SQUARE

    usual = _LEAST_VARIANCE
    if excess(usual) > 0:
        usual = brentq(excess, usual, 3 * squares.max())
    skew = _ORDINARY**2 * noise / 4
    beyond = np.sqrt(squares) - _ORDINARY * np.sqrt(usual * scale + noise) - skew
    result[known] = (np.maximum(beyond, 0) / (1 + skew)) ** 2
    return result


def amplitudes(values: Floats, noise: Floats, seen: Bools, centres: Floats) -> Floats:
    """How strongly each period varies in space, relative to the others.

    A wet month varies more than a dry one. The measure is the mean squared difference between near
    regions, shrunk on the log scale by as much as chance explains. A period in which all of five or
    more regions agree has an amplitude of next to nothing.

        q[t] = log(sum of squared differences at t / their usual sum)
        log amplitude[t] = (q[t] - mean q) / 2 * var(real) / (var(real) + var(chance at t))
    """
    first = np.repeat(np.arange(len(centres)), min(3, len(centres) - 1))
    second = _nearest(centres, 3).ravel()
    both = seen[:, first] & seen[:, second]
    squares = np.where(both, (values[:, first] - values[:, second]) ** 2, 0.0)
    usual = squares.sum(axis=0) / np.maximum(both.sum(axis=0), 1)
    pairs = both @ (usual > 0).astype(float)
    errors = np.where(both, noise[:, first] + noise[:, second], 0.0)
    amplitude = np.ones(len(values))
    known = (pairs >= 6) & (squares.sum(axis=1) > 0)
    if known.sum() >= 3 and errors.sum() < 0.25 * squares.sum():
        ratio = np.log(squares[known].sum(axis=1) / (both[known] @ usual))
        # Each region is in about six pairs, and these share its value.
        chance = 2 / (pairs[known] / 6)
        real = max(float(ratio.var(ddof=1) - chance.mean()), 0.0)
        amplitude[known] = np.exp((ratio - ratio.mean()) * real / (real + chance) / 2)
    masked = np.ma.masked_array(values, ~seen)
    level = (np.ma.ptp(masked, axis=1) == 0) & (seen.sum(axis=1) >= 5) & ~noise.any(axis=1)
    return np.where(level.filled(False) & known.any(), FLAT, amplitude)
