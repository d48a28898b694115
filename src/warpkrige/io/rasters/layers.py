"""From the layers of a raster that changes with time to the periods of a study."""

from dataclasses import dataclass, replace

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.times import Times
from warpkrige.io.rasters.bands import Layers
from warpkrige.io.times.stamps import periods_of
from warpkrige.io.wording import counted, listed

ENOUGH = 0.7
"""The share of a period that layers must cover, as for the averages of stations' records."""
_GAP = 1.6
"""Layers are interpolated if they are at most so many of their usual steps apart."""

Blend = tuple[Ints, Floats]
"""The layers that make one period, and their weights. These add up to the share that they cover."""


@dataclass(frozen=True)
class Schedule:
    """The blend of each period, and words for how they were made."""

    blends: list[Blend]
    how: str


def schedule_of(layers: Layers, wanted: Times, origin: str) -> Schedule:
    """A period takes the mean of the layers in it. Between longer layers it is interpolated."""
    known = _times_of(layers, wanted, origin)
    if known.is_dated:
        blends, how = _dated(known, wanted)
    else:
        found = (np.flatnonzero(known.labels == label)[:1] for label in wanted.labels)
        blends, how = [(at, np.ones(len(at))) for at in found], "matched by their numbers"
    lacking = np.array([weights.sum() < ENOUGH for _, weights in blends])
    held = known.distinct()[0].describe()
    if lacking.all():
        raise WarpkrigeError(
            f"{origin} has {held}, which cover none of the observations' {wanted.describe()}. "
            f"Give a file of those times, or keep one layer by `select: {{{layers.name}: ...}}`."
        )
    if lacking.any():
        warn(
            f"{origin} has {held}, which leave out {counted(int(lacking.sum()), 'period')} of the "
            f"study: {listed(wanted.labels[lacking])}. The covariate is unknown then."
        )
    kept = [(at[:0], w[:0]) if no else (at, w) for (at, w), no in zip(blends, lacking, strict=True)]
    return Schedule(kept, f"{held}, {how}")


def _times_of(layers: Layers, wanted: Times, origin: str) -> Times:
    labels = layers.labels
    is_number = labels.dtype.kind in "fiu"
    if is_number and wanted.step == "number":
        return Times.numbered(labels)
    if is_number and layers.name.lower() == "year" and wanted.is_dated:
        return Times.of((labels.astype(np.int64) - 1970).astype("datetime64[Y]"), "year")
    if is_number or not wanted.is_dated:
        raise WarpkrigeError(
            f"{origin} has {'numbers' if is_number else 'dates'} along '{layers.name}', and the "
            f"observations have {wanted.describe()}. Give both dates, or keep one layer by "
            f"`select: {{{layers.name}: ...}}`."
        )
    stamps = _dates(labels, origin)
    if len(np.unique(stamps)) < len(stamps):
        raise WarpkrigeError(f"{origin} has several layers of one time. Keep one of each.")
    times = periods_of(stamps, layers.name)
    if layers.bounds is None:
        return times
    starts, ends = np.sort(_dates(layers.bounds, origin), axis=1).T
    # Some files end a day at its start, or a month on its last day: then the rhythm tells more.
    if (np.sort(starts)[1:] == np.sort(ends)[:-1]).mean() < 0.5 and times.step != "instant":
        return times
    return replace(times, starts=starts, ends=ends) if (ends > starts).all() else times


def _dates(labels: np.ndarray, origin: str) -> np.ndarray:
    """Dates of a model's calendar count as the real ones of the same name."""
    try:
        exact = (labels if labels.dtype.kind == "M" else labels.astype(str)).astype(
            "datetime64[ms]"
        )
    except ValueError as error:
        raise WarpkrigeError(
            f"{origin} has times that are no real dates ({error}). Convert its calendar."
        ) from None
    return (exact + np.timedelta64(500, "ms")).astype("datetime64[s]")


def _dated(known: Times, wanted: Times) -> tuple[list[Blend], str]:
    order = np.argsort(known.starts)
    starts, ends, stamps = (
        a[order].astype(float) for a in (known.starts, known.ends, known.stamps)
    )
    periods = zip(wanted.starts.astype(float), wanted.ends.astype(float), strict=True)
    ratio = np.median(known.days) / np.median(wanted.days)
    if ratio <= 1.1:
        blends = [_overlapping(starts, ends, *period) for period in periods]
        is_same = all(len(at) <= 1 for at, _ in blends)
        how = "one for each period" if is_same else "averaged over each period"
    else:
        # Readings at instants lie at their stamps, and means of periods at their middles.
        are_instants = known.step == wanted.step == "instant"
        at = stamps if are_instants else (starts + ends) / 2
        moments = (wanted.stamps if are_instants else wanted.middles).astype(float)
        longest = _GAP * float(np.median(np.diff(at)))
        blends = [_between(at, starts, ends, moment, longest) for moment in moments]
        how = "interpolated linearly to each period"
    return [(order[at], weights) for at, weights in blends], how


def _overlapping(starts: Floats, ends: Floats, start: float, end: float) -> Blend:
    at = np.arange(np.searchsorted(ends, start, "right"), np.searchsorted(starts, end))
    return at, (np.minimum(ends[at], end) - np.maximum(starts[at], start)) / (end - start)


def _between(at: Floats, starts: Floats, ends: Floats, moment: float, longest: float) -> Blend:
    after = int(np.searchsorted(at, moment))
    if 0 < after < len(at) and (gap := at[after] - at[after - 1]) <= longest:
        share = (moment - at[after - 1]) / gap
        return np.array([after - 1, after]), np.array([1 - share, share])
    holding = np.flatnonzero((starts <= moment) & (moment < ends))[:1]
    return holding, np.ones(len(holding))
