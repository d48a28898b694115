"""The ensemble predictor: maps that add up, are never negative for counts, and know their error."""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.answers import Answers
from warpkrige.areal.ensemble.averaging import Components, average_models
from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.chance import bounded
from warpkrige.areal.ensemble.counts import count_bounds
from warpkrige.areal.ensemble.covariance import CellModel
from warpkrige.areal.ensemble.cutting import cells_of
from warpkrige.areal.ensemble.dynamics import Dynamics
from warpkrige.areal.ensemble.fitting_in_time import fit_dynamics
from warpkrige.areal.ensemble.held_out import held_out
from warpkrige.areal.ensemble.hot_spots import ranked
from warpkrige.areal.ensemble.layers import Split, split, transform_for
from warpkrige.areal.ensemble.placement import place, place_regions
from warpkrige.areal.ensemble.reports import Reports
from warpkrige.areal.ensemble.simulation import simulate
from warpkrige.areal.ensemble.zone_field import DENSE_LIMIT, ZoneField
from warpkrige.areal.ensemble.zones import normalised
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Stationary
from warpkrige.core.prediction import Prediction
from warpkrige.core.transforms import Transform
from warpkrige.core.trend import Covariate
from warpkrige.fits.base import Fit
from warpkrige.gaussian.field import Cache

if TYPE_CHECKING:
    import pandas as pd


class Ensemble(Fit):
    """A fitted model of a rate or mean: smooth field + region effects + fine effects.

    Make one with `fit_ensemble`. `Fit` has its other methods.

    Args:
        data: The regions and their reports.
        cells, split: The model's cells, and the reports on the Gaussian scale.
        components: The covariance of the persistent pattern and, for a series, that of each
            period's departure from it.
        dense_limit: The most regions that are kriged as one system.
        family: That of the smooth field, as `fit_ensemble` was given it.
        dynamics: How the field changes in time. By default it is fitted here.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> regions = shapely.box(range(4), 0, range(1, 5), 1)
        >>> ensemble = wk.fit_ensemble(wk.ArealData(regions, [1.0, 2.0, 4.0, 3.0]))
        >>> ensemble.predict_regions().estimate.round(6).tolist()
        [[1.0, 2.0, 4.0, 3.0]]
    """

    data: ArealData

    def __init__(
        self,
        data: ArealData,
        cells: Cells,
        split: Split,
        components: tuple[Components, ...],
        dense_limit: int = DENSE_LIMIT,
        family: Stationary | None = None,
        dynamics: Dynamics | None = None,
    ) -> None:
        super().__init__(data)
        self.cells, self.split, self.components, self.family = cells, split, components, family
        self.transform, self.dense_limit = split.transform, dense_limit
        self.reports = reports = Reports.of(cells)
        self.regional = CellModel(cells, components, cells.by_region)
        self._volatility = self.regional.unexplained(split.volatility)
        if dynamics is None:
            usable = np.zeros(split.values.shape, dtype=bool)
            usable[reports.period, reports.region] = reports.whole
            dynamics = fit_dynamics(
                replace(self.regional, volatility=self._volatility), split, usable
            )
        self.dynamics, self._regions = dynamics, Cache()

    @cached_property
    def _field(self) -> ZoneField:
        """The zones on the Gaussian scale, given all reports."""
        components = self.dynamics.reshaped(self.cells, self.components)
        model = CellModel(self.cells, components, normalised(self.cells.by_zone), self._volatility)
        return ZoneField(model, self.split, self.dynamics, self.reports, self.dense_limit)

    @cached_property
    def _answers(self) -> Answers:
        return Answers(self._field)

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        return self._answers.placed(place(shapes, self.cells), threshold)

    def predict_regions(self, threshold: float | None = None) -> Prediction:
        """The prediction for the regions themselves, reported or not."""
        data, found = self.data, self._of_regions(threshold)
        if data.exposure is not None and data.censored.any():
            step = data.per / np.where(data.censored, data.exposure, np.nan)
            least, most = (end * step for end in count_bounds(data))
            found = bounded(found, least, most, threshold)
        return self._by_support(found, threshold)

    def _of_regions(self, threshold: float | None) -> Prediction:
        """Kept, for `hot_spots` follows `predict_regions`. Each caller gets its own arrays."""
        if threshold not in self._regions:
            placement = place_regions(self.cells, len(self.data.polygons))
            self._regions = Cache({threshold: self._answers.placed(placement, threshold)})
        return deepcopy(self._regions[threshold])

    def hot_spots(
        self, threshold: float | None = None, false_discovery_rate: float = 0.05
    ) -> "pd.DataFrame":
        """The regions, ranked by the probability that their risk over all periods is raised.

        Args:
            threshold: What counts as raised; by default, more than the whole map's value.
            false_discovery_rate: The expected share of false findings among those marked.

        Returns:
            A row for each region, with its risk and its trend: see docs/results.md.
        """
        latest = self._of_regions(threshold).risk_exceedance
        assert latest is not None
        return ranked(self.data, self._answers, latest, threshold, false_discovery_rate)

    def _leave_one_out(self) -> Prediction:
        varying = self.regional.covariates - self.regional.usual_covariates
        explained = varying @ self._field.slopes.mean if np.ptp(varying, axis=0).any() else 0.0
        found = held_out(self.regional, self.split, explained, self.dense_limit, self.family)
        own = len(self.data.polygons)
        return Prediction(**{k: a[:, :own] for k, a in found.arrays().items()}, layout=None)

    def _simulate(self, shapes: Geometries, draws: int, rng: np.random.Generator) -> Floats:
        return simulate(self._field, self._answers.outcomes, place(shapes, self.cells), draws, rng)

    def to_json(self) -> str:
        """The fitted covariances, for `restore_ensemble`."""
        layers = [part.to_dict() for part in self.components]
        layers[-1]["dynamics"] = asdict(self.dynamics)
        return json.dumps(layers)


