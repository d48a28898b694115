"""The covariance of the reports by distance, beside what a fitted model makes of it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from warpkrige.areal.thesis.fitting.moments import Pooling
from warpkrige.core.arrays import Floats, Ints


@dataclass(frozen=True)
class BinnedCovariance:
    """Means over the `pairs` of regions in each bin. The first has each with itself."""

    distance: Floats
    pairs: Ints
    empirical: Floats
    fitted: Floats | None


def binned_covariance(
    centres: Floats,
    values: Floats,
    noise: Floats,
    drift: Floats,
    covariance: Floats | None = None,
    bins: int = 20,
) -> BinnedCovariance:
    """The products of (time, n) values less each period's trend, without their sampling `noise`.

    Taking a trend off makes distant products negative. The model's (n, n) `covariance` gets the
    same treatment, so the two agree when the model is right.
    """
    pooling = Pooling(values, drift, variogram=False)
    i, j = np.nonzero(np.triu(pooling.pairs))
    distance, weights = cdist(centres, centres)[i, j], pooling.pairs[i, j]
    # Even steps in the root of distance give most bins to where the covariance falls.
    steps = np.sqrt(distance / (distance.max(initial=0.0) or 1.0))
    _, group = np.unique(np.where(i == j, -1, np.ceil(bins * steps)), return_inverse=True)

    def mean(each: Floats) -> Floats:
        return np.bincount(group, weights * each) / np.bincount(group, weights)

    empirical = mean((pooling.mean() - pooling.expected_noise(noise))[i, j])
    fitted = None if covariance is None else mean(pooling.expected(covariance)[i, j])
    return BinnedCovariance(mean(distance), np.bincount(group), empirical, fitted)
