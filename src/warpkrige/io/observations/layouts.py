"""From a long or a wide table to entries. Each column that holds numbers is used, or named."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.times import UnreadableTime
from warpkrige.io.names import AMBIGUOUS, loose
from warpkrige.io.observations.entries import Entries, PlaceIndex
from warpkrige.io.observations.indexes import has_times_as_labels, with_index
from warpkrige.io.observations.ranges import BOUNDS
from warpkrige.io.observations.request import Request
from warpkrige.io.observations.time_totals import columns_of_totals, rows_of_periods
from warpkrige.io.tables.frames import is_xarray
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.table import Column, Table
from warpkrige.io.tables.time_columns import guess_time_columns, read_time_columns
from warpkrige.io.tables.time_headings import has_footnote, near_times, time_headings
from warpkrige.io.times.dates import parse_times
from warpkrige.io.wording import as_list, counted, listed, quoted

MAX_VALUES = 200_000_000
"""The most periods times places."""
_WHOLE = ("count", "population")


def read_entries(request: Request, places: PlaceIndex) -> Entries:
    """Read the columns that are asked for, in whichever layout the table has."""
    spec, columns = request.spec, request.columns
    named = [*as_list(request.place), *request.time, *columns.values(), *request.strata]
    table = read_table(spec, named, request.main).without(spec.leave_out or ())
    array: Any = spec.data if is_xarray(spec.data) else None
    given = spec.layout if array is None else "long"  # an array is read by its labels
    request = with_index(request, table, places, given)
    if array is not None and request.place in set(array.dims) - set(array.coords):
        raise WarpkrigeError(
            f"{table.name} has no labels along '{request.place}', and places are never paired by "
            f"position. Add their ids with `assign_coords`, or name those as `{places.key}`."
        )
    layout: str = given or _layout_of(table, request, places)
    for role, name in list(columns.items())[1:] if layout != "long" else ():
        if layout == "wide" or not (table.has(name) or time_headings(table, name)):
            remedy = "Use a long table."
            if role == "population":
                remedy = "Give it as `population: {path: FILE, region: COLUMN, column: COLUMN}`."
            raise WarpkrigeError(f"{table.name} is a wide table, and holds no `{role}`. {remedy}")
    reader = {"long": _long, "wide": _wide, "wide_by_time": _wide_by_time}[layout]
    entries = reader(table, request, places)
    if (size := len(entries.times) * len(places.ids)) > MAX_VALUES:
        raise WarpkrigeError(
            f"{table.name} has {entries.times.describe()}, for {len(places.ids):,} {places.key}s: "
            f"{8e-9 * size:.1f} GB for each variable. The limit is {MAX_VALUES:,} values. Check "
            "`time`, or keep a part with `select`."
        )
    table = entries.table  # which may have gained its index as a column
    idle = set(entries.others) - set(request.spoken_for(table))
    names = [table.header[at] or f"no. {at + 1}" for at in sorted(idle) if _has_numbers(table, at)]
    if names:
        note = f"Not used from {table.name}: {counted(len(names), 'column')} of numbers, "
        entries = replace(entries, notes=(*entries.notes, f"{note}{listed(names, 30)}."))
    return entries


def _has_numbers(table: Table, at: int) -> bool:
    if at in table.typed:
        return bool(table.holds([at], ".").any())
    return bool(table.holds([at], r"^[-+(]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?[ %)]*$").any())


def _layout_of(table: Table, request: Request, places: PlaceIndex) -> str:
    if table.has(main := request.main):
        return "long"
    if request.place and table.has(request.place):
        has_time = any(map(table.has, request.time))
        dated = time_headings(table, main) or time_headings(table)
        return "wide_by_time" if not has_time and len(dated) > 1 else "long"
    headed = (places.find(table.header) >= 0).sum()
    return "wide" if headed >= min(2, len(places.ids)) else "long"


def _long(table: Table, request: Request, places: PlaceIndex) -> Entries:
    columns = request.columns
    used = [*columns.values(), *request.time, _place_column(table, request, places)]
    others = sorted(set(range(len(table.header))) - set(map(table.position, used)))
    table, place = _rows_with_places(table, request, places, [request.main])
    main = [table.position(request.main)]
    kept = rows_of_periods(table, request.time, main, place)
    table, place = table.where(kept), place[kept]
    times, time = read_time_columns(table, request.time)
    numbers = _numbers(table, request, {role: [name] for role, name in columns.items()})
    return Entries(table, times, time, place, np.arange(len(table)), numbers, others)


def _wide(table: Table, request: Request, places: PlaceIndex) -> Entries:
    role = next(iter(request.columns))
    if not request.time and has_times_as_labels(table, places):
        table = table.with_labels()
    found = places.find(table.header)
    timely = guess_time_columns(table, found < 0)  # MO may be Missouri, and not the month
    first = [0] if (len(table) > 1 and found[0] < 0) else []
    named: Sequence[Column] = request.time or timely or first
    rest = sorted(set(range(len(table.header))) - set(map(table.position, named)))
    data = [at for at in rest if found[at] >= 0]
    others = [at for at in rest if found[at] < 0]
    # A column of remarks or of weeks is no place, but one of numbers under another name may be.
    known = {*map(table.position, timely), *request.spoken_for(table)}
    strays = [at for at in others if table.header[at] and at not in known and table.is_numeric(at)]
    if strays or not data:
        share = table.rough_sum(strays) / max(table.rough_sum(strays + data), 1e-300)
        headings = [table.header[at] for at in strays or others]
        _unmatched(table, request, places, headings, share if role == "count" else None, bool(data))
    # Footnotes and rows of units have neither a number nor a time.
    timed = table.holds(named, r"\d") & ~table.holds(named, r"\pL{2} .* \pL{2}")
    table = _with_numbers(table, timed | table.holds(data, r"\d"))
    table = table.where(rows_of_periods(table, named, data))
    times, time = read_time_columns(table, named)
    numbers = _numbers(table, request, {role: data})
    row, column = np.divmod(np.arange(len(table) * len(data)), len(data))
    place = found[data][column]
    return Entries(table, times, time[row], place, row, numbers, others)


def _wide_by_time(table: Table, request: Request, places: PlaceIndex) -> Entries:
    columns = request.columns
    main, *further = columns
    stem = columns[main] if time_headings(table, columns[main]) else ""
    data = time_headings(table, stem)
    if not data:
        data = {at: name for at, name in enumerate(table.header) if name.isdecimal()}
    if not data:
        raise WarpkrigeError(
            f"{table.name}: no column is headed by a time, such as 1987 or {columns[main]}_1987. "
            "Check `layout`."
        )
    own = {role: time_headings(table, columns[role]) for role in further}
    named = [_place_column(table, request, places), *filter(table.has, [*columns.values()][1:])]
    used = {*map(table.position, named), *request.spoken_for(table)}.union(*own.values())
    data = {at: text for at, text in data.items() if at not in used} or data
    others = sorted(set(range(len(table.header))) - used - set(data))
    near = near_times(table, data, others, stem)
    table, place = _rows_with_places(table, request, places, list(data))
    totals = columns_of_totals(table, data, near)
    if unread := [table.header[at] for at in near if at not in totals]:
        raise WarpkrigeError(
            f"{table.name}: the heading(s) {listed(unread, 12)} cannot be read as times, unlike "
            f"{quoted(table.header[min(data)])}. Write them in the same way, or list them under "
            "`leave_out` if they are no periods."
        )
    data = {at: text for at, text in data.items() if at not in totals}
    try:
        # Two digits are a year, as in Case01; but bare ones that count from 1 are steps.
        heading = "year" if stem or not {"1", "01"} & set(data.values()) else ""
        times, time = parse_times(list(data.values()), heading, table.time_format).distinct()
    except UnreadableTime as error:
        heading = quoted(table.header[list(data)[error.position]])
        raise WarpkrigeError(f"{table.name}: the heading {heading} {error}") from None
    sources: dict[str, list[int]] = {main: list(data)}
    for role in further:
        by_time = {text: at for at, text in own[role].items()}
        sources[role] = [
            by_time[text] if text in by_time else table.position(columns[role])
            for text in data.values()
        ]
    numbers = _numbers(table, request, sources)
    row, column = np.divmod(np.arange(len(table) * len(data)), len(data))
    notes = tuple(
        f"The heading {quoted(table.header[at])} is read as {text}."
        for at, text in data.items()
        if not table.header[at].endswith(text) and has_footnote(table.header[at])
    )
    return Entries(table, times, time[column], place[row], row, numbers, others, notes)


def _numbers(
    table: Table, request: Request, sources: Mapping[str, Sequence[Column]]
) -> dict[str, Floats]:
    """The cells of each role's columns, row by row; then the bounds of any suppressed counts."""
    numbers = {
        role: table.matrix(
            columns,
            role in _WHOLE,
            amounts=role in ("count", "value"),
            bounded=role == "count" and request.takes_bounds,
        ).ravel()
        for role, columns in sources.items()
    }
    if request.takes_bounds and (bounds := table.bounds(sources["count"])) is not None:
        numbers |= dict(zip(BOUNDS, bounds.reshape(2, -1), strict=True))
    return numbers


