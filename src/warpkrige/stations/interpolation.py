"""A field that is observed at stations, kriged to points and polygons by the shared driver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model
from warpkrige.core.threads import one_thread
from warpkrige.core.transforms import Z90
from warpkrige.gaussian.field import ALL, Field, Periods
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums, PointCovariance
from warpkrige.gaussian.simulation import Sampler
from warpkrige.gaussian.tiles import DENSE_LIMIT, Tiling, by_tile, joined

_TILE, _HALO = 200, 300
_SPANNED = 100  # a polygon that is nearest to more stations is too large for one tile


@dataclass(frozen=True, eq=False)
class Interpolator:
    """(time, station) values whose `model` holds between `positions`, as do targets' nodes.

    `drift`, `prior` and `noise`, each station's variance beyond the nugget, are those of `Field`.
    """

    positions: Floats
    model: Model
    values: Floats
    drift: Floats | None = None
    prior: Floats | float = np.inf
    noise: Floats | float = 0.0
    dense_limit: int = DENSE_LIMIT

    @cached_property
    def field(self) -> Field[NodeSums]:
        tiling = Tiling.of(self.positions, self.dense_limit, _TILE, _HALO)
        terms = [PointCovariance(self.positions, self.model)]
        return Field(
            terms, self.values, tiling, noise=self.noise, drift=self.drift, prior=self.prior
        )

    @cached_property
    def _inflation(self) -> float:
        """A factor on variances for a model that was fitted to few values.

        It widens a normal 90% interval to Student's, and is 1 within 0.1% past 2,000 values.
        """
        terms = 0 if self.drift is None else self.drift.shape[1]
        spare = np.maximum(np.isfinite(self.values).sum(axis=1) - terms, 0).sum()
        freedom = max(spare - len(self.model.parameters()), 2)
        return float(stdtrit(freedom, 0.95) / Z90) ** 2

    @one_thread()
    def leave_one_out(self, wanted: Bools | None = None, times: Periods = ALL) -> Moments:
        """Each value, less its noise, from the others of its time; NaN if it is not `wanted`."""
        mean, variance = self.field.leave_one_out(wanted, times)
        return Moments(mean, self._inflation * np.maximum(variance - self.noise, 0.0))

    @one_thread()
    def predict(
        self,
        targets: NodeSums,
        drift: Floats | None = None,
        drift_error: Floats | None = None,
        times: Periods = ALL,
    ) -> Moments:
        """On (time, target). `drift_error` is the variance of each entry of the `drift`."""

        def krige(tile: int, nodes: Ints) -> tuple[Ints, float, Moments]:
            owners, part = targets.part(nodes)
            share = part.sums(np.ones(len(nodes)))[:, None]
            terms, error = (
                None if each is None else each[owners] * share for each in (drift, drift_error)
            )
            return owners, 1.0, self.field.krige(tile, part, terms, times=times, drift_error=error)

        if not len(targets):
            return Moments(*np.empty((2, len(self.values[times]), 0)))
        mean, variance = joined(by_tile(self._homes(targets), krige), len(targets))
        return Moments(mean, self._inflation * variance)

    def errors(
        self,
        targets: NodeSums,
        drift: Floats | None,
        draws: int,
        rng: np.random.Generator,
        drift_errors: Floats | None = None,
    ) -> Floats:
        """Draws on (draw, time, target) of the errors of `predict`, which go together as they do.

        A field is drawn at the stations and the targets, and kriged from the one to the other.
        `drift_errors` are draws of the drift's own errors, on (draw, target, term).
        """
        count, shape = len(self.positions), (draws, len(self.values), -1)
        xy = np.vstack([self.positions, targets.nodes])
        drawn = Sampler.of(xy, np.zeros(len(xy)), len(xy), self.model).draw(draws * shape[1], rng)
        at_stations, at_targets = drawn[:, :count], targets.sums(drawn[:, count:])
        at_stations += np.sqrt(self.model.nugget + self.noise) * rng.normal(size=at_stations.shape)
        at_targets += np.sqrt(self.model.nugget * targets.is_point) * rng.normal(
            size=at_targets.shape
        )
        mock = replace(self, values=self.field.given(at_stations.reshape(shape)).values)
        errors = (at_targets - mock.predict(targets, drift).mean).reshape(shape)
        errors *= np.sqrt(self._inflation)
        if drift is not None and drift_errors is not None:
            for term in np.flatnonzero(drift_errors.any(axis=(0, 1))):
                raised = drift + np.eye(drift.shape[1])[term]
                slope = self.predict(targets, raised).mean - self.predict(targets, drift).mean
                errors += slope * drift_errors[:, None, :, term]
        return errors

    def _homes(self, targets: NodeSums) -> Ints:
        """The tile that predicts each node. A polygon that spans many is predicted in parts."""
        tiling = self.field.tiling
        if len(tiling) == 1 or targets.is_point.all():
            return tiling.tile_at(targets.nodes)
        home = tiling.tile_at(targets.sums(targets.nodes.T).T)[targets.owner]
        nearest = tiling.nearest(targets.nodes)
        pairs = np.unique(targets.owner * len(self.positions) + nearest)
        wide = (np.bincount(pairs // len(self.positions)) > _SPANNED)[targets.owner]
        return np.where(wide, tiling.tile_of[nearest], home)
