"""Tables in plain text: their encoding, their delimiter and their rows."""

import codecs
import csv
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.tables.aligned import RULE, aligned_rows, cut_at_delimiters
from warpkrige.io.tables.cells import (
    HEAD_ROWS,
    NOTE,
    Row,
    TextCells,
    columns_of,
    extent,
    filled,
    find_header,
    matched,
)
from warpkrige.io.tables.eurostat import packed_delimiter
from warpkrige.io.wording import counted, quoted
from warpkrige.settings.inputs import TableSettings

log = logging.getLogger(__name__)

QUICK_FROM_CHARACTERS = 200_000
_DELIMITERS = "\t;|, "
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decoded(data: bytes, name: str, encoding: str | None) -> str:
    """Text in the given encoding, or the marked one, or UTF-8, or else the Western code page."""
    encoding = encoding or next((_BOMS[bom] for bom in _BOMS if data.startswith(bom)), None)
    stated, start = encoding, data[:2000]
    if encoding is None and start.rstrip(b"\0").count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is None and _is_damaged_utf8(data):
        warn(f"{name} is UTF-8 but for a few bytes, which are read as \ufffd.")
        data = data.decode(errors="replace").encode()
    for candidate in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(candidate).rstrip("\0\x1a").replace("\ufeff", "")
        except (UnicodeError, LookupError):
            continue
        if "\0" in text or len(re.findall("[\1-\7\x0e-\x19]", text[:2000])) > 20:
            break
        if candidate != "utf-8":
            log.info("%s: read as %s.", name, candidate)
        # Western languages never have so many accented letters in a row; other scripts do.
        if not encoding and candidate != "utf-8" and (run := re.search(r"[^\x00-\x7f]{4,}", text)):
            warn(f"{name} as {candidate} holds {quoted(run[0])}. Give its `encoding`.")
        if re.match(
            r"\s*(<!doctype|<html|<\?xml|\{\s*\"|\[\s*(\{|\[\s*\"))", text[:200], re.IGNORECASE
        ):
            raise WarpkrigeError(f"{name} holds HTML, XML or JSON, not a table. Save it as CSV.")
        return text
    what = (
        f"not text in {stated}" if stated else "a binary file of an unknown kind, or damaged text"
    )
    raise WarpkrigeError(f"{name} is {what}. Save it as CSV or .xlsx, or give its `encoding`.")


def _is_damaged_utf8(data: bytes) -> bool:
    if data.isascii():
        return False
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd") - data.count("\ufffd".encode())
    return 0 < damaged < len(re.findall(r"[^\x00-\x7f\ufffd]", text[:10_000_000])) / 2


def text_cells(
    text: str,
    name: str,
    wanted: Sequence[str],
    options: TableSettings,
    like: TextCells | None = None,
) -> TextCells:
    """Split text at the delimiter that finds the ``wanted`` columns, or gives even rows.

    If the text has the header line of the cells that it is ``like``, it is split as they were.
    """
    if like and (cells := _split_like(text, like)):
        return cells
    declared = re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    given = options.delimiter or (declared and declared[1]) or packed_delimiter(text)
    candidates = {"tab": "\t", "space": " "}.get(given, given) if given else _DELIMITERS
    heads = {mark: _head(text, mark) for mark in candidates}
    delimiter = max(heads, key=lambda mark: _fit(heads[mark], wanted, mark))
    head = heads[delimiter] or list(islice(_records(text, delimiter), HEAD_ROWS))
    lines = [line.rstrip("\r\n") for line in islice(_lines(text), HEAD_ROWS + 1)]
    if delimiter == " " and options.header is None and (ruled := _ruled(lines)):
        options = options.changed(header=ruled)
    start, header = find_header(head, name, wanted, options)
    body = [row for row in head[start:] if filled(row)]
    first_line = next(iter(lines[start:]), "")
    if all(len(row) == len(header) + 1 for row in body) and re.match(r'"1"', first_line):
        header = ["", *header]  # R writes no heading above its row names
    columns = None
    if len(text) >= QUICK_FROM_CHARACTERS and body:
        columns = _quick_columns(text, delimiter, start, len(body[0]), len(header))
    if columns is None and start and (found := _by_position(text, delimiter, start, header)):
        header, columns = found[0], columns_of(found[1], len(found[0]))
    if columns is None:
        rows = islice(_records(text, delimiter), start, None)
        columns = columns_of(_checked(rows, start, header, name, delimiter), len(header))
    numbers = start + 1 + np.arange(len(columns[0]))
    return TextCells(header, columns, numbers, delimiter, above=lines[:start])


