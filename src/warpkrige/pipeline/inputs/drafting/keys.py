"""The keys of a table's rows besides their place: the time, and what tells repeated rows apart."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import loose
from warpkrige.io.tables.table import Table
from warpkrige.io.tables.time_columns import guess_time_columns, read_time_columns
from warpkrige.io.wording import listed
from warpkrige.pipeline.inputs.drafting.draft import Draft

STRATUM = r"\b(ages?|sex|gender|race|ethnicity)\b(?!.*\b(rate|mean|median)\b)"
_TOTAL = r"(?i)^(all|both|total|t$|persons|overall)"
_MONITOR = r"\b(poc|monitor|sensor|instrument|method|source)\b"
_REMARK = r"\b(notes?|flag|status|qualifier|event|standard|change|update|aqi)\b"
_MOST_LEVELS = 200


def time_columns(table: Table, among: np.ndarray) -> list[str]:
    """The columns of the time. CDC WONDER repeats each as a plainer code."""
    guessed = guess_time_columns(table, among)
    coded = [f"{name} Code" if table.has(f"{name} Code") else name for name in guessed]
    for columns in [coded, coded[-1:]] if coded != guessed else []:
        try:
            read_time_columns(table.where(table.holds(columns[-1:], ".")), columns)
        except WarpkrigeError:
            continue
        return columns
    return guessed


def repeats(table: Table, keys: Sequence[str]) -> int:
    """How many rows have the keys of an earlier one."""
    codes = {at: table.factor(name)[0] for at, name in enumerate(keys)}
    return int(pd.DataFrame(codes).duplicated().sum()) if keys else max(len(table) - 1, 0)


def settle_repeats(draft: Draft, table: Table, keys: Sequence[str], data: Sequence[str]) -> None:
    """Add up strata, average monitors, and select one kind of any other rows that share `keys`."""
    observations, select = draft.observations, {}
    table = table.where(~table.holds(["Notes"] if table.has("Notes") else [], "^Total$"))
    labels = [
        name
        for name in table.header
        if name and name not in {*keys, *data} and table.header.count(name) == 1
        and not re.search(_REMARK, loose(name)) and 1 < len(table.factor(name)[1]) <= _MOST_LEVELS
        and (not table.is_numeric(name) or re.search(f"{STRATUM}|{_MONITOR}|code", loose(name)))
    ]  # fmt: skip
    counts = "count" in observations
    pooled = [
        name
        for name in labels
        if re.search(STRATUM if counts else _MONITOR, loose(name))
        and not (counts and table.holds([name], _TOTAL).any())
    ]
    pooled = [name for name in pooled if repeats(table, [*keys, name]) < repeats(table, keys)]
    for name in (name for name in labels if name not in pooled):
        if repeats(table, [*keys, *pooled, name]) < repeats(table, [*keys, *pooled]) or (
            re.search(r"\b(parameter|element|units?|duration)\b", loose(name))
            and repeats(table, [*keys, name]) < repeats(table, keys)
        ):
            codes, cells = table.factor(name)
            totals = [at for at, cell in enumerate(cells) if re.search(_TOTAL, cell)]
            at = totals[0] if totals else int(np.argmax(np.bincount(codes)))
            select[name], table = cells[at], table.where(codes == at)
            draft.notes.append(
                f"`select` keeps '{cells[at]}' under '{name}', out of {listed(cells)}."
            )
    if select:
        observations["select"] = {**observations.get("select", {}), **select}
    if not (pooled and repeats(table, keys)):
        return
    observations["duplicates"] = "sum" if counts else "mean"
    pooled = [name for name in pooled if name.removesuffix(" Code") not in set(pooled) - {name}]
    if not counts:
        draft.notes.append(f"Rows that differ in {listed(pooled)} are averaged.")
        return
    draft.notes.append(
        f"Rows are summed over {listed(pooled)}. To standardise over them, write "
        f"`strata: [{', '.join(pooled)}]` for `duplicates: sum`."
    )