def fit_ensemble(
    data: ArealData,
    family: Stationary | None = None,
    covariates: Sequence[str | Covariate] = (),
    transform: str | Transform = "auto",
) -> Ensemble:
    """Fit the default areal model.

    Args:
        data: The regions and their reports.
        family: The shape of the smooth field's covariance. Its variance and scale are averaged
            over; a smoothness or power is kept. By default the roughness is averaged over too.
        covariates: Names of the people's covariates to use, or ``"log_density"``, or any
            `Covariate`. Their slopes are shrunk.
        transform: The scale on which values are modelled: "none", "log", "sqrt" or a `Transform`.
            Counts are always on the log scale, and proportions on the logit.

    Returns:
        The fit, which predicts.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> regions = shapely.box(range(4), 0, range(1, 5), 1)
        >>> data = wk.ArealData.from_counts(regions, [10, 20, 40, 30], [1000] * 4, per=1000)
        >>> halves = wk.fit_ensemble(data).predict(shapely.box([1, 1.5], 0, [1.5, 2], 1))
        >>> halves.estimate.mean().round(6).item()
        20.0
    """
    if not isinstance(family, Stationary | None):
        raise WarpkrigeError(
            "The ensemble takes one family for its smooth field, such as the exponential. It adds "
            "a nugget and sums over scales by itself."
        )
    cells = cells_of(data, covariates)
    layers = split(cells.data, transform_for(cells.data, transform))
    components = average_models(cells, layers.layers, family)
    return Ensemble(data, cells, layers, components, family=family)


def restore_ensemble(
    data: ArealData,
    fitted: str,
    covariates: Sequence[str | Covariate] = (),
    transform: str | Transform = "auto",
    family: Stationary | None = None,
) -> Ensemble:
    """The ensemble of `data` with the covariances that `Ensemble.to_json` gave."""
    stored, cells = json.loads(fitted), cells_of(data, covariates)
    dynamics = Dynamics(**stored[-1].pop("dynamics")) if "dynamics" in stored[-1] else None
    components = tuple(Components.from_dict(part) for part in stored)
    layers = split(cells.data, transform_for(cells.data, transform))
    return Ensemble(data, cells, layers, components, family=family, dynamics=dynamics)
