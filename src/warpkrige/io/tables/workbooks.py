"""Tables in Excel workbooks."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.io.names import match
from warpkrige.io.tables.cells import (
    HEAD_ROWS,
    Row,
    TextCells,
    cell_text,
    columns_of,
    find_header,
    matched,
)
from warpkrige.io.wording import listed
from warpkrige.settings.inputs import TableSettings


def workbook_cells(
    data: bytes, name: str, wanted: Sequence[str], options: TableSettings
) -> TextCells:
    """The cells of the named sheet, or else of the one that has the ``wanted`` columns."""
    import openpyxl

    try:
        # Only a workbook that is loaded whole tells which cells are merged.
        book = openpyxl.load_workbook(io.BytesIO(data), len(data) > 2e6, data_only=True)
        sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise WarpkrigeError(
            f"{name} cannot be opened as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    if given := options.sheet:
        if (index := match([given], list(sheets))[0]) < 0:
            raise WarpkrigeError(f"{name} has no sheet '{given}'. {suggestion(given, sheets)}")
        title = list(sheets)[index]
    else:
        shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        found = {
            title: max((matched(row, wanted) for row in sheets[title][:HEAD_ROWS]), default=0)
            for title in shown
        }
        tables = [t for t in found if found[t] == max(found.values()) and len(sheets[t]) > 1]
        tables = [t for t in tables if len(sheets[t][0]) > 1] or list(sheets)[:1]
        title = (
            tables[0]
            if max(found.values(), default=0)
            else max(tables, key=lambda t: len(sheets[t]))
        )
        if len(tables) > 1:
            warn(
                f"{name}: read the sheet '{title}' out of {listed(tables)}. `sheet` picks another."
            )
    rows = sheets[title]
    start, header = find_header(rows[:HEAD_ROWS], name, wanted, options)
    return TextCells(header, columns_of(rows[start:], len(header)), np.arange(start, len(rows)) + 1)


def _sheet_rows(sheet: Any) -> list[Row]:
    if hasattr(sheet, "reset_dimensions"):  # some programs record a wrong size
        sheet.reset_dimensions()
    rows = [[cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]
    for merged in getattr(getattr(sheet, "merged_cells", None), "ranges", []):
        for row in rows[merged.min_row : merged.max_row]:  # a label merged down holds for each row
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
