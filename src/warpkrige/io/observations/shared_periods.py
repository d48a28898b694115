"""One time axis for several tables."""

from collections.abc import Mapping

import numpy as np

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import Times


def shared_periods(axes: Mapping[str, Times]) -> tuple[Times, list[Ints]]:
    """All periods of these named axes in order, and where each axis's own are among them.

    A table without time goes with any others that have one and the same period.
    """
    timed = {name: times for name, times in axes.items() if times.step != "none"}
    if not timed:
        return Times.timeless(), [np.zeros(1, dtype=int) for _ in axes]
    whole, places = _union(timed)
    for name in axes.keys() - timed.keys() if len(whole) > 1 else ():
        raise WarpkrigeError(
            f"`{name}` has no `time`, and the other levels have {whole.describe()}. Name the "
            "column that says which period it reports."
        )
    return whole, [places.get(name, np.zeros(1, dtype=int)) for name in axes]


def _union(axes: Mapping[str, Times]) -> tuple[Times, dict[str, Ints]]:
    (first, main), every = next(iter(axes.items())), list(axes.values())
    for name, times in axes.items():
        if times.step != main.step:
            raise WarpkrigeError(
                f"`{name}` has {times.describe()}, and `{first}` has {main.describe()}. Levels "
                "need periods of one length: gather the shorter with `period`, or set "
                "`time_format`."
            )
    if main.step == "number":
        numbers = np.concatenate([times.labels.astype(float) for times in every])
        distinct, place = np.unique(numbers, return_inverse=True)
        whole = Times.numbered(distinct)
    else:
        stamps, starts, ends, labels = (
            np.concatenate([getattr(times, key) for times in every])
            for key in ("stamps", "starts", "ends", "labels")
        )
        _, chosen, place = np.unique(starts, return_index=True, return_inverse=True)
        joined = Times(stamps, starts, ends, labels, main.step)
        whole = joined.take(chosen)
        if main.step != "instant":
            _refuse_overlaps(joined, np.repeat(list(axes), [len(times) for times in every]))
    ends = np.cumsum([len(times) for times in every])
    return whole, dict(zip(axes, np.split(place, ends[:-1]), strict=True))


def _refuse_overlaps(times: Times, owner: np.ndarray) -> None:
    """Periods of two tables are the same or apart: an ISO week is no MMWR week."""
    order = np.argsort(times.starts, kind="stable")
    a, b = order[:-1], order[1:]
    is_same = (times.starts[a] == times.starts[b]) & (times.ends[a] == times.ends[b])
    if (clash := (times.ends[a] > times.starts[b]) & ~is_same & (owner[a] != owner[b])).any():
        one, other = a[clash][0], b[clash][0]
        raise WarpkrigeError(
            f"The period {times.labels[one]} of `{owner[one]}` overlaps {times.labels[other]} of "
            f"`{owner[other]}`. Give all levels the same periods, or gather them with `period`."
        )
