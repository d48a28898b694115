"""Smooth functions on a rectangle, in order of roughness, with no condition at its edges."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from warpkrige.core.arrays import Floats
from warpkrige.images.ellipses import Complexes

_ORDER = 3


class Modes:
    """The `count` smoothest products of a function of x and one of y, without the constant.

    The first two are linear. Each has mean square 1, and `waves` counts its half waves along the
    side of a square with the rectangle's area.
    """

    def __init__(self, x: Floats, y: Floats, count: int) -> None:
        self.x, self.y = x, y
        self._across, self._down = _one_dimensional(len(x)), _one_dimensional(len(y))
        column, row = (part.ravel() for part in np.mgrid[: len(x) // 3, : len(y) // 3])
        aspect = np.sqrt(np.ptp(x) / np.ptp(y))
        waves = np.hypot(column / aspect, row * aspect)
        kept = np.lexsort((waves, np.minimum(column + row, 3)))[1 : count + 1]
        self._column, self._row, self.waves = column[kept], row[kept], waves[kept]

    def slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """The derivatives by x and by y, on (point, mode)."""
        across = CubicSpline(self.x, self._across[:, : self._column.max() + 1])
        down = CubicSpline(self.y, self._down[:, : self._row.max() + 1])
        x, y = points.T
        return (
            across(x, 1)[:, self._column] * down(y)[:, self._row],
            across(x)[:, self._column] * down(y, 1)[:, self._row],
        )

    def combine(self, coefficients: Complexes) -> Complexes:
        """The sum of the modes, on (y, x)."""
        return (self._down[:, self._row] * coefficients) @ self._across[:, self._column].T

    def project(self, values: Complexes) -> Complexes:
        """The coefficients that come nearest to `values` on (y, x)."""
        return (self._down.T @ values @ self._across)[self._row, self._column] / values.size


def _one_dimensional(size: int) -> Floats:
    """Quadratics, then the vectors whose third differences are least, on (node, mode)."""
    polynomials = np.linalg.qr(np.vander(np.linspace(-1, 1, size), _ORDER, increasing=True))[0]
    others = np.linalg.svd(np.diff(np.eye(size), _ORDER, axis=0), full_matrices=False)[2]
    return np.sqrt(size) * np.column_stack([polynomials, others[::-1].T])
