"""Numbers as people write them: either decimal mark, groups of thousands, marks for no value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Bools, Floats

MISSING_MARKS = (
    *("", "na", "n/a", "n.a.", "n.a", "nan", "null", "none", "missing", "nd", "n.d.", "no data"),
    *("\\n", "<na>", "#n/a", "#na", "#div/0!", "#value!", "#null!", "#ref!", "#num!"),
    *("?", ":", "(x)", "(na)", "unknown", "not available", "not applicable", "not reported"),
)
MISSING_NUMBERS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_ONLY_DOTS_OR_DASHES = r"^[-.\x{2026}]+$"
_BOUND = "[0-9][0-9.,]*"
_RANGES = (
    rf"(=?[<>\x{{2264}}\x{{2265}}]=?|(less|fewer|more|greater) than|under|over)\s*{_BOUND}",
    rf"{_BOUND}\s*(\+|or (less|fewer|more))",
    r"[0-9]+([.,][0-9]{3})*\s*(-|to)\s*[0-9]+([.,][0-9]{3})*",
)
_CENSORED = rf"^({'|'.join(_RANGES)}|\*+|suppressed|unreliable|confidential|x|: ?@?c)$"
_REMARKS = "unreliable|provisional|preliminary|estimated?|revised|imputed|forecast|[a-jl-z]"
# Eurostat writes its flags in the order of the alphabet, which keeps most units out.
_FLAG = rf"([0-9])(?: +b?c?d?e?f?i?n?p?r?s?u?z?(?:@C)?| *[(\[](?i:{_REMARKS})[)\]])$"
_FLAGGED_GAP = r"^: ?[a-z@]{1,4}$"
_PLAIN = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?$"
_DASH = r"[\x{2212}\x{2010}-\x{2015}]"
_TIDYING = (
    (r"^'", ""),
    (_DASH, "-"),
    (r"^([-(]?)\s*[+$\x{20ac}\x{a3}\x{a5}]\s*", r"\1"),
    (r"([0-9])[\s\p{Zs}]*[%$\x{20ac}\x{a3}*\x{2020}\x{2021}]+$", r"\1"),
    (r"^\(([0-9.,]+)\)$", r"-\1"),
)
_SPACED_GROUPS = r"^-?[0-9]{1,3}([\p{Zs}'\x{2019}][0-9]{3})+([.,][0-9]+)?$"


def _pattern(decimal: str, group: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(\{group}[0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(\{group}[0-9]{{2}})+\{group}[0-9]{{3}}" if group == "," else grouped
    whole = f"([0-9]+|{grouped}|{lakhs})"
    return rf"^-?({whole}(\{decimal}[0-9]*)?|\{decimal}[0-9]+)(e[-+]?[0-9]+)?$"


@dataclass(frozen=True)
class Readings:
    """What each cell is worth if the decimal mark is a point, and if it is a comma (else NaN)."""

    point: Floats
    comma: Floats
    missing: Bools
    censored: Bools
    dashes: Bools
    """The dashes that count as missing although nobody listed them."""
    flagged: Bools
    """The numbers that have a flag after them, as ``100 e`` has."""

    @property
    def unreadable(self) -> Bools:
        return ~(np.isfinite(self.point) | np.isfinite(self.comma) | self.missing | self.censored)

    @property
    def ambiguous(self) -> Bools:
        """Cells like 1,234 and 1.234."""
        return np.isfinite(self.point) & np.isfinite(self.comma) & (self.point != self.comma)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell proves, as 0.5 and 1,234,567 prove the point."""
        point, comma = np.isfinite(self.point), np.isfinite(self.comma)
        proofs = {".": point & ~comma, ",": comma & ~point}
        return {mark for mark, cells in proofs.items() if cells.any()}

    def values(self, decimal: str) -> Floats:
        """The numbers, with ``decimal`` deciding the ambiguous cells only."""
        first, second = (self.point, self.comma) if decimal == "." else (self.comma, self.point)
        return np.where(np.isfinite(first), first, second)


