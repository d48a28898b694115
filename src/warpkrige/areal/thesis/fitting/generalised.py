"""Generalised covariances (Mockus 1994, sections 4.3 and A.1; Matheron 1973).

A field that has no variance can still have one for every contrast that cancels polynomials up to
some degree, its `order`. Such a model is fitted and kriged with a trend of at least that degree.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model


@dataclass(frozen=True)
class Generalised(Model):
    """``variance * shape(distance / unit)``. The `unit` is no range: a fit only sets it."""

    order: ClassVar[int] = 0
    variance: float = 1.0
    unit: float = 1.0

    def __post_init__(self) -> None:
        if not (self.variance >= 0 and self.unit > 0):
            raise WarpkrigeError(
                f"The {self.name} model needs a variance of zero or more and a unit above zero."
            )

    def _units(self, distance: ArrayLike) -> Floats:
        return np.asarray(distance, dtype=float) / self.unit

    def half_distance(self) -> float:
        return float("nan")


@dataclass(frozen=True)
class Power(Generalised):
    """``-u ** exponent``: the semivariogram ``variance * u ** exponent``, which has no sill."""

    name = "power"
    limits: ClassVar = {"exponent": (0.05, 1.95)}
    exponent: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.exponent < 2:
            raise WarpkrigeError(
                f"The power model's exponent must lie between 0 and 2, not {self.exponent}."
            )

    def __call__(self, distance: ArrayLike) -> Floats:
        return -self.variance * self._units(distance) ** self.exponent


@dataclass(frozen=True)
class ThinPlate(Generalised):
    """``u² log u``, of order 1. Kriging with it gives the thin-plate spline."""

    name = "thin_plate"
    order = 1

    def __call__(self, distance: ArrayLike) -> Floats:
        u = self._units(distance)
        return self.variance * xlogy(u * u, u)


@dataclass(frozen=True)
class Cubic(Generalised):
    """``u³``, of order 1."""

    name = "cubic"
    order = 1

    def __call__(self, distance: ArrayLike) -> Floats:
        return self.variance * self._units(distance) ** 3


def order_of(model: Model) -> int:
    """The least degree of trend that a model needs; -1 for an ordinary covariance."""
    return max(getattr(part, "order", -1) for part in model.parts)
