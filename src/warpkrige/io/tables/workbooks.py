"""Tables in the workbooks of Excel and OpenDocument."""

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

Sheets = tuple[dict[str, list[Row]], list[str]]
"""The rows of each sheet, and the names of those that are not hidden."""


def workbook_cells(
    data: bytes, name: str, wanted: Sequence[str], options: TableSettings
) -> TextCells:
    """The cells of the named sheet, or else of the one that has the ``wanted`` columns."""
    is_xlsx = (
        data.startswith(b"PK") and b"xl/workbook.bin" not in data and b"content.xml" not in data
    )
    try:
        sheets, shown = _by_openpyxl(data) if is_xlsx else _by_calamine(data)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # whatever their parsers raise, and a panic of calamine's
        raise WarpkrigeError(
            f"{name} cannot be opened as a workbook ({error}). It may be locked, or another kind "
            "of document. Save it as .xlsx or CSV."
        ) from None
    if given := options.sheet:
        title = named_sheet(given, list(sheets), name)
    else:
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
    columns, numbers = columns_of(rows[start:], len(header)), np.arange(start, len(rows)) + 1
    return TextCells(header, columns, numbers, above=[" ".join(row) for row in rows[:start]])


def named_sheet(given: str, titles: Sequence[str], name: str) -> str:
    """The one of a file's ``titles`` that `sheet` means."""
    if (index := match([given], titles)[0]) < 0:
        raise WarpkrigeError(f"{name} has no sheet '{given}'. {suggestion(given, titles)}")
    return titles[int(index)]


def _by_openpyxl(data: bytes) -> Sheets:
    import openpyxl

    # Only a workbook that is loaded whole tells which cells are merged.
    book, sheets = openpyxl.load_workbook(io.BytesIO(data), len(data) > 2e6, data_only=True), {}
    for sheet in book.worksheets:
        if hasattr(sheet, "reset_dimensions"):  # some programs record a wrong size
            sheet.reset_dimensions()
        ranges = getattr(getattr(sheet, "merged_cells", None), "ranges", [])
        merged = [(each.min_row - 1, each.max_row - 1, each.min_col - 1) for each in ranges]
        sheets[sheet.title] = _rows(sheet.iter_rows(values_only=True), merged)
    return sheets, [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _by_calamine(data: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for sheet in map(book.get_sheet_by_name, book.sheet_names):
        merged = [(start[0], end[0], start[1]) for start, end in sheet.merged_cell_ranges or ()]
        sheets[sheet.name] = _rows(sheet.to_python(skip_empty_area=False), merged)
    shown = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    return sheets, shown


def _rows(values: Any, merged: Sequence[tuple[int, int, int]]) -> list[Row]:
    """Rows of text. A label that is ``merged`` from a first row to a last holds for each."""
    rows = [[cell_text(value) for value in row] for row in values]
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    for first, last, column in merged:
        for row in rows[first + 1 : last + 1] if column < width else ():
            row[column] = rows[first][column]
    return list(rows)
