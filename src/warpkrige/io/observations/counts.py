"""Tables of cases, with the persons or the expected cases behind them."""

from collections.abc import Callable, Sequence

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.times import DAY, Times
from warpkrige.io.observations.entries import Entries, PlaceIndex, refuse, summed
from warpkrige.io.observations.ranges import as_counts, ends_of
from warpkrige.io.observations.reports import Admit, Reports, Standard, read_once
from warpkrige.io.observations.request import of_population, of_regions
from warpkrige.io.observations.running_totals import differenced, warn_if_running
from warpkrige.io.observations.screening import screen_population, screen_rates
from warpkrige.io.observations.standardising import direct_exposure, expected_cases, strata_of
from warpkrige.io.wording import as_list, counted, listed
from warpkrige.settings.areal_inputs import PopulationSettings, ReportsSettings

Population = Callable[[Times], Floats]
"""Gives the persons on (time, place) for any periods."""


def read_counts(
    spec: ReportsSettings,
    places: PlaceIndex,
    population: Population | None = None,
    admit: Admit | None = None,
    standard: Standard | None = None,
    reserved: Sequence[str] = (),
) -> Reports:
    """Read ``count`` and its ``exposure``. ``population`` serves a table without that column.

    A count to which a suppressed one adds is NaN, with its bounds in ``at_least`` and ``at_most``.
    Corrections can leave a count negative, until the periods are gathered and `netted`. Strata are
    standardised by their own pooled rates, unless a ``standard`` is given.
    """
    request = of_regions(spec, reserved)
    columns, entries, since = request.columns, read_once(request, places, admit), None
    for role, values in entries.numbers.items():
        if role != "count" or spec.cumulative:
            refuse(entries, places, values < 0, f"a negative `{role}`")
    if spec.cumulative:
        series = strata_of(entries, as_list(spec.strata)) * len(places.ids) + entries.place
        entries, since = differenced(entries, places, series)
    else:
        _refuse_negative_periods(entries, places, spec.period)
        if spec.cumulative is None and not spec.proportion and spec.layout != "cases":
            warn_if_running(entries, counts=True)
    count, most = ends_of(entries.numbers)
    persons = population(entries.times) if population else None
    if "population" in columns:
        persons = _persons(entries, places, spec)
    base = entries.numbers.get("expected", entries.numbers.get("population"))
    if spec.strata and not spec.standard_population:
        base, standard = expected_cases(entries, spec, standard)
    if base is not None:
        behind, whole = base, interpolated(summed(entries, places, base), entries.times)
    elif persons is not None:
        behind, whole = persons[entries.time, entries.place], persons
    else:
        raise WarpkrigeError(
            f"{entries.table.name}: counts need the persons behind them. Name their column as "
            "`population`, or give `weights`, or give `value` in place of `count`."
        )
    what = "expected cases" if "expected" in columns else "population"
    refuse(entries, places, (count > 0) & (behind == 0), f"cases but zero {what}")
    if spec.proportion:
        too_many = count > behind
        refuse(
            entries, places, too_many, "more cases than persons", "Remove `proportion`, correct it"
        )
        most = np.minimum(most, behind) if most is not count else most
    known = np.isfinite(count) & np.isfinite(behind)
    direct = direct_exposure(entries, places, spec) if spec.standard_population else None
    if direct is None or not known.any():
        _warn_of_gaps(entries, places, np.isfinite(count) & ~known, known, what)

    total = summed(entries, places, np.where(known, count, np.nan))
    # Among nobody, a suppressed count can only be zero.
    hidden = known & (most > count) & (behind > 0)
    slack = summed(entries, places, np.where(hidden, most - count, 0)) if hidden.any() else None
    if direct is not None:
        total, exposure = np.where(np.isnan(direct), np.nan, total), direct
    elif base is None:
        # Some strata's cases cannot be set against the persons of all.
        total[summed(entries, places, 1.0 - known) > 0] = np.nan
        exposure = np.where(np.isfinite(total), whole, np.nan)
    else:
        exposure = summed(entries, places, np.where(known, base, np.nan))
    if spec.absent_is_zero:
        _make_absent_zero(entries, places, total, exposure, whole)
    elif since is not None and not spec.proportion:
        # What a running total gains over a gap, it gains in all the days of that gap.
        later, ends = np.isfinite(since), entries.times.ends
        time, place = entries.time[later], entries.place[later]
        days = (ends[time] - ends[since[later].astype(int)]) / DAY
        exposure[time, place] = exposure[time, place] * days / entries.times.days[time]
    arrays = as_counts(total, total if slack is None else total + np.fmax(slack, 0))
    arrays["exposure"] = exposure
    screen_rates(entries, places, arrays["count"], exposure)
    if persons is not None:
        arrays["population"] = persons
    return Reports(entries.times, arrays, request.main, notes=entries.notes, standard=standard)


