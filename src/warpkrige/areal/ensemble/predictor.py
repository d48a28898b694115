"""The ensemble predictor: maps that add up, are never negative for counts, and know their error."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from warpkrige.areal.data import ArealData, as_places
from warpkrige.areal.ensemble.averaging import Components, average_models
from warpkrige.areal.ensemble.cells import Cells, Places
from warpkrige.areal.ensemble.cutting import cells_of
from warpkrige.areal.ensemble.field import DENSE_LIMIT, Field
from warpkrige.areal.ensemble.layers import Split, link_for, split
from warpkrige.areal.ensemble.links import describe
from warpkrige.areal.ensemble.placement import Parts, Placement, parts_of, place, place_regions
from warpkrige.areal.ensemble.totals import shifts, warn_of_contradictions, zone_values
from warpkrige.areal.ensemble.zones import indicator, normalised
from warpkrige.areal.predictor import Prediction
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Stationary
from warpkrige.core.threads import in_threads

T = TypeVar("T")
_POOLS = ThreadpoolController()


@dataclass(frozen=True)
class _Calibration:
    """Shifts on the Gaussian scale: on (time, zone or outside) for the estimate, and on (time, 1)
    for the smooth field; and the resulting `values` of the zones."""

    shift: Floats
    smooth_shift: Floats
    values: Floats


class Ensemble:
    """A fitted model of a rate or mean: smooth field + region effects + fine effects.

    Make one with `fit_ensemble`. `components` holds the covariance of the lasting pattern and,
    for a series, that of each period's departure from it, on the scale of ``split.link``.
    """

    def __init__(
        self,
        data: ArealData,
        cells: Cells,
        split: Split,
        components: tuple[Components, ...],
        dense_limit: int = DENSE_LIMIT,
    ) -> None:
        self.data, self.cells, self.split, self.components = data, cells, split, components
        self.field = Field(cells, split, components, dense_limit)
        pinned = cells.zones.covered(data.observed)
        self.pinned = np.hstack([pinned, np.zeros((len(pinned), 1), dtype=bool)])

    def _by_tile(self, places: Places, work: Callable[[int, Ints], T]) -> list[T]:
        """Call `work` on each tile with the indices of its places, several tiles at a time."""
        tile_of = self.field.tile_of(places)
        order = np.argsort(tile_of, kind="stable")
        tiles, starts = np.unique(tile_of[order], return_index=True)
        groups = list(zip(tiles.tolist(), np.split(order, starts[1:]), strict=False))
        # On matrices as small as a tile's, BLAS's own threads only get in each other's way.
        with _POOLS.limit(limits=1, user_api="blas"):
            return in_threads(lambda group: work(*group), groups, "Tiles")

    @cached_property
    def calibration(self) -> _Calibration:
        """Krige every cell once, and find the shifts that meet the totals."""
        cells, link, periods = self.cells, self.split.link, len(self.data.value)
        inside = np.flatnonzero((cells.places.zone >= 0) & (cells.persons > 0))
        places, persons = cells.places[inside], cells.persons[inside]
        eta, smooth = np.empty((2, periods, len(inside)))
        expected = np.empty((periods, len(cells.zones)))

        def krige(tile: int, here: Ints) -> None:
            zones, zone = np.unique(places.zone[here], return_inverse=True)
            means = normalised(indicator(zone, len(zones), persons[here]).T)
            latent = self.field.latent(tile, places[here], means, self.pinned[:, zones])
            eta[:, here], smooth[:, here] = latent.mean, latent.smooth
            expected[:, zones] = link.expected(latent.centre @ means.T, latent.variance)[0]

        self._by_tile(places, krige)
        values = zone_values(self.data, cells, link, expected)
        warn_of_contradictions(self.data, cells, values)

        # On a curved scale the rough terms add to the mean. The smooth field must carry that too.
        smooth_shift: Floats = np.zeros((periods, 1))
        if link.name != "identity":
            usual = cells.scale.mean(axis=0)
            weights = cells.by_zone.sum(axis=1) * usual[:-1]
            overall, modelled = (np.average(v, axis=1, weights=weights) for v in (values, expected))
            overall = np.where(np.isfinite(link(overall)), overall, modelled)[:, None]
            everywhere = np.zeros(len(inside), dtype=int)
            smooth_shift = shifts(link, smooth, everywhere, persons * usual[places.zone], overall)
        shift = np.hstack([shifts(link, eta, places.zone, persons, values), smooth_shift])
        return _Calibration(shift, smooth_shift, values)

    def predict(self, targets: Geometries, threshold: float | None = None) -> Prediction:
        """Averages over the people of polygons, or values at points, in every period."""
        targets = as_places(targets)
        return self._predict(place(targets, self.cells, self.data), threshold)

    def predict_regions(self, threshold: float | None = None) -> Prediction:
        """The same for the regions themselves, reported or not."""
        return self._predict(place_regions(self.cells), threshold)

    def _predict(self, placement: Placement, threshold: float | None) -> Prediction:
        link, calibration, places = self.split.link, self.calibration, placement.places
        parts = parts_of(placement, self.cells)
        usual_means = (parts.into_targets.T * parts.share.mean(axis=0)) @ parts.means
        by_place, parts_by_place = sparse.csc_array(usual_means), sparse.csc_array(parts.means)
        pinned = (parts.share * self.pinned[:, parts.zone]) @ parts.into_targets
        values, smooth = np.zeros((2, *parts.share.shape))
        variance, smooth_sd = np.zeros((2, *pinned.shape))

        def krige(tile: int, here: Ints) -> list[tuple[Floats, Ints, Floats]]:
            owners, means = _used_rows(by_place[:, here])
            latent = self.field.latent(tile, places[here], means, pinned[:, owners])
            rows, means = _used_rows(parts_by_place[:, here])
            shift = calibration.shift[:, places.zone[here]]
            return [
                (variance, owners, latent.variance),
                # Tiles share the errors of a smooth field; to add their sds errs on the safe side.
                (smooth_sd, owners, np.sqrt(latent.smooth_variance)),
                (values, rows, link.inverse(latent.mean + shift) @ means.T),
                (smooth, rows, link.inverse(latent.smooth + calibration.smooth_shift) @ means.T),
            ]

        for total, columns, term in chain.from_iterable(self._by_tile(places, krige)):
            total[:, columns] += term
        estimate, smooth = (
            np.clip((parts.share * v) @ parts.into_targets, link.bottom, link.top)
            for v in (values, smooth)
        )
        held = np.append(self.cells.by_zone.sum(axis=1), np.inf)[parts.zone]
        settled = self.pinned[:, parts.zone] & (parts.persons >= (1 - 1e-9) * held)
        variance *= ~settled @ parts.into_targets > 0
        variance = link.variance(estimate, variance) + self._survey_variance(parts)
        extra: dict[str, Floats] = {}
        step: Floats | float = 0.0
        if self.cells.at_risk is not None and parts.persons.any():
            chance, step, extra["count"] = self._counting(parts, values, parts.persons / held)
            variance += chance
        if self.data.population is not None and parts.persons.any():
            people = parts.persons * self.cells.scale[:, parts.zone]
            extra["population"] = people @ parts.into_targets
        calm = describe(link, smooth, link.variance(smooth, smooth_sd**2), threshold)
        return Prediction(
            estimate=estimate,
            smooth=smooth,
            **describe(link, estimate, variance, threshold, step),
            **{f"smooth_{name}": array for name, array in calm.items()},
            **extra,
        )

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

        The cases of a reported total fall into a part multinomially. Others are Poisson.
        """
        assert self.cells.at_risk is not None
        at_risk = parts.persons * self.cells.at_risk[:, parts.zone]
        whole = np.pad(self.calibration.values, [(0, 0), (0, 1)])[:, parts.zone]
        taken = fraction * values / np.where(whole > 0, whole, 1.0)
        left = np.where(self.pinned[:, parts.zone], 1 - taken, 1.0)
        chance = at_risk * self.split.link.slope(values) * np.where(left < 1e-9, 0.0, left)
        exposed = at_risk @ parts.into_targets
        people = (parts.persons * self.cells.scale[:, parts.zone]) @ parts.into_targets
        # Under one person, there is nobody whose chance could be told from the underlying rate.
        nobody = people < (1.0 if self.data.population is not None else 1e-9)
        step = 1 / np.where(nobody | (exposed <= 0), np.inf, exposed)
        cases = (at_risk * values) @ parts.into_targets
        return (chance @ parts.into_targets) * step**2, step, cases

    def leave_one_out(self) -> Prediction:
        """Each region's reports from the other regions alone; the covariance is not refitted."""
        data, link = self.data, self.split.link
        eta, doubt = self.field.leave_one_out()
        mean, slope = link.expected(np.where(data.observed, eta, np.nan), doubt)
        variance = link.variance(mean, doubt)
        step: Floats | float = 0.0
        if data.exposure is not None:
            step = data.per / np.where(data.observed, data.exposure, np.nan)
            variance = variance + slope * step
        elif data.standard_error is not None:
            variance = variance + np.nan_to_num(data.standard_error) ** 2
        return Prediction(estimate=mean, **describe(link, mean, variance, step=step))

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
    covariates: Sequence[str] = (),
    transform: str = "auto",
) -> Ensemble:
    """Fit the default areal model.

    Args:
        data: The regions and their reports.
        family: The shape of the smooth field's covariance. Its variance and scale are averaged
            over; a smoothness or power is kept. By default the roughness is averaged over too.
        covariates: Names of the people's covariates to use, or ``"log_density"``.
        transform: ``"log"`` to model positive values on the log scale. Counts always are.
    """
    if not isinstance(family, Stationary | None):
        raise WarpkrigeError(
            "The ensemble takes one family for its smooth field, such as the exponential. It adds "
            "a nugget and sums over scales by itself."
        )
    layers = split(data, link_for(data, transform))
    cells = cells_of(data, covariates)
    return Ensemble(data, cells, layers, average_models(data, cells, layers.layers, family))


def restore_ensemble(
    data: ArealData, fitted: str, covariates: Sequence[str] = (), transform: str = "auto"
) -> Ensemble:
    """The ensemble of `data` with the covariances that `Ensemble.to_json` gave."""
    components = tuple(Components.from_dict(part) for part in json.loads(fitted))
    layers = split(data, link_for(data, transform))
    return Ensemble(data, cells_of(data, covariates), layers, components)
