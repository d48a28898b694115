"""Station records with the map and the model that were fitted to them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.grid import Grid
from warpkrige.core.labelled import for_each
from warpkrige.core.models import Model
from warpkrige.core.prediction import Prediction
from warpkrige.deformation.map import Deformation
from warpkrige.fits.base import VALUES_AT_ONCE, Fit
from warpkrige.gaussian.field import ALL, Periods
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.tabulation import covariance_between
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.filling import Filling, fill_gaps
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.normals import NormalsModel
from warpkrige.stations.records import Records
from warpkrige.stations.targets import Composed, StationTargets

_POINTS_AT_ONCE = 30_000
_POLYGONS_AT_ONCE = 3_000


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
        return next(iter(self.predict_spans(targets, elevation, [times], threshold)))

    def places(self, targets: Any) -> Geometries:
        """The targets of `predict` as shapes in the stations' plane."""
        return self.data.locate(targets)

    def predict_spans(
        self, places: Any, elevation: Any, spans: Iterable[slice], threshold: float | None = None
    ) -> Iterable[Prediction]:
        """`predict` for one span of times after another, to bound the memory."""
        shapes = self.places(places)
        if elevation is not None:
            elevation = for_each(elevation, places, "elevation", "the targets")
        targets = self._targets(shapes, elevation)
        for times in spans:
            yield self._labelled(
                targets.predict(times, threshold), shapes, places, threshold, times
            )

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        return self._targets(shapes).predict(ALL, threshold)

    def _spans(
        self, shapes: Geometries, threshold: float | None, span: slice, **known: Any
    ) -> Iterator[tuple[slice, Prediction]]:
        targets, step = self._targets(shapes, **known), max(VALUES_AT_ONCE // len(shapes), 1)
        for start in range(span.start, span.stop, step):
            times = slice(start, min(start + step, span.stop))
            yield times, targets.predict(times, threshold)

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

    def _targets(self, shapes: Geometries, elevation: Floats | None = None) -> StationTargets:
        warp = partial(self.candidate.locate, self.records)
        return StationTargets(self._normals, self._anomalies, warp, shapes, elevation)

    def _simulate(
        self, shapes: Geometries, draws: int, rng: np.random.Generator, **known: Any
    ) -> Floats:
        return self._targets(shapes, **known).simulate(draws, rng)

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
        terms = self.records.climatology.terms[times]
        composed = Composed.of(terms, self._normals.held_out, Moments(mean, variance))
        return self._by_support(composed.in_units(self.transform), times=times)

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
