"""What stands between a column's numbers and the quantity: a factor, a confidence level, a flag."""

import re
from dataclasses import replace
from statistics import NormalDist

from warpkrige.core.errors import warn
from warpkrige.io.observations.entries import Entries
from warpkrige.io.observations.request import Request
from warpkrige.io.tables.acs import MARGIN
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import counted
from warpkrige.settings.areal_inputs import ReportsSettings
from warpkrige.settings.inputs import SeriesSettings

CENSUS_CONFIDENCE = 0.9


def in_units(entries: Entries, request: Request) -> Entries:
    """Values times their `scale`, and margins of error as standard errors."""
    spec, table, numbers = request.spec, entries.table, dict(entries.numbers)
    if not isinstance(spec, SeriesSettings):
        return entries
    notes = entries.notes
    if isinstance(spec, ReportsSettings) and spec.margin_of_error:
        level = spec.confidence or CENSUS_CONFIDENCE
        quantile = NormalDist().inv_cdf((1 + level) / 2)
        numbers["standard_error"] = numbers["standard_error"] / quantile
        notes += (f"Margins of error are at {100 * level:g}%: {quantile:.3f} standard errors.",)
    elif MARGIN.search(column := request.columns.get("standard_error", "")):
        warn(
            f"{table.name}: '{column}' seems to hold margins of error, and is taken for standard "
            "errors. If it does, name it as `margin_of_error`."
        )
    if spec.scale:
        # Dividing by ten gives the number that is written as 22.7; multiplying by 0.1 may not.
        divisor = 1 / spec.scale
        numbers |= {role: numbers[role] / divisor for role in numbers.keys() - {"population"}}
    elif stated := stated_scale(table, request.main):
        warn(
            f"{table.name} says that '{request.main}' is in {stated[0]:g} {stated[1]}, and it is "
            f"read as it stands. Add `scale: {stated[0]:g}`, or `scale: 1` to keep it so."
        )
    if (flag := quality_column(table, request.main)) and (bad := table.holds([flag], "^1$")).any():
        warn(
            f"{table.place(int(bad.argmax()), flag)} marks a value as suspect, and it is used "
            f"({counted(int(bad.sum()), 'row')} in all). `select: {{{flag}: 0}}` leaves those out."
        )
    return replace(entries, numbers=numbers, notes=notes)


def stated_scale(table: Table, column: str) -> tuple[float, str] | None:
    """The factor and the unit in a line above the header, as ``TG : temperature in 0.1 °C``."""
    line = rf"(?i)\b{re.escape(column)}\s*[:=].*\bin (0\.0*1) ?([^\s,;)\"]*)"
    for found in filter(None, (re.search(line, text) for text in table.above)):
        return float(found[1]), re.sub(r"^(&#176;?|°|deg\w*)C?$", "degC", found[2])
    return None


def quality_column(table: Table, column: str) -> str | None:
    """ECA&D's column of quality codes, in which 0 is valid and 1 suspect."""
    return f"Q_{column}" if table.has(f"Q_{column}") and table.has("SOUID") else None
