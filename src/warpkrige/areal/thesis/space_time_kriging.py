"""Kriging of prisms: a region's missing period draws on its own neighbouring periods."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.thesis.fitting.design import needs_exact_kernels
from warpkrige.areal.thesis.fitting.space_time import (
    Prisms,
    SpaceTimeModel,
    field_covariance,
    levelled,
)
from warpkrige.areal.thesis.tiled import Targets, Tile, TiledKriging, slack
from warpkrige.areal.thesis.working import Working
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.progress import progress
from warpkrige.gaussian.solver import KrigingSystem, Moments
from warpkrige.gaussian.tiles import neighbourhoods, one_tile

_WHOLE, _CORE, _HALO = 80, 32, 28
_STRETCH, _MARGIN = 8, 2
"""Periods that share one system, and those on either side that it also holds singly."""


def period_bounds(data: ArealData) -> Floats:
    """The (time, 2) starts and ends, in units of the usual period's length."""
    if data.time_bounds is None:
        return np.arange(len(data.value))[:, None] + np.array([0.0, 1.0])
    elapsed = data.time_bounds - data.time_bounds[0, 0]
    return elapsed / np.median(np.diff(elapsed))


class SpaceTimeKriging(TiledKriging):
    """Kriging from all periods at once. Each period still has a trend of its own.

    Durations in the `model` are in the units of `period_bounds`.
    """

    def __init__(self, working: Working, model: SpaceTimeModel) -> None:
        self.model = model
        periods, count = working.values.shape
        hoods = one_tile(count)
        if count > _WHOLE:
            hoods = neighbourhoods(working.data.supports.centroids, _CORE, _HALO)
        tile_bytes = 32 * periods * len(hoods[0].members) ** 2
        super().__init__(working, hoods, tile_bytes, needs_exact_kernels(model.space))

    def tile(self, rows: Ints, values: Floats) -> Tile:
        return _Tile(self.working, self.model, rows, values[:, rows])


class _Tile:
    def __init__(self, working: Working, model: SpaceTimeModel, rows: Ints, values: Floats) -> None:
        self._model, self._values = model, values
        self._noise, self._drift = working.noise[:, rows], working.drift[rows]
        self._bounds = period_bounds(working.data)
        space = field_covariance(working.data.kernels, model.space, rows)
        self._space = space + np.diag(slack(working.data.kernels, rows) * np.diag(space))

    def _systems(self) -> Iterator[tuple[range, Prisms, Floats, tuple[Floats, Floats]]]:
        """Each stretch of periods, its prisms, their covariance and its two factors in time."""
        level, count = levelled(self._values, self._drift), len(self._values)
        for first in progress(range(0, count, _STRETCH), "Periods"):
            stop = min(first + _STRETCH, count)
            series = self._values, level, self._noise
            prisms = Prisms.around(first - _MARGIN, stop + _MARGIN, *series, self._drift)
            if len(prisms.values):
                factors = self._model.in_time(self._bounds[prisms.periods])
                yield range(first, stop), prisms, prisms.covariance(self._space, *factors), factors

    @cached_property
    def _forms(self) -> dict[int, tuple[Floats, Floats, float, float]]:
        """For each period, the mean and the explained variance as forms in a target's features.

        Those are its covariance in space with each region, its share in each, and its drift.
        Its covariances with the prisms are linear in them, so a grid needs no solve of its own.
        """
        count, width = self._drift.shape
        forms: dict[int, tuple[Floats, Floats, float, float]] = {}
        for periods, prisms, covariance, factors in self._systems():
            system, rows = KrigingSystem(covariance, prisms.drift), np.arange(len(covariance))
            for period in periods:
                if not np.isfinite(self._values[period]).any():
                    continue
                at = period - prisms.periods.start
                cross = np.zeros((2 * count + width, len(rows)))
                for k, factor in enumerate(factors):
                    cross[k * count + prisms.region, rows] = (prisms.shapes @ factor[at])[
                        prisms.shape
                    ]
                drift = np.zeros((len(cross), prisms.drift.shape[1]))
                start = prisms.slots[at] * width
                drift[2 * count :, start : start + width] = np.eye(width)
                weights = system.weights(cross, drift)
                explained = weights @ (2 * cross - weights @ covariance).T
                field, region = (float(factor[at, at]) for factor in factors)
                forms[period] = (
                    weights @ prisms.values,
                    (explained + explained.T) / 2,
                    field,
                    region,
                )
        return forms

    def predict(self, targets: Targets) -> tuple[Moments, Moments]:
        cross, variance = targets.field(self._model.space)
        found = np.full((2, 2, len(self._values), len(cross)), np.nan)
        for out, shares, effect in zip(
            found, (targets.shares, 0 * targets.shares), (targets.effect, 0 * variance), strict=True
        ):
            features = np.column_stack([cross, shares, targets.drift])
            used = np.flatnonzero(features.any(axis=0))
            features = features[:, used]
            for period, (linear, quadratic, field, region) in self._forms.items():
                explained = np.einsum(
                    "ij,ij->i", features @ quadratic[np.ix_(used, used)], features
                )
                out[0, period] = features @ linear[used]
                out[1, period] = np.maximum(field * variance + region * effect - explained, 0.0)
        return Moments(*found[0]), Moments(*found[1])

    def held_out(self) -> Moments:
        """A region's whole series is left out: with B its prisms, the errors are P_BB⁻¹ (P y)_B."""
        found = np.full((2, *self._values.shape), np.nan)
        for periods, prisms, covariance, _ in self._systems():
            precision = KrigingSystem(covariance, prisms.drift).precision
            duals = precision @ prisms.values
            period = np.searchsorted(prisms.slots, prisms.slot) + prisms.periods.start
            wanted = (period >= periods.start) & (period < periods.stop)
            # A prism without which its slice's trend is unknown cannot be predicted.
            known = np.diag(precision) * np.diag(covariance) > 1e-10
            for region in np.unique(prisms.region[known & wanted]):
                own = np.flatnonzero(known & (prisms.region == region))
                errors = np.linalg.inv(precision[np.ix_(own, own)])
                moments = np.array([prisms.values[own] - errors @ duals[own], np.diag(errors)])
                found[:, period[own[wanted[own]]], region] = moments[:, wanted[own]]
        return Moments(*found)
