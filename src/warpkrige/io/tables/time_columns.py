"""The period of each row of a table, from one column or from several."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from warpkrige.core.arrays import Bools, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import Times, UnreadableTime
from warpkrige.io.names import loose
from warpkrige.io.tables.table import Column, Table
from warpkrige.io.times.calendar_words import month_number
from warpkrige.io.times.dates import parse_times
from warpkrige.io.times.short_years import in_full
from warpkrige.io.wording import listed, quoted

_MOST_PARSED = 200_000
_PARTS = {
    "date": r"dates?|datum|fecha|datetime|timestamp",
    "year": r"year|yr|yyyy|jahr|annee|ano|anno",
    "quarter": r"quarter|qtr",
    "month": r"month|mon|mo|mm|monat|mois|mes",
    "week": r"week|wk|woche|semaine|semana",
    "day": r"day|dd|dy|tag|jour|dia",
    "time": r"time|hour|hr|hh|period|step",
}
_OF_OTHER_EVENTS = {"max", "min", "change", "update", "updated"}
_FORMS = {
    ("year", "month"): "{}-{}",
    ("year", "week"): "{}-{}",
    ("year", "quarter"): "{}-Q{}",
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "month", "day", "time"): "{}-{}-{} {}",
    ("date", "time"): "{} {}",
}


def _part_of(heading: str) -> str | None:
    words = loose(heading)
    named = (p for p, name in _PARTS.items() if re.search(rf"\b(mmwr|iso|epi)?({name})\b", words))
    return next(named, None)


def names_a_time(heading: str) -> bool:
    """Whether a heading says that its column gives the time, or a part of it."""
    words = loose(heading).split()
    return len(words) <= 3 and not _OF_OTHER_EVENTS & set(words) and _part_of(heading) is not None


def guess_time_columns(table: Table, among: Bools | None = None) -> list[str]:
    """The columns whose names say that they give the time."""
    named: dict[str | None, str] = {}
    for at, heading in enumerate(table.header):
        if (among is None or among[at]) and names_a_time(heading):
            named.setdefault(_part_of(heading), heading)
    forms = sorted(_FORMS, key=lambda form: (form[0] != "date", -len(form), form[1] != "week"))
    singles = [(part,) for part in _PARTS]
    for form in [forms[0], singles[0], *forms[1:], *singles[1:]]:
        if all(part in named for part in form):
            return [named[part] for part in form]
    return []


def read_time_columns(table: Table, columns: Sequence[Column]) -> tuple[Times, Ints]:
    """The ascending periods that the rows name, and each row's place among them."""
    if not columns:
        return Times.timeless(), np.zeros(len(table), dtype=np.int64)
    codes, cells, heading = written_times(table, columns)
    try:
        if "" in cells:
            raise UnreadableTime(cells.index(""), "is no time. Fill it in, or delete the row.")
        times = parse_times(cells, heading, table.time_format)
    except UnreadableTime as error:
        where = table.place(int(np.argmax(codes == error.position)), columns[-1])
        raise WarpkrigeError(f"{where}: {quoted(cells[error.position])} {error}") from None
    times, place = times.distinct()
    return times, place.astype(np.int32)[codes]


def written_times(table: Table, columns: Sequence[Column]) -> tuple[Ints, list[str], str]:
    """Each row's place among the distinct times; those, as written; and their heading."""
    headings = [table.header[table.position(column)] for column in columns]
    codes, cells = table.factor(columns[0]) if len(columns) == 1 else _joined(table, headings)
    return codes, cells, " ".join(headings)


def odd_times(cells: Sequence[str], heading: str, form: str | None) -> Bools:
    """The few cells that keep the others from being read as times, such as ``Total`` or 9999."""
    odd = np.zeros(len(cells), dtype=bool)
    for _ in range(min(len(cells) // 2, _MOST_PARSED // len(cells))):
        rest = np.flatnonzero(~odd)
        try:
            with warnings.catch_warnings(action="ignore"):
                parse_times([cells[at] for at in rest.tolist()], heading, form)
        except UnreadableTime as error:
            if 'time_format: "' in str(error):  # all are ambiguous alike
                break
            odd[rest[error.position]] = True
        else:
            break
    return odd


def _joined(table: Table, headings: Sequence[str]) -> tuple[Ints, list[str]]:
    """The cells of several columns, such as a year and a week, written as one time."""
    by_part = {_part_of(heading): heading for heading in headings}
    form = next((f for f in _FORMS if set(f) == set(by_part) and len(f) == len(headings)), None)
    if form is None:
        raise WarpkrigeError(
            f"{table.name}: the columns {listed(headings)} do not make up a time. Call them year "
            "and week, month or quarter; or year, month and day; or date and time."
        )
    factors = [table.factor(by_part[part]) for part in form]
    combined = np.zeros(len(table), dtype=np.int64)
    for codes, labels in factors:
        combined = combined * len(labels) + codes
    combined = pd.factorize(combined)[0]
    first = np.unique(combined, return_index=True)[1]
    pieces = [
        np.array(_as_parts(labels, part), dtype=object)[codes[first]]
        for part, (codes, labels) in zip(form, factors, strict=True)
    ]
    return combined, [_FORMS[form].format(*cells) for cells in zip(*pieces, strict=True)]


def _as_parts(cells: list[str], part: str) -> list[str]:
    """A column's distinct cells, each as that `part` of a time is written in full."""
    tidy = [_tidied(cell, part) for cell in cells]
    digits = [at for at, cell in enumerate(tidy) if re.fullmatch("[0-9]{1,4}", cell)]
    numbers = np.array([int(tidy[at]) for at in digits], dtype=np.int64)
    written = dict(zip(digits, map(str, numbers), strict=True))
    if part == "year":
        years = in_full(numbers, [cells[at] for at in digits])
        written = dict(zip(digits, map(str, years), strict=True))
    elif part == "time" and numbers.max(initial=0) >= 100:  # 0630 and 1200
        written = {at: f"{n // 100}:{n % 100:02d}" for at, n in zip(digits, numbers, strict=True)}
    return [written.get(at, cell) for at, cell in enumerate(tidy)]


def _tidied(cell: str, part: str) -> str:
    if part == "date" or ":" in cell:
        return cell
    cell = re.sub(r"^(q|w|wk|week) ?(?=\d)", "", loose(cell))
    return str(month_number(cell) or cell) if part == "month" and len(cell) < 12 else cell
