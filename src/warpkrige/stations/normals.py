"""The climatology between stations, with the error of interpolating it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.models import Matern, Nugget
from warpkrige.core.supports.supports import Supports
from warpkrige.core.threads import one_thread
from warpkrige.deformation.families import IdentityFamily
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.records import Records
from warpkrige.stations.training import block_of, groups_of, with_scatter


@dataclass(frozen=True)
class Surfaces:
    """Quantities (row, station) that share one stationary correlation, each on its own scale."""

    interpolator: Interpolator
    centre: Floats
    scale: Floats

    @classmethod
    @one_thread()
    def fit(
        cls, records: Records, values: Floats, noise: Floats | None = None, terms: int | None = None
    ) -> "Surfaces":
        """Fit a Matern with a nugget by restricted likelihood. `noise` is on (row, station).

        The mean follows the records' trend, or its first few `terms`.
        """
        drift = records.drift[:, :terms]
        centre = values.mean(axis=1, keepdims=True)
        residual = values - values @ np.linalg.pinv(drift).T @ drift.T
        scale = np.maximum(residual.std(axis=1, keepdims=True), 1e-9 * np.abs(centre) + 1e-100)
        residual = residual / scale
        extra = np.zeros(values.shape[1]) if noise is None else np.mean(noise / scale**2, axis=0)
        good = np.flatnonzero(extra <= max(0.1, np.median(extra)))

        blocks = []
        for group in groups_of(records.points[good]):
            part = residual[:, good[group]]
            scatter = part.T @ part / len(part)
            blocks.append(with_scatter(block_of(good[group], len(part), drift), scatter))
        positions = records.unwarped(records.points)
        space = ModelSpace.around(Matern() + Nugget(), records.extent)
        problem = Problem(positions, IdentityFamily(), space, Prior(np.empty(0), np.empty(0)))
        model = problem.model(problem.solve(blocks, Estimate(np.empty(0), np.zeros(space.size))))
        scaled = (values - centre) / scale
        prior = records.prior[:terms] * max(scaled.var(axis=1).mean(), 1.0)
        return cls(Interpolator(positions, model, scaled, drift, prior, extra), centre, scale)

    def restore(self, moments: Moments) -> Moments:
        """Predictions of the interpolator, in the quantities' own units."""
        return Moments(self.centre + self.scale * moments.mean, self.scale**2 * moments.variance)


@dataclass(frozen=True)
class Drift:
    """The drift's terms at places, and the variance of each where elevation is interpolated."""

    terms: Floats
    error: Floats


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
    def terrain(self) -> Surfaces | None:
        """The stations' elevations, if they have any."""
        heights = self.records.elevation
        return None if heights is None else Surfaces.fit(self.records, heights[None], terms=1)

    def _unwarped(self, targets: NodeSums) -> NodeSums:
        return replace(targets, nodes=self.records.unwarped(targets.nodes))

    def drift_at(self, shapes: Geometries, targets: NodeSums, elevation: Floats | None) -> Drift:
        """The drift of shapes. An elevation that is absent or NaN is kriged from the stations'."""
        records, count = self.records, len(targets)
        known = [each.over(Supports.from_geometries(shapes)) for each in records.covariates]
        error = np.zeros((count, records.drift.shape[1]))
        if self.terrain is not None:
            heights = np.full(count, np.nan) if elevation is None else elevation.copy()
            if (unknown := np.isnan(heights)).any():
                kriged = self.terrain.interpolator.predict(
                    self._unwarped(targets), np.ones((count, 1))
                )
                mean, variance = self.terrain.restore(kriged)
                heights[unknown] = mean[0, unknown]
                error[unknown, 1] = variance[0, unknown] / records.trend.spreads[0] ** 2
            known.insert(0, heights)
        return Drift(records.terms(known, count), error)

    def at(self, targets: NodeSums, drift: Drift) -> Normals:
        real = self._unwarped(targets)
        parts = [
            part.restore(part.interpolator.predict(real, drift.terms, drift.error))
            for part in self.surfaces
        ]
        return self._gather(parts, len(targets))

    def drift_errors(
        self, targets: NodeSums, drift: Drift, draws: int, rng: np.random.Generator
    ) -> Floats:
        """Draws on (draw, target, term) of the errors in a drift whose elevation is kriged."""
        errors = np.zeros((draws, *drift.error.shape))
        if self.terrain is not None and (kriged := drift.error[:, 1] > 0).any():
            real, ones = self._unwarped(targets), np.ones((len(targets), 1))
            heights = self.terrain.scale * self.terrain.interpolator.errors(real, ones, draws, rng)
            errors[:, :, 1] = kriged * heights[:, 0] / self.records.trend.spreads[0]
        return errors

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
