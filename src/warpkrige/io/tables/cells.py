"""What all formats of table come down to: a header, and columns of text."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice, zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import loose
from warpkrige.settings.inputs import TableSettings

if TYPE_CHECKING:
    import pandas as pd

HEAD_ROWS = 200
_NOTE_WORDS = "sources?|notes?|footnotes?|fontes?|fuentes?|notas?|quelle"
NOTE = re.compile(rf"#($|[^n0-9]|n[^/])|//|(data )?({_NOTE_WORDS})\s*:", re.IGNORECASE)
_LETTER = re.compile(r"[^\W\d_]")
# A fourth decimal keeps 1.234 from being taken for a thousand and more.
_THREE_DECIMALS = r"^(-?[0-9]+\.[0-9]{3})([eE][-+]?[0-9]+)?$"

Row = Sequence[str]


@dataclass(frozen=True)
class Files:
    """The files behind one table, whose rows are numbered through them all.

    ``ends`` has each file's last number, and ``lacking`` the files without each heading. They are
    ``mixed`` if they differ in their format or delimiter.
    """

    names: Sequence[str]
    ends: Ints
    lacking: Mapping[str, Sequence[int]]
    mixed: bool

    def holding(self, rows: Any) -> Any:
        """The position of the file that holds each row."""
        return np.searchsorted(self.ends, rows)

    def locate(self, row: int) -> tuple[str, int]:
        """A row's file, and its number there."""
        at = int(self.holding(row))
        return self.names[at], int(row - (self.ends[at - 1] if at else 0))


@dataclass(frozen=True)
class TextCells:
    """Text as it stands in the file. ``rows`` numbers the rows as a spreadsheet would.

    A frame's row n has the label ``labels[n - 1]``, and ``keys`` are the columns of its index.
    The columns at the positions ``typed`` were numbers, so their text need not be guessed at.
    ``above`` are the lines down to its header, ``units`` those that a file records for
    its columns, and ``notes`` sentences on how it was read.
    """

    header: list[str]
    columns: list[pa.Array]
    rows: Ints
    delimiter: str = ""
    labels: "pd.Index | None" = None
    keys: Sequence[str] = ()
    typed: frozenset[int] = frozenset()
    above: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    files: Files | None = None
    notes: tuple[str, ...] = ()


def trimmed(cells: pa.Array) -> pa.Array:
    """A column, plain or encoded, without the blanks around its cells."""
    if isinstance(cells, pa.DictionaryArray):
        distinct = compacted(trimmed(cells.dictionary).dictionary_encode())
        return (
            cells if distinct.dictionary.equals(cells.dictionary) else distinct.take(cells.indices)
        )
    cells = pc.utf8_trim(cells, " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000")
    if pc.any(pc.starts_with(cells, '="')).as_py():  # how exports keep Excel from dropping zeros
        cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    return cells


def compacted(cells: pa.DictionaryArray) -> pa.DictionaryArray:
    """An encoded column with only the cells that occur, in their order, and the smallest codes."""
    used = cells.indices.dictionary_encode()
    codes = used.indices.cast(pa.int16()) if len(used.dictionary) < 2**15 else used.indices
    return pa.DictionaryArray.from_arrays(codes, cells.dictionary.take(used.dictionary))


def plain(cells: pa.Array) -> pa.Array:
    """A column with each row's own text, if it was encoded."""
    return cells.dictionary_decode() if isinstance(cells, pa.DictionaryArray) else cells


def typed_cells(columns: Mapping[str, Any], length: int) -> TextCells:
    """The cells of a format that knows its types, from arrays by name."""
    texts = [as_text(values) for values in columns.values()]
    return TextCells(list(columns), texts, np.arange(1, length + 1))


def cell_text(value: Any) -> str:
    """A typed value as text that can be read in only one way."""
    if isinstance(value, float | np.floating | Decimal):
        if float(value).is_integer() and value == int(value):
            return str(int(value))
        return re.sub(_THREE_DECIMALS, r"\g<1>0\2", str(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta) and value == value:  # or an angle, in a spreadsheet
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value < datetime.timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:02g}"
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
    head: list[Row], name: str, wanted: Sequence[str], options: TableSettings
) -> tuple[int, list[str]]:
    """How many rows come before the data, and the columns' names."""
    if not any(map(filled, head)):
        raise WarpkrigeError(f"{name} is empty. Check the path, or export the table again.")
    given = options.header
    if given == 0:
        return 0, [str(number + 1) for number in range(max(map(len, head)))]
    if given is not None:
        if given > len(head) or not filled(head[given - 1]):
            raise WarpkrigeError(f"{name} has no names in row {given}. Correct `header`.")
        return given, list(head[given - 1])
    extents = [extent(row) for row in head if filled(row) and not NOTE.match(row[0])]
    usual = int(np.quantile(extents or [1], 0.75, method="lower"))
    if len(extents) > 3 and len(set(extents[-3:])) == 1:  # a few rows under a long preamble
        usual = max(usual, extents[-1])

    def merit(row: Row) -> tuple[int, bool, bool, bool]:
        spans = extent(row) >= usual and filled(row) >= max(min(2, usual), 0.75 * usual)
        remark = bool(row and NOTE.match(row[0]))
        return matched(row, wanted), spans, not remark, filled(row) > 0

    merits = [merit(row) for row in head]
    index = merits.index(max(merits))
    header = list(head[index]) or [""]
    # Periods may stand a row above the headings of the keys.
    upper, named = head[index - 1] if index else (), extent(header)
    if named and filled(upper[named:]) > 1 and all(map(_is_dated, upper[named:])):
        header = [*header[:named], *upper[named:]]
    return index + 1, header


def _is_dated(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*((19|20)\d\d.{0,6})?\s*", cell))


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


def as_text(values: Any) -> pa.Array:
    """`cell_text` of a whole column, and quickly if its values are of one type."""
    try:
        array = pa.array(values, from_pandas=True)
        if isinstance(array, pa.ChunkedArray):
            array = array.combine_chunks()
        if pa.types.is_float16(array.type):
            array = pc.cast(array, pa.float32())
        text = pc.fill_null(pc.cast(array, pa.large_string()), "")
    except (pa.ArrowException, TypeError):
        return pa.array([cell_text(value) for value in values], pa.large_string())
    if not (pa.types.is_floating(array.type) or pa.types.is_decimal(array.type)):
        return text
    whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 1e15))
    if pc.all(whole).as_py():  # long ids would otherwise be written as 3.9001e+10
        return pc.fill_null(pc.cast(pc.cast(array, pa.int64()), pa.large_string()), "")
    if not pc.any(pc.match_substring_regex(text, _THREE_DECIMALS)).as_py():  # which is far quicker
        return text
    return pc.replace_substring_regex(text, _THREE_DECIMALS, r"\10\2")
