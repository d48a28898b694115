"""From a long or a wide table to entries, each with its place, its period and its numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warpkrige.arrays import Bools, Floats, Ints
from warpkrige.errors import WarpkrigeError, warn
from warpkrige.io.dates import UnreadableTime, parse_times
from warpkrige.io.names import AMBIGUOUS, UNKNOWN, loose, match
from warpkrige.io.tables import Table, read_table
from warpkrige.io.time_columns import guess_time_columns, read_time_columns, time_headings
from warpkrige.io.times import Times
from warpkrige.io.wording import as_list, counted, listed, quoted

MAX_VALUES = 200_000_000
"""The most periods times places."""
_WHOLE = ("count", "population")


@dataclass(frozen=True)
class Places:
    """The ids that a table may use, or else the ``names``. ``key`` is region or station."""

    ids: Sequence[str]
    key: str = "region"
    names: Sequence[str] | None = None

    def find(self, written: Sequence[str]) -> Ints:
        """The position of each written id; negative if there is none, or several."""
        found = match(written, self.ids)
        if self.names is not None and (found < 0).any():
            by_name = match(written, self.names)
            # A table speaks of ids or of names. A stray name among ids may be some larger area.
            if (by_name != UNKNOWN).sum() > (found != UNKNOWN).sum():
                return by_name
        return found


@dataclass(frozen=True)
class Entries:
    """Numbers by their role, such as ``count``, with each one's period, place and table row.

    ``others`` are the positions of the table's columns that play no part.
    """

    table: Table
    times: Times
    time: Ints
    place: Ints
    row: Ints
    numbers: Mapping[str, Floats]
    others: Sequence[int]

    def take(self, which: Bools | Ints) -> "Entries":
        """Only these entries."""
        numbers = {role: values[which] for role, values in self.numbers.items()}
        time, place, row = self.time[which], self.place[which], self.row[which]
        return replace(self, time=time, place=place, row=row, numbers=numbers)

    def where(self, entry: int, places: Places) -> str:
        """An entry, for a message."""
        label = self.times.labels[self.time[entry]]
        about = quoted(places.ids[self.place[entry]]) + (f" in {label}" if label else "")
        return f"{self.table.place(self.row[entry])} ({about})"


def read_entries(spec: Mapping[str, Any], places: Places, columns: Mapping[str, str]) -> Entries:
    """Read the ``columns``, given by role. The first role is what a wide table's cells hold."""
    named = [*as_list(spec.get(places.key)), *as_list(spec.get("time")), *columns.values()]
    table = read_table(spec["path"], named + as_list(spec.get("strata")), spec)
    layout = spec.get("layout") or _layout_of(table, spec, places, next(iter(columns.values())))
    for role, name in list(columns.items())[1:] if layout != "long" else ():
        if layout == "wide" or not (table.has(name) or time_headings(table, name)):
            remedy = "Use a long table."
            if role == "population":
                remedy = "Give it as `population: {path: FILE, region: COLUMN, column: COLUMN}`."
            raise WarpkrigeError(f"{table.name} is a wide table, and holds no `{role}`. {remedy}")
    reader = {"long": _long, "wide": _wide, "wide_by_time": _wide_by_time}[layout]
    entries = reader(table, spec, places, columns)
    if (size := len(entries.times) * len(places.ids)) > MAX_VALUES:
        raise WarpkrigeError(
            f"{table.name} has {entries.times.describe()}, for {len(places.ids):,} {places.key}s: "
            f"{8e-9 * size:.1f} GB for each variable. The limit is {MAX_VALUES:,} values. Check "
            "`time`, or keep a part with `select`."
        )
    return entries


def _layout_of(table: Table, spec: Mapping[str, Any], places: Places, main: str) -> str:
    if table.has(main):
        return "long"
    if spec.get(places.key) and table.has(spec[places.key]):
        has_time = any(map(table.has, as_list(spec.get("time"))))
        dated = time_headings(table, main) or time_headings(table)
        return "wide_by_time" if not has_time and len(dated) > 1 else "long"
    headed = (places.find(table.header) >= 0).sum()
    return "wide" if headed >= min(2, len(places.ids)) else "long"


def _long(
    table: Table, spec: Mapping[str, Any], places: Places, columns: Mapping[str, str]
) -> Entries:
    used = [*columns.values(), *as_list(spec.get("time")), _place_column(table, spec, places)]
    others = sorted(set(range(len(table.header))) - set(map(table.position, used)))
    table, place = _rows_with_places(table, spec, places, [*columns.values()][:1])
    rows, table = table.rows, _without_totals(table, as_list(spec.get("time")))
    place = (
        place[np.isin(rows, table.rows, assume_unique=True)] if len(table) < len(rows) else place
    )
    times, time = read_time_columns(table, as_list(spec.get("time")))
    numbers = {role: table.numbers(name, role in _WHOLE) for role, name in columns.items()}
    return Entries(table, times, time, place, np.arange(len(table)), numbers, others)


