"""A fitted field of stations, and its predictions in the data's own units.

    transform(Z(x, t)) = mu(x, t) + sqrt(nu(x, t)) E(x, t)

The normals mu and log nu are kriged in the real plane, and the anomaly E in the deformed one.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.grid import Grid
from warpkrige.core.labelled import for_each
from warpkrige.core.models import Model
from warpkrige.core.prediction import Prediction
from warpkrige.core.progress import progress
from warpkrige.core.threads import slices
from warpkrige.deformation.map import Deformation
from warpkrige.fits.base import VALUES_AT_ONCE, Fit
from warpkrige.gaussian.field import ALL, Periods
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums
from warpkrige.gaussian.tabulation import covariance_between
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.filling import Filling, fill_gaps
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.normals import Drift, Normals, NormalsModel
from warpkrige.stations.records import Records, require_one_each

_POINTS_AT_ONCE = 30_000
_POLYGONS_AT_ONCE = 3_000


@dataclass(frozen=True)
class _Targets:
    """Targets in the real plane, with what does not change in time."""

    real: NodeSums
    warped: NodeSums
    drift: Drift
    normals: Normals


@dataclass(frozen=True, eq=False)
class StationFit(Fit):
    """Records with the map and model that were fitted to them. `Fit` has its other methods.

    Attributes:
        records: The observations, with their climatology.
        candidate: The map and the model that were chosen.
        dense_limit: The most stations that are kriged as one system.

    Example:
        >>> import warpkrige as wk
        >>> data = wk.simulate_stations("none", stations=12, times=50)
        >>> wk.fit_stations(data.points, data.values, method="none").correlation.shape
        (12, 12)
    """

    records: Records
    candidate: Candidate
    dense_limit: int = DENSE_LIMIT

    def __post_init__(self) -> None:
        vars(self).update(data=self.records.observations, transform=self.records.transform)

    @property
    def method(self) -> str:
        """The candidate that was chosen: isotropic, anisotropic, flexible or wavelet."""
        return self.candidate.name

    @property
    def model(self) -> Model:
        """The covariance of the standardised anomalies, in the warped plane."""
        return self.candidate.model

    @cached_property
    def deformation(self) -> Deformation:
        """The map from the real plane to the one in which `model` holds."""
        return replace(self.candidate.deformation, crs=self.data.crs)

    @cached_property
    def positions(self) -> Floats:
        """The stations where `model` holds."""
        return self.candidate.locate(self.records, self.records.points)

    @property
    def correlation(self) -> Floats:
        """The fitted correlation of every two stations, which the nugget lowers."""
        return self.correlation_rows(slice(None))

    def correlation_rows(self, rows: slice | Ints) -> Floats:
        """Some rows of `correlation`."""
        chosen = np.arange(len(self.positions))[rows]
        covariance = covariance_between(self.model, self.positions[chosen], self.positions)
        covariance /= float(self.model(0.0)) + self.model.nugget
        covariance[np.arange(len(chosen)), chosen] = 1.0
        return covariance

    @cached_property
    def _normals(self) -> NormalsModel:
        """The climatology between the stations."""
        return NormalsModel(self.records)

    def _interpolator(self, positions: Floats, model: Model) -> Interpolator:
        records = self.records
        plain = Interpolator(positions, model, records.anomalies, dense_limit=self.dense_limit)
        return replace(plain, drift=records.drift, prior=records.prior) if records.common else plain

    @cached_property
    def _anomalies(self) -> Interpolator:
        return self._interpolator(self.positions, self.model)

    def predict(  # type: ignore[override]
        self,
        targets: Any,
        elevation: Any = None,
        times: slice = ALL,
        threshold: float | None = None,
    ) -> Prediction:
        """What a new station would read at each point, or the average over each polygon.

        Args:
            targets, threshold: As in `Fit.predict`.
            elevation: Each target's. Where it is not given, it is kriged from the stations'.
            times: The periods to predict.
        """
        shapes = self.data.locate(targets)
        if elevation is not None:
            elevation = for_each(elevation, targets, "elevation", "the targets")
        found = self._predictor(shapes, threshold, elevation)(times)
        return self._labelled(found, shapes, targets, threshold, times)

    def places(self, targets: Any) -> Geometries:
        """The targets of `predict` as shapes in the stations' plane."""
        return self.data.locate(targets)

    def predict_spans(
        self, places: Any, elevation: Any, spans: Iterable[slice]
    ) -> Iterable[Prediction]:
        """`predict` for one span of times after another, to bound the memory."""
        shapes = self.places(places)
        if elevation is not None:
            elevation = for_each(elevation, places, "elevation", "the targets")
        predict = self._predictor(shapes, None, elevation)
        return (self._labelled(predict(times), shapes, places, None, times) for times in spans)

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        return self._predictor(shapes, threshold, None)(ALL)

    def _spans(
        self, shapes: Geometries, threshold: float | None, span: slice, **known: Any
    ) -> Iterator[tuple[slice, Prediction]]:
        predict = self._predictor(shapes, threshold, known.get("elevation"))
        step = max(VALUES_AT_ONCE // len(shapes), 1)
        for start in range(span.start, span.stop, step):
            yield (times := slice(start, min(start + step, span.stop))), predict(times)

    def _at_once(self, shapes: Geometries | None = None) -> int:
        return (
            _POINTS_AT_ONCE
            if shapes is None or not shapely.area(shapes).any()
            else _POLYGONS_AT_ONCE
        )

    def _mapped(self, band: Grid, spacing: float) -> tuple[Ints, Geometries]:
        # The corners of a map of the whole world lie off the globe.
        cells = np.flatnonzero(np.isfinite(self.records.unwarped(band.points)).all(axis=1))
        return cells, shapely.points(band.points[cells])

    def _targets(self, shapes: Geometries, elevation: Floats | None) -> _Targets:
        require_one_each("elevation", elevation, len(shapes), "target")
        real = NodeSums.over(shapes, self.records.extent / np.sqrt(len(self.positions)))
        warped = replace(real, nodes=self.candidate.locate(self.records, real.nodes))
        drift = self._normals.drift_at(shapes, real, elevation)
        return _Targets(real, warped, drift, self._normals.at(real, drift))

    def _kriged(self, targets: _Targets, times: Periods) -> Moments:
        if not self.records.common:
            return self._anomalies.predict(targets.warped, times=times)
        return self._anomalies.predict(
            targets.warped, targets.drift.terms, targets.drift.error, times
        )

    def _predictor(
        self, shapes: Geometries, threshold: float | None, elevation: Floats | None
    ) -> Callable[[Periods], Prediction]:
        """From some periods to the prediction for them."""
        targets = self._targets(shapes, elevation)
        sums, nodes = targets.real, None
        if not (self.transform.is_linear or sums.is_point.all()):
            heights = None if elevation is None else elevation[sums.owner]
            nodes = self._predictor(shapely.points(sums.nodes), None, heights)

        def predict(times: Periods) -> Prediction:
            found = self._in_units(targets.normals, self._kriged(targets, times), times, threshold)
            return found if nodes is None else self._averaged(found, sums, nodes, times, threshold)

        return predict

    def _averaged(
        self,
        found: Prediction,
        sums: NodeSums,
        nodes: Callable[[Periods], Prediction],
        times: Periods,
        threshold: float | None,
    ) -> Prediction:
        """On a curved scale, a polygon's mean is that of its points' means.

        That exceeds what its mean eta maps back to. Its error is scaled by the slope there.
        """
        scale, periods = self.transform, np.arange(len(self.data.value))[times]
        mean, anomaly = np.empty((2, *found.estimate.shape))
        for rows in slices(len(periods), max(VALUES_AT_ONCE // len(sums.nodes), 1)):
            own = nodes(periods[rows])
            mean[rows], anomaly[rows] = sums.sums(own.estimate), sums.sums(np.asarray(own.anomaly))
        rate = scale.slope(mean) / np.maximum(scale.slope(found.estimate), 1e-300)
        moved = self.summarise(*scale.matched(mean, (rate * found.sd) ** 2), threshold)
        moved = replace(
            moved, estimate=mean, anomaly=anomaly, anomaly_sd=rate * np.asarray(found.anomaly_sd)
        )
        arrays = {
            n: np.where(sums.is_point, a, getattr(moved, n)) for n, a in found.arrays().items()
        }
        return Prediction(**arrays, layout=None)

    def _gaussian(self, normals: Normals, anomalies: Moments, times: Periods) -> list[Floats]:
        """mu, nu, ``sqrt(nu) E``, its error variance, and that of mu. The errors of E, mu and
        log nu are independent, and the last counts to first order."""
        terms = self.records.climatology.terms[times]
        nu = np.exp(terms @ normals.log_variance.mean)
        scaling_error = terms**2 @ normals.log_variance.variance / 4
        error = nu * (anomalies.variance + scaling_error * (anomalies.mean**2 + anomalies.variance))
        mu, mu_error = terms @ normals.mean.mean, terms**2 @ normals.mean.variance
        return [mu, nu, np.sqrt(nu) * anomalies.mean, error, mu_error]

    def _in_units(
        self, normals: Normals, anomalies: Moments, times: Periods, threshold: float | None = None
    ) -> Prediction:
        mu, nu, anomaly, error, mu_error = self._gaussian(normals, anomalies, times)
        found, scale = self.summarise(mu + anomaly, error + mu_error, threshold), self.transform
        if scale.is_linear:
            return replace(found, anomaly=anomaly, anomaly_sd=np.sqrt(error))
        anomaly_sd = found.sd * np.sqrt(error / np.maximum(error + mu_error, 1e-300))
        return replace(
            found, anomaly=found.estimate - scale.mean(mu, nu + mu_error), anomaly_sd=anomaly_sd
        )

    def _simulate(
        self,
        shapes: Geometries,
        draws: int,
        rng: np.random.Generator,
        elevation: Floats | None = None,
    ) -> Floats:
        """Simulated errors of E and mu, scaled to the predicted variance and mapped back."""
        targets, scale = self._targets(shapes, elevation), self.transform
        terms, drift = self.records.climatology.terms, targets.drift
        anomalies = self._kriged(targets, ALL)
        mu, nu, anomaly, error, mu_error = self._gaussian(targets.normals, anomalies, ALL)
        eta, variance = mu + anomaly, error + mu_error
        if not (scale.is_linear or targets.real.is_point.all()):
            found = self._predictor(shapes, None, elevation)(ALL)
            eta, variance = np.where(
                targets.real.is_point, (eta, variance), scale.matched(found.estimate, found.sd**2)
            )
        factor = np.sqrt(variance / np.maximum(nu * anomalies.variance + mu_error, 1e-300))
        result = np.empty((draws, *eta.shape))
        nodes = len(terms) * (len(targets.real.nodes) + len(self.positions))
        for some in progress(slices(draws, max(VALUES_AT_ONCE // nodes, 1)), "Simulations"):
            count, own = some.stop - some.start, drift.terms if self.records.common else None
            errors = np.sqrt(nu) * self._anomalies.errors(targets.warped, own, count, rng)
            errors += terms @ self._normals.errors(targets.real, drift, count, rng)
            result[some] = scale.inverse(eta + factor * errors)
        return result

    def held_out(self, times: Periods = ALL) -> Prediction:
        """Each station from the others, under a map and a model that were fitted without it."""
        candidate = self.candidate
        mean, variance = np.full((2, *self.records.values[times].shape), np.nan)
        for fold, fitted in enumerate(
            zip(candidate.fold_positions, candidate.fold_models, strict=True)
        ):
            own = candidate.fold == fold
            moments = self._interpolator(*fitted).leave_one_out(own, times)
            mean[:, own], variance[:, own] = moments.mean[:, own], moments.variance[:, own]
        found = self._in_units(self._normals.held_out, Moments(mean, variance), times)
        return self._by_support(found, times=times)

    def _leave_one_out(self) -> Prediction:
        return self.held_out()

    def fill(self) -> Filling:
        """The stations' own records with their gaps filled."""
        gaps, blend, model_rmse = fill_gaps(self.records, self.positions, self.model)
        values, missing = self.data.value, ~self.data.observed
        arrays = {}
        for name, filled in (
            self.summarise(gaps.mean[missing], gaps.variance[missing]).arrays().items()
        ):
            arrays[name] = np.zeros(values.shape) if name == "sd" else values.copy()
            arrays[name][missing] = filled
        return self._by_support(Filling(**arrays, blend=blend, model_rmse=model_rmse, layout=None))
