"""Quantities that are known at the stations, kriged in the real plane."""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.models import Matern, Nugget
from warpkrige.core.threads import one_thread
from warpkrige.deformation.families import IdentityFamily
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.gaussian.leave_out import Moments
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

        scaled = (values - centre) / scale
        prior = records.prior[:terms] * max(scaled.var(axis=1).mean(), 1.0)
        blocks = []
        for group in groups_of(records.points[good]):
            part = residual[:, good[group]]
            scatter = part.T @ part / len(part)
            blocks.append(with_scatter(block_of(good[group], len(part), drift), scatter))
        positions = records.unwarped(records.points)
        space = ModelSpace.around(Matern() + Nugget(), records.extent)
        problem = Problem(positions, IdentityFamily(), space, Prior(np.empty(0), np.empty(0)))
        model = problem.model(problem.solve(blocks, Estimate(np.empty(0), np.zeros(space.size))))
        return cls(Interpolator(positions, model, scaled, drift, prior, extra), centre, scale)

    def restore(self, moments: Moments) -> Moments:
        """Predictions of the interpolator, in the quantities' own units."""
        return Moments(self.centre + self.scale * moments.mean, self.scale**2 * moments.variance)

    def log_scores(self) -> Floats:
        """Each value's negative log density, given the other stations, up to a constant."""
        kriging = self.interpolator
        mean, variance = kriging.leave_one_out()
        return ((kriging.values - mean) ** 2 / variance + np.log(self.scale**2 * variance)) / 2
