"""What legends call a variable."""

import xarray as xr

from warpkrige.io.wording import readable_unit


def quantity_of(variable: xr.DataArray) -> str:
    """A variable's name for a legend, with its unit where the name does not imply it."""
    name = str(variable.attrs.get("long_name", variable.name))
    unit = readable_unit(str(variable.attrs.get("units", "1")))
    # A rate's name says what it is per, and its CF unit, such as "1e-05 year-1", says it again.
    implied = not unit or unit[0].isdigit() or " per " in name or f"({unit})" in name
    return name[:1].upper() + name[1:] + ("" if implied else f" ({unit})")


def quantity_alone(variable: xr.DataArray) -> str:
    """`quantity_of` for a map that stands alone, where nothing else says what a rate is per."""
    name, words = quantity_of(variable), str(variable.attrs.get("units", "1")).split()
    if " per " in name or not words or not words[0][0].isdigit() or words == ["1"]:
        return name
    factor, *rest = words
    try:
        size = 1 / float(factor)
    except (ValueError, ZeroDivisionError):
        return f"{name} ({' '.join(words)})"
    rest = [f"per {word.removesuffix('-1')}" if word.endswith("-1") else word for word in rest]
    return f"{name} ({' '.join([f'per {size:,.10g}'] * (size != 1) + rest)})"
