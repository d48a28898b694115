"""What an animation shows, apart from how it looks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.ticker import MaxNLocator

from warpkrige.arrays import Bools, Floats, Geometries

STEP = "Step "
"""What stands before the number of a period that has no date."""


@dataclass(frozen=True)
class View:
    """One quantity through time, with the words and shapes around it.

    ``values`` is on (time, region or station) or on (time, y, x), has the text coordinate
    ``period``, and may be lazy. ``supports`` are the regions' polygons or the stations' points, and
    ``reported`` (time, support) says which of them reported. A field is drawn over ``area``, which
    is None for values by support. ``outlines`` are borders for orientation, and ``overall`` is the
    level that the time line draws for each period. ``crs`` is None on a plain plane.
    """

    title: str
    subtitle: str
    quantity: str
    credit: str
    simulated: bool
    values: xr.DataArray
    supports: Geometries
    reported: Bools
    overall: Floats
    area: Geometries | None
    outlines: Geometries
    crs: Any
    divisor: xr.DataArray | None = None
    """What ``values`` are shown as a percentage of, if anything."""
    outbreaks: Bools | None = None
    """Which regions to outline in each period."""

    @property
    def has_stations(self) -> bool:
        return isinstance(self.supports[0], shapely.Point)

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.values["period"].values]

    @property
    def clock(self) -> Floats:
        """Each period's start, in years."""
        return years_of(self.values["time"].values)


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
