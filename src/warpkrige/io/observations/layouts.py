"""From a long or a wide table to entries. Each column that holds numbers is used, or named."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import UnreadableTime
from warpkrige.io.names import loose
from warpkrige.io.observations.entries import Entries, PlaceIndex
from warpkrige.io.observations.indexes import has_times_as_labels, with_index
from warpkrige.io.observations.line_lists import counted_cases
from warpkrige.io.observations.places import (
    place_column,
    refuse_unmatched,
    rows_with_places,
    with_numbers,
)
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

log = logging.getLogger(__name__)

MAX_VALUES = 200_000_000
"""The most periods times places."""
_WHOLE = ("count", "population")


def read_entries(request: Request, places: PlaceIndex) -> Entries:
    """Read the columns that are asked for, in whichever layout the table has."""
    spec, columns = request.spec, request.columns
    places = places.in_table(spec, request.main)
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
    for role, name in list(columns.items())[1:] if layout.startswith("wide") else ():
        if layout == "wide" or not (table.has(name) or time_headings(table, name)):
            remedy = "Use a long table."
            if role == "population":
                remedy = "Give it as `population: {path: FILE, region: COLUMN, column: COLUMN}`."
            raise WarpkrigeError(f"{table.name} is a wide table, and holds no `{role}`. {remedy}")
    reader = {"long": _long, "wide": _wide, "wide_by_time": _wide_by_time, "cases": _cases}[layout]
    entries = reader(table, request, places)
    if (size := len(entries.times) * len(places.ids)) > MAX_VALUES:
        raise WarpkrigeError(
            f"{table.name} has {entries.times.describe()}, for {len(places.ids):,} {places.key}s: "
            f"{8e-9 * size:.1f} GB for each variable. The limit is {MAX_VALUES:,} values. Check "
            "`time`, or keep a part with `select`."
        )
    table = entries.table  # which may have gained its index as a column
    entries = replace(entries, notes=(*table.notes, *entries.notes))
    for note in table.notes:
        log.info("%s", note)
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
        if len(dated) == 1:  # then it must be all that there is to read, but for its total
            rest = set(range(len(table.header))) - {table.position(request.place), *dated}
            dated = {} if any(_is_quantity(table, at) for at in rest) else dated
        return "wide_by_time" if not has_time and dated else "long"
    headed = (places.find(table.header) >= 0).sum()
    return "wide" if headed >= min(2, len(places.ids)) else "long"


def _is_quantity(table: Table, at: int) -> bool:
    return loose(table.header[at]) != "total" and table.is_numeric(at)


def _cases(table: Table, request: Request, places: PlaceIndex) -> Entries:
    for name in list(request.columns.values())[1:]:
        raise WarpkrigeError(
            f"{table.name} has a row for each case, so its '{name}' says nothing of whole regions. "
            "Give that covariate in a table of its own."
        )
    used = [*request.time, place_column(table, request, places)]
    others = sorted(set(range(len(table.header))) - set(map(table.position, used)))
    table, place = rows_with_places(table, request, places, None)
    times, time = read_time_columns(table, request.time)
    ones = {"count": np.ones(len(table))}
    entries = Entries(table, times, time, place, np.arange(len(table)), ones, others)
    return counted_cases(entries, request.period)


def _long(table: Table, request: Request, places: PlaceIndex) -> Entries:
    columns = request.columns
    if "count" in columns and not table.has(request.main):
        try:
            table.position(request.main)
        except WarpkrigeError as error:
            raise WarpkrigeError(f"{error} If each row is one case, add `layout: cases`.") from None
    used = [*columns.values(), *request.time, place_column(table, request, places)]
    others = sorted(set(range(len(table.header))) - set(map(table.position, used)))
    table, place = rows_with_places(table, request, places, [request.main])
    main = [table.position(request.main)]
    kept = rows_of_periods(table, request.time, main, place)
    if not kept.all():
        table, place = table.where(kept), place[kept]
    times, time = read_time_columns(table, request.time)
    numbers = _numbers(table, request, {role: [name] for role, name in columns.items()})
    return Entries(
        table, times, time, place, np.arange(len(table), dtype=np.int32), numbers, others
    )


def _wide(table: Table, request: Request, places: PlaceIndex) -> Entries:
    role = next(iter(request.columns))
    if not request.time and has_times_as_labels(table, places):
        table = table.with_labels()
    found, guesses = places.explain(table.header)
    table = table.noting(*guesses)
    timely = guess_time_columns(table, found < 0)  # MO may be Missouri, and not the month
    first = [0] if (len(table) > 1 and found[0] < 0) else []
    named: Sequence[Column] = request.time or timely or first
    rest = sorted(set(range(len(table.header))) - set(map(table.position, named)))
    data = [at for at in rest if found[at] >= 0]
    others = [at for at in rest if found[at] < 0]
    # A column of remarks or of weeks is no place, but one of numbers under another name may be.
    known = {*map(table.position, timely), *request.spoken_for(table)}
    strays = [at for at in others if table.header[at] and at not in known and table.is_numeric(at)]
    if guesses and all(loose(request.main) in loose(table.header[at]) for at in data):
        # POP_R1 is another quantity beside RATE_R1.
        strays = [at for at in strays if loose(request.main) in loose(table.header[at])]
    if strays or not data:
        share = table.rough_sum(strays) / max(table.rough_sum(strays + data), 1e-300)
        headings = [table.header[at] for at in strays or others]
        refuse_unmatched(
            table, request, places, headings, share if role == "count" else None, bool(data)
        )
    # Footnotes and rows of units have neither a number nor a time.
    timed = table.holds(named, r"\d") & ~table.holds(named, r"\pL{2} .* \pL{2}")
    table = with_numbers(table, timed | table.holds(data, r"\d"))
    table = table.where(rows_of_periods(table, named, data))
    times, time = read_time_columns(table, named)
    numbers = _numbers(table, request, {role: data})
    row, column = np.divmod(np.arange(len(table) * len(data)), len(data))
    place = found[data][column]
    return Entries(table, times, time[row], place, row, numbers, others).take(_held(table, data))


def _held(table: Table, columns: Sequence[int]) -> Bools:
    """Which cells of these columns, row by row, are in a file that has the column."""
    held = np.ones((len(table), len(columns)), dtype=bool)
    if table.files and table.files.lacking:
        file = table.files.holding(table.rows)
        for to, at in enumerate(columns):
            held[:, to] = ~np.isin(file, table.files.lacking.get(table.header[at], ()))
    return held.ravel()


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
    named = [place_column(table, request, places), *filter(table.has, [*columns.values()][1:])]
    used = {*map(table.position, named), *request.spoken_for(table)}.union(*own.values())
    data = {at: text for at, text in data.items() if at not in used} or data
    others = sorted(set(range(len(table.header))) - used - set(data))
    near = near_times(table, data, others, stem)
    table, place = rows_with_places(table, request, places, list(data))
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
    entries = Entries(table, times, time[column], place[row], row, numbers, others, notes)
    return entries.take(_held(table, list(data)))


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
