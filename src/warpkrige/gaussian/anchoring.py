"""Generalised covariances, in a form that can be factorised (Matheron 1973)."""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats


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
