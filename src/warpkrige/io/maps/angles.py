"""Longitudes and latitudes in degrees, minutes and seconds."""

import re

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.tables.numbers import MISSING_MARKS, MISSING_NUMBERS
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import quoted

SEXAGESIMAL = r"[°º˚]|[0-9]\s*[NSEW]$|^[NSEW]\s*[0-9]|[0-9][:d][0-9]|^[-+]?\d+[ -]\d\d?([ .,-]|$)"
"""What only such a cell holds."""
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"'?([-+\u2212NSEW]?)\s*{_PART}(?:(?:\s*[°º˚D:-]\s*|\s+){_PART}"
    rf"(?:(?:\s*['\u2032\u2019M:-]\s*|\s+){_PART})?)?\s*(?:''|[°º˚'\u2032\u2019\"\u2033\u201d])?"
    r"\s*([NSEW]?)"
)


def degrees_of(table: Table, column: str) -> Floats:
    """Degrees from cells such as 41.5N, 87°37'12"W, -000:27:00 or 47 04 12 S."""
    codes, cells = table.factor(column)
    absent = {*MISSING_MARKS, *map(str, MISSING_NUMBERS)}
    absent |= {str(mark).lower() for mark in table.options.missing or ()}
    angles = [np.nan if cell.lower() in absent else _angle(cell) for cell in cells]
    if None in angles:
        at = angles.index(None)
        raise WarpkrigeError(
            f"{table.place(int(np.argmax(codes == at)), column)}: {quoted(cells[at])} is not an "
            "angle. Write it as -8.1, 8°06'00\"W or -8:06:00."
        )
    return np.array(angles, dtype=float)[codes]


def _angle(cell: str) -> float | None:
    # In 47d04m12s the s is for seconds, and not for south.
    parts = _ANGLE.fullmatch(re.sub(r"(m\s*[\d.,]+)s", r"\1", cell).upper())
    if parts is None:
        return None
    degrees, minutes, seconds = (float((parts[k] or "0").replace(",", ".")) for k in (2, 3, 4))
    if max(minutes, seconds) > 60 or (parts[3] and degrees % 1) or (parts[4] and minutes % 1):
        return None
    size = degrees + minutes / 60 + seconds / 3600
    return -size if {parts[1], parts[5]} & {"-", "\u2212", "S", "W"} else size
