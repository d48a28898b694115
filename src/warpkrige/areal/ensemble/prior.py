"""What the ensemble believes before it sees the reports.

Real maps vary at all scales, so the smooth field is a sum over a ladder of scales, with variances
that grow as a power of the scale up to a longest one. What happens inside a region is more like
what happens between neighbours than like a gradient across the map. So the three parts share the
variance between two fine units that lie one region apart.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, expit, ndtr

from warpkrige.core.arrays import Floats
from warpkrige.core.models import Matern, Stationary

SHARES = (2.0, 1.0, 5.0)
"""Dirichlet prior on the shares of the smooth field, region effects and fine effects. On simulated
maps of many kinds, the error hardly depends on the last number, and 5 makes intervals cover 90%."""

POWER, POWER_SPREAD = 0.7, 0.8
"""Median and log standard deviation of the power. Over short distances the variogram grows with
it: 1 is like the exponential model, 0 is logarithmic, and over 2 the field is differentiable."""

SIZE_SPREAD = 1.5
"""The log standard deviation of the variance between regions, about its first guess."""

_ONLY_SMOOTH = -1.88
"""Under this normal quantile, in 3% of the models, region and fine effects fade out. A temperature
has neither, and totals could never prove that of fine effects alone."""


@dataclass(frozen=True)
class Hyperprior:
    """Models of variance 1 whose half-distances are `halves`, and the `side` of a typical region.

    Without `multiscale`, each member of the ensemble has one scale.
    """

    ladder: tuple[Stationary, ...]
    halves: Floats
    side: float
    multiscale: bool
    covariates: int

    @classmethod
    def of(
        cls, side: float, extent: float, family: Stationary | None, covariates: int
    ) -> "Hyperprior":
        """Rungs from an eighth of a region's side to the whole extent, about twofold apart."""
        low = min(side / 8, extent / 30)
        halves = np.geomspace(low, extent, int(np.clip(np.log2(extent / low), 7, 13)) + 1)
        unit = Matern() if family is None else replace(family, variance=1.0, scale=1.0)
        scales = halves / unit.half_distance()
        ladder = tuple(replace(unit, scale=float(scale)) for scale in scales)
        return cls(ladder, halves, side, family is None, covariates)

    @property
    def dimensions(self) -> int:
        return 4 + self.multiscale + (self.covariates > 0)

    def variances(self, normal: Floats, between: Floats) -> Floats:
        """From standard normal draws to the variance of each rung and of the three other terms.

        `between` is what each term adds to the variance between regions. That sum is lognormal
        about 1, and so is what the covariates explain.
        """
        uniform = ndtr(normal).clip(1e-12, 1 - 1e-12)
        rough = betaincinv(SHARES[1] + SHARES[2], SHARES[0], uniform[:, 1])
        rough *= expit(12 * (normal[:, 1] - _ONLY_SMOOTH))
        region = betaincinv(SHARES[1], SHARES[2], uniform[:, 2])
        past = np.arange(len(self.ladder)) - uniform[:, 3:4] * (len(self.ladder) - 1)
        rungs = np.maximum(1 - np.abs(past), 0)
        if self.multiscale:
            power = np.minimum(POWER * np.exp(POWER_SPREAD * normal[:, 4:5]), 8.0)
            rungs = np.clip(1 - past, 0, 1) * (self.halves / self.side) ** power
            # The lowest rung stands for all the scales below it too.
            rungs[:, :1] /= 1 - (self.halves[0] / self.halves[1]) ** power
        local = np.array([1 - model(self.side) for model in self.ladder])
        smooth = rungs * ((1 - rough) / (rungs @ local))[:, None]
        terms = np.column_stack([smooth, rough * region, rough * (1 - region)])
        terms *= (np.exp(SIZE_SPREAD * normal[:, 0]) / (terms @ between[:-1]))[:, None]
        slopes = np.exp(1.5 * normal[:, -1] - 0.7) / max(self.covariates, 1)
        return np.column_stack([terms, slopes * (self.covariates > 0)])
