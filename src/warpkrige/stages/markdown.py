"""Tables as Markdown, for the papers' tables."""

import pandas as pd


def markdown_table(table: pd.DataFrame, digits: int = 4) -> str:
    """A pipe table, with numbers to these significant `digits` and missing cells left empty."""

    def text(cell: object) -> str:
        if pd.isna(cell):
            return ""
        return f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell)

    rows = [list(table), ["---"] * table.shape[1], *table.astype(object).map(text).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
