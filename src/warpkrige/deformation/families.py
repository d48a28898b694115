"""Families of maps with parameters: what a fit needs from one, and the two stationary ones."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from warpkrige.core.arrays import Floats


class Family(Protocol):
    """Maps of the plane indexed by a vector of parameters."""

    @property
    def size(self) -> int:
        """The number of parameters."""

    def warp(self, parameters: Floats, points: Floats) -> Floats:
        """The images of points, (n, axis)."""

    def linearise(self, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The images of points, and their derivatives in the parameters, (n, axis, size)."""


@dataclass(frozen=True)
class IdentityFamily:
    """The one map that moves nothing, in any number of dimensions."""

    size: int = 0

    def warp(self, parameters: Floats, points: Floats) -> Floats:
        return points

    def linearise(self, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
        return points, np.zeros((*points.shape, 0))


@dataclass(frozen=True)
class LinearFamily:
    """Geometric anisotropy: x -> `stretch`(a, b) x, which keeps areas."""

    size: int = 2

    def warp(self, parameters: Floats, points: Floats) -> Floats:
        return points @ stretch(parameters)[0]

    def linearise(self, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
        matrix, slopes = stretch(parameters)
        return points @ matrix, np.einsum("pab,nb->nap", slopes, points)


def stretch(parameters: Floats) -> tuple[Floats, Floats]:
    """The matrix exp([[a, b], [b, -a]]) and its derivatives in a and b.

    It is symmetric with determinant 1. With r = |(a, b)|, its axes are in the ratio exp(2 r).
    """
    a, b = parameters
    directions = np.array([[[1.0, 0.0], [0.0, -1.0]], [[0.0, 1.0], [1.0, 0.0]]])
    generator = a * directions[0] + b * directions[1]
    r = float(np.hypot(a, b))
    if r < 1e-4:
        ratio, ratio_slope = 1 + r * r / 6, 1 / 3
    else:
        ratio = np.sinh(r) / r
        ratio_slope = (np.cosh(r) - ratio) / r**2
    radial = ratio * np.eye(2) + ratio_slope * generator
    slopes = ratio * directions + np.array([a, b])[:, None, None] * radial
    return np.cosh(r) * np.eye(2) + ratio * generator, slopes
