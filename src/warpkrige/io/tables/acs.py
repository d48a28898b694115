"""The US Census Bureau's tables: a row of labels under the codes, and its marks for no estimate."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.io.names import match
from warpkrige.io.tables.cells import TextCells

MARGIN = re.compile(
    r"(?i)^\s*[a-z]{1,2}\d{2,6}\w*[_ ](\d{3,4}p?m|m\d{3})\s*$|margin of error|(^|[\W_])moe($|[\W_])"
)
_VARIABLE = re.compile(r"(?i)^\s*(B|C|S|CP|DP|K)\d{2,6}\w*[_ ](\d{3,4}P?[EM]|[EM]\d{3})\s*$|!!")
_GEOGRAPHY = ("GEO_ID", "GEO.id", "Geography", "id")
_NO_ESTIMATE = r"^(N|\*{2,3}|-(2{9}|3{9}|6{9}|8{9}|9{9})(\.0+)?)$"
_CONTROLLED = r"^(\*{5}|-5{9}(\.0+)?)$"


def without_labels(cells: TextCells, wanted: Sequence[str]) -> TextCells:
    """Take out a second header row. A column goes by its label if that is what is ``wanted``."""
    if not len(cells.rows) or not any(map(_is_census, cells.header[:8])):
        return cells
    labels = [column[0].as_py().strip() for column in cells.columns]
    if not any("!!" in label or label in _GEOGRAPHY[2:] for label in labels):
        return cells
    header = list(cells.header)
    for at in match([name for name in wanted if match([name], header)[0] < 0], labels):
        if at >= 0:
            header[at] = labels[at]
    return replace(
        cells, header=header, columns=[column[1:] for column in cells.columns], rows=cells.rows[1:]
    )


def _is_census(heading: str) -> bool:
    return heading.strip() in _GEOGRAPHY[:2] or bool(_VARIABLE.search(heading))


def with_plain_marks(cells: TextCells) -> TextCells:
    """The survey's codes for no estimate become blanks, and that for a controlled margin zero."""
    columns = list(cells.columns)
    for at in (at for at, heading in enumerate(cells.header) if _VARIABLE.search(heading)):
        columns[at] = _plain(columns[at], bool(MARGIN.search(cells.header[at])))
    return replace(cells, columns=columns)


def _plain(column: pa.Array, is_margin: bool) -> pa.Array:
    if not pc.any(pc.match_substring_regex(column, r"[-N*]")).as_py():
        return column
    column = pc.replace_substring_regex(column, _NO_ESTIMATE, "")
    column = pc.replace_substring_regex(column, _CONTROLLED, "0" if is_margin else "")
    return pc.replace_substring_regex(
        column, r"^([0-9][0-9,.]*)-$", r"<=\1"
    )  # an open-ended median
