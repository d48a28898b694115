"""Tables of cases, with the persons or the expected cases behind them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from warpkrige.arrays import Floats
from warpkrige.errors import WarpkrigeError, warn
from warpkrige.io.layouts import Entries, Places, read_entries
from warpkrige.io.observations import Reports, each_once, refuse, summed, with_skipped_periods
from warpkrige.io.times import DAY, Times
from warpkrige.io.wording import as_list, counted, listed

Population = Callable[[Times], Floats]
"""Gives the persons on (time, place) for any periods."""


def read_counts(
    spec: Mapping[str, Any], places: Places, population: Population | None = None
) -> Reports:
    """Read ``count`` and its ``exposure``. ``population`` serves a table without that column."""
    roles = ("count", "population", "expected")
    columns = {role: spec[role] for role in roles if isinstance(spec.get(role), str)}
    entries = each_once(read_entries(spec, places, columns), places, spec)
    entries = with_skipped_periods(entries, spec)
    for role, values in entries.numbers.items():
        refuse(entries, places, values < 0, f"a negative `{role}`")
    count = entries.numbers["count"]
    persons = population(entries.times) if population else None
    if "population" in columns:
        persons = _persons(entries, places, spec)
    base = entries.numbers.get("expected", entries.numbers.get("population"))
    if spec.get("strata"):
        base = _expected(entries, spec)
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
    if spec.get("proportion"):
        too_many = count > behind
        refuse(
            entries, places, too_many, "more cases than persons", "Remove `proportion`, correct it"
        )
    known = np.isfinite(count) & np.isfinite(behind)
    _warn_of_gaps(entries, places, np.isfinite(count) & ~known, known, what)

    total = summed(entries, places, np.where(known, count, np.nan))
    if base is None:
        # Some strata's cases cannot be set against the persons of all.
        total[summed(entries, places, 1.0 - known) > 0] = np.nan
        exposure = np.where(np.isfinite(total), whole, np.nan)
    else:
        exposure = summed(entries, places, np.where(known, base, np.nan))
    if spec.get("absent") == "zero":
        _make_absent_zero(entries, places, total, exposure, whole)
    series = {"count": total, "exposure": exposure}
    if persons is not None:
        series["population"] = persons
    return Reports(entries.times, series, spec["count"])


def read_population(spec: Mapping[str, Any], places: Places) -> Population:
    """Persons from a table or a map of their own, which may have other times and more places."""
    spec = {"unmatched": "ignore", **spec}
    entries = each_once(read_entries(spec, places, {"population": spec["column"]}), places, spec)
    refuse(entries, places, entries.numbers["population"] < 0, "a negative population")
    persons = summed(entries, places, entries.numbers["population"])

    def at(times: Times) -> Floats:
        if len(entries.times) > 1 and not (times.is_dated and entries.times.is_dated):
            if list(times.labels) == list(entries.times.labels):
                return interpolated(persons, times)
            raise WarpkrigeError(
                f"{spec['path']} has {entries.times.describe()}, and the counts have "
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


def _persons(entries: Entries, places: Places, spec: Mapping[str, Any]) -> Floats:
    each = entries.numbers["population"]
    persons = summed(entries, places, each)
    if spec.get("duplicates") == "sum" or spec.get("strata"):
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


def _expected(entries: Entries, spec: Mapping[str, Any]) -> Floats:
    """Indirect standardisation: each row's persons times its stratum's rate over all the data."""
    if "population" not in entries.numbers:
        raise WarpkrigeError(
            f"{entries.table.name}: `strata` need the persons of each stratum. Name their column "
            "as `population`."
        )
    count, persons = entries.numbers["count"], entries.numbers["population"]
    codes = [entries.table.factor(name)[0][entries.row] for name in as_list(spec["strata"])]
    stratum = np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()
    known = np.isfinite(count) & np.isfinite(persons)
    cases, exposed = (np.bincount(stratum, np.where(known, v, 0)) for v in (count, persons))
    return persons * (cases / np.where(exposed > 0, exposed, np.inf))[stratum]


def _warn_of_gaps(
    entries: Entries, places: Places, unbacked: np.ndarray, known: np.ndarray, what: str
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
            has_own = len(entries.numbers) > 1
            effect = "rests on the other strata" if has_own else "is missing"
            warn(
                f"{entries.where(int(np.argmax(partial)), places)} lacks a number, so the rate "
                f"there {effect} ({counted(int(partial.sum()), 'row')} in all)."
            )


def _make_absent_zero(
    entries: Entries, places: Places, count: Floats, exposure: Floats, usual: Floats
) -> None:
    absent = np.isnan(summed(entries, places, np.ones(len(entries.row))))
    if (unknown := (absent & np.isnan(usual)).any(axis=0)).any():
        warn(
            f"{entries.table.name} has no row for {listed(np.array(places.ids)[unknown])}. Their "
            "population is unknown, so they stay missing. Give `population` as a file of its own."
        )
    absent &= np.isfinite(usual)
    count[absent], exposure[absent] = 0, usual[absent]
