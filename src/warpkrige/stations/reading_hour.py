"""Stations whose daily value belongs to the day before, as a morning reading of a maximum does.

Day-to-day changes at two neighbours agree best when both mean the same day. Their agreement a day
apart, one way less the other, measures by how much one lags. Those differences, less the travel of
the weather, are fitted by a lag for each station. If the lags fall into two groups most of a day
apart, the later group reads in the morning. Observers change their habits, so each year is judged
by itself.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.threads import slices

_NEAREST = 10
_FEWEST_DAYS = 45
_FEWEST_STATIONS = 6
_LEAST_AGREEMENT = 0.35
_LEAST_GAP = 0.55  # in days, between the two groups
_RIDGE = 0.02
_PAIRS_AT_ONCE = 200
MORNING = (3, 11)
"""The hours of reading at which a maximum, and most rain, is yesterday's."""


def late_readers(values: Floats, positions: Floats, hours: Floats | None = None) -> Bools:
    """On (day, station), for consecutive days. `hours` are the stations' usual ones, or NaN."""
    late, count = np.zeros(values.shape, dtype=bool), len(positions)
    if count >= _FEWEST_STATIONS and len(values) > _FEWEST_DAYS:
        nearest = KDTree(positions).query(positions, k=min(_NEAREST + 1, count))[1]
        pairs = np.column_stack([np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()])
        pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
        for days in np.array_split(np.arange(len(values)), max(round(len(values) / 365.25), 1)):
            late[days] = _late_in(values[days], positions, pairs)
    # Some morning readers enter yesterday's date, so the hour speaks only if the lags do not.
    if hours is not None and not late.any():
        late[:, (hours >= MORNING[0]) & (hours <= MORNING[1])] = True
    return late


def aligned(values: Floats, late: Bools) -> Floats:
    """The late values moved back by a day. A day that has a value of its own keeps it."""
    own, moved = np.where(late, np.nan, values), np.where(late, values, np.nan)
    own[:-1] = np.where(np.isnan(own[:-1]), moved[1:], own[:-1])
    return own


def _late_in(values: Floats, positions: Floats, pairs: Ints) -> Bools:
    first, second = pairs.T
    changes = np.ascontiguousarray(np.diff(values, axis=0).T, dtype=np.float32)
    changes = np.array([np.isfinite(changes), np.nan_to_num(changes), np.nan_to_num(changes) ** 2])
    same, after, before = np.empty((3, len(pairs)))
    for some in slices(len(pairs), _PAIRS_AT_ONCE):
        ours, theirs = changes[:, first[some]], changes[:, second[some]]
        same[some] = _agreement(ours, theirs)
        after[some] = _agreement(ours[..., 1:], theirs[..., :-1])
        before[some] = _agreement(ours[..., :-1], theirs[..., 1:])
    # Changes a day apart correlate negatively even at one station, so the worse way is the floor.
    floor = np.minimum(after, before)
    shifted = np.abs(after - before)
    lag = (after - before) / (shifted + np.maximum(same - floor, 0.0) + 1e-9)
    best = np.maximum(same, np.maximum(after, before))
    weight = np.where(best > _LEAST_AGREEMENT, best**2, 0.0)
    lags, known = _station_lags(lag, weight, pairs, positions)
    if known.sum() < _FEWEST_STATIONS:
        return np.zeros(len(positions), dtype=bool)
    edge, gap = _split(lags[known])
    late = known & (lags > edge) & (gap > _LEAST_GAP)
    # The fitted lags wander across a wide map. Each station's own pairs settle its group.
    for _ in range(20 if late.any() else 0):
        votes = np.bincount(first, weight * (lag + late[second] - 0.5), len(late))
        votes += np.bincount(second, weight * (late[first] - lag - 0.5), len(late))
        if not (wrong := known & ((votes > 0) != late)).any():
            break
        late ^= wrong & (np.abs(votes) >= np.median(np.abs(votes[wrong])))
    return late


def _agreement(ours: Floats, theirs: Floats) -> Floats:
    """Each pair's correlation, or zero if it shares too few days.

    Both hold the powers 0, 1 and 2 of their changes on (power, pair, day), with zeros in the gaps.
    """
    days, product, first, second = (
        np.vecdot(ours[a], theirs[b]).astype(float) for a, b in ((0, 0), (1, 1), (2, 0), (0, 2))
    )
    return product / (np.sqrt(first * second) + 1e-300) * (days >= _FEWEST_DAYS - 2)


def _station_lags(
    lag: Floats, weight: Floats, pairs: Ints, positions: Floats
) -> tuple[Floats, Bools]:
    """Those whose differences fit the pairs' `lag`, and which stations have pairs to go by."""
    rows, count = np.repeat(np.arange(len(pairs)), 2), len(positions)
    entries = np.tile([1.0, -1.0], len(pairs)), (rows, pairs.ravel())
    difference = sparse.csr_array(entries, (len(pairs), count))
    apart, root = difference @ positions, np.sqrt(weight)
    travel = apart @ np.linalg.lstsq(apart * root[:, None], lag * root)[0]
    normal = difference.T @ sparse.diags_array(weight) @ difference
    lags = spsolve(
        (normal + _RIDGE * sparse.eye_array(count)).tocsc(),
        difference.T @ (weight * (lag - travel)),
    )
    return lags, abs(difference).T @ (weight > 0) >= 2


def _split(lags: Floats) -> tuple[float, float]:
    """The edge between two groups of the least spread, and the gap between their means."""
    ordered, below = np.sort(lags), np.arange(1, len(lags))
    sums = np.cumsum(ordered)
    low, high = sums[:-1] / below, (sums[-1] - sums[:-1]) / below[::-1]
    best = np.argmax(below * below[::-1] * (high - low) ** 2)
    return float(ordered[best]), float(high[best] - low[best])
