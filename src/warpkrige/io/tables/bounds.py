"""Cells that give a count only by its bounds: ``<5``, ``1-4``, ``100+``, or a declared mark."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Floats
from warpkrige.io.tables.numbers import Readings, among, tidied

Ranges = Mapping[str, Sequence[float | None]]
"""The least and the greatest count behind each mark. None is no limit."""

_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)*")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,][0-9]{3})+")


def bounds_of(cells: pa.Array, readings: Readings, declared: Ranges) -> Floats:
    """The least and the greatest count that each cell allows, as (2, cell); NaN if it is no range.

    >>> from warpkrige.io.tables.numbers import readings_of
    >>> cells = pa.array(["<5", "10+", "7", "-1"])
    >>> bounds_of(cells, readings_of(cells), {"-1": (1, 9)}).tolist()
    [[0.0, 10.0, nan, 1.0], [4.0, inf, nan, 9.0]]
    """
    bounds = np.full((2, len(cells)), np.nan)
    if readings.censored.any():
        texts = tidied(pc.utf8_lower(cells.filter(pa.array(readings.censored))))
        bounds[:, readings.censored] = np.transpose([_evident(text) for text in texts.to_pylist()])
    for mark, (low, high) in declared.items():
        marked = among(pc.utf8_lower(cells), [mark])
        if is_code(mark):
            marked |= readings.values(".") == float(mark)
        bounds[:, marked] = [[low or 0], [np.inf if high is None else high]]
    return bounds


def is_code(mark: str) -> bool:
    """Whether a mark is a number, such as -1."""
    return bool(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", mark))


def _evident(text: str) -> tuple[float, float]:
    numbers = list(map(_number, _NUMBER.findall(text)))
    if not numbers:
        return np.nan, np.nan
    first, last = numbers[0], numbers[-1]
    is_closed = bool(re.search(r"[=+≤≥]|\bor\b", text))
    if len(numbers) > 1:
        low, high = first, last
    elif re.search("[<≤]|less|fewer|under", text):
        low, high = 0.0, np.floor(last) if is_closed else np.ceil(last) - 1
    else:
        low, high = np.ceil(first) if is_closed else np.floor(first) + 1, np.inf
    return (low, high) if low <= high else (np.nan, np.nan)


def _number(text: str) -> float:
    """Counts are whole, so a mark before three digits is one of thousands."""
    if _GROUPED.fullmatch(text):
        return float(re.sub("[.,]", "", text))
    return float(text.replace(",", ".")) if len(re.findall("[.,]", text)) < 2 else np.nan