def readings_of(
    cells: pa.Array, missing: Sequence[object] = (), zero: Sequence[object] = ()
) -> Readings:
    """Read trimmed text both ways. ``missing`` and ``zero`` list marks that mean these."""
    text = pc.utf8_lower(cells)
    if zero:
        text = pc.if_else(pa.array(among(text, zero)), pa.scalar("0", text.type), text)
    plain, listed = matches(text, _PLAIN), among(text, missing)
    absent = listed | _flags(pc.is_in(text, pa.array(MISSING_MARKS, text.type)))
    dashes = np.zeros(len(text), dtype=bool)
    censored, flagged = dashes.copy(), dashes.copy()
    if not (plain | absent).all():
        odd = pa.array(~plain)
        written = cells.filter(odd)
        flags = matches(written, _FLAG) & ~matches(written, r" (bn|in|ns)$")
        flagged[~plain] = flags
        bare = pc.utf8_lower(pc.replace_substring_regex(written, _FLAG, r"\1"))
        tidy = tidied(pc.if_else(pa.array(flags), bare, text.filter(odd)))
        absent[~plain] |= matches(tidy, _ONLY_DOTS_OR_DASHES)
        dashes[~plain] = matches(tidy, "^-+$")
        censored[~plain] = matches(tidy, _CENSORED)
        absent[~plain] |= matches(tidy, _FLAGGED_GAP) & ~censored[~plain]
        text = pc.replace_with_mask(text, odd, tidy)

    def read(decimal: str, group: str) -> Floats:
        valid = matches(text, _pattern(decimal, group)) & ~absent
        digits = pc.replace_substring(text.filter(pa.array(valid)), group, "")
        values = np.full(len(text), np.nan)
        values[valid] = pc.cast(pc.replace_substring(digits, decimal, "."), pa.float64())
        return np.where(np.isinf(values), np.nan, values)

    point, comma = read(".", ","), read(",", ".")
    return Readings(point, comma, absent, censored & ~absent, dashes & ~listed, flagged & ~absent)


def typed_readings(cells: pa.Array, missing: Sequence[object], zero: Sequence[object]) -> Readings:
    """`readings_of` cells that were written from numbers, and so have one reading."""
    present = pc.if_else(pc.equal(cells, ""), pa.scalar(None, cells.type), cells)
    values = np.array(pc.cast(present, pa.float64()).to_numpy(zero_copy_only=False))
    values[among(cells, zero)] = 0
    values[among(cells, missing)] = np.nan
    never, finite = np.zeros(len(values), dtype=bool), np.where(np.isinf(values), np.nan, values)
    return Readings(finite, finite, np.isnan(values), never, never, never)


def among(text: pa.Array, marks: Sequence[object]) -> Bools:
    """Which lower-case cells are one of these marks. One kind of dash stands for all."""
    if not marks:
        return np.zeros(len(text), dtype=bool)
    listed = pa.array([str(mark).strip().lower() for mark in marks], text.type)
    text, listed = (pc.replace_substring_regex(each, _DASH, "-") for each in (text, listed))
    return _flags(pc.is_in(text, listed))


def decimal_mark(
    readings: Readings, whole: bool, delimiter: str, marks_elsewhere: Callable[[], set[str]]
) -> tuple[str | None, bool]:
    """The mark that settles cells like 1,234, or None if nothing does; and whether it is certain.

    The evidence is, in this order: the other cells of the column; the other columns; that the
    column holds ``whole`` numbers; and the habits that go with the ``delimiter``.
    """
    ambiguous = readings.ambiguous
    if not ambiguous.any():
        return ".", True
    marks = readings.marks or marks_elsewhere()
    pointed = np.abs(readings.point[ambiguous]) < np.abs(readings.comma[ambiguous])
    if len(marks) == 1:
        # Only another column says that these counts have three decimals.
        is_odd = whole and not readings.marks and (pointed == (marks == {"."})).any()
        return marks.pop(), not is_odd
    if readings.marks or pointed.any() != pointed.all():
        return None, False
    if not pointed.any():
        return (".", True) if whole else (None, False)
    if whole:
        return ("," if delimiter == ";" else None), False
    if delimiter != ";":
        return ".", True
    # 812 beside 1.234 looks like thousands; 0.812 would have proved the point above.
    bare = np.isfinite(readings.point) & ~ambiguous & (np.abs(readings.point) >= 10)
    return (None if bare.any() else "."), False


def tidied(text: pa.Array) -> pa.Array:
    """Cells without signs of currency, footnotes and spaces in numbers, and with plain dashes."""
    if matches(text, r"[\x{ff01}-\x{ff5e}]").any():  # the full-width forms of East Asian keyboards
        narrow = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
        text = pa.array([cell.translate(narrow) for cell in text.to_pylist()], text.type)
    for pattern, replacement in _TIDYING:
        text = pc.replace_substring_regex(text, pattern, replacement, max_replacements=1)
    joined = pc.replace_substring_regex(text, r"[\p{Zs}'\x{2019}]", "")
    return pc.if_else(pc.match_substring_regex(text, _SPACED_GROUPS), joined, text)


def matches(text: pa.Array, pattern: str) -> Bools:
    """Which cells hold a match of a regular expression."""
    return _flags(pc.match_substring_regex(text, pattern))


def _flags(array: pa.Array) -> Bools:
    return np.array(array.to_numpy(zero_copy_only=False), dtype=bool)
