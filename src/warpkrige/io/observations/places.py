"""The place of each row of a table, and what becomes of ids that have none."""

import re
from collections.abc import Sequence

import numpy as np

from warpkrige.core.arrays import Bools, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.names import AMBIGUOUS, loose
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.request import Request
from warpkrige.io.tables.statistical import CODES
from warpkrige.io.tables.table import Column, Table
from warpkrige.io.wording import counted, listed


def place_column(table: Table, request: Request, places: PlaceIndex) -> str:
    """The column of ids, which must be named."""
    if not request.place:
        raise WarpkrigeError(
            f"{table.name}: name the column of ids as `{places.key}`. The columns are "
            f"{listed(table.header)}. If there is one for each {places.key}, add `layout: wide`."
        )
    return request.place


def with_numbers(table: Table, keep: Bools) -> Table:
    """The rows to `keep`, of which there must be some."""
    if not keep.any():
        raise WarpkrigeError(f"{table.name} holds no numbers. Check the names of the columns.")
    return table.where(keep)


def rows_with_places(
    table: Table, request: Request, places: PlaceIndex, data: Sequence[Column] | None
) -> tuple[Table, Ints]:
    """The rows that have a place, and that. Without columns of `data`, each row is one case."""
    column = place_column(table, request, places)
    codes, written = table.factor(column)
    found, guesses = places.explain(written)
    if (found < 0).all() and table.has(behind := CODES.format(column)) and not table.delimiter:
        codes, written = table.factor(behind)
        found, guesses = places.explain(written)
        guesses += (f"The codes of '{column}' are matched, since its labels are no ids.",)
    table, found = table.noting(*guesses), found.astype(np.int32)
    known = (found >= 0)[codes]
    if known.all():
        return table, found[codes]
    stray = ~known & (_are_cases(table) if data is None else _have_numbers(table, data))
    if "" in written and data is not None:
        stray &= ~_named_totals(table, stray & (codes == written.index("")))
    if (twofold := np.unique(codes[stray & (found == AMBIGUOUS)[codes]])).size:
        raise WarpkrigeError(
            f"{table.name}: {listed(written[at] for at in twofold)} under '{column}' could each "
            f"be several {places.key}s. Write them as the map does."
        )
    if stray.any():
        share = None
        if data is None:
            share = stray.sum() / (stray | known).sum()
        elif "count" in request.columns:
            share = table.where(stray).rough_sum(data) / max(table.rough_sum(data), 1e-300)
        strays = [written[at] for at in np.unique(codes[stray])]
        refuse_unmatched(table, request, places, strays, share, bool(known.any()))
    return with_numbers(table, known), found[codes][known]


def _have_numbers(table: Table, data: Sequence[Column]) -> Bools:
    """The rows that are neither footnotes, nor a row of units or of labels under the header."""
    rows = table.holds(data, r"\d")
    first = table.where(np.arange(len(table)) == 0)
    rows[0] &= first.holds(data, r"^[^\pL]*\d|than \d")[0]
    return rows


def _are_cases(table: Table) -> Bools:
    """The rows that are no footnote, which has a sentence and nothing else."""
    everything = range(len(table.header))
    filled = sum(table.holds([at], ".").astype(int) for at in everything)
    return (filled > 1) | (len(everything) == 1) | ~table.holds(everything, " .* ")


def _named_totals(table: Table, blank: Bools) -> Bools:
    """Those of the rows with a `blank` id that another cell calls a total, as CDC WONDER's are."""
    totals = blank.copy()
    totals[blank] = table.where(blank).holds(range(len(table.header)), r"(?i)^(grand )?total$")
    if totals.any():
        warn(
            f"{table.place(int(np.argmax(totals)))} is a total over places: left out "
            f"({counted(int(totals.sum()), 'row')} in all)."
        )
    return totals


def refuse_unmatched(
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
            f"{listed(places.ids, 4)} are expected. Check `{places.key}` and the places' `id`; "
            "or rewrite the table's by `id_pattern` or `aliases`."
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
        cause += "" if totals else " `aliases` renames ids."
        raise WarpkrigeError(
            f"{table.name} has {which}. {cause} To leave them out, add `unmatched: drop`."
        )
