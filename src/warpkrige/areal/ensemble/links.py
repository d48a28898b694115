"""The scales on which the field is Gaussian, and the way back to the units of the data."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit, ndtr

from warpkrige.areal.predictor import Z90
from warpkrige.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_TINY = 1e-150


@dataclass(frozen=True)
class Link:
    """``eta = link(value)``. For the logit, values lie between 0 and `top`."""

    name: Literal["identity", "log", "logit"]
    top: float = np.inf

    @property
    def bottom(self) -> float:
        return -np.inf if self.name == "identity" else 0.0

    def __call__(self, value: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            if self.name == "logit":
                return logit(np.clip(value / self.top, 0, 1))
            return np.log(np.maximum(value, 0)) if self.name == "log" else value

    def inverse(self, eta: Floats) -> Floats:
        if self.name == "logit":
            return self.top * expit(eta)
        return np.exp(eta) if self.name == "log" else eta

    def slope(self, value: Floats) -> Floats:
        """``d value / d eta``. For counts it is also their variance per unit of exposure."""
        if self.name == "logit":
            return np.maximum(value * (1 - value / self.top), 0)
        return value if self.name == "log" else np.ones_like(value)

    def expected(self, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The means of the value and of its slope, where eta is normal."""
        if self.name != "logit":
            mean = np.exp(eta + variance / 2) if self.name == "log" else eta
            return mean, self.slope(mean)
        mean, slope, sd = np.zeros_like(eta), np.zeros_like(eta), np.sqrt(variance)
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
            value = self.inverse(eta + node * sd)
            mean += weight * value
            slope += weight * self.slope(value)
        return mean, slope

    def raised(self, eta: Floats, variance: Floats) -> Floats:
        """The eta of the mean value. That is exact for the log up to a variance of 2, its cap."""
        lean = 1 - 2 * expit(eta) if self.name == "logit" else float(self.name == "log")
        return eta + lean * np.minimum(variance, 2.0) / 2

    def variance(self, mean: Floats, variance: Floats) -> Floats:
        """The variance of a value with this `mean` whose eta has this `variance`.

        It is exact for the identity and the log. For the logit it is right where the mean is near
        a bound or the variance small, and it never exceeds what the bounds allow.
        """
        if self.name == "identity":
            return variance
        slope = self.slope(mean)
        if self.name == "log":
            return slope**2 * np.expm1(np.minimum(variance, 50))
        lean = (1 - 2 * mean / self.top) ** 2
        relative = lean * np.expm1(np.minimum(variance, 50)) + (1 - lean) * variance
        free, most = slope**2 * relative, slope * self.top
        return free * most / np.maximum(free + most, _TINY)


def describe(
    link: Link,
    mean: Floats,
    variance: Floats,
    threshold: float | None = None,
    step: Floats | float = 0.0,
) -> dict[str, Floats]:
    """``sd``, the 90% bounds and ``exceedance`` of values with these moments.

    The distribution is normal on the scale of the link. Where a value is a rate of whole cases,
    one of which is worth `step`, the scale is widened by `_slack` beyond its bounds.
    """
    slack: Floats | float = 0.0
    if link.name == "identity":
        centre, sd = mean, np.sqrt(variance)
    else:
        slack, spread = _slack(link, mean, variance, step) if np.any(step) else (0.0, variance)
        stretch = 1 / (1 + 2 * slack / link.top)
        moved, spread = (mean + slack) * stretch, spread * stretch**2
        room = link.slope(moved)
        if link.name == "logit":
            # The bounds squeeze the variance, and this undoes it.
            spread = spread / np.maximum(1 - spread / np.maximum(room * link.top, _TINY), 0.1) ** 2
        relative = spread / np.maximum(room**2, _TINY)
        lean = 1 - 2 * moved / link.top
        square = lean**2 * np.log1p(relative) + (1 - lean**2) * np.minimum(relative, 50)
        centre, sd = link(moved) - lean * np.log1p(relative) / 2, np.sqrt(square)
    scale = 1 + 2 * slack / link.top

    def bound(z: float) -> Floats:
        return np.clip(link.inverse(centre + z * sd) * scale - slack, link.bottom, link.top)

    result = {
        "sd": np.sqrt(variance),
        "lower": np.minimum(bound(-Z90), mean),
        "upper": np.maximum(bound(Z90), mean),
    }
    if threshold is not None:
        edge = link(np.asarray((threshold + slack) / scale))
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = np.where(sd > 0, ndtr((centre - edge) / sd), mean > threshold)
        if not link.bottom <= threshold < link.top:
            chance = np.full_like(chance, threshold < link.bottom)
        result["exceedance"] = np.where(np.isnan(mean), np.nan, chance)
    return result


def _slack(
    link: Link, mean: Floats, variance: Floats, step: Floats | float
) -> tuple[Floats, Floats]:
    """The shift that gives a lognormal the skewness of a count, and the variance to go with it.

    Chance makes a count less skewed than its rate, and zero a likely outcome where cases are few.
    Each whole number is spread over one `step`, which keeps the coverage near 90% on average.
    """
    room = link.slope(mean)
    chance = np.minimum(step * room, variance)
    rest = variance - chance
    spread = variance + np.minimum(step**2 / 12, variance)
    third = np.maximum(chance**2 + 3 * chance * rest + 3 * rest**2, _TINY)
    return room * np.maximum(3 * spread**2 / third - 1, 0), spread
