"""Counts as ranges, which add up end by end. An exact count is a range whose ends meet."""

from collections.abc import Mapping

import numpy as np

from warpkrige.core.arrays import Floats

BOUNDS = ("at_least", "at_most")
"""The roles of a suppressed count's bounds. Series have them only if some count is suppressed."""


def ends_of(series: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The least and the greatest that each count can be; NaN where nothing is known."""
    count = series["count"]
    if "at_least" not in series:
        return count, count
    low, high = (np.where(np.isnan(count), series[role], count) for role in BOUNDS)
    return low, high


def as_counts(low: Floats, high: Floats) -> dict[str, Floats]:
    """``count`` where the ends meet, and the `BOUNDS` where they do not."""
    if not (wide := high > low).any():
        return {"count": low}
    return {
        "count": np.where(wide, np.nan, low),
        "at_least": np.where(wide, low, np.nan),
        "at_most": np.where(wide, high, np.nan),
    }
