"""Meeting the reported totals."""

import numpy as np
from scipy import sparse

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.zones import indicator
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import warn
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


def zone_values(data: ArealData, cells: Cells, transform: Transform, expected: Floats) -> Floats:
    """The value of each (time, zone): what the reports dictate, and elsewhere the `expected`."""
    return cells.zones.reconcile(data.value, expected, cells.mass, transform.bottom, transform.top)


def warn_of_contradictions(data: ArealData, cells: Cells, values: Floats) -> None:
    """Name the overlapping regions whose reports no map can meet all at once."""
    member = cells.zones.member.T
    reached = ((values * cells.mass) @ member) / (cells.mass @ member)
    size = np.max(np.abs(data.value), axis=1, where=data.observed, initial=0, keepdims=True)
    miss = np.where(data.observed, np.abs(reached - data.value) / np.maximum(size, 1e-300), 0.0)
    regions = np.flatnonzero((miss > 1e-6).any(axis=0))
    if regions.size:
        warn(
            f"The reports of the overlapping regions {data.named(regions)} contradict each other "
            f"in {np.any(miss > 1e-6, axis=1).sum()} period(s). They are met as nearly as can be, "
            f"and missed by up to {100 * miss.max():.2g}% of the period's largest value. Check "
            "them, or keep one level of regions."
        )
