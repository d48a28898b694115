"""Pieces of sentences about users' files and about results."""

from collections.abc import Iterable
from typing import Any

from warpkrige.core.errors import listing


def quoted(item: object) -> str:
    """A cell or a name, in quotes and on one short line."""
    text = "".join(c if c.isprintable() else " " for c in str(item)[:61])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listed(items: Iterable[object], limit: int = 8) -> str:
    """The first few cells or names in quotes, and how many more there are."""
    return listing(map(quoted, items), limit)


def counted(number: int, noun: str) -> str:
    """A number with its noun: '1 row', '1,200 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_list(setting: Any) -> list[Any]:
    """A setting that may be absent, one item, or a list."""
    if setting is None:
        return []
    is_several = isinstance(setting, Iterable) and not isinstance(setting, str | bytes)
    return list(setting) if is_several else [setting]


def amount(value: float, units: str) -> str:
    """A number with its unit, to three digits or the nearest whole number."""
    number = f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    return f"{number} {readable_unit(units)}".strip()


def in_bytes(size: float) -> str:
    """``36 MB`` or ``1.2 GB``."""
    number, unit = (size / 1e9, "GB") if size >= 0.995e9 else (max(size / 1e6, 0.1), "MB")
    return f"{float(f'{number:.2g}'):,.10g} {unit}"


def length(value: float, units: str, digits: int = 3) -> str:
    """A distance in km, or in a plain plane's units, rounded to so many digits."""
    return f"{float(f'{value:.{digits}g}'):,.10g} {'km' if units == 'km' else 'units'}"


def readable_unit(units: str) -> str:
    """A CF unit as a reader writes it; nothing for a plain number."""
    return {"1": "", "degC": "°C", "degF": "°F", "degree_Celsius": "°C"}.get(units, units)
