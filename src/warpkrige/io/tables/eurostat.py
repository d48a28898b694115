"""Eurostat's bulk files, whose first column holds all keys: ``unit,sex,geo\\TIME_PERIOD``."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.tables.cells import TextCells, matched
from warpkrige.io.wording import listed, quoted

_PACKED = r"(\w+(?:,\w+)*)\\\w[\w ]*"
_HEADER = re.compile(rf'(?:^|([\t;]))"?{_PACKED}"?([\t;,]|\r?$)', re.MULTILINE)


def packed_delimiter(text: str) -> str | None:
    """The delimiter beside a heading of packed keys, whose own commas are none."""
    found = _HEADER.search(text[:5000]) if "\\" in text[:5000] else None
    return (found[1] or found[3].strip("\r")) if found and "," in found[2] else None


def unpacked_keys(cells: TextCells, name: str, wanted: Sequence[str]) -> TextCells:
    """The cells with a column for each key, unless the packed column is asked for as it is."""
    for at, heading in enumerate(cells.header[:20]):
        found = re.fullmatch(_PACKED, heading.strip())
        if found and not matched([heading], wanted):
            keys = found[1].split(",")
            columns = _split(cells, at, keys, name) if len(keys) > 1 else [cells.columns[at]]
            return replace(
                cells,
                header=[*cells.header[:at], *keys, *cells.header[at + 1 :]],
                columns=[*cells.columns[:at], *columns, *cells.columns[at + 1 :]],
                typed=frozenset(k + (len(keys) - 1) * (k > at) for k in cells.typed),
            )
    return cells


def _split(cells: TextCells, at: int, keys: Sequence[str], name: str) -> list[pa.Array]:
    column = cells.columns[at]
    blank = pa.scalar("," * (len(keys) - 1), column.type)
    parts = pc.split_pattern(pc.if_else(pc.match_substring(column, ","), column, blank), ",")
    if (row := pc.index(pc.equal(pc.list_value_length(parts), len(keys)), False).as_py()) >= 0:
        raise WarpkrigeError(
            f"{name}, row {cells.rows[row]}: {quoted(column[row].as_py())} does not hold the keys "
            f"{listed(keys)}. Correct it, or delete the row."
        )
    return [pc.list_element(parts, k) for k in range(len(keys))]
