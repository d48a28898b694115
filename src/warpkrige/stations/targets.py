"""Predictions from stations, in the data's own units.

    transform(Z(x, t)) = mu(x, t) + sqrt(nu(x, t)) E(x, t)

The normals mu and log nu are kriged in the real plane, and the anomaly E in the deformed one. The
errors of the three are independent, and that of log nu counts to first order.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.prediction import Prediction
from warpkrige.core.progress import progress
from warpkrige.core.threads import slices
from warpkrige.core.transforms import Transform
from warpkrige.fits.base import VALUES_AT_ONCE
from warpkrige.fits.summary import summarised
from warpkrige.gaussian.field import ALL, Periods
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.normals import Normals, NormalsModel
from warpkrige.stations.records import require_one_each

_TINY = 1e-300


class Composed(NamedTuple):
    """On the Gaussian scale: mu and ``sqrt(nu) E`` with their errors' variances, and nu."""

    normal: Moments
    anomaly: Moments
    nu: Floats

    @classmethod
    def of(cls, terms: Floats, normals: Normals, anomalies: Moments) -> "Composed":
        """For periods with these `terms` of the climatology."""
        nu = np.exp(terms @ normals.log_variance.mean)
        scaling_error = terms**2 @ normals.log_variance.variance / 4
        error = nu * (anomalies.variance + scaling_error * (anomalies.mean**2 + anomalies.variance))
        normal = Moments(terms @ normals.mean.mean, terms**2 @ normals.mean.variance)
        return cls(normal, Moments(np.sqrt(nu) * anomalies.mean, error), nu)

    @property
    def total(self) -> Moments:
        return Moments(*map(np.add, self.normal, self.anomaly))

    def in_units(self, scale: Transform, threshold: float | None = None) -> Prediction:
        """With the anomaly as the estimate less the mean value for the place and season."""
        eta, variance = self.total
        found, (anomaly, error) = summarised(scale, eta, variance, threshold), self.anomaly
        if scale.is_linear:
            return replace(found, anomaly=anomaly, anomaly_sd=np.sqrt(error))
        usual = scale.mean(self.normal.mean, self.nu + self.normal.variance)
        sd = found.sd * np.sqrt(error / np.maximum(variance, _TINY))
        return replace(found, anomaly=found.estimate - usual, anomaly_sd=sd)


class StationTargets:
    """Points and polygons of the real plane, with all of their kriging that no period changes.

    `warp` takes points to where the model of the `anomalies` holds.
    """

    def __init__(
        self,
        normals: NormalsModel,
        anomalies: Interpolator,
        warp: Warp,
        shapes: Geometries,
        elevation: Floats | None,
    ) -> None:
        require_one_each("elevation", elevation, len(shapes), "target")
        self.model, self.anomalies, self.warp, self.elevation = normals, anomalies, warp, elevation
        self.records = records = normals.records
        self.real = NodeSums.over(shapes, records.extent / np.sqrt(len(records.points)))
        self.warped = replace(self.real, nodes=warp(self.real.nodes))
        self.drift = normals.drift_at(shapes, self.real, elevation)
        self.normals = normals.at(self.real, self.drift)
        self._is_curved = not (records.transform.is_linear or self.real.is_point.all())

    def _kriged(self, times: Periods) -> tuple[Moments, Composed]:
        terms, error = (self.drift.terms, self.drift.error) if self.records.common else (None, None)
        anomalies = self.anomalies.predict(self.warped, terms, error, times)
        return anomalies, Composed.of(
            self.records.climatology.terms[times], self.normals, anomalies
        )

    def predict(self, times: Periods = ALL, threshold: float | None = None) -> Prediction:
        """On (time, target)."""
        found = self._kriged(times)[1].in_units(self.records.transform, threshold)
        return self._averaged(found, times, threshold) if self._is_curved else found

    @cached_property
    def _nodes(self) -> "StationTargets":
        heights = None if self.elevation is None else self.elevation[self.real.owner]
        points = shapely.points(self.real.nodes)
        return StationTargets(self.model, self.anomalies, self.warp, points, heights)

    def _averaged(self, found: Prediction, times: Periods, threshold: float | None) -> Prediction:
        """On a curved scale, a polygon's mean is that of its points' means.

        That exceeds what its mean eta maps back to. Its error is scaled by the slope there.
        """
        scale, sums = self.records.transform, self.real
        periods = np.arange(len(self.records.values))[times]
        mean, anomaly = np.empty((2, *found.estimate.shape))
        for rows in slices(len(periods), max(VALUES_AT_ONCE // len(sums.nodes), 1)):
            own = self._nodes.predict(periods[rows])
            mean[rows], anomaly[rows] = sums.sums(own.estimate), sums.sums(np.asarray(own.anomaly))
        rate = scale.slope(mean) / np.maximum(scale.slope(found.estimate), _TINY)
        moved = summarised(scale, *scale.matched(mean, (rate * found.sd) ** 2), threshold).arrays()
        moved |= {
            "estimate": mean,
            "anomaly": anomaly,
            "anomaly_sd": rate * np.asarray(found.anomaly_sd),
        }
        arrays = {n: np.where(sums.is_point, a, moved[n]) for n, a in found.arrays().items()}
        return Prediction(**arrays, layout=None)

    def simulate(self, draws: int, rng: np.random.Generator) -> Floats:
        """Simulated errors of E and mu, scaled to the predicted variance and mapped back."""
        scale, terms = self.records.transform, self.records.climatology.terms
        anomalies, composed = self._kriged(ALL)
        eta, variance = composed.total
        if self._is_curved:
            found = self.predict()
            averaged = scale.matched(found.estimate, found.sd**2)
            eta, variance = np.where(self.real.is_point, (eta, variance), averaged)
        simulated = composed.nu * anomalies.variance + composed.normal.variance
        factor, result = (
            np.sqrt(variance / np.maximum(simulated, _TINY)),
            np.empty((draws, *eta.shape)),
        )
        values = len(terms) * (len(self.real.nodes) + len(self.records.points))
        for some in progress(slices(draws, max(VALUES_AT_ONCE // values, 1)), "Simulations"):
            count, drift = some.stop - some.start, self.drift.terms if self.records.common else None
            drift_errors = self.model.drift_errors(self.real, self.drift, count, rng)
            errors = self.anomalies.errors(self.warped, drift, count, rng, drift_errors)
            errors *= np.sqrt(composed.nu)
            errors += terms @ self.model.errors(self.real, self.drift, drift_errors, rng)
            result[some] = scale.inverse(eta + factor * errors)
        return result
