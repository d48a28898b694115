"""The scale on which stations' values are modelled, if the user names none."""

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.transforms import Identity, Log, Sqrt, Transform

_MANY_ZEROS = 0.05
_SKEWED, _VERY_SKEWED = 0.5, 1.0
_TRIMMED = 0.01  # at either end, so that an outlier or two choose no scale


def scale_for(values: Floats) -> Transform:
    """The root of amounts that are often zero, or skewed and not far from it; else the values.

    The logarithm takes those that have no zero and whose roots are still very skewed.
    """
    known = values[np.isfinite(values)]
    if not known.size or known.min() < 0:
        return Identity()
    if np.mean(known == 0) >= _MANY_ZEROS and np.sum(known == 0) > 1:
        return Sqrt()
    low, high = (
        np.quantile(known, _TRIMMED, method="higher"),
        np.quantile(known, 1 - _TRIMMED, method="lower"),
    )
    usual, by_chance = known.clip(low, high), 2 * np.sqrt(6 / known.size)
    if low > usual.mean() / 2 or skewness(usual) < max(_SKEWED, by_chance):
        return Identity()
    return Log() if known.min() > 0 and skewness(np.sqrt(usual)) > _VERY_SKEWED else Sqrt()


def skewness(values: Floats) -> float:
    """The third standardised moment; zero if nothing varies."""
    centred = values - values.mean()
    variance = np.mean(centred**2)
    return float(np.mean(centred**2 * centred) / variance**1.5) if variance else 0.0
