"""Several rows for one place and time: repeats, strata, and totals among them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from warpkrige.core.arrays import Bools, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.observations.entries import Entries, PlaceIndex
from warpkrige.io.observations.request import Request
from warpkrige.io.observations.totals import Breakdown, is_sum_of_places
from warpkrige.io.tables.time_columns import guess_time_columns
from warpkrige.io.wording import counted, listed, quoted

_TOTAL = r"(?i)^(total|overall|(all|both)( (ages|races|sexes|genders|groups|persons))?)$"
_MOST_STRATA = 300


def each_once(entries: Entries, places: PlaceIndex, request: Request) -> Entries:
    """The entries that count. Under `duplicates` every row does, but for totals of the others.

    Otherwise identical rows count once, and rows that differ are refused unless they are strata.
    """
    cell = entries.time * len(places.ids) + entries.place
    taken = np.zeros(len(entries.times) * len(places.ids), dtype=bool)
    taken[cell] = True
    if np.count_nonzero(taken) == len(cell):  # which takes far less memory than hashing
        return entries
    rule, keep = request.duplicates, np.ones(len(cell), dtype=bool)
    if rule == "mean":
        return entries
    shared = _sharing(cell, len(taken))
    # Rows of counts that differ in any column may be strata. Row numbers have no heading.
    telling = [at for at in entries.others if rule == "sum" or entries.table.header[at]]
    texts = {at: entries.table.factor(at)[0][entries.row[shared]] for at in telling}
    numbers = {role: values[shared] for role, values in entries.numbers.items()}
    columns: dict[Any, Any] = {"cell": cell[shared], **numbers}
    frame = pd.DataFrame(columns | texts, index=shared)
    repeats = frame.duplicated(["cell", *numbers, *(texts if "count" in numbers else ())])
    if rule == "sum":
        # A row for each case repeats by its nature.
        _warn_of_repeats(
            entries, frame.index[repeats & (entries.main[shared] > 1)], "is added to it"
        )
    else:
        _warn_of_repeats(entries, frame.index[repeats], "counts once")
        keep[frame.index[repeats]], frame = False, frame[~repeats]
        _refuse_clashes(entries, places, request, frame, telling)
    if "count" in numbers:
        for at in telling:
            twice = _counted_twice(entries, frame, at, keeps_parts=bool(request.strata))
            keep[frame.index[twice]], frame = False, frame[~twice]
        added = frame[frame.duplicated("cell", keep=False)]
        keep[_named_totals(entries, added, telling)] = False
    entries = entries.take(keep)
    return _without_grand_total(entries, places) if rule == "sum" else entries


def _sharing(cell: Ints, cells: int) -> Ints:
    """The entries whose cell is another's too."""
    order = np.arange(len(cell), dtype=np.int32)
    last, several = np.zeros(cells, dtype=np.int32), np.zeros(cells, dtype=bool)
    last[cell] = order
    several[cell[last[cell] != order]] = True
    return np.flatnonzero(several[cell])


def _warn_of_repeats(entries: Entries, repeats: Any, fate: str) -> None:
    if len(repeats):
        rows = counted(len(np.unique(entries.row[repeats])), "row")
        where = entries.table.place(entries.row[repeats[0]])
        warn(f"{where} repeats an earlier row, and {fate} ({rows} in all).")


def _counted_twice(entries: Entries, frame: pd.DataFrame, column: int, keeps_parts: bool) -> Bools:
    """The rows that hold what others do, since a stratum of this column is a total.

    Where the total is the larger or a part has no number, the total stands for its parts, unless
    one `keeps_parts`.
    """
    member, levels = pd.factorize(frame[column])
    twice = np.zeros(len(frame), dtype=bool)
    if not 1 < len(levels) <= _MOST_STRATA:
        return twice
    group, count = pd.factorize(frame["cell"])[0], frame["count"].to_numpy()
    persons = next((frame[r].to_numpy() for r in ("population", "expected") if r in frame), None)
    labels = np.array(entries.table.factor(column)[1], dtype=object)[levels]
    totals = Breakdown(member, group, count, persons).totals()
    for total in totals:
        own, parts = member == total.member, np.isin(member, total.parts) & ~twice
        where = entries.table.place(entries.row[frame.index[np.argmax(own)]], column)
        what = f"{where}: {quoted(labels[total.member])}"
        names = listed(filter(None, labels[np.sort(total.parts)]), 4) or "the other rows"
        if not total.certain:
            if not entries.table.holds([column], _TOTAL).any():
                warn(
                    f"{what} is as large as {names} together, and is added to them. If it is their "
                    "total, keep either kind by `select`."
                )
            continue
        whole, rest, reported = (
            np.bincount(group[chosen], values[chosen], group.max() + 1)[group]
            for chosen, values in ((own, count), (parts, count), (parts, np.ones(len(count))))
        )
        stands = (whole > 0) & ~(whole <= rest) | (reported == 0)
        stands &= not keeps_parts and len(totals) == 1
        twice |= np.where(stands, parts, own & (keeps_parts | (reported > 0)))
        warn(f"{what} equals the sum of {names}, and is not counted beside them.")
    return twice


