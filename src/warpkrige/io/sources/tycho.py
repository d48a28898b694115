"""Project Tycho Level 1: provisional weekly counts of cases by state (van Panhuis et al. 2013)."""

from pathlib import Path

import numpy as np

from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.io.names import match
from warpkrige.io.observations.reports import Reports
from warpkrige.io.sources.states import CODES, find_states
from warpkrige.io.tables.reading import parse_table
from warpkrige.io.tables.time_columns import read_time_columns
from warpkrige.io.wording import counted
from warpkrige.settings.inputs import RowsSettings

CREDIT = "Project Tycho (van Panhuis et al. 2013; CC BY 4.0)"
_COLUMNS = ("epi_week", "state", "loc_type", "disease", "cases")


def weekly_cases(path: Path, disease: str) -> Reports:
    """``count`` on (MMWR week, state of `CODES`). An absent row is a missing report, not a zero."""
    return parse_cases(path.read_bytes(), path.name, disease)


def parse_cases(data: bytes, name: str, disease: str) -> Reports:
    """`weekly_cases`, from the bytes of the zip or of the table in it."""
    options = RowsSettings(delimiter=",", time_format="mmwr_week", select={"loc_type": "STATE"})
    table = parse_table(data, name, _COLUMNS, options)
    codes, diseases = table.factor("disease")
    if (chosen := match([disease], diseases)[0]) < 0:
        known = [name.lower() for name in diseases]
        raise WarpkrigeError(
            f"Project Tycho has no '{disease}' by state. {suggestion(disease, known)}"
        )
    table = table.where(codes == chosen)
    times, week = read_time_columns(table, ["epi_week"])
    codes, written = table.factor("state")
    state, cases = find_states(written)[codes], table.numbers("cases", whole=True)
    kept = (state >= 0) & (cases >= 0)
    count = np.full((len(times), len(CODES)), np.nan)
    np.fmax.at(count, (week[kept], state[kept]), cases[kept])
    if repeats := int(kept.sum() - np.isfinite(count).sum()):
        warn(f"{name} has {counted(repeats, 'second report')} of a week. The larger one is used.")
    return Reports(times, {"count": count}, f"{diseases[chosen].lower()} cases", CREDIT)
