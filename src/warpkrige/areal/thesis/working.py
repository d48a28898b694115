"""Reports on the scale on which the thesis's predictors model them, and the way back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy import sparse
from scipy.special import ndtr

from warpkrige.areal.data import ArealData
from warpkrige.areal.predictor import Prediction
from warpkrige.areal.thesis.fitting.transforms import Transform
from warpkrige.areal.thesis.fitting.trend import PolynomialTrend
from warpkrige.areal.thesis.smoothing.kernel import KernelSmoother
from warpkrige.areal.thesis.smoothing.medians import median_of, moving_median
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, require_known, suggestion
from warpkrige.core.geometry.adjacency import adjacency
from warpkrige.gaussian.solver import Z90, Moments

if TYPE_CHECKING:
    from warpkrige.core.supports.supports import Supports

_DENSITY = "log_density"
_EXPONENTS = {"none": None, "log": 0.0, "power": 0.01, "sqrt": 0.5}
_DEGREES = {"none": -1, "global": 0, "local": 0, "linear": 1, "quadratic": 2, "cubic": 3}


@dataclass(frozen=True, eq=False)
class Working:
    """Transformed reports, their sampling noise and their trend.

    Attributes:
        degree: Of each period's polynomial trend; -1 if the mean is known to be zero.
        local: If given, the size of the moving medians that are taken off first (section 4.3).
        sampling_noise: Whether Poisson noise and standard errors count as measurement error.
        covariates: Names among those of `data.people`; they join the polynomial.
    """

    data: ArealData
    transform: Transform = Transform()  # noqa: RUF009
    degree: int = 0
    local: int | None = None
    sampling_noise: bool = True
    covariates: tuple[str, ...] = ()

    @classmethod
    def named(
        cls,
        data: ArealData,
        transform: str,
        trend: str,
        size: int,
        sampling_noise: bool,
        covariates: Sequence[str],
    ) -> Working:
        """With the `transform` and the `trend` by the names that the config gives them."""
        if transform == "auto":
            transform = "none" if data.count is None else "log"
        require_known("transform", transform, _EXPONENTS)
        require_known("trend", trend, _DEGREES)
        local = size if trend == "local" else None
        scale = Transform(_EXPONENTS[transform])
        return cls(data, scale, _DEGREES[trend], local, sampling_noise, tuple(covariates))

    @cached_property
    def _transformed(self) -> tuple[Floats, Floats]:
        data = self.data
        if data.count is None or data.exposure is None:
            return self.transform.of_values(data.value, data.standard_error)
        count = np.where(data.observed, data.count, np.nan)
        if not self.sampling_noise:
            return self.transform.of_counts(count, data.exposure, data.per), np.zeros(count.shape)
        values, noise = self.transform.of_noisy_counts(count, data.exposure, data.per)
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
    def _polynomial(self) -> PolynomialTrend:
        return PolynomialTrend.over(self.data.supports, self.degree)

    def drift_of(self, geometries: Geometries, supports: Supports) -> Floats:
        """The (m, p) averages of the monomials, and then of the covariates."""
        covariates = self.covariates_of(geometries, supports)
        return np.column_stack([self._polynomial.drift(supports), covariates])

    def covariates_of(self, geometries: Geometries, supports: Supports) -> Floats:
        """The (m, k) standardised averages; a place without people takes the nearest unit's."""
        people = self.data.people
        if not self.covariates:
            return np.empty((len(supports), 0))
        known = dict(people.covariates) if people else {}
        if people and (areas := shapely.area(people.units)).all():
            known.setdefault(_DENSITY, np.log(np.maximum(people.persons, 0.5) / areas))
        for name in set(self.covariates) - set(known):
            hint = suggestion(name, known) if known else "Give `weights` with that column."
            raise WarpkrigeError(f"The weights have no covariate '{name}'. {hint}")
        assert people is not None
        columns = np.column_stack([known[name] for name in self.covariates])
        spread = np.nanstd(columns, axis=0)
        columns = np.nan_to_num((columns - np.nanmean(columns, 0)) / np.where(spread, spread, 1.0))
        shares = supports.unit_shares(len(people.units))
        means, bare = shares @ columns, shares.sum(axis=1) == 0
        inner = shapely.point_on_surface(geometries[bare])
        means[bare] = columns[shapely.STRtree(people.units).nearest(inner)]
        return means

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

    def back(self, moments: Moments, threshold: float | None = None) -> list[Any]:
        """The estimate, its sd, its 90% bounds and its exceedance, in the data's units.

        Under a transform the estimate is the predictive median, so a region that is known
        exactly gets its own value back. The sd is the root mean square error about it.
        """
        mean, deviation = moments.mean, np.sqrt(moments.variance)
        least = -np.inf if self.data.count is None else 0.0
        most = np.inf if self.data.maximum is None else self.data.maximum
        estimate, lower, upper = (
            self.transform.inverse(mean + z * deviation).clip(least, most) for z in (0, -Z90, Z90)
        )
        exceedance = None
        if threshold is not None:
            positive = self.transform.exponent is not None
            level = -np.inf if positive and threshold < 0 else self.transform(np.array(threshold))
            with np.errstate(over="ignore"):
                exceedance = ndtr((mean - level) / np.maximum(deviation, 1e-300)) * (
                    threshold < most
                )
        sd = np.minimum(self.transform.error(mean, deviation), most)
        return [estimate, sd, lower, upper, exceedance]

    def as_reports(self, held_out: Moments) -> Prediction:
        """Held-out working values, whose variance has their noise, as predictions of reports."""
        data, transform = self.data, self.transform
        if data.exposure is None or transform.exponent is None or not self.sampling_noise:
            return Prediction(*self.back(held_out))
        # A working value's noise follows from its own count, which must not be looked at here.
        mean, variance = held_out.mean, np.maximum(held_out.variance - self.noise, 0.0)
        one_case = data.per / np.where(data.observed, data.exposure, np.nan)
        rate = transform.inverse(mean)
        noise = transform.slope(rate + one_case) ** 2 * (rate + one_case) * one_case
        estimate, _, *bounds, _ = self.back(Moments(mean, variance + noise))
        lower, upper = (np.rint(bound / one_case) * one_case for bound in bounds)
        sd = np.sqrt(transform.error(mean, np.sqrt(variance)) ** 2 + rate * one_case)
        return Prediction(estimate, sd, lower, upper)


def region_shares(regions: shapely.STRtree, targets: Supports) -> sparse.csr_array:
    """The (m, n) part of each target's weight that lies in each region; rows sum to 1 at most."""
    pieces = targets.pieces
    piece, region = regions.query(pieces)
    outlines = regions.geometries[region]
    shapely.prepare(regions.geometries)
    part = shapely.intersects(outlines, pieces[piece]).astype(float)
    area = shapely.area(pieces)[piece]
    cut = np.flatnonzero((part > 0) & (area > 0))
    cut = cut[~shapely.contains_properly(outlines[cut], pieces[piece[cut]])]
    part[cut] = shapely.area(shapely.intersection(outlines[cut], pieces[piece[cut]])) / area[cut]
    part /= np.maximum(np.bincount(piece, part, len(pieces)), 1.0)[piece]
    where = (targets.owner[piece], region)
    shape = (len(targets), len(regions.geometries))
    return sparse.csr_array((part * targets.share[piece], where), shape=shape)