def _refuse_negative_periods(entries: Entries, places: PlaceIndex, step: str | None) -> None:
    """A negative count is a correction, which the rest of its period must make up for."""
    count = ends_of(entries.numbers)[0]
    if not (negative := count < 0).any():
        return
    period = entries.time
    if step and entries.times.is_dated:
        period = entries.times.within(step)[1][period]
    cell = np.unique(period * len(places.ids) + entries.place, return_inverse=True)[1]
    short = np.bincount(cell, np.nan_to_num(count))[cell] < 0
    remedy = "If it is a correction, gather longer periods with `period`; else correct it"
    refuse(entries, places, negative & short, "a negative `count`", remedy)
    warn(
        f"{entries.where(int(np.argmax(negative)), places)} has a negative count, which is taken "
        f"off its period's others as a correction ({counted(int(negative.sum()), 'row')} in all). "
        "If it means no value, list it under `missing`."
    )


def read_population(
    spec: PopulationSettings, places: PlaceIndex, region: str | None = None
) -> Population:
    """Persons from a table or a map of their own, which may have other times and more places.

    ``region`` is its column of ids, unless it names one.
    """
    entries = read_once(of_population(spec, region), places)
    refuse(entries, places, entries.numbers["population"] < 0, "a negative population")
    persons = summed(entries, places, entries.numbers["population"])
    screen_population(entries, places, persons)

    def at(times: Times) -> Floats:
        if len(entries.times) > 1 and not (times.is_dated and entries.times.is_dated):
            if list(times.labels) == list(entries.times.labels):
                return interpolated(persons, times)
            raise WarpkrigeError(
                f"{spec.origin} has {entries.times.describe()}, and the counts have "
                f"{times.describe()}. Give both dates, or keep one time by `select`."
            )
        return interpolated(persons, entries.times, times)

    return at


def interpolated(persons: Floats, known: Times, wanted: Times | None = None) -> Floats:
    """Each place's persons at the ``wanted`` times: linear between known ones, constant beyond."""
    source, target = ((t.middles - known.starts[0]) / DAY for t in (known, wanted or known))
    if wanted is None and np.isfinite(persons).all():
        return persons
    result = np.full((len(target), persons.shape[1]), np.nan)
    for place, column in enumerate(persons.T):
        if (given := np.isfinite(column)).any():
            result[:, place] = np.interp(target, source[given], column[given])
    return result


def _persons(entries: Entries, places: PlaceIndex, spec: ReportsSettings) -> Floats:
    each = entries.numbers["population"]
    persons = summed(entries, places, each)
    screen_population(entries, places, persons)
    if spec.duplicates == "sum" or spec.strata:
        rows = summed(entries, places, 0 * each + 1)[entries.time, entries.place]
        several = (rows > 1) & np.isfinite(each)
        alike = np.isclose(rows * each, persons[entries.time, entries.place], rtol=1e-12)
        if several.any() and alike[several].all():
            warn(
                f"{entries.table.name}: all rows of a region and time have the same population, "
                "and these are added up. If each repeats the region's whole population, the rates "
                "are too low: give it as `population: {path: FILE, column: COLUMN}`."
            )
    return interpolated(persons, entries.times)


def _warn_of_gaps(
    entries: Entries, places: PlaceIndex, unbacked: np.ndarray, known: np.ndarray, what: str
) -> None:
    if not known.any():
        raise WarpkrigeError(
            f"{entries.table.name} has no row with both a count and its {what}. Check the names "
            "of the columns."
        )
    if unbacked.any():
        warn(
            f"{entries.where(int(np.argmax(unbacked)), places)} has a count but no {what}, and is "
            f"taken as missing ({counted(int(unbacked.sum()), 'count')} in all)."
        )
    if not known.all():
        share = summed(entries, places, known.astype(float))[entries.time, entries.place]
        if (partial := ~known & (share > 0)).any():
            has_own = "population" in entries.numbers or "expected" in entries.numbers
            effect = "rests on the other strata" if has_own else "is missing"
            warn(
                f"{entries.where(int(np.argmax(partial)), places)} lacks a number, so the rate "
                f"there {effect} ({counted(int(partial.sum()), 'row')} in all)."
            )


def _make_absent_zero(
    entries: Entries, places: PlaceIndex, count: Floats, exposure: Floats, usual: Floats
) -> None:
    absent = np.isnan(summed(entries, places, np.ones(len(entries.row))))
    if (unknown := (absent & np.isnan(usual)).any(axis=0)).any():
        warn(
            f"{entries.table.name} has no row for {listed(np.array(places.ids)[unknown])}. Their "
            "population is unknown, so they stay missing. Give `population` as a file of its own."
        )
    absent &= np.isfinite(usual)
    count[absent], exposure[absent] = 0, usual[absent]