def _wide(
    table: Table, spec: Mapping[str, Any], places: Places, columns: Mapping[str, str]
) -> Entries:
    role = next(iter(columns))
    found = places.find(table.header)
    timely = guess_time_columns(table, found < 0)  # MO may be Missouri, and not the month
    named = as_list(spec.get("time")) or timely or ([0] if len(table) > 1 and found[0] < 0 else [])
    rest = sorted(set(range(len(table.header))) - set(map(table.position, named)))
    data = [at for at in rest if found[at] >= 0]
    others = [at for at in rest if found[at] < 0]
    # A column of remarks or of weeks is no place, but one of numbers under another name may be.
    known = {table.position(str(name)) for name in [*timely, *(spec.get("select") or {})]}
    strays = [at for at in others if table.header[at] and at not in known and table.is_numeric(at)]
    if strays or not data:
        share = table.rough_sum(strays) / max(table.rough_sum(strays + data), 1e-300)
        headings = [table.header[at] for at in strays or others]
        _unmatched(table, spec, places, headings, share if role == "count" else None, bool(data))
    # Footnotes and rows of units have neither a number nor a time.
    timed = table.holds(named, r"\d") & ~table.holds(named, r"\pL{2} .* \pL{2}")
    table = _without_totals(_with_numbers(table, timed | table.holds(data, r"\d")), named)
    times, time = read_time_columns(table, named)
    values = table.matrix(data, role in _WHOLE)
    row, column = np.divmod(np.arange(values.size), len(data))
    place = found[data][column]
    return Entries(table, times, time[row], place, row, {role: values.ravel()}, others)


def _wide_by_time(
    table: Table, spec: Mapping[str, Any], places: Places, columns: Mapping[str, str]
) -> Entries:
    main, *further = columns
    data = time_headings(table, columns[main]) or time_headings(table)
    if not data:
        data = {at: name for at, name in enumerate(table.header) if name.isdecimal()}
    if not data:
        raise WarpkrigeError(
            f"{table.name}: no column is headed by a time, such as 1987 or {columns[main]}_1987. "
            "Check `layout`."
        )
    try:
        times, time = parse_times(list(data.values()), form=spec.get("time_format")).distinct()
    except UnreadableTime as error:
        heading = quoted(list(data.values())[error.position])
        raise WarpkrigeError(f"{table.name}: the heading {heading} {error}") from None
    sources: dict[str, list[int]] = {main: list(data)}
    for role in further:
        own = {text: at for at, text in time_headings(table, columns[role]).items()}
        sources[role] = [
            own[text] if text in own else table.position(columns[role]) for text in data.values()
        ]
    used = {table.position(_place_column(table, spec, places))}.union(*sources.values())
    table, place = _rows_with_places(table, spec, places, list(data))
    numbers = {role: table.matrix(at, role in _WHOLE).ravel() for role, at in sources.items()}
    row, column = np.divmod(np.arange(len(table) * len(data)), len(data))
    others = sorted(set(range(len(table.header))) - used)
    return Entries(table, times, time[column], place[row], row, numbers, others)


def _place_column(table: Table, spec: Mapping[str, Any], places: Places) -> str:
    if not spec.get(places.key):
        raise WarpkrigeError(
            f"{table.name}: name the column of ids as `{places.key}`. The columns are "
            f"{listed(table.header)}. If there is one for each {places.key}, add `layout: wide`."
        )
    return spec[places.key]


def _without_totals(table: Table, times: Sequence[Any]) -> Table:
    """Leave out rows that sum over time, which say so where their time would stand or beside it."""
    totals = table.holds(times, r"(?i)^((grand )?total|all( years)?|sum)?$")
    if totals.any():
        everything = range(len(table.header))
        totals[totals] = table.where(totals).holds(everything, r"(?i)^((grand )?total|all years)$")
    if totals.any() and not totals.all():
        where = table.place(int(np.argmax(totals)))
        warn(f"{where} is a total over time: left out ({counted(totals.sum(), 'row')} in all).")
        return table.where(~totals)
    return table


def _with_numbers(table: Table, keep: Bools) -> Table:
    if not keep.any():
        raise WarpkrigeError(f"{table.name} holds no numbers. Check the names of the columns.")
    return table.where(keep)


def _rows_with_places(
    table: Table, spec: Mapping[str, Any], places: Places, data: Sequence[Any]
) -> tuple[Table, Ints]:
    column = _place_column(table, spec, places)
    codes, written = table.factor(column)
    found = places.find(written)
    known = (found >= 0)[codes]
    if known.all():
        return table, found[codes]
    # Footnotes and rows of units have neither a place nor a number.
    stray = ~known & table.holds(data, r"\d")
    if (twofold := np.unique(codes[stray & (found == AMBIGUOUS)[codes]])).size:
        raise WarpkrigeError(
            f"{table.name}: {listed(written[at] for at in twofold)} under '{column}' could each "
            f"be several {places.key}s. Write them as the map does."
        )
    if stray.any():
        share = None
        if spec.get("count"):
            share = table.where(stray).rough_sum(data) / max(table.rough_sum(data), 1e-300)
        strays = [written[at] for at in np.unique(codes[stray])]
        _unmatched(table, spec, places, strays, share, bool(known.any()))
    return _with_numbers(table, known), found[codes][known]


def _unmatched(
    table: Table,
    spec: Mapping[str, Any],
    places: Places,
    strays: Sequence[str],
    share: float | None,
    any_matched: bool,
) -> None:
    """Refuse ids that are not among the places, or warn that they are dropped."""
    home = "on the map" if places.key == "region" else f"among the {places.key}s"
    if not any_matched:
        raise WarpkrigeError(
            f"{table.name}: none of its ids is {home}. It has {listed(strays, 4)}, where "
            f"{listed(places.ids, 4)} are expected. Check `{places.key}` and the other file's `id`."
        )
    cases = "" if share is None else f", with {share:.1%} of the cases"
    which = f"{counted(len(strays), 'id')} not {home}{cases}: {listed(strays, 20)}"
    if spec.get("unmatched") == "drop":
        warn(f"{table.name}: left out {which}.")
    elif spec.get("unmatched") != "ignore":
        totals = any(re.search(r"\b(total|all|sum)\b", loose(name)) for name in strays)
        cause = "A total is no region." if totals else "Correct them, or use boundaries that match."
        cause = cause if places.key == "region" else "Correct them, or add their places."
        raise WarpkrigeError(
            f"{table.name} has {which}. {cause} To leave them out, add `unmatched: drop`."
        )
