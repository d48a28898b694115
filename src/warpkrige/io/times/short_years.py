"""Years that are written with two digits."""

from collections.abc import Sequence

import numpy as np

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import warn
from warpkrige.io.wording import quoted

_LATEST = 2049


def in_full(years: Ints, cells: Sequence[str] | None = None) -> Ints:
    """Give years under 100 their century. With their ``cells``, warn of the guess.

    They are kept as close together as can be, and the last of them lies in 1950 to 2049.

    >>> in_full(np.array([98, 1])).tolist(), in_full(np.array([45, 55])).tolist()
    ([1998, 2001], [1945, 1955])
    """
    short = years < 100
    if not short.any():
        return years
    distinct = np.unique(years[short])
    last = distinct[np.argmax(np.diff(distinct, append=distinct[0] + 100))]
    end = _LATEST - (_LATEST - last) % 100
    years = np.where(short, end - (end - years) % 100, years)
    if cells is not None:
        at = int(np.argmax(short))
        warn(
            f"The time {quoted(cells[at])} is taken to lie in {years[at]}. If that is wrong, write "
            "years in full, or set `time_format: number` for numbered steps."
        )
    return years


def look_like_years(texts: Sequence[str], yearly: bool) -> bool:
    """Whether bare numbers are years: their heading is ``yearly``, or they pass from 99 to 00.

    Steps that count from 1 are none, unless such a heading stands over 01.
    """
    if not all(text.isascii() and text.isdecimal() and len(text) <= 2 for text in texts):
        return False
    values = np.unique([int(text) for text in texts])
    if not yearly:
        return bool({0, 99} <= set(values) and np.diff(values).max() >= 40)
    padded = any(len(text) == 2 and text[0] == "0" for text in texts)
    return bool(padded or values[0] > 1 or np.diff(values).max(initial=0) >= 40)
