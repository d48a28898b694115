"""The climatology between stations, with the error of interpolating it."""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.models import Matern, Nugget
from warpkrige.core.threads import one_thread
from warpkrige.deformation.families import IdentityFamily
from warpkrige.deformation.scoring import Estimate, ModelSpace, Prior, Problem
from warpkrige.gaussian.solver import Moments
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.likelihood import Block
from warpkrige.stations.places import Places
from warpkrige.stations.records import Records
from warpkrige.stations.training import groups_of


@dataclass(frozen=True)
class Surfaces:
    """Quantities (row, station) that share one stationary correlation, each on its own scale."""

    interpolator: Interpolator
    centre: Floats
    scale: Floats

    @classmethod
    @one_thread()
    def fit(
        cls, records: Records, values: Floats, drift: Floats, noise: Floats | None = None
    ) -> "Surfaces":
        """Fit a Matern with a nugget by restricted likelihood. `noise` is on (row, station)."""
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
            blocks.append(Block(good[group], scatter, len(part), drift[good[group]]))
        positions = records.unwarped(records.points)
        space = ModelSpace.around(Matern() + Nugget(), records.extent)
        problem = Problem(positions, IdentityFamily(), space, Prior(np.empty(0), np.empty(0)))
        model = problem.model(problem.solve(blocks, Estimate(np.empty(0), np.zeros(space.size))))
        scaled = (values - centre) / scale
        return cls(Interpolator(positions, model, scaled, drift, extra), centre, scale)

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
    surfaces: list[Surfaces]
    terrain: Surfaces | None

    @classmethod
    def fit(cls, records: Records) -> "NormalsModel":
        terrain = None
        if records.elevation is not None:
            terrain = Surfaces.fit(records, records.elevation[None], records.drift(None))
        if records.common:
            return cls(records, [], terrain)
        climate, drift = records.climatology, records.drift(records.elevation)
        # The error of a full record is weather, smooth in space. A short record has more.
        usual = np.quantile(climate.mean_error, 0.75, axis=1, keepdims=True)
        noise = np.maximum(climate.mean_error - usual, 0)
        surfaces = [
            Surfaces.fit(records, coefficient[None], drift, error[None])
            for coefficient, error in zip(climate.mean, noise, strict=True)
        ]
        return cls(
            records, [*surfaces, Surfaces.fit(records, climate.log_variance, drift)], terrain
        )

    def drift_at(self, places: Places, elevation: Floats | None) -> Drift:
        """The drift at places. An elevation that is absent or NaN is kriged from the stations'."""
        ones = self.records.drift(None, len(places))
        if self.terrain is None or self.records.elevation is None:
            return Drift(ones, 0 * ones)
        heights = np.full(len(places), np.nan) if elevation is None else np.array(elevation, float)
        unknown, error = np.isnan(heights), np.zeros((len(places), 2))
        if unknown.any():
            positions = self.records.unwarped(places.nodes)
            guess = self.terrain.restore(self.terrain.interpolator.predict(places, positions, ones))
            heights[unknown] = guess.mean[0, unknown]
            error[unknown, 1] = guess.variance[0, unknown] / self.records.elevation.var()
        return Drift(self.records.drift(heights), error)

    def at(self, places: Places, drift: Drift) -> Normals:
        positions = self.records.unwarped(places.nodes)
        parts = [
            part.restore(part.interpolator.predict(places, positions, drift.terms, drift.error))
            for part in self.surfaces
        ]
        return self._gather(parts, len(places))

    def leave_one_out(self) -> Normals:
        """Each station's coefficients from the others'."""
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
