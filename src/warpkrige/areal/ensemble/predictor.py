"""The ensemble predictor: maps that add up, are never negative for counts, and know their error."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.averaging import Components, average_models
from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.counts import with_moments
from warpkrige.areal.ensemble.cutting import cells_of
from warpkrige.areal.ensemble.held_out import held_out
from warpkrige.areal.ensemble.latent import DENSE_LIMIT, HALO, TILE, LatentField
from warpkrige.areal.ensemble.layers import Split, split, transform_for
from warpkrige.areal.ensemble.placement import Parts, Placement, parts_of, place, place_regions
from warpkrige.areal.ensemble.simulation import simulate
from warpkrige.areal.ensemble.totals import shifts, warn_of_contradictions, zone_values
from warpkrige.areal.ensemble.zones import indicator, normalised
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Stationary
from warpkrige.core.prediction import Prediction
from warpkrige.core.transforms import Transform
from warpkrige.core.trend import Covariate
from warpkrige.fits.base import Fit
from warpkrige.gaussian.tiles import Tiling, by_tile


@dataclass(frozen=True)
class _Calibration:
    """Shifts on the Gaussian scale: on (time, zone or outside) for the estimate, and on (time, 1)
    for the smooth field; and the resulting `values` of the zones."""

    shift: Floats
    smooth_shift: Floats
    values: Floats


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
    ) -> None:
        super().__init__(data)
        self.cells, self.split, self.components, self.family = cells, split, components, family
        self.transform = split.transform
        tiling = Tiling.of(cells.centres, dense_limit, TILE, HALO)
        self.field = LatentField(cells, split, components, tiling)
        self.pinned = np.pad(cells.zones.covered(data.observed), [(0, 0), (0, 1)])
        """On (time, zone or outside): whether a report holds the zone."""

    @cached_property
    def _calibration(self) -> _Calibration:
        """Krige every cell once, and find the shifts that meet the totals."""
        cells, transform, periods = self.cells, self.transform, len(self.data.value)
        inside = np.flatnonzero((cells.places.zone >= 0) & (cells.persons > 0))
        places, persons = cells.places[inside], cells.persons[inside]
        eta, smooth = np.empty((2, periods, len(inside)))
        expected = np.empty((periods, len(cells.zones)))

        def krige(tile: int, here: Ints) -> None:
            zones, zone = np.unique(places.zone[here], return_inverse=True)
            means = normalised(indicator(zone, len(zones), persons[here]).T)
            latent = self.field.krige(tile, places[here], means, 1.0 * self.pinned[:, zones])
            eta[:, here], smooth[:, here] = latent.mean, latent.smooth
            expected[:, zones] = transform.mean(latent.centre @ means.T, latent.variance)

        by_tile(self.field.tile_of(places), krige, parallel=True)
        values = zone_values(self.data, cells, transform, expected)
        warn_of_contradictions(self.data, cells, values)

        # On a curved scale the rough terms add to the mean. The smooth field must carry that too.
        smooth_shift: Floats = np.zeros((periods, 1))
        if not transform.is_linear:
            usual = cells.scale.mean(axis=0)
            weights = cells.by_zone.sum(axis=1) * usual[:-1]
            overall, modelled = (np.average(v, axis=1, weights=weights) for v in (values, expected))
            overall = np.where(np.isfinite(transform(overall)), overall, modelled)[:, None]
            everywhere = np.zeros(len(inside), dtype=int)
            smooth_shift = shifts(
                transform, smooth, everywhere, persons * usual[places.zone], overall
            )
        shift = np.hstack([shifts(transform, eta, places.zone, persons, values), smooth_shift])
        return _Calibration(shift, smooth_shift, values)

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        return self._placed(place(shapes, self.cells, self.data), threshold)

    def predict_regions(self, threshold: float | None = None) -> Prediction:
        """The prediction for the regions themselves, reported or not."""
        return self._by_support(self._placed(place_regions(self.cells), threshold), threshold)

    def _placed(self, placement: Placement, threshold: float | None) -> Prediction:
        """A target A with the shares p of its people in the patches x has

        estimate = sum_x p(x) inverse(eta(x) + shift[zone of x])
        variance = that of the kriged mean of eta over A, in the data's units
                   + that of the reports' sampling errors + that of where cases fall
        """
        transform, calibration, places = self.transform, self._calibration, placement.places
        parts = parts_of(placement, self.cells)
        usual_means = (parts.into_targets.T * parts.share.mean(axis=0)) @ parts.means
        by_place, parts_by_place = sparse.csc_array(usual_means), sparse.csc_array(parts.means)
        pinned = (parts.share * self.pinned[:, parts.zone]) @ parts.into_targets
        values, smooth = np.zeros((2, *parts.share.shape))
        variance, smooth_variance = np.zeros((2, *pinned.shape))

        def krige(tile: int, here: Ints) -> list[tuple[Floats, Ints, Floats]]:
            owners, means = _used_rows(by_place[:, here])
            latent = self.field.krige(tile, places[here], means, pinned[:, owners])
            rows, means = _used_rows(parts_by_place[:, here])
            shift = calibration.shift[:, places.zone[here]]
            return [
                (variance, owners, latent.variance),
                (smooth_variance, owners, latent.smooth_variance),
                (values, rows, transform.inverse(latent.mean + shift) @ means.T),
                (
                    smooth,
                    rows,
                    transform.inverse(latent.smooth + calibration.smooth_shift) @ means.T,
                ),
            ]

        # Tiles' errors are taken as independent: see `gaussian.tiles.joined`.
        for total, columns, term in chain.from_iterable(
            by_tile(self.field.tile_of(places), krige, parallel=True)
        ):
            total[:, columns] += term
        estimate, smooth = (
            np.clip((parts.share * v) @ parts.into_targets, transform.bottom, transform.top)
            for v in (values, smooth)
        )
        held = np.append(self.cells.by_zone.sum(axis=1), np.inf)[parts.zone]
        settled = self.pinned[:, parts.zone] & (parts.persons >= (1 - 1e-9) * held)
        variance *= ~settled @ parts.into_targets > 0
        variance = transform.variance(estimate, variance) + self._survey_variance(parts)
        extra: dict[str, Any] = {}
        step: Floats | float = 0.0
        if self.cells.at_risk is not None and parts.persons.any():
            chance, step, extra["count"] = self._counting(parts, values, parts.persons / held)
            variance += chance
        if self.data.population is not None and parts.persons.any():
            people = parts.persons * self.cells.scale[:, parts.zone]
            extra["population"] = people @ parts.into_targets
        underlying = transform.variance(smooth, smooth_variance)
        found = replace(with_moments(transform, estimate, variance, threshold, step), **extra)
        return found.with_smooth(with_moments(transform, smooth, underlying, threshold))

    def _survey_variance(self, parts: Parts) -> Floats | float:
        """The estimate meets each reported mean, and so inherits its sampling error."""
        if self.data.standard_error is None or self.data.count is not None:
            return 0.0
        error = np.where(self.data.observed, np.nan_to_num(self.data.standard_error), 0.0)
        error = np.hstack([error[:, self.cells.zones.home], np.zeros((len(error), 1))])
        return (parts.share * error[:, parts.zone]) ** 2 @ parts.into_targets

    def _counting(
        self, parts: Parts, values: Floats, fraction: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The variance that chance gives a target's rate, the rate of one case, and its cases.

        The cases of a reported total fall into a part multinomially. Others are Poisson:

            Var(cases of a part) = at_risk slope(rate) (1 - its share of a reported total)
        """
        assert self.cells.at_risk is not None
        at_risk = parts.persons * self.cells.at_risk[:, parts.zone]
        whole = np.pad(self._calibration.values, [(0, 0), (0, 1)])[:, parts.zone]
        taken = fraction * values / np.where(whole > 0, whole, 1.0)
        left = np.where(self.pinned[:, parts.zone], 1 - taken, 1.0)
        chance = at_risk * self.transform.slope(values) * np.where(left < 1e-9, 0.0, left)
        exposed = at_risk @ parts.into_targets
        people = (parts.persons * self.cells.scale[:, parts.zone]) @ parts.into_targets
        # Under one person, there is nobody whose chance could be told from the underlying rate.
        nobody = people < (1.0 if self.data.population is not None else 1e-9)
        step = 1 / np.where(nobody | (exposed <= 0), np.inf, exposed)
        cases = (at_risk * values) @ parts.into_targets
        return (chance @ parts.into_targets) * step**2, step, cases

    def _leave_one_out(self) -> Prediction:
        return held_out(self.data, self.field, self.family)

    def _simulate(self, shapes: Geometries, draws: int, rng: np.random.Generator) -> Floats:
        return simulate(self.data, self.field, place(shapes, self.cells, self.data), draws, rng)

    def to_json(self) -> str:
        """The fitted covariances, for `restore_ensemble`."""
        return json.dumps([part.to_dict() for part in self.components])


def _used_rows(matrix: sparse.csc_array) -> tuple[Ints, sparse.csr_array]:
    rows, inverse = np.unique(matrix.indices, return_inverse=True)
    shape = (len(rows), matrix.shape[1])
    return rows, sparse.csr_array(sparse.csc_array((matrix.data, inverse, matrix.indptr), shape))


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
    layers = split(data, transform_for(data, transform))
    cells = cells_of(data, covariates)
    components = average_models(data, cells, layers.layers, family)
    return Ensemble(data, cells, layers, components, family=family)


def restore_ensemble(
    data: ArealData,
    fitted: str,
    covariates: Sequence[str | Covariate] = (),
    transform: str | Transform = "auto",
    family: Stationary | None = None,
) -> Ensemble:
    """The ensemble of `data` with the covariances that `Ensemble.to_json` gave."""
    components = tuple(Components.from_dict(part) for part in json.loads(fitted))
    layers = split(data, transform_for(data, transform))
    return Ensemble(data, cells_of(data, covariates), layers, components, family=family)
