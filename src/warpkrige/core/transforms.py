"""The scales on which a field is Gaussian, and the way back to the units of the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit, ndtr

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, require_known

Z90 = 1.6448536269514722
"""Half the width of a central 90% normal interval, in standard deviations."""

_TINY = 1e-150
_ROUNDS = 8  # of the fixed-point iterations that stand in for closed forms
_TRANSFORMS: dict[str, type[Transform]] = {}


@cache
def _normal_rule(count: int) -> tuple[tuple[float, float], ...]:
    """The nodes and weights of Gauss's rule for a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return tuple(zip(nodes, weights / weights.sum(), strict=True))


class Transform(ABC):
    """A rising function ``eta = transform(value)`` that makes a field Gaussian.

    A new one gives `__call__` and `inverse`, and `bottom` or `top` if values are bounded. Means,
    intervals and exceedances then follow by quadrature, in every kind of study.

    Attributes:
        name: What settings and results call it.
        bottom, top: The least and the greatest value that there can be.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> class Asinh(wk.Transform):
        ...     def __call__(self, value):
        ...         return np.arcsinh(value)
        ...
        ...     def inverse(self, eta):
        ...         return np.sinh(eta)
        >>> Asinh().mean(np.array([1.0]), np.array([0.5])).round(3).tolist()
        [1.509]
    """

    name: ClassVar[str]
    bottom: float = -np.inf
    top: float = np.inf
    is_linear: ClassVar[bool] = False
    keeps_shifts: ClassVar[bool] = False
    """Whether adding a number to the eta of all values adds just that to the eta of their mean."""
    _nodes: ClassVar[int] = 16

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())
        _TRANSFORMS[cls.name] = cls

    @abstractmethod
    def __call__(self, value: Floats) -> Floats:
        """From the data's units to the Gaussian scale."""

    @abstractmethod
    def inverse(self, eta: Floats) -> Floats:
        """From the Gaussian scale to the data's units."""

    def slope(self, value: Floats) -> Floats:
        """``d value / d eta``, at a value."""
        eta = self(value)
        step = 1e-5 * (1 + np.abs(eta))
        return (self.inverse(eta + step) - self.inverse(eta - step)) / (2 * step)

    def _quadrature(self, eta: Floats, variance: Floats) -> Iterator[tuple[float, Floats]]:
        sd = np.sqrt(variance)
        for node, weight in _normal_rule(self._nodes):
            yield weight, self.inverse(eta + node * sd)

    def mean(self, eta: Floats, variance: Floats) -> Floats:
        """The mean value, where its transform is normal with the mean `eta` and this `variance`."""
        return np.asarray(sum(w * value for w, value in self._quadrature(eta, variance)))

    def mean_of_sample(self, eta: Floats, variance: Floats) -> Floats:
        """The mean of values whose transforms have these moments, though they may not be normal."""
        return self.mean(eta, variance)

    def error(self, eta: Floats, variance: Floats, about: Floats) -> Floats:
        """The root mean square distance of such a value from `about`."""
        squares = (w * (value - about) ** 2 for w, value in self._quadrature(eta, variance))
        return np.sqrt(sum(squares))

    def eta_of_mean(self, eta: Floats, variance: Floats) -> Floats:
        """The transform of `mean`. A negative variance moves it as far the other way."""
        return eta + np.sign(variance) * (self(self.mean(eta, np.abs(variance))) - eta)

    def variance(self, mean: Floats, variance: Floats) -> Floats:
        """The variance of a value with this `mean`, whose transform has this `variance`."""
        eta = goal = self(mean)
        for _ in range(_ROUNDS):
            eta = eta + goal - self.eta_of_mean(eta, variance)
        return self.error(eta, variance, mean) ** 2 * (mean > self.bottom) * (mean < self.top)

    def matched(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The normal eta whose value has this `mean` and `variance`: its mean and variance."""
        eta = goal = self(mean)
        spread = (self(np.minimum(mean + np.sqrt(variance), (mean + self.top) / 2)) - goal) ** 2
        for _ in range(_ROUNDS):
            eta = eta + goal - self.eta_of_mean(eta, spread)
            reached = self.error(eta, spread, mean) ** 2
            spread = spread * np.clip(variance / np.maximum(reached, _TINY), 0.25, 4) ** 0.7
        return eta, spread

    def interval(self, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The ends of the value's central 90% interval."""
        reach = Z90 * np.sqrt(variance)
        return self.inverse(eta - reach), self.inverse(eta + reach)

    def exceedance(self, eta: Floats, variance: Floats, threshold: Floats | float) -> Floats:
        """The probability that the value lies over `threshold`."""
        edge = self(np.clip(np.asarray(threshold, dtype=float), self.bottom, self.top))
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = np.where(variance > 0, ndtr((eta - edge) / np.sqrt(variance)), eta > edge)
        chance = np.where(threshold < self.bottom, 1.0, chance * (threshold < self.top))
        return np.where(np.isnan(eta), np.nan, chance)

    def refuses(self, value: Floats) -> np.ndarray:
        """Which values have no place on the Gaussian scale."""
        with np.errstate(all="ignore"):
            outside = (value < self.bottom) | (value > self.top) | ~np.isfinite(self(value))
        return outside & ~np.isnan(value)

    def require(self, value: Floats) -> None:
        """Raise an error if it `refuses` any of these values."""
        if (refused := self.refuses(value)).any():
            raise WarpkrigeError(
                f"The transform '{self.name}' cannot take {refused.sum():,} value(s), such as "
                f"{value[refused][0]:g}. Choose one that can: sqrt takes zeros, and none takes all."
            )

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `transform_of` turns back into the transform."""
        return {"name": self.name, **vars(self)}


@dataclass(frozen=True)
class Identity(Transform):
    """Values as they are."""

    name = "none"
    is_linear = keeps_shifts = True

    def __call__(self, value: Floats) -> Floats:
        return value

    def inverse(self, eta: Floats) -> Floats:
        return eta

    def slope(self, value: Floats) -> Floats:
        return np.ones_like(value)

    def mean(self, eta: Floats, variance: Floats) -> Floats:
        return eta

    def error(self, eta: Floats, variance: Floats, about: Floats) -> Floats:
        return np.sqrt(variance + (eta - about) ** 2)

    def variance(self, mean: Floats, variance: Floats) -> Floats:
        return variance

    def matched(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, variance


@dataclass(frozen=True)
class Log(Transform):
    """The natural logarithm, with the closed forms of the lognormal distribution."""

    bottom = 0.0
    keeps_shifts = True

    def __call__(self, value: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0))

    def inverse(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def slope(self, value: Floats) -> Floats:
        return value

    def mean(self, eta: Floats, variance: Floats) -> Floats:
        return np.exp(eta + variance / 2)

    def error(self, eta: Floats, variance: Floats, about: Floats) -> Floats:
        mean = self.mean(eta, variance)
        return np.sqrt(mean**2 * np.expm1(variance) + (mean - about) ** 2)

    def eta_of_mean(self, eta: Floats, variance: Floats) -> Floats:
        """Exact up to a variance of 2, past which an unknown place would take a region's total."""
        return eta + np.minimum(variance, 2.0) / 2

    def variance(self, mean: Floats, variance: Floats) -> Floats:
        return mean**2 * np.expm1(np.minimum(variance, 50))

    def matched(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        spread = np.log1p(variance / np.maximum(mean**2, _TINY))
        return self(mean) - spread / 2, spread


@dataclass(frozen=True)
class Logit(Transform):
    """The log odds of values between 0 and `top`.

    Its moments have no closed form. Those here are right where the mean is near a bound, as the
    logarithm's are, or where the variance is small. They never exceed what the bounds allow.
    """

    bottom = 0.0
    _nodes = 9
    top: float = 1.0

    def __call__(self, value: Floats) -> Floats:
        return logit(np.clip(value / self.top, 0, 1))

    def inverse(self, eta: Floats) -> Floats:
        return self.top * expit(eta)

    def slope(self, value: Floats) -> Floats:
        return np.maximum(value * (1 - value / self.top), 0)

    def mean_slope(self, eta: Floats, variance: Floats) -> Floats:
        """The mean of `slope`, which is a binomial count's variance per unit of exposure."""
        return np.asarray(sum(w * self.slope(v) for w, v in self._quadrature(eta, variance)))

    def eta_of_mean(self, eta: Floats, variance: Floats) -> Floats:
        return eta + (1 - 2 * expit(eta)) * np.minimum(variance, 2.0) / 2

    def variance(self, mean: Floats, variance: Floats) -> Floats:
        slope, lean = self.slope(mean), (1 - 2 * mean / self.top) ** 2
        relative = lean * np.expm1(np.minimum(variance, 50)) + (1 - lean) * variance
        free, most = slope**2 * relative, slope * self.top
        return free * most / np.maximum(free + most, _TINY)

    def matched(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        slope, lean = self.slope(mean), 1 - 2 * mean / self.top
        free = variance / np.maximum(1 - variance / np.maximum(slope * self.top, _TINY), 0.1) ** 2
        relative = free / np.maximum(slope**2, _TINY)
        spread = lean**2 * np.log1p(relative) + (1 - lean**2) * np.minimum(relative, 50)
        return self(mean) - lean * np.log1p(relative) / 2, spread


@dataclass(frozen=True)
class BoxCox(Transform):
    """``(value ** exponent - 1) / exponent``. All that lies below the eta of zero is zero.

    With the default exponent it is equation 5.2 of Mockus (1994), shifted and stretched, and
    kriging notices neither.
    """

    name = "power"
    bottom = 0.0
    exponent: float = 0.01

    def __post_init__(self) -> None:
        if not 0 < self.exponent <= 1:
            raise WarpkrigeError(f"The exponent must lie between 0 and 1, not {self.exponent}.")

    def __call__(self, value: Floats) -> Floats:
        return np.expm1(self.exponent * Log()(value)) / self.exponent

    def inverse(self, eta: Floats) -> Floats:
        return np.maximum(1 + self.exponent * eta, 0.0) ** (1 / self.exponent)

    def slope(self, value: Floats) -> Floats:
        return value ** (1 - self.exponent)

    def refuses(self, value: Floats) -> np.ndarray:
        """Under a small exponent zero lies so far from all other values that it would rule."""
        return (value < 0) | ((value == 0) & (self.exponent < 0.5))


@dataclass(frozen=True)
class Sqrt(BoxCox):
    """The square root, with the closed forms of a censored normal's square."""

    exponent: float = 0.5

    def mean(self, eta: Floats, variance: Floats) -> Floats:
        return _censored_moment(2, 1 + eta / 2, variance / 4)

    def mean_of_sample(self, eta: Floats, variance: Floats) -> Floats:
        return (1 + eta / 2) ** 2 + variance / 4

    def error(self, eta: Floats, variance: Floats, about: Floats) -> Floats:
        mean, squares = (_censored_moment(order, 1 + eta / 2, variance / 4) for order in (2, 4))
        return np.sqrt(np.maximum(squares - mean**2, 0.0) + (mean - about) ** 2)

    def matched(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        # The value's relative variance tells by how many sds its root lies above zero.
        heights = np.sinh(np.linspace(9, -2.6, 2000))
        second, fourth = (_censored_moment(order, heights, np.ones(1)) for order in (2, 4))
        relative = np.log(np.maximum(variance, _TINY) / np.maximum(mean**2, _TINY))
        height = np.interp(relative, np.log(fourth / second**2 - 1), heights)
        spread = mean / _censored_moment(2, height, np.ones(1))
        return 2 * (height * np.sqrt(spread) - 1), 4 * spread


def _censored_moment(order: int, mean: Floats, variance: Floats) -> Floats:
    """The second or the fourth moment of ``max(u, 0)``, for a normal u."""
    sd, square = np.sqrt(variance), mean * mean
    z = np.clip(mean / (sd + _TINY), -30, 30)
    above, edge = ndtr(z), mean * sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    if order == 2:
        return np.maximum((square + variance) * above + edge, 0.0)
    whole = square * (square + 6 * variance) + 3 * variance**2
    return np.maximum(whole * above + (square + 5 * variance) * edge, 0.0)


def transform_of(given: Transform | str | Mapping[str, Any]) -> Transform:
    """A transform as it is, or from its name or from its `Transform.to_dict`."""
    if isinstance(given, Transform):
        return given
    stored = {"name": given} if isinstance(given, str) else dict(given)
    require_known("transform", name := stored.pop("name"), _TRANSFORMS)
    return _TRANSFORMS[name](**stored)
