"""The estimate, the risk and the smooth field of any targets, from the field of the zones."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.chance import Tally
from warpkrige.areal.ensemble.counts import with_moments
from warpkrige.areal.ensemble.latent import Latent, tile_of
from warpkrige.areal.ensemble.outcomes import Outcomes
from warpkrige.areal.ensemble.placement import Placement, parts_of
from warpkrige.areal.ensemble.totals import shifts
from warpkrige.areal.ensemble.zone_field import ZoneField
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.prediction import Prediction
from warpkrige.gaussian.field import Cache
from warpkrige.gaussian.tiles import by_tile

_KEPT = 2e6
"""Up to so many pairs of a cell and a zone, their covariances are kept for polygons to use."""


@dataclass(frozen=True)
class _Shifts:
    """On the Gaussian scale: on (time, zone or outside), and for the smooth field on (time, 1).

    `kriged` keeps the means of `Latent` that they shift, on (time, cell).
    """

    estimate: Floats
    risk: Floats
    smooth: Floats
    kriged: Floats


class Answers:
    """All that predictions share: the zones' outcomes and risks, and the cells' shifts."""

    def __init__(self, field: ZoneField) -> None:
        self.field, self.cells, self.transform = field, field.model.cells, field.split.transform
        self.reports, self.outcomes = field.stand_ins.reports, Outcomes.of(field)
        self._smooth = Cache()

    @cached_property
    def risks(self) -> Floats:
        """On (time, zone). Where reports have no noise, they are the risks."""
        if self.cells.data.count is None and not self.reports.error.any():
            return self.outcomes.value
        return self.transform.mean(*self.field.moments)

    @cached_property
    def overall(self) -> Floats:
        """The value of the whole map, on (time, 1)."""
        overall, modelled = (
            np.average(each, axis=1, weights=self.cells.exposure, keepdims=True)
            for each in (self.outcomes.value, self.risks)
        )
        return np.where(np.isfinite(self.transform(overall)), overall, modelled)

    @cached_property
    def _shifts(self) -> _Shifts:
        """Krige every cell once, and find the shifts by which the cells add up to their zones."""
        cells, transform, field = self.cells, self.transform, self.field
        kriged = np.empty((2, len(self.cells.data.value), len(cells.persons)))

        def krige(tile: int, here: Ints) -> None:
            latent = Latent(field, tile, cells.places[here])
            kriged[..., here] = latent.means()
            if len(cells.persons) * len(latent.members) <= _KEPT:
                self._smooth[tile] = here, latent.patches.smooth

        by_tile(tile_of(field, cells.places), krige, parallel=True)
        inside = np.flatnonzero((cells.places.zone >= 0) & (cells.persons > 0))
        (eta, smooth), places, persons = (
            kriged[..., inside],
            cells.places[inside],
            cells.persons[inside],
        )
        # On a curved scale the rough terms add to the mean. The smooth field must carry that too.
        level: Floats = np.zeros((len(eta), 1))
        if not transform.is_linear:
            weights = persons * cells.scale.mean(axis=0)[places.zone]
            level = shifts(transform, smooth, 0 * inside, weights, self.overall)
        estimate, risk = (
            np.hstack([shifts(transform, eta, places.zone, persons, wanted), level])
            for wanted in (self.outcomes.value, self.risks)
        )
        return _Shifts(estimate, risk, level, kriged)

    def _kept(self, tile: int, cell: Ints) -> Floats | None:
        """`TilePatches.smooth` of these cells of a tile, if `_shifts` has kept it."""
        if cell.min() < 0 or tile not in self._smooth:
            return None
        cells, smooth = self._smooth[tile]
        return smooth.take(np.searchsorted(cells, cell), axis=1)

    def placed(self, placement: Placement, threshold: float | None) -> Prediction:
        """A target with the shares p of its people in the patches x has, for each answer,

        value = sum_x p(x) inverse(eta(x) + shift[zone of x])
        variance = that of the kriged mean of eta over the target, in the data's units
        """
        transform, field, places = self.transform, self.field, placement.places
        parts, shift, holder = parts_of(placement, self.cells), self._shifts, self.outcomes.holder
        usual_means = (parts.into_targets.T * parts.share.mean(axis=0)) @ parts.means
        by_place, parts_by_place = sparse.csc_array(usual_means), sparse.csc_array(parts.means)
        values = np.zeros((3, *parts.share.shape))
        variances = np.zeros((3, len(holder), parts.into_targets.shape[1]))

        def krige(tile: int, here: Ints) -> list[tuple[Floats, Ints, Floats]]:
            cell, zone = placement.cell[here], places.zone[here]
            latent = Latent(field, tile, places[here], self._kept(tile, cell))
            eta, smooth = shift.kriged[..., cell] if cell.min() >= 0 else latent.means()
            answers = (
                smooth + shift.smooth,
                eta + shift.risk[:, zone],
                eta + shift.estimate[:, zone],
            )
            rows, means = _used_rows(parts_by_place[:, here])
            found = np.array([transform.inverse(each) @ means.T for each in answers])
            owners, means = _used_rows(by_place[:, here])
            return [(values, rows, found), (variances, owners, latent.variances(means, holder))]

        # Tiles' errors are taken as independent: see `gaussian.tiles.joined`.
        for total, columns, term in chain.from_iterable(
            by_tile(tile_of(field, places), krige, parallel=True)
        ):
            total[..., columns] += term
        smooth, risk, estimate = (
            np.clip((parts.share * each) @ parts.into_targets, transform.bottom, transform.top)
            for each in values
        )
        variances[:, np.isnan(field.course.path)] = np.nan
        tally = Tally(self.cells, self.reports, self.outcomes, transform, parts, values[2])
        found = tally.prediction(estimate, variances[2], threshold)
        raised = self.overall if threshold is None else threshold
        spread = transform.variance(risk, variances[1])
        if self.risks is self.outcomes.value:
            spread = found.sd**2
        found = found.with_risk(with_moments(transform, risk, spread, raised))
        spread = transform.variance(smooth, variances[0])
        return found.with_smooth(with_moments(transform, smooth, spread, threshold))


def _used_rows(matrix: sparse.csc_array) -> tuple[Ints, sparse.csr_array]:
    rows, inverse = np.unique(matrix.indices, return_inverse=True)
    shape = (len(rows), matrix.shape[1])
    return rows, sparse.csr_array(sparse.csc_array((matrix.data, inverse, matrix.indptr), shape))
