"""The polynomial trend of a period (Mockus 1994, section 4.3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from warpkrige.core.arrays import Bools, Floats

if TYPE_CHECKING:
    from warpkrige.core.supports.supports import Supports


@dataclass(frozen=True)
class PolynomialTrend:
    """The monomials up to a `degree`: 0 is a constant, and -1 a mean known to be zero."""

    degree: int
    centre: Floats
    radius: float

    @classmethod
    def over(cls, supports: Supports, degree: int) -> PolynomialTrend:
        """With coordinates scaled to these supports, which keeps the monomials apart."""
        centres = supports.centroids
        return cls(degree, centres.mean(axis=0), float(np.ptp(centres, axis=0).max()) / 2 or 1.0)

    def drift(self, supports: Supports) -> Floats:
        """The (n, p) averages of the monomials over supports."""
        if self.degree < 2:
            return self._monomials(supports.centroids)
        quadrature = supports.quadrature()
        # Four points about each node have its cell's second moments, so quadratics are exact.
        variances, axes = np.linalg.eigh(quadrature.spread)
        arms = (axes * np.sqrt(2 * variances.clip(0))[:, None, :]).transpose(2, 0, 1)
        around = [self._monomials(quadrature.nodes + arm) for arm in (*arms, *-arms)]
        return quadrature.matrix() @ np.mean(around, axis=0)

    def _monomials(self, points: Floats) -> Floats:
        x, y = ((points - self.centre) / self.radius).T
        columns = [x ** (d - k) * y**k for d in range(self.degree + 1) for k in range(d + 1)]
        return np.column_stack(columns) if columns else np.empty((len(points), 0))


def trend_bases(drift: Floats, seen: Bools) -> Floats:
    """For each period, an orthonormal (n, p) basis of the drift on the regions that reported."""
    if not drift.shape[1]:
        return np.empty((*seen.shape, 0))
    left, singular, _ = np.linalg.svd(seen[:, :, None] * drift, full_matrices=False)
    return left * (singular > 1e-7 * singular[:, :1])[:, None, :] * seen[:, :, None]


def detrended(values: Floats, drift: Floats) -> Floats:
    """(time, n) values less each period's least-squares trend, as in the thesis's equation 5.3."""
    seen = np.isfinite(values)
    bases = trend_bases(drift, seen)
    along = np.einsum("tnp,tn->tp", bases, np.where(seen, values, 0.0))
    return values - np.einsum("tnp,tp->tn", bases, along)
