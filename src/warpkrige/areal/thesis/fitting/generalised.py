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


@dataclass(frozen=True)
class Anchored:
    """An ordinary covariance that agrees with a generalised one on every contrast of the trend.

    It is that of the field less the trend fitted to n anchoring supports, plus an independent
    trend. Kriging with that trend cannot tell the two apart, and this one can be factorised.
    """

    _basis: Floats
    _coordinates: Floats
    _shift: Floats
    covariance: Floats

    @classmethod
    def of(cls, generalised: Floats, drift: Floats) -> "Anchored":
        """From the (n, n) generalised covariance and the (n, p) drift of the anchors."""
        left, singular, right = np.linalg.svd(drift, full_matrices=False)
        kept = singular > 1e-9 * singular[0]
        basis = left[:, kept]
        along = generalised @ basis
        inner = basis.T @ along
        free = max(len(drift) - kept.sum(), 1)
        level = abs(np.trace(generalised) - np.trace(inner)) / free or 1.0
        shift = along - basis @ (inner + level * np.eye(len(inner))) / 2
        covariance = generalised - basis @ shift.T - shift @ basis.T
        return cls(basis, right[kept].T / singular[kept], shift, covariance)

    def cross(self, generalised: Floats, drift: Floats) -> Floats:
        """The (m, n) covariances of targets, from their generalised ones and their drift.

        Adding ``f(x) . a(y) + a(x) . f(y)`` changes no contrast, whatever the function a is. At
        the targets it is taken as zero, so their variances stay the generalised ones.
        """
        return generalised - drift @ self._coordinates @ self._shift.T
