"""Reports cut to some years, or gathered into longer periods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.observations.ranges import BOUNDS, as_counts, ends_of
from warpkrige.io.observations.reports import Reports


def in_years(reports: Reports, years: Sequence[int] | None) -> Reports:
    """Only the periods from the first of ``years`` to the last."""
    if not years:
        return reports
    times = reports.times
    kept = (times.years >= years[0]) & (times.years <= years[1]) & times.is_dated
    if not kept.any():
        raise WarpkrigeError(
            f"`years` is {list(years)}, but the data has {times.describe()}. Change or remove it."
        )
    series = {role: values[kept] for role, values in reports.series.items()}
    return replace(reports, times=times.take(kept), series=series)


def gathered(reports: Reports, step: str | None, rate: bool = True) -> Reports:
    """Longer periods: counts and their bounds are summed, and values averaged.

    The exposure of a ``rate`` is the population times the days reported over the days of the
    period, so that neither a missing week nor a month of five weeks changes the rate. Expected
    cases, and the persons behind a proportion, are summed.
    """
    short = reports.times
    if step in (None, short.step):
        return reports
    times, place = short.within(str(step))
    if not short.is_dated or (short.days > 1.1 * times.days[place]).any():
        raise WarpkrigeError(
            f"`period: {step}` needs dated periods that are shorter than that, but the data has "
            f"{short.describe()}. Remove `period`."
        )
    first = np.flatnonzero(np.diff(place, prepend=-1))

    def total(values: Floats) -> Floats:
        known = ~np.isnan(values)
        sums = np.add.reduceat(np.where(known, values, 0), first)
        return np.where(np.logical_or.reduceat(known, first), sums, np.nan)

    def combined(role: str, values: Floats) -> Floats:
        if role == "exposure" and rate:
            return total(values * (short.days / times.days[place])[:, None])
        if role in ("count", "exposure"):
            return total(values)
        if role == "standard_error":
            reported = 0 * reports.series["value"] + 1
            return np.sqrt(total(reported * values**2)) / total(reported)
        return total(values) / total(0 * values + 1)

    series = {
        role: combined(role, values)
        for role, values in reports.series.items()
        if role not in BOUNDS
    }
    if "at_least" in reports.series:
        series |= as_counts(*map(total, ends_of(reports.series)))
    return replace(reports, times=times, series=series)
