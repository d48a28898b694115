"""Tables of observations as (time, place) arrays, with missing and zero kept apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.times import Times
from warpkrige.io.names import folded
from warpkrige.io.observations.duplicates import each_once
from warpkrige.io.observations.entries import Entries, PlaceIndex, refuse, summed
from warpkrige.io.observations.layouts import read_entries
from warpkrige.io.observations.request import Request
from warpkrige.io.observations.running_totals import differenced, netted, warn_if_running
from warpkrige.io.observations.screening import screen_values
from warpkrige.io.observations.units import in_units
from warpkrige.io.tables.frames import units_of
from warpkrige.io.wording import counted, listed

Admit = Callable[[int, int], None]
"""Is told the numbers of periods and places before any array of that size is made, to refuse."""
Standard = Mapping[tuple[str, ...], float]
"""The rate of each stratum, by its labels."""


@dataclass(frozen=True)
class Reports:
    """Arrays on (time, place) by their role, NaN where nothing was reported.

    Means have ``value`` and perhaps ``standard_error``. Counts have ``count``, ``exposure`` and
    perhaps ``population``; suppressed ones have ``at_least`` and ``at_most`` in place of ``count``.
    ``quantity`` says what is measured or counted, and ``notes`` how the table was read. ``units``
    are those that the data themselves record, and ``standard`` is behind any expected cases.
    """

    times: Times
    series: Mapping[str, Floats]
    quantity: str = ""
    credit: str = ""
    notes: tuple[str, ...] = ()
    units: str = "1"
    standard: Standard | None = None


def read_values(
    request: Request, places: PlaceIndex, cumulative: bool | None = None, admit: Admit | None = None
) -> Reports:
    """Read ``value``, and its ``standard_error`` if that is asked for.

    If nothing says whether the values are ``cumulative``, those that seem so are warned of.
    """
    columns, entries = request.columns, in_units(read_once(request, places, admit), request)
    value = entries.numbers["value"]
    for role in columns.keys() - {"value"}:
        refuse(entries, places, entries.numbers[role] < 0, f"a negative {role.replace('_', ' ')}")
    if "standard_error" in columns:
        lacking = np.isfinite(value) & np.isnan(entries.numbers["standard_error"])
        refuse(entries, places, lacking, "a value without a standard error", "Give one, or 0")
    if np.isnan(value).all():
        raise WarpkrigeError(f"{entries.table.name} has no number under '{request.main}'.")
    if request.duplicates == "mean":
        entries = _averaged(entries, places)
    if cumulative:
        entries = _increments(entries, places, request)
    elif cumulative is None:
        warn_if_running(entries, counts=False)
    screen_values(entries, places)
    series = {role: summed(entries, places, entries.numbers[role]) for role in columns}
    if cumulative:
        series["value"] = netted(series["value"])
    if request.absent_is_zero:
        absent = np.isnan(summed(entries, places, np.ones(len(entries.row))))
        for role in series.keys() - {"population"}:
            series[role][absent] = 0
    recorded = {folded(name): unit for name, unit in entries.table.units.items()}
    units = recorded.get(folded(request.main)) or units_of(request.spec.data, request.main)
    if getattr(request.spec, "scale", None) not in (None, 1):
        units = "1"
    return Reports(entries.times, series, request.main, notes=entries.notes, units=units)


def read_once(request: Request, places: PlaceIndex, admit: Admit | None = None) -> Entries:
    """The entries that count. Where an absent row means zero, so does a period without any."""
    entries = each_once(read_entries(request, places), places, request)
    if request.absent_is_zero:
        times, place = entries.times.without_gaps()
        entries = replace(entries, times=times, time=place[entries.time])
    if admit:
        admit(len(entries.times), len(places.ids))
    return entries


def _averaged(entries: Entries, places: PlaceIndex) -> Entries:
    """One entry for each place and time: the mean of its values, whose errors are independent."""
    key = entries.time * len(places.ids) + entries.place
    _, first, cell = np.unique(key, return_index=True, return_inverse=True)

    def mean(role: str, values: Floats) -> Floats:
        known = np.isfinite(entries.main if role == "standard_error" else values)
        count = np.bincount(cell, known)
        power = 2 if role == "standard_error" else 1
        total = np.bincount(cell, np.where(known, values, 0) ** power) ** (1 / power)
        return total / np.where(count > 0, count, np.nan)

    numbers = {role: mean(role, values) for role, values in entries.numbers.items()}
    notes, table = entries.notes, entries.table
    if len(later := np.flatnonzero(first[cell] != np.arange(len(cell)))):
        rows, others = entries.row[later], entries.row[first[cell[later]]]
        codes = ((table.header[at], table.factor(at)[0]) for at in entries.others)
        differing = [heading for heading, each in codes if (each[rows] != each[others]).any()]
        several = counted(len(np.unique(cell[later])), "value")
        how = f", which differ in {listed(differing)}" if differing else ""
        notes += (f"Averaged over several rows{how}: {several}.",)
    return replace(entries.take(first), numbers=numbers, notes=notes)


def _increments(entries: Entries, places: PlaceIndex, request: Request) -> Entries:
    """Running totals of values as increments. One that spans a gap belongs to no single period."""
    entries, since = differenced(entries, places, entries.place)
    spans = (entries.time - since > 1) & (entries.main != 0) & (not request.absent_is_zero)
    if spans.any():
        warn(
            f"{entries.where(int(np.argmax(spans)), places)} follows a gap, so what its own period "
            f"adds is not known: left out ({counted(int(spans.sum()), 'value')} in all)."
        )
    value = np.where(spans, np.nan, entries.main)
    return replace(entries, numbers={**entries.numbers, "value": value})
