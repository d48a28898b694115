"""Reports on the scale on which the thesis's predictors model them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from warpkrige.areal.data import ArealData
from warpkrige.areal.thesis.smoothing.kernel import KernelSmoother
from warpkrige.areal.thesis.smoothing.medians import median_of, moving_median
from warpkrige.areal.thesis.working_values import of_counts, of_noisy_counts, of_values
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, require_known
from warpkrige.core.geometry.adjacency import adjacency
from warpkrige.core.supports.supports import Supports
from warpkrige.core.transforms import Identity, Transform, transform_of
from warpkrige.core.trend import Covariate, Trend, UnitCovariate, steady_means

_DEGREES = {"none": -1, "global": 0, "local": 0, "linear": 1, "quadratic": 2, "cubic": 3}


@dataclass(frozen=True, eq=False)
class Working:
    """Transformed reports, their sampling noise and their trend.

    Attributes:
        degree: Of each period's polynomial trend; -1 if the mean is known to be zero.
        local: If given, the size of the moving medians that are taken off first (section 4.3).
        sampling_noise: Whether Poisson noise and standard errors count as measurement error.
        covariates: They join the polynomial. A name is that of a column of `data.people`.
    """

    data: ArealData
    transform: Transform = Identity()  # noqa: RUF009
    degree: int = 0
    local: int | None = None
    sampling_noise: bool = True
    covariates: tuple[str | Covariate, ...] = ()

    @classmethod
    def named(
        cls,
        data: ArealData,
        transform: str | Transform,
        trend: str,
        size: int,
        sampling_noise: bool,
        covariates: Sequence[str | Covariate],
    ) -> Working:
        """With the `transform` and the `trend` by the names that the config gives them."""
        if data.other_levels:
            raise WarpkrigeError("Only the ensemble takes `other_levels`. Use `fit_ensemble`.")
        if transform == "auto":
            transform = "none" if data.count is None else "log"
        require_known("trend", trend, _DEGREES)
        local = size if trend == "local" else None
        scale = transform_of(transform)
        return cls(data, scale, _DEGREES[trend], local, sampling_noise, tuple(covariates))

    @cached_property
    def _transformed(self) -> tuple[Floats, Floats]:
        data = self.data
        if data.count is None or data.exposure is None:
            return of_values(self.transform, data.value, data.standard_error)
        count = np.where(data.observed, data.count, np.nan)
        if not self.sampling_noise:
            return of_counts(self.transform, count, data.exposure, data.per), np.zeros(count.shape)
        values, noise = of_noisy_counts(self.transform, count, data.exposure, data.per)
        if data.maximum is not None:
            # Binomial noise, at the period's share: a region's own would favour the highest.
            at_risk = np.where(data.observed, data.exposure * data.maximum / data.per, 0.0)
            share = (np.nansum(count, axis=1) + 0.5) / (at_risk.sum(axis=1) + 1)
            noise = noise * (1 - share[:, None])
        return values, noise

    @property
    def values(self) -> Floats:
        return self._transformed[0]

    @cached_property
    def noise(self) -> Floats:
        """Variances on (time, region); zero where there is no report."""
        return np.where(self.data.observed & self.sampling_noise, self._transformed[1], 0.0)

    @cached_property
    def residuals(self) -> Floats:
        """What is kriged: the values less the local trend, if there is one."""
        return self.values - self.local_trend(self.data.supports)

    @cached_property
    def drift(self) -> Floats:
        return self.drift_of(self.data.polygons, self.data.supports)

    @cached_property
    def trend(self) -> Trend:
        """The polynomial and the covariates. As in the thesis, no coefficient is shrunk."""
        data, trend = self.data, Trend.polynomial(self.data.supports, self.degree)
        for each in data.covariates(self.covariates):
            if isinstance(each, UnitCovariate):
                trend = trend.including(each, each.values)
            else:
                real = self._real(data.polygons, data.supports)
                trend = trend.including(each, steady_means(each, real))
        return trend

    def _real(self, geometries: Geometries, supports: Supports) -> Supports:
        is_real = self.data.warp is None or not self.covariates
        return supports if is_real else self.data.supports_of(geometries, warped=False)

    def drift_of(self, geometries: Geometries, supports: Supports) -> Floats:
        """The (m, p) averages of the monomials, and then of the covariates."""
        covariates = self.covariates_of(geometries, supports)
        return np.column_stack([self.trend.monomials_over(supports), covariates])

    def covariates_of(self, geometries: Geometries, supports: Supports) -> Floats:
        """The (m, k) standardised averages over shapes, whose deformed `supports` are at hand."""
        return self.trend.covariates_over(self._real(geometries, supports))

    @cached_property
    def _adjacent(self) -> sparse.csr_array:
        return adjacency(self.data.polygons)

    @cached_property
    def _smoother(self) -> KernelSmoother:
        return KernelSmoother(self.data.supports.geometries)

    def local_trend(self, supports: Supports, values: Floats | None = None) -> Floats:
        """The (time, m) averages of a smooth surface through the moving medians of `values`.

        The medians themselves would put a step at every border into the map.
        """
        if self.local is None:
            return np.zeros((len(self.values), len(supports)))
        values = self.values if values is None else values
        medians = moving_median(values, self._adjacent, self.local, "space")
        medians = np.where(np.isnan(medians), median_of(values)[:, None], medians)
        bandwidth = float(np.sqrt(np.median(self.data.supports.areas))) / 2
        if not supports.areas.any():
            return self._smoother.at(medians, supports.centroids, bandwidth)
        if "local_trend" not in supports.memo:
            supports.memo["local_trend"] = supports.quadrature(9)
        rule = supports.memo["local_trend"]
        return (rule.matrix() @ self._smoother.at(medians, rule.nodes, bandwidth).T).T
