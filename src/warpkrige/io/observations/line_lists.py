"""Tables with a row for each case."""

from dataclasses import replace

import numpy as np

from warpkrige.core.times import Times
from warpkrige.io.observations.entries import Entries
from warpkrige.io.wording import counted


def counted_cases(entries: Entries, period: str | None) -> Entries:
    """One entry for each place and period that has cases, from one for each case.

    The first case's date says nothing of when counting began, so a `period` counts in whole.
    """
    times, time = entries.times, entries.time
    if period and times.is_dated and period != times.step:
        longer, place = times.within(period)
        if (times.days <= 1.1 * longer.days[place]).all():  # else gathering refuses it
            times, time = longer, place[time]
    elif times.is_dated and (times.days < 1).any():
        times, place = Times.of(times.starts.astype("datetime64[D]"), "day").distinct()
        time = place[time]
    cell = time.astype(np.int64) * (int(entries.place.max()) + 1) + entries.place
    _, first, cases = np.unique(cell, return_index=True, return_counts=True)
    note = f"Each of the {counted(len(cell), 'row')} of {entries.table.name} is one case."
    entries = replace(entries, times=times, time=time, notes=(*entries.notes, note)).take(first)
    return replace(entries, numbers={"count": cases.astype(float)})
