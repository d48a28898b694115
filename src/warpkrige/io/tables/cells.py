"""What all formats of table come down to: a header, and columns of text."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import loose

HEAD_ROWS = 200
NOTE = re.compile(r"#($|[^n0-9]|n[^/])|//|(data )?(sources?|notes?|footnotes?)\s*:", re.IGNORECASE)
_LETTER = re.compile(r"[^\W\d_]")

Row = Sequence[str]


@dataclass(frozen=True)
class Cells:
    """Text as it stands in the file. ``rows`` numbers the rows as a spreadsheet would."""

    header: list[str]
    columns: list[pa.Array]
    rows: Ints
    delimiter: str = ""


def typed_cells(columns: Mapping[str, Any], length: int) -> Cells:
    """The cells of a format that knows its types, from arrays by name."""
    texts = [_as_text(values) for values in columns.values()]
    return Cells(list(columns), texts, np.arange(1, length + 1))


def cell_text(value: Any) -> str:
    """A typed value as text that can be read in only one way."""
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return str(int(value)) if value.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", str(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)


def columns_of(rows: Iterable[Row], width: int) -> list[pa.Array]:
    """Rows turned into ``width`` columns, with short ones padded."""
    chunks: list[list[pa.Array]] = [[pa.array([], pa.large_string())] for _ in range(width)]
    rows = iter(rows)
    while batch := list(islice(rows, max(1, 200_000 // width))):
        for chunk, cells in zip(
            chunks, zip_longest([""] * width, *batch, fillvalue=""), strict=False
        ):
            chunk.append(pa.array(cells[1:], pa.large_string()))
    return [pa.concat_arrays(chunk) for chunk in chunks]


def find_header(
    head: list[Row], name: str, wanted: Sequence[str], options: Mapping[str, Any]
) -> tuple[int, list[str]]:
    """How many rows come before the data, and the columns' names."""
    if not any(map(filled, head)):
        raise WarpkrigeError(f"{name} is empty. Check the path, or export the table again.")
    given = options.get("header")
    if given == 0:
        return 0, [str(number + 1) for number in range(max(map(len, head)))]
    if given is not None:
        if given > len(head) or not filled(head[given - 1]):
            raise WarpkrigeError(f"{name} has no names in row {given}. Correct `header`.")
        return given, list(head[given - 1])
    extents = [extent(row) for row in head if filled(row) and not NOTE.match(row[0])]
    usual = int(np.quantile(extents or [1], 0.75, method="lower"))

    def merit(row: Row) -> tuple[int, bool, bool, bool]:
        spans = extent(row) >= usual and filled(row) >= max(min(2, usual), 0.75 * usual)
        remark = bool(row and NOTE.match(row[0]))
        return matched(row, wanted), spans, not remark, filled(row) > 0

    merits = [merit(row) for row in head]
    index = merits.index(max(merits))
    return index + 1, list(head[index]) or [""]


def matched(row: Row, wanted: Sequence[str]) -> int:
    """How many of the wanted names the row holds."""
    words = {cell for cell in row if cell in wanted or _LETTER.search(cell)} if wanted else ()
    return len(set(map(loose, wanted)) & set(map(loose, words)))


def filled(row: Row) -> int:
    """How many cells hold something."""
    return sum(1 for cell in row if cell.strip())


def extent(row: Row) -> int:
    """The number of the last cell that holds something."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def _as_text(values: Any) -> pa.Array:
    try:
        array = pa.array(values, from_pandas=True)
        text = pc.fill_null(pc.cast(array, pa.large_string()), "")
    except (pa.ArrowException, TypeError):
        return pa.array([cell_text(value) for value in values], pa.large_string())
    if not (pa.types.is_floating(array.type) or pa.types.is_decimal(array.type)):
        return text
    whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 1e15))
    if pc.all(whole).as_py():  # long ids would otherwise be written as 3.9001e+10
        return pc.fill_null(pc.cast(pc.cast(array, pa.int64()), pa.large_string()), "")
    return pc.replace_substring_regex(text, r"^(-?[0-9]+\.[0-9]{3})$", r"\10")
