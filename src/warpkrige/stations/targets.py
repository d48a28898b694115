"""Predictions from stations, in the data's own units.

    transform(Z(x, t)) = background(x, t) + mu(x, t) + sqrt(nu(x, t)) E(x, t)

The normals mu and log nu are kriged in the real plane, and the anomaly E in the deformed one. The
errors of all are independent, and that of log nu counts to first order.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.prediction import Prediction
from warpkrige.core.progress import progress
from warpkrige.core.threads import slices
from warpkrige.core.transforms import Transform
from warpkrige.fits.base import VALUES_AT_ONCE
from warpkrige.fits.summary import summarised
from warpkrige.gaussian.field import ALL, Periods
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.censoring import Censoring
from warpkrige.stations.drift import Drift, Known
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.normals import Normals, NormalsModel
from warpkrige.stations.records import Records

_TINY = 1e-300


class Composed(NamedTuple):
    """On the Gaussian scale: the usual value and the departure, with their errors' variances.

    `nu` scales the anomaly, and `swing` is the variance of the background about its seasons.
    """

    normal: Moments
    anomaly: Moments
    nu: Floats
    swing: Floats | float = 0.0

    @classmethod
    def of(cls, terms: Floats, normals: Normals, anomalies: Moments) -> "Composed":
        """For periods with these `terms` of the climatology."""
        nu = np.exp(terms @ normals.log_variance.mean)
        scaling_error = terms**2 @ normals.log_variance.variance / 4
        error = nu * (anomalies.variance + scaling_error * (anomalies.mean**2 + anomalies.variance))
        normal = Moments(terms @ normals.mean.mean, terms**2 @ normals.mean.variance)
        return cls(normal, Moments(np.sqrt(nu) * anomalies.mean, error), nu)

    def over(self, background: Moments | None, records: Records, times: Periods) -> "Composed":
        """With the `times` of a background that is given for all."""
        if background is None:
            return self
        usual, swing = records.usual_part(background.mean)
        departure = background.mean[times] - usual[times], background.variance[times]
        normal = Moments(self.normal.mean + usual[times], self.normal.variance)
        return Composed(normal, Moments(*map(np.add, self.anomaly, departure)), self.nu, swing)

    def total(self, censoring: Censoring | None = None) -> Moments:
        kriged = Moments(*map(np.add, self.normal, self.anomaly))
        return censoring(kriged) if censoring else kriged

    def in_units(
        self, scale: Transform, censoring: Censoring | None, threshold: float | None = None
    ) -> Prediction:
        """With the anomaly as the estimate less the mean value for the place and season."""
        found, (anomaly, error) = summarised(scale, *self.total(censoring), threshold), self.anomaly
        if scale.is_linear:
            return replace(found, anomaly=anomaly, anomaly_sd=np.sqrt(error))
        usual = scale.mean_of_sample(self.normal.mean, self.nu + self.swing + self.normal.variance)
        sd = found.sd * np.sqrt(error / np.maximum(error + self.normal.variance, _TINY))
        return replace(found, anomaly=found.estimate - usual, anomaly_sd=sd)


@dataclass(frozen=True)
class StationTargets:
    """Points and polygons of the real plane, with all of their kriging that no period changes."""

    model: NormalsModel
    anomalies: Interpolator
    candidate: Candidate
    censoring: Censoring | None
    shapes: Geometries
    known: Known

    @property
    def records(self) -> Records:
        return self.model.records

    @cached_property
    def real(self) -> NodeSums:
        return NodeSums.over(self.shapes, self.records.extent / np.sqrt(len(self.records.points)))

    @cached_property
    def drift(self) -> Drift:
        return Drift(self.model.covariates, self.shapes, self.real, self.known)

    @cached_property
    def warped(self) -> NodeSums:
        """The nodes where the model of the anomalies holds."""
        nodes = self.candidate.locate(self.records, self.real.nodes)
        if self.candidate.height:
            nodes = self.candidate.lifted(nodes, *self.drift.heights())
        return replace(self.real, nodes=nodes)

    @cached_property
    def normals(self) -> Normals:
        return self.model.at(self.real, self.drift)

    @property
    def _is_curved(self) -> bool:
        return not (self.records.transform.is_linear or self.real.is_point.all())

    def _kriged(self, times: Periods) -> tuple[Moments, Composed]:
        records, drift = self.records, self.drift
        terms, error = (drift.terms, drift.error) if records.common else (None, None)
        anomalies = self.anomalies.predict(self.warped, terms, error, times)
        composed = Composed.of(records.climatology.terms[times], self.normals, anomalies)
        return anomalies, composed.over(drift.background, records, times)

    def predict(self, times: Periods = ALL, threshold: float | None = None) -> Prediction:
        """On (time, target)."""
        composed = self._kriged(times)[1]
        found = composed.in_units(self.records.transform, self.censoring, threshold)
        return self._averaged(found, composed, times, threshold) if self._is_curved else found

    @cached_property
    def _nodes(self) -> "StationTargets":
        known = {name: values[..., self.real.owner] for name, values in self.known.items()}
        return replace(self, shapes=shapely.points(self.real.nodes), known=known)

    def _averaged(
        self, found: Prediction, whole: Composed, times: Periods, threshold: float | None
    ) -> Prediction:
        """On a curved scale, a polygon's mean is that of its points' means.

        Their errors average out by as much as they do on the Gaussian scale.
        """
        scale, sums = self.records.transform, self.real
        periods = np.arange(len(self.records.values))[times]
        averages = np.empty((4, *found.estimate.shape))
        for rows in slices(len(periods), max(VALUES_AT_ONCE // len(sums.nodes), 1)):
            nodes = self._nodes._kriged(periods[rows])[1]
            own = nodes.in_units(scale, self.censoring)
            parts = own.estimate, own.anomaly, own.sd, np.sqrt(nodes.total().variance)
            averages[:, rows] = [sums.sums(np.asarray(part)) for part in parts]
        mean, anomaly, sd, kriged = averages
        rate = sd / np.maximum(kriged, _TINY)
        moments = scale.matched(mean, rate**2 * whole.total().variance)
        moved = summarised(scale, *moments, threshold).arrays()
        error = rate * np.sqrt(whole.anomaly.variance)
        moved |= {"estimate": mean, "anomaly": anomaly, "anomaly_sd": error}
        arrays = {n: np.where(sums.is_point, a, moved[n]) for n, a in found.arrays().items()}
        return Prediction(**arrays, layout=None)

    def simulate(self, draws: int, rng: np.random.Generator) -> Floats:
        """Simulated errors of E and mu, scaled to the predicted variance and mapped back."""
        scale, terms = self.records.transform, self.records.climatology.terms
        anomalies, composed = self._kriged(ALL)
        eta, variance = composed.total(self.censoring)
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
            drift_errors = self.drift.errors(count, rng)
            errors = self.anomalies.errors(self.warped, drift, count, rng, drift_errors)
            errors *= np.sqrt(composed.nu)
            errors += terms @ self.model.errors(self.real, self.drift, drift_errors, rng)
            result[some] = scale.inverse(eta + factor * errors)
        return result
