"""From station records to a fitted field, and from that to predictions in the data's own units."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, listing, require_known, warn
from warpkrige.core.models import Model, Nugget, Stationary, model_named
from warpkrige.deformation.map import Deformation
from warpkrige.gaussian.solver import Z90, Moments
from warpkrige.gaussian.tabulation import covariance_between
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import Candidate, fit_candidate, ties_with_best
from warpkrige.stations.filling import Filling, fill_gaps
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.methods import CANDIDATES, METHODS
from warpkrige.stations.normals import Normals, NormalsModel
from warpkrige.stations.places import Places, places_at
from warpkrige.stations.records import Records, prepare, require_one_each
from warpkrige.stations.screening import copies_among
from warpkrige.stations.training import training_for


@dataclass(frozen=True)
class StationPrediction:
    """Predictions on (time, place), in the data's units.

    `anomaly` is the departure from the place's mean and cycle. The `sd` of `estimate` counts the
    error of interpolating those and the variance too.
    """

    estimate: Floats
    sd: Floats
    anomaly: Floats
    anomaly_sd: Floats

    @property
    def lower(self) -> Floats:
        """The lower end of the 90% interval."""
        return self.estimate - Z90 * self.sd

    @property
    def upper(self) -> Floats:
        """The upper end of the 90% interval."""
        return self.estimate + Z90 * self.sd


@dataclass(frozen=True, eq=False)
class StationFit:
    """Records with the map and model that were fitted to them."""

    records: Records
    candidate: Candidate
    dense_limit: int = DENSE_LIMIT

    @property
    def method(self) -> str:
        """The candidate that was chosen: isotropic, anisotropic, flexible or wavelet."""
        return self.candidate.name

    @property
    def model(self) -> Model:
        """The covariance of the standardised anomalies, in the warped plane."""
        return self.candidate.model

    @property
    def deformation(self) -> Deformation:
        """The map from the real plane to the one in which `model` holds."""
        return self.candidate.deformation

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
    def normals(self) -> NormalsModel:
        return NormalsModel.fit(self.records)

    def _interpolator(self, positions: Floats, model: Model) -> Interpolator:
        records = self.records
        drift = records.drift(records.elevation) if records.common else None
        return Interpolator(positions, model, records.anomalies, drift, 0.0, self.dense_limit)

    @cached_property
    def _anomalies(self) -> Interpolator:
        return self._interpolator(self.positions, self.model)

    def places(self, targets: ArrayLike) -> Places:
        """(m, 2) coordinates or shapely points and polygons, as `predict` sees them."""
        return places_at(targets, self.records.extent / np.sqrt(len(self.records.points)))

    def predict(
        self, targets: ArrayLike, elevation: ArrayLike | None = None, times: slice = slice(None)
    ) -> StationPrediction:
        """Krige (m, 2) points, or shapely points and polygons, of the real plane.

        At a point, `sd` is for what a new station there would read. A polygon gets its average.
        """
        return next(iter(self.predict_spans(self.places(targets), elevation, [times])))

    def predict_spans(
        self, places: Places, elevation: ArrayLike | None, spans: Iterable[slice]
    ) -> Iterable[StationPrediction]:
        """`predict` for one span of times after another, to bound the memory."""
        require_one_each("elevation", elevation, len(places), "target")
        drift = self.normals.drift_at(places, None if elevation is None else np.asarray(elevation))
        normals = self.normals.at(places, drift)
        positions = self.candidate.locate(self.records, places.nodes)
        terms, error = (drift.terms, drift.error) if self.records.common else (None, None)
        for times in spans:
            anomalies = self._anomalies.predict(places, positions, terms, error, times)
            yield _in_units(self.records.climatology.terms[times], normals, anomalies)

    def held_out(self, times: slice | Ints = slice(None)) -> StationPrediction:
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
        return _in_units(terms, self.normals.leave_one_out(), Moments(mean, variance))

    def fill(self) -> Filling:
        """The stations' own records with their gaps filled."""
        return fill_gaps(self.records, self.positions, self.model)


