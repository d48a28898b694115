"""The climatology between stations, with the error of interpolating it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.drift import CovariateSurfaces, Drift
from warpkrige.stations.records import Records
from warpkrige.stations.surfaces import Surfaces


@dataclass(frozen=True)
class Normals:
    """The coefficients of the mean and of the log variance at places, on (term, place)."""

    mean: Moments
    log_variance: Moments


@dataclass(frozen=True)
class NormalsModel:
    """Kriging of each coefficient of the stations' climatology, in the real plane.

    Each coefficient of the mean has a covariance of its own, and those of the log variance share
    one.
    """

    records: Records

    @cached_property
    def surfaces(self) -> list[Surfaces]:
        """One for each coefficient of the mean, then that of the log variance."""
        records, climate = self.records, self.records.climatology
        if records.common:
            return []
        # The error of a full record is weather, smooth in space. A short record has more.
        usual = np.quantile(climate.mean_error, 0.75, axis=1, keepdims=True)
        noise = np.maximum(climate.mean_error - usual, 0)
        means = [
            Surfaces.fit(records, coefficient[None], error[None])
            for coefficient, error in zip(climate.mean, noise, strict=True)
        ]
        return [*means, Surfaces.fit(records, climate.log_variance)]

    @cached_property
    def covariates(self) -> CovariateSurfaces:
        return CovariateSurfaces(self.records)

    def _unwarped(self, targets: NodeSums) -> NodeSums:
        return replace(targets, nodes=self.records.unwarped(targets.nodes))

    def at(self, targets: NodeSums, drift: Drift) -> Normals:
        real = self._unwarped(targets)
        parts = [
            part.restore(part.interpolator.predict(real, drift.terms, drift.error))
            for part in self.surfaces
        ]
        return self._gather(parts, len(targets))

    def errors(
        self, targets: NodeSums, drift: Drift, drift_errors: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draws on (draw, term, target) of the errors in the coefficients of the mean."""
        draws = len(drift_errors)
        if self.records.common:
            return np.zeros((draws, len(self.records.climatology.mean), len(targets)))
        real = self._unwarped(targets)
        each = (
            s.scale * s.interpolator.errors(real, drift.terms, draws, rng, drift_errors)
            for s in self.surfaces[:-1]
        )
        return np.concatenate(list(each), axis=1)

    @cached_property
    def held_out(self) -> Normals:
        """Each station's coefficients from the others'. The covariances are not fitted again."""
        parts = [part.restore(part.interpolator.leave_one_out()) for part in self.surfaces]
        return self._gather(parts, len(self.records.points))

    def _gather(self, parts: list[Moments], count: int) -> Normals:
        if self.records.common:
            climate = self.records.climatology
            mean, log_variance = (
                np.repeat(known[:, :1], count, axis=1)
                for known in (climate.mean, climate.log_variance)
            )
            return Normals(Moments(mean, 0 * mean), Moments(log_variance, 0 * mean))
        return Normals(Moments(*map(np.vstack, zip(*parts[:-1], strict=True))), parts[-1])