def _without_grand_total(entries: Entries, places: PlaceIndex) -> Entries:
    """Leave out rows that sum all regions under one region's name, as a state's may its city's."""
    count = pd.Series(np.nan_to_num(entries.main))
    largest = count.groupby(entries.time).idxmax().to_numpy()
    if len(np.unique(entries.place[largest])) > 1:
        return entries
    member = entries.place.copy()
    member[largest] = len(places.ids)
    suspects = np.arange(len(places.ids) + 1) == len(places.ids)
    if not is_sum_of_places(member, entries.time, entries.main, suspects):
        return entries
    warn(
        f"{entries.where(largest[0], places)} equals the sum of all other rows of its period: "
        f"left out ({counted(len(largest), 'row')} in all)."
    )
    return entries.take(member < len(places.ids))


def _named_totals(entries: Entries, added: pd.DataFrame, columns: Sequence[int]) -> Ints:
    """A row for all ages, added to those for each age, would count everybody twice.

    It is refused, unless its column says nothing else, as CDC WONDER's `Notes` do.
    """
    totals = np.zeros(len(added), dtype=bool)
    for at in columns:
        is_total = entries.table.holds([at], _TOTAL)[entries.row[added.index]] & ~totals
        mixed = is_total & added["cell"].isin(added["cell"][~is_total & ~totals]).to_numpy()
        if not mixed.any():
            continue
        row = entries.row[added.index[mixed][0]]
        what = f"{entries.table.place(row, at)}: {quoted(entries.table.text(at)[row])}"
        if set(entries.table.factor(at)[1]) != {"", "Total"}:
            raise WarpkrigeError(
                f"{what} looks like a total of the other rows, and would be added to them. Keep "
                "either kind by `select`."
            )
        warn(f"{what} marks a total: left out ({counted(int(mixed.sum()), 'row')} in all).")
        totals |= mixed
    return np.asarray(added.index[totals])


def _refuse_clashes(
    entries: Entries,
    places: PlaceIndex,
    request: Request,
    frame: pd.DataFrame,
    telling: Sequence[int],
) -> None:
    table = entries.table
    key = ["cell", *(table.position(name) for name in request.strata)]
    clashes = frame.duplicated(key)
    if not clashes.any():
        return
    rivals = frame[(frame[key] == frame[clashes].iloc[0][key]).all(axis=1)]
    differing = [table.header[at] for at in telling if rivals[at].nunique() > 1]
    first, second = entries.row[rivals.index[:2]]
    other = f"row {table.row_name(first)}" if first != second else "another column"
    timely = guess_time_columns(table)
    if set(timely) & set(differing):
        remedy = f"If these are different times, add `time: [{', '.join(timely)}]`."
    elif "count" in entries.numbers:
        remedy = "To add them up, as strata are, add `duplicates: sum`; or keep one by `select`."
    elif "value" in entries.numbers:
        remedy = "To average them, add `duplicates: mean`; or keep one kind of row by `select`."
    else:
        remedy = "Delete one, or keep one kind of row by `select`."
    how = f", but differs in {listed(differing)}" if differing else ", with other numbers"
    when = " and time" if entries.times.step != "none" else ""
    raise WarpkrigeError(
        f"{entries.where(rivals.index[1], places)} has the same {places.key}{when} as {other}"
        f"{how}. {remedy}"
    )
