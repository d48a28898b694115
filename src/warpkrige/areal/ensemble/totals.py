"""Meeting the reported totals."""

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.zones import indicator
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.transforms import Transform


def shifts(
    transform: Transform, eta: Floats, group: Ints, weights: Floats, wanted: Floats
) -> Floats:
    """What to add to `eta` (row, item) in each group for its weighted mean value to be `wanted`.

        sum_i weights[i] inverse(eta[i] + shift) / sum_i weights[i] = wanted

    A mean at a bound of the transform takes an infinite shift, which puts every item on that bound.
    """
    means = indicator(group, wanted.shape[1], weights)
    means = sparse.csr_array(means / np.maximum(means.sum(axis=0), 1e-300))
    goal = transform(wanted)
    inner = (wanted > transform.bottom) & (wanted < transform.top) & np.isfinite(goal)
    bound = np.where(
        wanted <= transform.bottom, -np.inf, np.where(wanted >= transform.top, np.inf, goal)
    )
    shift = np.where(inner, goal - eta @ means, 0.0)
    low, high = np.full_like(shift, -np.inf), np.full_like(shift, np.inf)
    for _ in range(200):
        values = transform.inverse(eta + shift[:, group])
        mean = values @ means
        with np.errstate(invalid="ignore", divide="ignore"):
            miss = np.where(inner, goal - transform(mean), 0.0)
            if transform.keeps_shifts:
                return np.where(inner, shift + miss, bound)
            if not np.any((np.abs(miss) > 1e-11) & (high - low > 1e-11)):
                break
            # Newton's steps can cycle on a sum of curves, so they are kept in a bracket.
            low, high = np.where(miss > 0, shift, low), np.where(miss < 0, shift, high)
            step = miss * transform.slope(mean) / (transform.slope(values) @ means)
            ahead = shift + np.clip(np.where(np.isfinite(step) & (step != 0), step, miss), -4, 4)
            middle = (low + high) / 2
            overshoots = np.isfinite(middle) & (np.abs(ahead - shift) > (high - low) / 2)
        shift = np.where(overshoots, middle, ahead)
    return np.where(inner, shift, bound)
