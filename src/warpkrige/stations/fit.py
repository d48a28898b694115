"""Station records with the map and the model that were fitted to them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import require_known
from warpkrige.core.geometry.grid import Grid
from warpkrige.core.labelled import for_each
from warpkrige.core.models import Model
from warpkrige.core.prediction import Prediction
from warpkrige.core.trend import Covariate
from warpkrige.deformation.map import Deformation
from warpkrige.fits.base import VALUES_AT_ONCE, Fit
from warpkrige.gaussian.field import ALL, Periods
from warpkrige.gaussian.gaps import jittered
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.tabulation import covariance_between
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.censoring import Censoring, is_censored
from warpkrige.stations.covariates import ELEVATION, cell_means
from warpkrige.stations.drift import Known
from warpkrige.stations.filling import Filling, fill_gaps
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.normals import NormalsModel
from warpkrige.stations.records import Records, require_one_each
from warpkrige.stations.slopes import slopes_of
from warpkrige.stations.targets import Composed, StationTargets

_POINTS_AT_ONCE = 30_000
_POLYGONS_AT_ONCE = 3_000
_MOST_FOR_CENSORING = 300_000  # values


@dataclass(frozen=True, eq=False)
class StationFit(Fit):
    """Records with the map and model that were fitted to them. `Fit` has its other methods.

    Attributes:
        records: The observations, with their climatology.
        candidate: The map and the model that were chosen.
        dense_limit: The most stations that are kriged as one system.
        terrain: The heights of the land. A grid has no values where it has none.

    Example:
        >>> import warpkrige as wk
        >>> data = wk.simulate_stations("none", stations=12, times=50)
        >>> wk.fit_stations(data.points, data.values, method="none").correlation.shape
        (12, 12)
    """

    records: Records
    candidate: Candidate
    dense_limit: int = DENSE_LIMIT
    terrain: Covariate | None = None

    def __post_init__(self) -> None:
        records = self.records.sloping(self.candidate.linear_trend)
        vars(self).update(records=records, data=records.observations, transform=records.transform)

    def _under(self, candidate: Candidate) -> "StationFit":
        """The same records under another candidate, sharing what that does not change."""
        other = replace(self, candidate=candidate)
        if other.records is self.records:
            vars(other)["_normals"] = self._normals
        return other

    @property
    def method(self) -> str:
        """The candidate that was chosen: isotropic, anisotropic, flexible, wavelet or borrowed."""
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
        """The stations where `model` holds. Axes past the map's are for height."""
        flat = self.candidate.locate(self.records, self.records.points)
        return self.candidate.lifted(flat, self.records.elevation, 0.0)

    @property
    def correlation(self) -> Floats:
        """The fitted correlation of every two stations, which the nugget lowers."""
        return self.correlation_rows(slice(None))

    def correlation_rows(self, rows: slice | Ints) -> Floats:
        """Some rows of `correlation`."""
        chosen = np.arange(len(self.positions))[rows]
        covariance = covariance_between(self.model, self.positions[chosen], self.positions)
        sd = np.sqrt(float(self.model(0.0)) + self.model.nugget + self._noise)
        covariance /= sd
        covariance /= sd[chosen, None]
        covariance[np.arange(len(chosen)), chosen] = 1.0
        return covariance

    @cached_property
    def _normals(self) -> NormalsModel:
        """The climatology between the stations."""
        return NormalsModel(self.records)

    @property
    def _noise(self) -> Floats:
        return self.records.noise + self.candidate.noise

    def _interpolator(self, positions: Floats, model: Model) -> Interpolator:
        records = self.records
        plain = Interpolator(
            positions, model, records.anomalies, noise=self._noise, dense_limit=self.dense_limit
        )
        return replace(plain, drift=records.drift, prior=records.prior) if records.common else plain

    @cached_property
    def _anomalies(self) -> Interpolator:
        return self._interpolator(self.positions, self.model)

    @cached_property
    def _censoring(self) -> Censoring | None:
        values = self.records.values
        if not is_censored(values, self.transform):
            return None
        times = jittered(len(values), max(_MOST_FOR_CENSORING // values.shape[1], 1))
        held_out = self._composed(self._anomalies.leave_one_out(times=times), times)
        return Censoring.fit(held_out.total(), values[times], self.transform)

    @property
    def slopes(self) -> dict[str, tuple[float, float]]:
        """Each covariate's slope for one unit of it, and the slope's standard error.

        Under a transform, both are on its scale, and so is a covariate that changes with time.
        """
        found = slopes_of(self._normals, self._anomalies)
        return {
            s.name: (float(s.mean / s.spread), float(s.error / s.spread)) for s in found if s.spread
        }

    def predict(  # type: ignore[override]
        self,
        targets: Any,
        elevation: Any = None,
        times: slice = ALL,
        threshold: float | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> Prediction:
        """What a new station would read at each point, or the average over each polygon.

        Args:
            targets, threshold: As in `Fit.predict`.
            elevation: Each target's. By default the terrain's, or else kriged from the stations'.
            times: The periods to predict.
            covariates: The targets' values of those that were given as columns, by name. Any that
                is lacking is kriged too.
        """
        return next(iter(self.predict_spans(targets, elevation, [times], threshold, covariates)))

    def places(self, targets: Any) -> Geometries:
        """The targets of `predict` as shapes in the stations' plane."""
        return self.data.locate(targets)

    def predict_spans(
        self,
        places: Any,
        elevation: Any,
        spans: Iterable[slice],
        threshold: float | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> Iterable[Prediction]:
        """`predict` for one span of times after another, to bound the memory."""
        shapes = self.places(places)
        given = {**(covariates or {}), **({} if elevation is None else {ELEVATION: elevation})}
        known = {name: for_each(v, places, name, "the targets") for name, v in given.items()}
        targets = self._targets(shapes, self._checked(known, len(shapes)))
        for times in spans:
            yield self._labelled(
                targets.predict(times, threshold), shapes, places, threshold, times
            )

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        return self._targets(shapes, {}).predict(ALL, threshold)

    def _spans(
        self, shapes: Geometries, threshold: float | None, span: slice, /, **known: Any
    ) -> Iterator[tuple[slice, Prediction]]:
        targets, step = self._targets(shapes, known), max(VALUES_AT_ONCE // len(shapes), 1)
        for start in range(span.start, span.stop, step):
            times = slice(start, min(start + step, span.stop))
            found = targets.predict(times, threshold)
            median = found.estimate if found.median is None else found.median
            yield times, replace(found, median=median)

    def _at_once(self, shapes: Geometries | None = None) -> int:
        are_points = shapes is None or not shapely.area(shapes).any()
        most = _POINTS_AT_ONCE if are_points else _POLYGONS_AT_ONCE
        if self.records.background is None:
            return most
        # It is held for all periods; under a transform, at every node of a polygon.
        nodes = 1 if are_points or self.transform.is_linear else 100
        return min(most, max(VALUES_AT_ONCE // (nodes * len(self.data.value)), 1))

    def _mapped(self, band: Grid, spacing: float) -> tuple[Ints, Geometries]:
        # The corners of a map of the whole world lie off the globe.
        mapped = np.isfinite(self.records.unwarped(band.points)).all(axis=1)
        if self.terrain is not None:
            mapped &= np.isfinite(cell_means(self.terrain, band.points, spacing))
        return np.flatnonzero(mapped), shapely.points(band.points[mapped])

    def _over_cells(self, centres: Geometries, spacing: float) -> dict[str, Floats]:
        points, sourced = shapely.get_coordinates(centres), self.records.all_covariates
        return {c.name: cell_means(c.source, points, spacing) for c in sourced if c.source}

    def _checked(self, known: Known, count: int) -> Known:
        names = [ELEVATION, *(each.name for each in self.records.all_covariates)]
        for name, values in known.items():
            require_known("covariate", name, names)
            require_one_each(name, values[0] if values.ndim == 2 else values, count, "target")
        return known

    def _targets(self, shapes: Geometries, known: Known) -> StationTargets:
        return StationTargets(
            self._normals, self._anomalies, self.candidate, self._censoring, shapes, known
        )

    def _simulate(
        self, shapes: Geometries, draws: int, rng: np.random.Generator, **known: Any
    ) -> Floats:
        return self._targets(shapes, self._checked(known, len(shapes))).simulate(draws, rng)

    def _composed(self, held_out: Moments, times: Periods) -> Composed:
        """From the stations' held-out anomalies. A known error is part of what they read."""
        records = self.records
        anomalies = Moments(held_out.mean, held_out.variance + records.noise)
        composed = Composed.of(records.climatology.terms[times], self._normals.held_out, anomalies)
        exact = Moments(records.explained, 0 * records.explained) if records.background else None
        return composed.over(exact, records, times)

    def _held_out(self, times: Periods) -> Composed:
        candidate = self.candidate
        mean, variance = np.full((2, *self.records.values[times].shape), np.nan)
        for fold, fitted in enumerate(
            zip(candidate.fold_positions, candidate.fold_models, strict=True)
        ):
            own = candidate.fold == fold
            moments = self._interpolator(*fitted).leave_one_out(own, times)
            mean[:, own], variance[:, own] = moments.mean[:, own], moments.variance[:, own]
        return self._composed(Moments(mean, variance), times)

    def held_out(self, times: Periods = ALL) -> Prediction:
        """Each station from the others, under a map and a model that were fitted without it."""
        found = self._held_out(times).in_units(self.transform, self._censoring)
        return self._by_support(found, times=times)

    def _leave_one_out(self) -> Prediction:
        return self.held_out()

    def fill(self) -> Filling:
        """The stations' own records with their gaps filled."""
        gaps, blend, model_rmse = fill_gaps(
            self.records, self.positions, self.model, self.candidate.noise
        )
        values, missing = self.data.value, ~self.data.observed
        gaps = Moments(gaps.mean[missing], gaps.variance[missing])
        gaps = self._censoring(gaps) if missing.any() and self._censoring else gaps
        arrays = {}
        for name, filled in self.summarise(*gaps).arrays().items():
            arrays[name] = np.zeros(values.shape) if name == "sd" else values.copy()
            arrays[name][missing] = filled
        return self._by_support(Filling(**arrays, blend=blend, model_rmse=model_rmse, layout=None))