def _place_column(table: Table, request: Request, places: PlaceIndex) -> str:
    if not request.place:
        raise WarpkrigeError(
            f"{table.name}: name the column of ids as `{places.key}`. The columns are "
            f"{listed(table.header)}. If there is one for each {places.key}, add `layout: wide`."
        )
    return request.place


def _with_numbers(table: Table, keep: Bools) -> Table:
    if not keep.any():
        raise WarpkrigeError(f"{table.name} holds no numbers. Check the names of the columns.")
    return table.where(keep)


def _rows_with_places(
    table: Table, request: Request, places: PlaceIndex, data: Sequence[Any]
) -> tuple[Table, Ints]:
    column = _place_column(table, request, places)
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
        if "count" in request.columns:
            share = table.where(stray).rough_sum(data) / max(table.rough_sum(data), 1e-300)
        strays = [written[at] for at in np.unique(codes[stray])]
        _unmatched(table, request, places, strays, share, bool(known.any()))
    return _with_numbers(table, known), found[codes][known]


def _unmatched(
    table: Table,
    request: Request,
    places: PlaceIndex,
    strays: Sequence[str],
    share: float | None,
    any_matched: bool,
) -> None:
    """Refuse ids that are not among the places, or warn that they are dropped."""
    home = "on the map" if places.key == "region" else f"among the {places.key}s"
    if not any_matched:
        raise WarpkrigeError(
            f"{table.name}: none of its ids is {home}. It has {listed(strays, 4)}, where "
            f"{listed(places.ids, 4)} are expected. Check `{places.key}` and the places' `id`."
        )
    cases = "" if share is None else f", with {share:.1%} of the cases"
    which = f"{counted(len(strays), 'id')} not {home}{cases}: {listed(strays, 20)}"
    if request.spec.unmatched == "drop":
        warn(f"{table.name}: left out {which}.")
    elif request.spec.unmatched or not request.more_places:
        totals = any(re.search(r"\b(total|all|sum)\b", loose(name)) for name in strays)
        totals |= len(strays) == 1 and share is not None and abs(share - 0.5) < 1e-9
        cause = "A total is no region." if totals else "Correct them, or use boundaries that match."
        cause = cause if places.key == "region" else "Correct them, or add their places."
        raise WarpkrigeError(
            f"{table.name} has {which}. {cause} To leave them out, add `unmatched: drop`."
        )
