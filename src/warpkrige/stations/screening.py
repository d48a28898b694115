"""Which stations can be used: not the empty ones, the stuck ones, or copies of others."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.stations.climatology import is_constant, is_short

_FEWEST_STATIONS = 3
_SHARED = 0.05  # of the other stations' values
_NEAR = 0.1  # of the stations' mean spacing
_NEAREST = 6


def usable_stations(values: Floats, names: ArrayLike) -> Bools:
    """Which stations can be used. Warns of the others, and refuses if too few are left."""
    empty, stuck = empty_and_stuck(values)
    for left_out, why in ((empty, "with no value"), (stuck, "whose value never changes")):
        if left_out.any():
            listed = listing(np.asarray(names)[left_out])
            warn(f"Left out {left_out.sum()} station(s) {why}: {listed}.")
    kept = ~(empty | stuck)
    require_enough(int(kept.sum()))
    return kept


def empty_and_stuck(values: Floats) -> tuple[Bools, Bools]:
    """A constant station is stuck, unless others share its value, as dry gauges share their zero.

    In a short series none is.
    """
    counts, level = np.isfinite(values).sum(axis=0), np.fmax.reduce(values)
    stuck = is_constant(values) & (not is_short(values))
    if not (counts[~stuck] > 0).any():
        return counts == 0, stuck
    for value in np.unique(level[stuck]):
        alike = stuck & (level == value)
        own = counts[alike].sum()
        elsewhere = np.count_nonzero(values == value) - own
        if np.sum(counts[alike] > 1) > 1 or elsewhere >= _SHARED * (counts.sum() - own):
            stuck &= ~alike
    return counts == 0, stuck


def require_enough(count: int) -> None:
    """Refuse fewer stations than a covariance needs."""
    if count < _FEWEST_STATIONS:
        raise WarpkrigeError(
            f"Only {count} station(s) have values that can be used, and a covariance needs at "
            f"least {_FEWEST_STATIONS}. Add stations. If each has one value repeated, give it once."
        )


def copies_among(points: Floats, values: Floats) -> dict[int, int]:
    """The stations that repeat an earlier one, at or next to its place, and which one that is.

    Each would predict the other without error, and so hide the nugget.
    """
    spacing = np.ptp(points, axis=0).max() / np.sqrt(len(points))
    reach, count = _NEAR * spacing + 1e-300, min(_NEAREST, len(points))
    distance, other = KDTree(points).query(points, [*range(1, count + 1)], 0, 2, reach)
    station, rank = np.nonzero(other < np.arange(len(points))[:, None])
    copies: dict[int, int] = {}
    for later, at in zip(station.tolist(), rank.tolist(), strict=True):
        earlier, together = int(other[later, at]), distance[later, at] <= 1e-6 * spacing
        if _agree(values[:, later], values[:, earlier], fewest=1 if together else 3):
            copies.setdefault(later, copies.get(earlier, earlier))
    return copies


def _agree(first: Floats, second: Floats, fewest: int) -> bool:
    """Whether two series are all but equal where both report, in so many different values."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    equal, telling = first == second, (first != 0) | (second != 0)
    return bool(len(np.unique(first[equal])) >= fewest and np.sum(~equal) <= 0.05 * np.sum(telling))


def distant_copies(values: Floats) -> dict[int, int]:
    """The few stations whose whole record, of ten or more different values, is an earlier one's."""
    first: dict[int, int] = {}
    copies = {}
    for station in range(values.shape[1] if len(values) >= 10 else 0):
        record = values[:, station]
        earlier = first.setdefault(hash(record.tobytes()), station)
        if earlier != station and len(np.unique(record[np.isfinite(record)])) >= 10:
            copies[station] = earlier
    return copies


def without_copies(points: Floats, values: Floats, names: ArrayLike) -> Bools:
    """Which stations count. A copy does not, but fills the gaps of its original in `values`."""
    names, kept = np.asarray(names), np.ones(len(points), dtype=bool)
    if copies := copies_among(points, values):
        for copy, original in copies.items():
            gaps = np.isnan(values[:, original])
            values[gaps, original], kept[copy] = values[gaps, copy], False
        pairs = listing(f"{names[copy]} of {names[original]}" for copy, original in copies.items())
        warn(
            f"{len(copies):,} station(s) are copies, with the place and the values of another, and "
            f"count once: {pairs}."
        )
    if afar := {copy: at for copy, at in distant_copies(values).items() if kept[[copy, at]].all()}:
        pairs = listing(f"{names[copy]} and {names[original]}" for copy, original in afar.items())
        warn(
            f"Stations at different places have the same record: {pairs}. Both are used. If one "
            "is a copy of the other, remove it."
        )
    require_enough(int(kept.sum()))
    return kept
