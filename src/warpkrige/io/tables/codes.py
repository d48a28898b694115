"""Numbers that stand for no value, although nobody listed them."""

import re

import numpy as np

from warpkrige.core.arrays import Bools, Floats

_CODE = re.compile(r"9{2,}(\.9+)?|9{2,}[0-8]|9+\.9{2,}|(\d)\2{2,}(\.\2+)?|77|88|[1-9]e\+?\d\d")
_LIMITS_OF_TYPES = (255, 32767, 32768, 65535, 2147483647, 2147483648)


def likely_codes(values: Floats, whole: bool) -> Bools:
    """Which of a column's distinct values look like -99.9 or 8888, and lie beyond all others.

    ``whole`` numbers count things, and may well have one that is much the largest.
    """
    known = np.unique(values[np.isfinite(values)])
    ends = np.unique(np.concatenate([known[:4], known[-4:]]))
    codes = [end for end in ends if _is_code(end)]
    rest = known[~np.isin(known, codes)]
    if len(rest) < (1 if whole else 3) or not codes:
        return np.zeros(len(values), dtype=bool)
    # Few values say little of how far others may lie.
    reach = np.ptp(rest) * (1 + 10 / len(rest)) if not whole else 10 * max(rest[-1], 10)
    below = rest[0] - reach
    if not whole and rest[0] >= 0 and len(rest) >= 6:
        below = max(below, min(rest[0] - 10 * (rest[5] - rest[0]) / 5, 0))
    return np.isin(values, codes) & ((values < below) | (values > rest[-1] + reach))


def _is_code(value: float) -> bool:
    size = abs(value)
    is_fill = size in _LIMITS_OF_TYPES or size >= 1e20 or value in (-1, -7, -8, -9)
    return is_fill or bool(_CODE.fullmatch(f"{size:.15g}"))
