"""Which of a table's columns is mapped, with what behind it, and how its marks are read."""

import re
from collections.abc import Sequence
from typing import Any

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import loose
from warpkrige.io.observations.units import quality_column, stated_scale
from warpkrige.io.tables.acs import MARGIN
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import listed
from warpkrige.pipeline.inputs.drafting.draft import COUNT, POPULATION, Draft, is_quantity, named
from warpkrige.pipeline.inputs.drafting.keys import STRATUM

_EXPECTED = r"\bexpected\b"
_ERROR = r"\b(se|stderr|std err\w*|standard error)\b"
_VALUE = r"^((obs )?value|arithmetic mean|sample measurement|tmk|tt tu|mo tt)$|concentration$"
_FRACTION = r"[.,](\d?[1-9]|\d{4,})$"


def quantities(table: Table, used: Sequence[str | None] = ()) -> list[str]:
    """The columns of numbers that are neither `used`, nor ids, flags or strata."""
    return [
        name
        for at, name in enumerate(table.header)
        if name not in used and is_quantity(name)
        and not re.fullmatch(f"{STRATUM}.{{0,7}}", loose(name))
        and (table.is_numeric(at) or table.holds([at], "^(T|Suppressed)$").mean() > 0.5)
    ]  # fmt: skip


def are_whole(table: Table, columns: Sequence[Any]) -> bool:
    """Whether these columns may hold counts."""
    return not table.holds(columns, rf"{_FRACTION}|^-\d").any()


def choose_numbers(
    draft: Draft, table: Table, numeric: Sequence[str], persons: Any, is_counted: bool
) -> None:
    """Name the column of counts or values. `persons` is where the population is, if elsewhere.

    If the user has given persons, the table `is_counted`: whole numbers are taken for cases.
    """
    observations = draft.observations
    if not numeric:
        raise WarpkrigeError(
            f"{table.name} has no column of numbers to map: {listed(table.header)}. If each row "
            "is a case, give the persons at risk as --population or --weights."
        )
    margins = [name for name in numeric if MARGIN.search(name)]
    population, expected = (
        named(p, numeric) if not margins else None for p in (POPULATION, _EXPECTED)
    )
    error = next((name for name in numeric if re.search(_ERROR, loose(name))), None)
    rest = [name for name in numeric if name not in (population, expected, error, *margins)]
    rest = rest or list(numeric)
    whole = [name for name in rest if are_whole(table, [name])]
    plain = next((name for name in rest if re.search(_VALUE, loose(name))), None)
    is_given = population or expected or (is_counted and not margins)
    count = named(COUNT, rest) or (named(".", whole[::-1]) if is_given else None)
    if count and (is_given or persons is not None) and draft.is_areal:
        chosen = observations["count"] = count
        if population or persons:
            observations["population"] = population or persons
        observations |= {"expected": expected} if expected else {}
        draft.settings |= {} if expected else {"per": 100_000}
    else:
        chosen = observations["value"] = plain or count or rest[0 if margins else -1]
        if margins and draft.is_areal:
            later = (m for m in margins if table.position(m) > table.position(chosen))
            observations["margin_of_error"] = next(later, margins[0])
        elif error and draft.is_areal:
            observations["standard_error"] = error
        if chosen == count and draft.is_areal:
            draft.notes.append(
                f"'{count}' is mapped as a mean. If it counts cases, name it as `count`, and give "
                "`population`."
            )
        _draft_units(draft, table, chosen)
    draft_marks(draft, table, [chosen])
    if others := [name for name in rest if name != chosen]:
        draft.notes.append(f"'{chosen}' is mapped. The table also has {listed(others)}.")


def _draft_units(draft: Draft, table: Table, column: str) -> None:
    if stated := stated_scale(table, column):
        draft.observations.update(scale=stated[0], **({"units": stated[1]} if stated[1] else {}))
    if (flag := quality_column(table, column)) and table.holds([flag], "^1$").any():
        draft.observations["select"] = {flag: 0}
        draft.notes.append("`select` leaves out the values that are marked as suspect.")


def draft_marks(draft: Draft, table: Table, columns: Sequence[Any]) -> None:
    """Say what a dash, a T or a suppressed count stands for, where its publishers agree on that."""

    def has(pattern: str) -> bool:
        return bool(table.holds(columns, pattern).any())

    observations = draft.observations
    if has("^T$") and not draft.is_areal:
        observations["zero"] = ["T"]
        draft.notes.append("T is taken for a trace, and read as zero.")
    counts = "count" in observations or (draft.is_areal and table.has("Total"))
    if counts and has("^-$") and not has("^0$") and are_whole(table, columns):
        observations["zero"] = ["-"]
        draft.notes.append("A dash is read as zero. If it means no value, list it as `missing`.")
    if "count" in observations and has("^Suppressed$"):
        observations["censored"] = {"Suppressed": [int(has("^0$")), 9]}
        draft.notes.append("`censored` takes a suppressed count to be under ten, as in CDC WONDER.")
