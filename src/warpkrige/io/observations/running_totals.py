"""Running totals: how to tell them, and how to turn them into what each period adds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.observations.entries import Entries, PlaceIndex
from warpkrige.io.wording import counted

_MOST_SCREENED = 2_000_000


def _series(entries: Entries, key: Ints) -> tuple[pd.DataFrame, Ints]:
    """The known totals by `key` and time, each with the one `before`; and each entry's row there.

    That row is -1 if the total is not known.
    """
    cells, cell = np.unique(key * len(entries.times) + entries.time, return_inverse=True)
    total = np.bincount(cell, entries.main)
    known = np.isfinite(total)
    series, time = np.divmod(cells[known], len(entries.times))
    frame = pd.DataFrame({"series": series, "time": time, "total": total[known]})
    frame[["before", "since"]] = frame.groupby("series")[["total", "time"]].shift()
    return frame, np.where(known, np.cumsum(known) - 1, -1)[cell]


def _restarts(frame: pd.DataFrame) -> np.ndarray:
    """The rows at which a count starts anew, as one for the year to date does in January."""
    dropped = (frame["total"] < frame["before"] / 2)[frame["before"] > 0]
    by_time = dropped.groupby(frame["time"])
    anew = by_time.mean().index[
        (by_time.mean() > 0.5) & (by_time.size() >= by_time.size().max() / 2)
    ]
    # One report of zeros, after which the totals go on as they were, is a slip.
    after = frame.groupby("series")["total"].shift(-1)
    resumes = (after >= frame["before"])[frame["before"] > 0].groupby(frame["time"]).mean()
    anew = np.array([time for time in anew if resumes[time] < 0.5])
    run, run_before = (np.searchsorted(anew, frame[key], "right") for key in ("time", "since"))
    return np.asarray(frame["since"].notna() & (run > run_before))


def warn_if_running(entries: Entries, counts: bool) -> None:
    """Warn of series that hardly ever fall. Means, and yearly counts, may just have a trend."""
    if len(entries.times) < (4 if counts else 12) or np.nanmin(entries.main) < 0:
        return
    if (stride := len(entries.row) // _MOST_SCREENED) > 1:  # some of the places tell as much
        entries = entries.take(entries.place % stride == entries.place[0] % stride)
        entries = replace(entries, place=entries.place // stride)
    shape = (int(entries.place.max()) + 1, len(entries.times))
    cell = entries.place * shape[1] + entries.time
    totals = np.bincount(cell, entries.main, shape[0] * shape[1]).astype(float)
    totals[np.bincount(cell, minlength=len(totals)) == 0] = np.nan
    known = np.flatnonzero(np.isfinite(totals))
    place, totals = known // shape[1], totals[known]
    step = np.diff(totals)[np.diff(place) == 0]
    rises, falls = int((step > 0).sum()), int((step < 0).sum())
    slow = not counts or entries.times.step == "year"
    if rises < 12 or falls > (0.2 if not slow else 0.1 if counts else 0.05) * (rises + falls):
        return
    series = pd.Series(totals).groupby(place)
    if slow and series.max().sum() < 2 * series.first().sum():
        return
    warn(
        f"{entries.table.name}: its series fall in only {falls:,} of {rises + falls:,} changes. If "
        "they are running totals, add `cumulative: true`; if not, add `cumulative: false`."
    )


def differenced(entries: Entries, places: PlaceIndex, key: Ints) -> tuple[Entries, Floats]:
    """What each period adds to the running total of its `key`; and since which period, or NaN.

    A series starts from zero. A downward correction comes out negative, for `netted` to settle.
    """
    if len(entries.times) < 2:
        raise WarpkrigeError(
            f"{entries.table.name} has one period, so `cumulative` has nothing to subtract. Name "
            "its `time`, or remove `cumulative`."
        )
    frame, row = _series(entries, key)
    anew = _restarts(frame)
    added = (frame["total"] - frame["before"].mask(anew).fillna(0)).to_numpy()
    first = np.zeros(len(row), dtype=bool)
    first[np.unique(row, return_index=True)[1]] = True
    values = np.where(row < 0, np.nan, np.where(first, added[row], 0.0))
    notes = [f"{entries.table.name} holds running totals, and each period has what it adds."]
    if anew.any():
        labels = entries.times.labels[np.unique(frame["time"][anew])]
        notes += [f"They start anew {counted(len(labels), 'time')}, first in {labels[0]}."]
    _warn_of_odd_increments(entries, places, values)
    numbers = {**entries.numbers, next(iter(entries.numbers)): values}
    since = np.where(row < 0, np.nan, frame["since"].to_numpy()[row])
    return replace(entries, numbers=numbers, notes=(*entries.notes, *notes)), since


def _warn_of_odd_increments(entries: Entries, places: PlaceIndex, added: Floats) -> None:
    by_time = np.bincount(entries.time, np.nan_to_num(added))
    if len(by_time) > 2 and by_time[0] > 5 * by_time[1:].max() > 0:
        warn(
            f"{entries.table.name}: the first period, {entries.times.labels[0]}, gets all "
            f"{by_time[0]:,.0f} that came before it, and no other has over {by_time[1:].max():,.0f}"
            ". Leave it out of the pictures with `animation.span`, or out of the study by `years`."
        )
    gained, lost = (np.bincount(entries.place, np.fmax(sign * added, 0)) for sign in (1, -1))
    if (falling := (lost > 0.25 * gained) & (lost > 5)).any():
        worst = int(np.argmin(np.where(falling[entries.place], np.nan_to_num(added), 0)))
        warn(
            f"{entries.where(worst, places)}: the running total falls by {-added[worst]:,.10g}, "
            f"and those of {counted(int(falling.sum()), places.key)} lose over a quarter of what "
            "they gain. If these are no running totals, remove `cumulative`."
        )


def netted(added: Floats) -> Floats:
    """(time, place) increments with the same sums, and none negative.

    A correction is taken from the periods just before it. A dip that the next report undoes, such
    as one zero among the totals, is taken from that report.
    """
    added = added.copy()
    for place in np.flatnonzero((added < 0).any(axis=0)):
        known = np.isfinite(added[:, place])
        total = np.concatenate([[0, 0], np.cumsum(added[known, place])])
        for at in np.flatnonzero(np.diff(total) < 0) + 1:
            if total[at] < total[at - 2] and total[at - 1] <= total[at + 1 : at + 2].sum():
                total[at] = total[at - 1]
        total = np.minimum.accumulate(total[:1:-1].clip(0))[::-1]
        added[known, place] = np.diff(total, prepend=0)
    return added
