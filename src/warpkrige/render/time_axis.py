"""Where periods lie along an axis of time, and which of them are named there."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from warpkrige.core.arrays import Floats

STEP = "Step "
"""What stands before the number of a period that has no date."""


def years_of(times: np.ndarray) -> Floats:
    """Dates as years with a fraction."""
    year = times.astype("datetime64[Y]")
    start, end = (edge.astype("datetime64[s]") for edge in (year, year + np.timedelta64(1, "Y")))
    return 1970 + year.astype(float) + (times.astype("datetime64[s]") - start) / (end - start)


def time_ticks(clock: Floats, labels: list[str]) -> list[tuple[float, str]]:
    """Round years over a long span of dates, else the labels of evenly spread periods."""
    first, last = clock[[0, -1]]
    # Numbered steps are stored as dates too, but their labels do not hold the year.
    if last - first >= 4 and str(int(first + 0.02)) in labels[0]:
        return [(year, f"{year:.0f}") for year in _round_numbers(first, last)]
    labels = [label.removeprefix(STEP)[:16] for label in labels]
    if labels[0].isdecimal() and labels[-1].isdecimal():
        wanted = {f"{number:.0f}" for number in _round_numbers(int(labels[0]), int(labels[-1]))}
        chosen = [i for i, label in enumerate(labels) if label in wanted]
    else:
        chosen = [i for i, label in enumerate(labels) if label.endswith("-01")]
    chosen = chosen if len(chosen) >= 3 else list(range(len(labels)))
    room = min(10, 64 // max(len(label) + 2 for label in labels) + 1)
    return [(clock[i], labels[i]) for i in chosen[:: -(-len(chosen) // room)]]


def _round_numbers(first: float, last: float) -> list[float]:
    numbers = MaxNLocator(9, steps=[1, 2, 5], integer=True).tick_values(first, last)
    return [number for number in numbers if first <= number <= last]
