"""The Gaussian likelihood of independent periods with gaps, noise and a trend.

With P the precision of `KrigingSystem`, and S the sum of ``y y'`` over T periods that share it,

    deviance = -2 log p = T log_volume + tr(P S),    d deviance / d C = T P - P S P
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.gaussian.anchoring import Anchored
from warpkrige.gaussian.leave_out import Moments, left_out
from warpkrige.gaussian.solver import alike
from warpkrige.gaussian.system import KrigingSystem


@dataclass(frozen=True)
class Replicates:
    """So many `periods` in which the supports `among` report, each with the same `noise`.

    They are given by their `scatter` S, or by (row, among) `values` that have this scatter.
    """

    among: Ints
    noise: Floats
    periods: float
    values: Floats | None = None
    scatter: Floats | None = None

    def take(self, kept: Bools) -> Replicates:
        """Only these of all supports, numbered anew."""
        own = kept[self.among]
        return Replicates(
            (np.cumsum(kept) - 1)[self.among[own]],
            self.noise[own],
            self.periods,
            None if self.values is None else self.values[:, own],
            None if self.scatter is None else self.scatter[own][:, own],
        )

    def squares(self, system: KrigingSystem) -> float:
        """``tr(P S)``."""
        if self.values is not None:
            return float(np.vdot(system.solve(self.values)[0], self.values))
        return float(np.vdot(system.precision, np.asarray(self.scatter)))

    def pulls(self, system: KrigingSystem) -> tuple[float, Floats]:
        """``tr(P S)`` and ``P S P``."""
        if self.values is None:
            scaled = system.precision @ np.asarray(self.scatter)
            return float(scaled.trace()), scaled @ system.precision
        duals = system.solve(self.values)[0]
        return float(np.vdot(duals, self.values)), duals.T @ duals


def replicates_of(values: Floats, noise: Floats, fewest: int = 1) -> list[Replicates]:
    """(time, n) values by their gaps and noise, but for periods with under `fewest` reports."""
    seen, found = np.isfinite(values), []
    for periods in alike(seen, np.ascontiguousarray(np.where(seen, noise, 0.0))):
        if len(among := np.flatnonzero(seen[periods[0]])) >= fewest:
            own = noise[periods[0], among]
            found.append(Replicates(among, own, len(periods), values[periods][:, among]))
    return found


@dataclass(frozen=True)
class Sample:
    """The periods of `size` supports, as a function of their covariance.

    Attributes:
        drift, prior, mend: As in `KrigingSystem`.
        restricted: Whether the drift's coefficients are integrated out, or else profiled out.
        generalised: Whether the covariance holds for contrasts of the drift only.
    """

    size: int
    groups: list[Replicates]
    drift: Floats | None = None
    prior: Floats | float = np.inf
    _: KW_ONLY
    mend: bool = True
    restricted: bool = True
    generalised: bool = False

    @property
    def periods(self) -> float:
        """Those of all groups."""
        return sum(group.periods for group in self.groups)

    def take(self, kept: Bools) -> Sample:
        """Only these supports."""
        groups = [group.take(kept) for group in self.groups]
        drift = None if self.drift is None else self.drift[kept]
        return replace(self, size=int(kept.sum()), groups=groups, drift=drift)

    def _systems(self, covariance: Floats) -> Iterator[tuple[Replicates, KrigingSystem]]:
        for group in self.groups:
            matrix, drift, among = covariance, self.drift, group.among
            if len(among) < self.size:
                matrix, drift = covariance[among][:, among], None if drift is None else drift[among]
            if group.noise.any():
                matrix = matrix + np.diag(group.noise)
            if self.generalised and drift is not None:
                matrix = Anchored.of(matrix, drift).covariance
            yield group, KrigingSystem(matrix, drift, self.prior, self.mend)

    def deviance(self, covariance: Floats) -> float:
        """Minus twice the log-likelihood."""
        return sum(
            group.periods * system.log_volume(self.restricted) + group.squares(system)
            for group, system in self._systems(covariance)
        )

    def slopes(self, covariance: Floats) -> tuple[float, Floats, Floats]:
        """The deviance, its gradient in the covariance, and the sum of P over the periods."""
        total, (gradient, summed) = 0.0, np.zeros((2, self.size, self.size))
        for group, system in self._systems(covariance):
            squares, pulls = group.pulls(system)
            total += group.periods * system.log_volume(self.restricted) + squares
            precision = group.periods * (system.precision if self.restricted else system.inverse)
            whole = len(group.among) == self.size
            where = slice(None) if whole else np.ix_(group.among, group.among)
            gradient[where] += precision - pulls
            summed[where] += precision
        return total, gradient, summed

    def leave_one_out(self, covariance: Floats) -> Moments:
        """Each support from the others, on (group, support): its summed squared errors, and the
        variance of one. Both are NaN where it has no report, or cannot be predicted."""
        squares, variances = np.full((2, len(self.groups), self.size), np.nan)
        for k, (group, system) in enumerate(self._systems(covariance)):
            duals = np.sqrt(np.diag(group.pulls(system)[1]).clip(0))
            error, variances[k, group.among] = left_out(np.diag(system.precision), duals)
            squares[k, group.among] = error**2
        return Moments(squares, variances)


def deviances(covariances: Floats, values: Floats, periods: float) -> Floats:
    """Up to a constant, the deviance of zero-mean rows under each of a stack of covariances.

    Bordering a matrix with the (row, n) `values` makes its Cholesky factor whiten them, so the
    whole stack takes one call. The rows may be any square root of the scatter of the `periods`.
    """
    (extra, size), count = values.shape, len(covariances)
    bordered = np.empty((count, size + extra, size + extra))
    bordered[:, :size, :size] = covariances
    bordered[:, size:, :size], bordered[:, :size, size:] = values, values.T
    bordered[:, size:, size:] = 1e100 * np.eye(extra)
    factor = np.linalg.cholesky(bordered)
    volume = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :size]).sum(axis=1)
    return periods * volume + np.square(factor[:, size:, :size]).sum(axis=(1, 2))
