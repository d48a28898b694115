"""How the rules that rebuild the papers' tables write them."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from warpkrige.io.results.export import write_csv


def write_tables(folder: str | Path, tables: Mapping[str, pd.DataFrame], notes: str) -> None:
    """Write each table as ``table_NUMBER.csv``, and the `notes` on them as ``tables.md``."""
    for number, table in tables.items():
        write_csv(table, Path(folder, f"table_{number}.csv"))
    Path(folder, "tables.md").write_text(notes, encoding="utf-8")


def markdown_table(table: pd.DataFrame, digits: int = 4) -> str:
    """A pipe table, with numbers to these significant `digits` and missing cells left empty."""

    def text(cell: object) -> str:
        if pd.isna(cell):
            return ""
        return f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell)

    rows = [list(table), ["---"] * table.shape[1], *table.astype(object).map(text).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