def _split_like(text: str, like: TextCells) -> TextCells | None:
    if not (like.above and like.delimiter):
        return None
    lines = [line.rstrip("\r\n") for line in islice(_lines(text), len(like.above) + 10)]
    if like.above[-1] not in lines:
        return None
    start, header = lines.index(like.above[-1]) + 1, _head(like.above[-1], like.delimiter)[0]
    if len(header) != len(like.header):
        return None
    if (columns := _quick_columns(text, like.delimiter, start, len(header), len(header))) is None:
        return None
    numbers = start + 1 + np.arange(len(columns[0]))
    return TextCells(list(header), columns, numbers, like.delimiter, above=lines[:start])


def _ruled(lines: Sequence[str]) -> int | None:
    """The number of the line above a rule that has a stroke for each column."""
    rules = (at for at, line in enumerate(lines) if RULE.fullmatch(line) and len(line.split()) > 1)
    return next((at for at in rules if at and lines[at - 1].strip()), None)


def _by_position(
    text: str, delimiter: str, start: int, header: Row
) -> tuple[list[str], list[list[str]]] | None:
    """The header and the rows of aligned columns, if the delimiter does not give even rows."""
    top, *lines = (line.rstrip("\r\n") for line in islice(_lines(text), start - 1, None))
    if '"' in top or any(line[:1] == '"' or f'{delimiter}"' in line for line in lines):
        return None
    if delimiter != " ":
        is_uneven = any(line.count(delimiter) >= len(header) for line in lines)
        rows = cut_at_delimiters(top, lines, delimiter) if is_uneven else None
        return (list(header), rows) if rows else None
    is_even = {len(line.split()) for line in lines} <= {0, len(top.split())}
    return None if is_even and not _ruled([top, *lines[:1]]) else aligned_rows(top, lines)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text))


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    # A stray quote in a comment must not open a cell.
    lines = (line.replace('"', "") if line[:2] == "# " else line for line in _lines(text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _head(text: str, delimiter: str) -> list[Row]:
    try:
        return list(islice(_records(text, delimiter), HEAD_ROWS))
    except csv.Error:
        return []


def _fit(head: list[Row], wanted: Sequence[str], delimiter: str) -> tuple[int, float]:
    """How well a delimiter splits the file: the wanted columns found, then rows of one width."""
    rows = [row for row in head if len(row) > 1]
    if not rows:
        return 0, 0.0
    regular = max(Counter(map(len, rows)).values())
    found = max(matched(row, wanted) for row in rows)
    return found, regular / (3 if delimiter == " " else 1)


def _checked(
    rows: Iterable[list[str]], start: int, header: Row, name: str, delimiter: str
) -> Iterator[Row]:
    """The rows, unless one of them shows that cells have slipped into the wrong columns."""
    width, named, short = len(header), extent(header), []
    for number, row in enumerate(rows, start + 1):
        joined = "".join(row)
        if ("\n" in joined or "\r" in joined) and any(
            line.count(delimiter) >= max(1, named - 1) and re.search(r"\d", line)
            for cell in row
            for line in cell.splitlines()[1:]
        ):
            raise WarpkrigeError(
                f"{name}, row {number}: a quote is opened and swallows the rows after it. "
                "Close or remove it."
            )
        if row and NOTE.match(row[0]) and (len(row) != width or row[0][:2] == "# "):
            row = []
        elif len(row) > width and extent(row) > width:
            raise WarpkrigeError(
                f"{name}, row {number} has {extent(row)} cells under a header of {width}. Put "
                "quotes around cells that hold the separator, or give `delimiter` and `header`."
            )
        elif len(row) < named and filled(row) > 1:
            short.append(number)
        yield row
    if short:
        warn(
            f"{name}: row {short[0]} ends before the last column ({counted(len(short), 'row')} "
            "in all). The absent cells count as missing."
        )


def _quick_columns(
    text: str, delimiter: str, start: int, width: int, named: int
) -> list[pa.Array] | None:
    """The columns of a large file with one row on each line, or None if it is not so regular."""
    from pyarrow import csv as arrow_csv

    body = text[sum(map(len, islice(_lines(text), start))) :].rstrip("\r\n") + "\n"
    if delimiter == " " or not delimiter.isascii() or f'{delimiter} "' in body or "\n# " in body:
        return None
    names, block = [str(number) for number in range(width)], min(4 * len(body), 1 << 24)
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    spilled = any(pc.any(pc.not_equal(column, "")).as_py() for column in columns[named:])
    if spilled or width < named - 1 or table.num_rows != body.count("\n"):
        return None
    blank = pa.array([""] * table.num_rows if width < named else [], pa.large_string())
    return [*columns, blank][:named]
