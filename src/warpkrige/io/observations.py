"""Tables of observations as (time, place) arrays, with missing and zero kept apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from warpkrige.arrays import Bools, Floats, Ints
from warpkrige.errors import WarpkrigeError, warn
from warpkrige.io.layouts import Entries, Places, read_entries
from warpkrige.io.time_columns import guess_time_columns
from warpkrige.io.times import Times
from warpkrige.io.wording import as_list, counted, listed, quoted

_TOTAL = r"(?i)^(total|overall|(all|both)( (ages|races|sexes|genders|groups|persons))?)$"


@dataclass(frozen=True)
class Reports:
    """Arrays on (time, place) by their role, NaN where nothing was reported.

    Means have ``value`` and perhaps ``standard_error``. Counts have ``count``, ``exposure`` and
    perhaps ``population``. ``quantity`` says what is measured or counted.
    """

    times: Times
    series: Mapping[str, Floats]
    quantity: str = ""
    credit: str = ""


def read_values(
    spec: Mapping[str, Any],
    ids: Sequence[str],
    key: str = "region",
    names: Sequence[str] | None = None,
) -> Reports:
    """Read ``value``, and ``standard_error`` if the spec names it, for these places."""
    places = Places(ids, key, names)
    roles = ("value", "standard_error", "population")
    columns = {role: spec[role] for role in roles if isinstance(spec.get(role), str)}
    entries = each_once(read_entries(spec, places, columns), places, spec)
    value = entries.numbers["value"]
    for role in columns.keys() - {"value"}:
        refuse(entries, places, entries.numbers[role] < 0, f"a negative {role.replace('_', ' ')}")
    if "standard_error" in columns:
        lacking = np.isfinite(value) & np.isnan(entries.numbers["standard_error"])
        refuse(entries, places, lacking, "a value without a standard error", "Give one, or 0")
    if np.isnan(value).all():
        raise WarpkrigeError(f"{entries.table.name} has no number under '{spec['value']}'.")
    entries = with_skipped_periods(entries, spec)
    series = {role: summed(entries, places, entries.numbers[role]) for role in columns}
    if spec.get("absent") == "zero":
        absent = np.isnan(summed(entries, places, np.ones(len(value))))
        for role in series.keys() - {"population"}:
            series[role][absent] = 0
    return Reports(entries.times, series, spec["value"])


def refuse(
    entries: Entries, places: Places, wrong: Bools, what: str, remedy: str = "Correct it"
) -> None:
    """Refuse the first of the ``wrong`` entries, if there is one."""
    if wrong.any():
        more = f", as do {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
        where = entries.where(int(np.argmax(wrong)), places)
        raise WarpkrigeError(f"{where} has {what}{more}. {remedy}, or leave the cell empty.")


def summed(entries: Entries, places: Places, values: Floats) -> Floats:
    """The sum of the known values of each (time, place); NaN where there is none."""
    shape, known = (len(entries.times), len(places.ids)), np.isfinite(values)
    cell = (entries.time * shape[1] + entries.place)[known]
    total = np.full(shape[0] * shape[1], np.nan)
    total[cell] = 0
    np.add.at(total, cell, values[known])
    return total.reshape(shape)


def with_skipped_periods(entries: Entries, spec: Mapping[str, Any]) -> Entries:
    """Where an absent row means zero, a period without any row is a period too."""
    if spec.get("absent") != "zero":
        return entries
    times, place = entries.times.without_gaps()
    return replace(entries, times=times, time=place[entries.time])


def each_once(entries: Entries, places: Places, spec: Mapping[str, Any]) -> Entries:
    """Count identical rows once, and refuse rows that differ unless they are to be summed."""
    table, adds = entries.table, spec.get("duplicates") == "sum"
    strata = [table.position(name) for name in as_list(spec.get("strata"))]
    cell = entries.time * len(places.ids) + entries.place
    shared = np.flatnonzero(np.bincount(cell)[cell] > 1)
    if not len(shared):
        return entries
    # Rows of counts that differ in any column may be strata. Row numbers have no heading.
    telling = [at for at in entries.others if adds or table.header[at]]
    texts = {at: table.factor(at)[0][entries.row[shared]] for at in telling}
    numbers = {role: values[shared] for role, values in entries.numbers.items()}
    columns: dict[Any, Any] = {"cell": cell[shared], **numbers}
    frame = pd.DataFrame(columns | texts, index=shared)
    compared = ["cell", *numbers, *(texts if "count" in numbers else ())]
    repeats = frame.duplicated(compared)
    if repeats.any():
        rows = len(np.unique(entries.row[frame.index[repeats]]))
        where = table.place(entries.row[frame.index[repeats][0]])
        warn(f"{where} repeats an earlier row, and counts once ({counted(rows, 'row')} in all).")
    frame = frame[~repeats]
    if not adds and (clashes := frame.duplicated(["cell", *strata])).any():
        second = frame[clashes].iloc[0]
        rivals = frame[(frame[["cell", *strata]] == second[["cell", *strata]]).all(axis=1)]
        differing = [table.header[at] for at in telling if rivals[at].nunique() > 1]
        raise _clash(entries, places, spec, rivals.index.to_numpy(), differing)
    _refuse_totals(entries, frame[frame.duplicated("cell", keep=False)], telling)
    keep = np.ones(len(cell), dtype=bool)
    keep[shared[repeats.to_numpy()]] = False
    return entries.take(keep)


def _refuse_totals(entries: Entries, added: pd.DataFrame, columns: Sequence[int]) -> None:
    """A row for all ages, added to those for each age, would count everybody twice."""
    for at in columns:
        is_total = entries.table.holds([at], _TOTAL)[entries.row[added.index]]
        mixed = is_total & added["cell"].isin(added["cell"][~is_total]).to_numpy()
        if mixed.any():
            row = entries.row[added.index[mixed][0]]
            raise WarpkrigeError(
                f"{entries.table.place(row, at)}: {quoted(entries.table.text(at)[row])} looks like "
                "a total of the other rows, and would be added to them. Keep either kind by "
                "`select`."
            )


def _clash(
    entries: Entries, places: Places, spec: Mapping[str, Any], rivals: Ints, differing: list[str]
) -> WarpkrigeError:
    first, second = entries.table.rows[entries.row[rivals[:2]]]
    other = f"row {first}" if first != second else "another column"
    timely = guess_time_columns(entries.table)
    if set(timely) & set(differing):
        remedy = f"If these are different times, add `time: [{', '.join(timely)}]`."
    elif "count" in entries.numbers:
        remedy = "To add them up, as strata are, add `duplicates: sum`; or keep one by `select`."
    else:
        remedy = "Delete one, or keep one kind of row by `select`."
    how = f", but differs in {listed(differing)}" if differing else ", with other numbers"
    when = " and time" if entries.times.step != "none" else ""
    return WarpkrigeError(
        f"{entries.where(rivals[1], places)} has the same {places.key}{when} as {other}{how}. "
        + remedy
    )
