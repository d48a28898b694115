"""Values and populations that lie too far from the rest to be in the same units.

A number is suspect if a gap parts it from all the rest. The long tail of a skewed quantity has no
such gap on the log scale, and draws no warning.
"""

import numpy as np
import pandas as pd

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import warn
from warpkrige.io.observations.entries import Entries, PlaceIndex
from warpkrige.io.tables.codes import likely_codes
from warpkrige.io.wording import counted, listed

_BLOCK = 1_000_000
_REMEDY = "If it is in other units, convert it; if it means no value, list it under `missing`."


def _apart(values: Floats, times_range: float, least: float = 0.0, most: float = 1 / 3) -> Bools:
    """The values, no larger a share than `most`, that a gap parts from at least five others.

    The gap is wider than `least`, and than `times_range` times the range of those others.
    """
    ordered = np.sort(values[np.isfinite(values)])
    found, count = np.zeros(len(values), dtype=bool), len(ordered)
    if count < 6:
        return found
    for sign in (1, -1):
        rising = ordered if sign > 0 else -ordered[::-1]
        start = max(int(np.ceil((1 - most) * count)), 5)
        # The other end may have strays of its own.
        spread = rising[start - 1 : -1] - rising[count // 20]
        wide = np.diff(rising[start - 1 :]) > np.maximum(times_range * spread, least)
        if (wide := wide & ((spread > 0) | (least > 0))).any():
            found |= sign * values >= rising[start + np.argmax(wide)]
    return found


def _logs(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _strays(values: Floats, least: float, factor: float) -> Bools:
    """Values that are far on both the plain and the log scale, or very far on either."""
    logs, far = _logs(values), _apart(values, 3, least)
    far |= (values == 0) & _apart(values, 1.5, least)  # zero is the commonest code of all
    if far.any() and not np.any(values[~far] < 0):
        far &= ~(values > 0) | _apart(logs, 1) | _apart(values, 30, least)
        if np.sum(values == 0) > max(1, 0.1 * np.isfinite(values).sum()):  # as for rain
            far &= (values != 0) & (len(np.unique(values[values > 0])) > 5)
    return far if np.any(values < 0) else far | _apart(logs, 1.5, np.log(factor), most=0.5)


def _thinned(values: Floats) -> Floats:
    """Of millions of values, some at random and all that lie beyond those."""
    if len(values) <= 2 * _BLOCK:
        return values
    some = np.random.default_rng(0).choice(values, _BLOCK)
    low, high = np.fmin.reduce(some), np.fmax.reduce(some)
    return np.concatenate([some, values[(values < low) | (values > high)]])


def _moments(values: Floats, key: Ints) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The number, mean and variance of the known values of each key, a block at a time."""
    size, centre = int(key.max()) + 1, np.nan_to_num(np.fmin.reduce(np.abs(values[:_BLOCK])))
    sums = np.zeros((4, size))
    for start in range(0, len(values), _BLOCK):
        part, own = values[start : start + _BLOCK] - centre, key[start : start + _BLOCK]
        known, part = np.isfinite(part), np.nan_to_num(part)
        sums += [np.bincount(own, weights, size) for weights in (None, known, part, part**2)]
    _, count, total, squares = (row for _, row in pd.DataFrame(sums).loc[:, sums[0] > 0].iterrows())
    variance = (squares - total**2 / count).clip(lower=0) / (count - 1).where(count > 1)
    return count, centre + total / count, variance


def screen_values(entries: Entries, places: PlaceIndex) -> None:
    """Warn of a place, a period or a cell whose values lie far from all others."""
    values = entries.main
    sample = _thinned(values)
    low, high = np.nanquantile(sample, [0.05, 0.95]) if np.isfinite(sample).any() else (0, 0)
    for key, what in ((entries.place, places.key), (entries.time, "period")):
        counts, means, variances = _moments(values, key)
        if counts.median() < 3:
            continue
        spread = np.sqrt(variances.median())
        # Weather moves whole periods, so only another order of size tells there.
        odd = _strays(means.to_numpy(), 3 * spread if key is entries.place else high - low, 10)
        odd &= key is entries.place or len(means) >= 12 or _apart(_logs(means.to_numpy()), 1, 2)
        # One outlier moves a mean too, and is named by itself below.
        if not odd.any():
            continue
        middles = pd.Series(values).groupby(key).median().to_numpy()
        odd &= np.abs(middles - np.nanmedian(middles)) > np.abs(means - means.median()) / 10
        if odd.any():
            first = means.index[odd][0]
            entry = int(np.argmax((key == first) & np.isfinite(values)))
            warn(
                f"{entries.where(entry, places)}: the values of this {what} average "
                f"{means[first]:.6g}, far from the usual {means[~odd].median():.6g} "
                f"({counted(int(odd.sum()), what)} in all). {_REMEDY}"
            )
            return
    far = _strays(sample, 0.0, 20)
    if far.any() and not likely_codes(sample, whole=False)[far].all():
        if sample is not values:
            far = (values < np.nanmin(sample[~far])) | (values > np.nanmax(sample[~far]))
        entry, rest = int(np.argmax(far)), values[~far]
        warn(
            f"{entries.where(entry, places)} has {values[entry]:.10g}, far from the rest, which "
            f"run from {np.nanmin(rest):.6g} to {np.nanmax(rest):.6g} "
            f"({counted(int(far.sum()), 'cell')} in all). {_REMEDY}"
        )


def screen_rates(entries: Entries, places: PlaceIndex, count: Floats, exposure: Floats) -> None:
    """Warn of regions whose (time, region) cases do not fit the persons behind them."""
    known = np.isfinite(count) & (exposure > 0)
    cases, persons = (np.sum(each, axis=0, where=known) for each in (count, exposure))
    # Half a case keeps a region without any on the log scale, if many were to be expected there.
    rate = np.maximum(cases, 0.5) / np.where(persons > 0, persons, np.nan)
    if not (cases >= 3).any():
        return
    usual = np.median(rate[cases >= 3])
    rate[(cases < 3) & ~(usual * persons >= 100)] = np.nan
    odd = _apart(np.log(rate), 0, np.log(10), most=0.5)
    if np.isfinite(rate).sum() in (3, 4, 5):
        odd = np.abs(np.log(rate / usual)) > np.log(300)
    if not odd.any() or odd[np.isfinite(rate)].all():
        return
    ratio = rate / np.nanmedian(rate[~odd])
    size = persons / np.median(persons[~odd & (persons > 0)])
    # An outbreak raises a rate too, but not where the population is out of the ordinary.
    odd &= (ratio > 300) | ((ratio > 50) & (size < 0.1)) | ((ratio < 0.02) & (size > 10))
    if odd.any():
        worst = int(np.nanargmax(np.where(odd, np.abs(np.log(ratio)), np.nan)))
        entry = int(np.argmax(entries.place == worst))
        others = [places.ids[at] for at in np.flatnonzero(odd).tolist() if at != worst]
        warn(
            f"{entries.where(entry, places)}: this region's rate is "
            f"{float(f'{ratio[worst]:.2g}'):,.10g} times the usual one"
            + (f", and {listed(others)} are far from it too" if others else "")
            + ". Check that its population is in persons and not in thousands, and that its count "
            "is no code for a missing value."
        )


def screen_population(entries: Entries, places: PlaceIndex, persons: Floats) -> None:
    """Warn where a region's (time, region) `persons` change thirtyfold from their usual number."""
    if len(persons) < 2 or not (persons > 0).any():
        return
    logs = pd.DataFrame(_logs(persons))
    usual = logs.quantile(0.5, interpolation="higher").to_numpy()
    jumps = (logs.ffill().diff().abs() > np.log(30)).any().to_numpy()
    odd = ((np.abs(logs.to_numpy() - usual) > np.log(30)) & jumps)[entries.time, entries.place]
    if odd.any():
        entry = int(np.argmax(odd))
        time, place = entries.time[entry], entries.place[entry]
        warn(
            f"{entries.where(entry, places)} has a population of {persons[time, place]:,.10g}, "
            f"where that region usually has {np.exp(usual[place]):,.0f} "
            f"({counted(int(odd.sum()), 'row')} in all). {_REMEDY}"
        )
