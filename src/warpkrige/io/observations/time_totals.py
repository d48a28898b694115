"""Rows and columns that stand among the periods, but are totals over time."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from warpkrige.core.arrays import Bools, Ints
from warpkrige.core.errors import warn
from warpkrige.io.observations.totals import Breakdown
from warpkrige.io.tables.table import Column, Table
from warpkrige.io.tables.time_columns import odd_times, written_times
from warpkrige.io.wording import counted, listed


def rows_of_periods(
    table: Table, times: Sequence[Column], data: Sequence[int], place: Ints | None = None
) -> Bools:
    """The rows that are no total over time, by their name or by their sums.

    A long table has one column of `data`, and each row's `place`. A wide one has one for each.
    """
    totals = _named(table, times)
    if times and not totals.all():
        rest = table.where(~totals)
        with warnings.catch_warnings(action="ignore"):  # they come when the times are read
            codes, cells, heading = written_times(rest, times)
        group = np.tile(np.arange(len(data)), len(rest)) if place is None else place[~totals]
        member = codes if len(data) == 1 else np.repeat(codes, len(data))
        breakdown = Breakdown(member, group, rest.rough(data).ravel())
        odd = odd_times(cells, heading, table.time_format)
        totals[~totals] = np.isin(codes, _certain(breakdown, odd))
    if not totals.any() or totals.all():
        return np.ones(len(table), dtype=bool)
    where = table.place(int(np.argmax(totals)))
    warn(f"{where} is a total over time: left out ({counted(totals.sum(), 'row')} in all).")
    return ~totals


def columns_of_totals(table: Table, dated: Mapping[int, str], near: Sequence[int]) -> list[int]:
    """Those of the `dated` columns, and of those `near` to being so, that sum the others."""
    odd = odd_times(list(dated.values()), "", table.time_format)
    columns = np.array(sorted([*dated, *near]))
    suspects = np.isin(columns, [*near, *np.array(list(dated))[odd]])
    row, column = np.divmod(np.arange(len(table) * len(columns)), len(columns))
    breakdown = Breakdown(column, row, table.rough(columns.tolist()).ravel())
    totals: list[int] = columns[_certain(breakdown, suspects)].tolist()
    if totals:
        names = listed(table.header[at] for at in sorted(totals))
        warn(f"{table.name}: left out {names}, as a total of other columns over time.")
    return totals


def _certain(breakdown: Breakdown, suspects: Bools) -> Ints:
    found = [total.member for total in breakdown.totals(suspects) if total.certain]
    return np.array(found, dtype=np.int64)


def _named(table: Table, times: Sequence[Column]) -> Bools:
    """The rows that say they are totals, where their time would stand or beside it."""
    totals = table.holds(times, r"(?i)^((grand )?total|all( years)?|sum)?$")
    if totals.any():
        everything = range(len(table.header))
        totals[totals] = table.where(totals).holds(everything, r"(?i)^((grand )?total|all years)$")
    return totals
