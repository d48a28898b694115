"""Telling rain from other data, and the colours in which it is shown."""

import re
from typing import Any

import xarray as xr

from warpkrige.render.scales import RAIN
from warpkrige.settings.animation import AnimationSettings

_NAMES = re.compile(r"(?<![a-z])(rain(fall)?|precip(itation)?|prcp)(?![a-z])", re.IGNORECASE)
_LEAST_DRY = 0.05
_COLOUR_MAPS = {
    "colour_map": RAIN,
    "uncertainty_colour_map": "YlOrBr",
    "diverging_colour_map": "BrBG",
}


def is_rain(observations: xr.Dataset) -> bool:
    """Whether these are stations' amounts that are often zero, or that go by a name of rain."""
    value = observations["value"]
    if "station" not in value.dims or (value < 0).any():
        return False
    is_named = _NAMES.search(str(value.attrs.get("long_name", "")))
    return bool(is_named or (value == 0).sum() >= _LEAST_DRY * value.count())


def suited_to(observations: xr.Dataset, animation: AnimationSettings) -> AnimationSettings:
    """The settings, with the scale and the colours of rain where they leave the choice open."""
    if animation.scale != "auto" or not is_rain(observations):
        return animation
    usual = AnimationSettings()
    chosen: dict[str, Any] = {
        key: name
        for key, name in _COLOUR_MAPS.items()
        if getattr(animation, key) == getattr(usual, key)
    }
    return animation.changed(scale="sqrt", **chosen)