def _in_units(terms: Floats, normals: Normals, anomalies: Moments) -> StationPrediction:
    """mu + sqrt(nu) E, with the three errors independent and that of log nu to first order."""
    variance = np.exp(terms @ normals.log_variance.mean)
    scaling_error = terms**2 @ normals.log_variance.variance / 4
    squares = anomalies.mean**2 + anomalies.variance
    anomaly = np.sqrt(variance) * anomalies.mean
    error = variance * (anomalies.variance + scaling_error * squares)
    total = error + terms**2 @ normals.mean.variance
    return StationPrediction(
        terms @ normals.mean.mean + anomaly, np.sqrt(total), anomaly, np.sqrt(error)
    )


def template_for(model: str | Model, points: Floats) -> Model:
    """The form of the model, with a nugget added if two stations share a place."""
    template = model_named(model) if isinstance(model, str) else model
    for part in template.parts:
        if not isinstance(part, Stationary | Nugget):
            raise WarpkrigeError(
                f"The model '{part.name}' cannot be fitted to stations. Use one with a variance "
                "and a scale, such as matern+nugget."
            )
    if all(part.name == "nugget" for part in template.parts):
        raise WarpkrigeError("A nugget alone has nothing to map. Use a model like matern+nugget.")
    has_nugget = any(part.name == "nugget" for part in template.parts)
    if not has_nugget and len(np.unique(points, axis=0)) < len(points):
        warn("Two stations share a place, so a nugget was added to the covariance model.")
        return template + Nugget()
    return template


def choose(candidates: Sequence[Candidate]) -> Candidate:
    """The simplest that predicts held-out stations as well as the best: see `ties_with_best`.

    A map that folds is taken only if there is no other, and then with a warning.
    """
    ordered = sorted(candidates, key=lambda candidate: CANDIDATES.index(candidate.name))
    sound = [candidate for candidate in ordered if not candidate.deformation.folds]
    if not sound:
        remedy = "`deformation: {method: flexible}` cannot fold."
        if ordered[0].name == "flexible":
            remedy = "It is too sharp to be stored on a grid: lower `deformation.flexibility`."
        warn(
            f"The {ordered[0].name} map folds: its Jacobian changes sign, so places far apart are "
            f"treated as neighbours. {remedy}"
        )
        return ordered[0]
    tied = ties_with_best(np.array([each.surprise for each in sound]), lenient=True)
    return sound[int(np.argmax(tied))]


def fit_stations(
    points: ArrayLike,
    values: ArrayLike,
    dates: ArrayLike | None = None,
    *,
    method: str = "auto",
    model: str | Model = "matern+nugget",
    elevation: ArrayLike | None = None,
    seasonal: bool | None = None,
    wavelet: str = "mexican_hat",
    levels: int = 3,
    flexibility: float | None = None,
) -> StationFit:
    """Fit a deformed covariance to (time, station) values at (station, 2) points of a plane.

    Gaps are NaN. `method` is auto, none, wavelet or flexible. Only the form of `model` counts: all
    its parameters are estimated. `wavelet` and `levels` (the paper's J) shape the wavelet map, and
    `flexibility` fixes that of the flexible one.

    With `dates`, the annual cycle of the mean and of the variance is removed if `seasonal`, or by
    default if the values show one. With `elevation`, the means are interpolated with a lapse rate.
    """
    require_known("method", method, METHODS)
    records = prepare(points, values, dates, seasonal=seasonal, elevation=elevation)
    if copies := copies_among(records.points, records.values):
        pairs = listing(f"{copy} of {original}" for copy, original in copies.items())
        warn(
            f"Some columns of the values are copies, at the same place: {pairs}. They hide the "
            "nugget and flatter `held_out`. Remove them, and their points."
        )
    training = training_for(records, template_for(model, records.points))
    candidates = [
        fit_candidate(training, name, wavelet=wavelet, levels=levels, flexibility=flexibility)
        for name in METHODS[method]
    ]
    return StationFit(records, choose(candidates))
