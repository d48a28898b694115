"""A word of warning where positive data gets a map that goes below zero."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from warpkrige.core.datasets import Chunk
from warpkrige.core.errors import warn
from warpkrige.core.transforms import Z90
from warpkrige.settings.areal import ArealSettings

_HAVE_NO_FLOOR = ("degc", "degf", "°c", "°f", "c", "f", "celsius", "degree_celsius")


def has_no_floor(value: xr.DataArray) -> bool:
    """Whether its units are those of a temperature, whose zero bounds nothing."""
    return value.attrs.get("units", "").lower() in _HAVE_NO_FLOOR


def _is_amount(observations: xr.Dataset, transform: object) -> bool:
    """Whether no value is negative, and nothing that the user chose settles the scale."""
    value = observations["value"]
    chosen = "count" in observations or transform != "auto"
    return not (chosen or has_no_floor(value)) and bool(np.nanmin(value.values) >= 0)


def _remedy(observations: xr.Dataset) -> str:
    if np.nanmin(observations["value"].values) > 0:
        return "Set `transform: log` to keep it positive, or `transform: none` to allow that."
    counts = "" if "station" in observations.dims else ", or give `count` and `population`"
    return f"Set `transform: sqrt`, which takes zeros{counts}. `transform: none` keeps this map."


def foresee_negatives(observations: xr.Dataset, settings: ArealSettings) -> None:
    """Warn, before any fit, of regions whose spread reaches well below zero."""
    is_kriged = settings.predictor not in ("kernel", "constant")
    if is_kriged and _is_amount(observations, settings.transform):
        values = observations["value"].values
        spread = np.ma.masked_invalid(values).std(axis=1).mean()
        if np.nanmean(values) < Z90 * spread:
            warn(
                "No value is negative, but they vary so much that the map, which takes them as "
                f"they are, may go below zero. {_remedy(observations)}"
            )


def watching_negatives(
    blocks: Iterable[Chunk], observations: xr.Dataset, transform: object, where: str
) -> Iterator[Chunk]:
    """The blocks of a prediction; and after the last, a warning if it went below zero."""
    watched, (known, estimates, bounds) = _is_amount(observations, transform), (0, 0, 0)
    for block in blocks:
        if watched and "sd" in (arrays := block[1]):
            estimate = arrays["estimate"]
            lower = arrays["lower"] if "lower" in arrays else estimate - Z90 * arrays["sd"]
            known += int(np.sum(np.isfinite(estimate)))
            estimates += int(np.sum(estimate < -1e-9 * np.fmax.reduce(estimate, axis=None)))
            bounds += int(np.sum(lower < 0))
        yield block
    if estimates or bounds > 0.05 * known:
        warn(
            f"No value is negative, but {where} {estimates / known:.1%} of the estimates are, and "
            f"{bounds / known:.1%} of their lower bounds. {_remedy(observations)}"
        )
