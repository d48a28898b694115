"""The period of each row of a table, from one column or from several."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from warpkrige.arrays import Bools, Ints
from warpkrige.errors import WarpkrigeError
from warpkrige.io.dates import UnreadableTime, month_number, parse_times
from warpkrige.io.names import loose
from warpkrige.io.tables import Column, Table
from warpkrige.io.times import Times
from warpkrige.io.wording import listed, quoted

_PARTS = {
    "date": r"dates?|datum|fecha|datetime|timestamp",
    "year": r"year|yr|yyyy|jahr|annee|ano|anno",
    "quarter": r"quarter|qtr",
    "month": r"month|mon|mo|mm|monat|mois|mes",
    "week": r"week|wk|woche|semaine|semana",
    "day": r"day|dd|dy|tag|jour|dia",
    "time": r"time|hour|hr|hh|period|step",
}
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


def guess_time_columns(table: Table, among: Bools | None = None) -> list[str]:
    """The columns whose names say that they give the time."""
    named: dict[str | None, str] = {}
    for at, heading in enumerate(table.header):
        if (among is None or among[at]) and len(loose(heading).split()) <= 3:
            named.setdefault(_part_of(heading), heading)
    forms = sorted(_FORMS, key=lambda form: (form[0] != "date", -len(form), form[1] != "week"))
    singles = [(part,) for part in _PARTS]
    for form in [forms[0], singles[0], *forms[1:], *singles[1:]]:
        if all(part in named for part in form):
            return [named[part] for part in form]
    return []


def time_headings(table: Table, stem: str = "") -> dict[int, str]:
    """The times that head columns, by position: 1987 or X1987; or, given a ``stem``, cases_1987."""
    # R puts an X before a number, and the World Bank repeats the year in brackets.
    around = rf"(?i){re.escape(stem)}[ _.]?(.+)" if stem else r"X?(.+?)(?: \[YR\d{4}\])?"
    found = {at: re.fullmatch(around, heading) for at, heading in enumerate(table.header)}
    return {at: text[1] for at, text in found.items() if text and _is_time(text[1])}


def _is_time(text: str) -> bool:
    if not re.search(r"(?<!\d)(1[6-9]|2[0-2])\d\d|[-/.]\d\d$", text):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse_times([text]).is_dated
    except UnreadableTime as error:
        return "month first" in str(error)


def read_time_columns(table: Table, columns: Sequence[Column]) -> tuple[Times, Ints]:
    """The ascending periods that the rows name, and each row's place among them."""
    if not columns:
        return Times.timeless(), np.zeros(len(table), dtype=np.int64)
    headings = [table.header[table.position(column)] for column in columns]
    if len(columns) == 1:
        codes, cells = table.factor(columns[0])
    else:
        codes, cells = _joined(table, headings)
    try:
        if "" in cells:
            raise UnreadableTime(cells.index(""), "is no time. Fill it in, or delete the row.")
        times = parse_times(cells, " ".join(headings), table.options.get("time_format"))
    except UnreadableTime as error:
        where = table.place(int(np.argmax(codes == error.position)), columns[-1])
        raise WarpkrigeError(f"{where}: {quoted(cells[error.position])} {error}") from None
    times, place = times.distinct()
    return times, place[codes]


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
    _, first, combined = np.unique(combined, return_index=True, return_inverse=True)
    pieces = [
        np.array([_tidied(label, part) for label in labels], dtype=object)[codes[first]]
        for part, (codes, labels) in zip(form, factors, strict=True)
    ]
    return combined, [_FORMS[form].format(*cells) for cells in zip(*pieces, strict=True)]


def _tidied(cell: str, part: str) -> str:
    if part == "date" or ":" in cell:
        return cell
    cell = re.sub(r"^(q|w|wk|week) ?(?=\d)", "", loose(cell))
    return str(month_number(cell) or cell) if part == "month" and len(cell) < 12 else cell
