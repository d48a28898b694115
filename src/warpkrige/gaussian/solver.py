"""The kriging solver that every kind of study uses.

It sees covariance matrices only, so supports, models and deformations are the caller's business.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError

Z90 = 1.6448536269514722
"""Half the width of a central 90% normal interval, in standard deviations."""

_RIDGES = (0.0, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4)
"""Shares of each variance that are added in turn until a matrix can be factorised."""


class Moments(NamedTuple):
    """A predictive mean and variance, each on (time, target)."""

    mean: Floats
    variance: Floats


class KrigingSystem:
    """One factorised covariance matrix of n supports, with an optional (n, p) drift.

    Without a drift the mean is zero (simple kriging, the thesis's equation 4.4). With one, its
    coefficients are unknown and are estimated for each period (universal kriging). A drift column
    that the earlier ones already span on these supports is left out.

    Identical or nested supports make the matrix singular. The least ridge that mends that is
    added and logged, so that values which contradict each other are met by least squares.
    """

    def __init__(self, covariance: Floats, drift: Floats | None = None) -> None:
        self.size = len(covariance)
        self.factor = _factorise(covariance)
        drift = np.empty((self.size, 0)) if drift is None else np.asarray(drift, dtype=float)
        self.columns = _independent_columns(drift)
        self._drift_count = drift.shape[1]
        self._basis, self._triangle = np.linalg.qr(self._whiten(drift[:, self.columns]))

    def _whiten(self, columns: Floats, trans: int = 0) -> Floats:
        return solve_triangular(self.factor, columns, lower=True, trans=trans, check_finite=False)

    def _project(self, white: Floats) -> Floats:
        return white - self._basis @ (self._basis.T @ white)

    @cached_property
    def precision(self) -> Floats:
        """``P = C⁻¹ - C⁻¹ F (F' C⁻¹ F)⁻¹ F' C⁻¹``: the inverse with the drift projected out."""
        root = self._project(self._whiten(np.eye(self.size)))
        return root.T @ root

    def solve(self, values: Floats) -> tuple[Floats, Floats]:
        """For (time, n) values: the dual weights ``P y`` and the drift's (time, p) coefficients."""
        white = self._whiten(values.T)
        coefficients = np.zeros((len(values), self._drift_count))
        coefficients[:, self.columns] = np.linalg.solve(self._triangle, self._basis.T @ white).T
        return self._whiten(self._project(white), trans=1).T, coefficients

    def _whitened_targets(self, cross: Floats, drift: Floats | None) -> tuple[Floats, Floats]:
        white = self._whiten(cross.T)
        if not self.columns.size:
            return white, np.empty((0, len(cross)))
        if drift is None:
            raise WarpkrigeError("The observations have a drift, so give the targets' drift too.")
        wanted = np.linalg.solve(self._triangle.T, np.asarray(drift)[:, self.columns].T)
        return white, wanted - self._basis.T @ white

    def explained(self, cross: Floats, drift: Floats | None = None) -> Floats:
        """What the data take off the variance of each of m targets with (m, n) `cross`."""
        white, excess = self._whitened_targets(cross, drift)
        return np.einsum("ij,ij->j", white, white) - np.einsum("ij,ij->j", excess, excess)

    def weights(self, cross: Floats, drift: Floats | None = None) -> Floats:
        """The (m, n) kriging weights."""
        white, excess = self._whitened_targets(cross, drift)
        return self._whiten(white + self._basis @ excess, trans=1).T

    @property
    def degrees_of_freedom(self) -> int:
        """The number of values in a period that the drift does not use up."""
        return self.size - self.columns.size

    @property
    def log_determinant(self) -> float:
        """``log |C| + log |F' C⁻¹ F|``."""
        pivots = np.concatenate([np.diag(self.factor), np.abs(np.diag(self._triangle))])
        return 2 * float(np.log(pivots).sum())


@dataclass(frozen=True)
class _Pattern:
    """Periods that share their gaps and noise.

    They have a `system` of their own, or they use that of all supports: then `gap_factor` is the
    Cholesky factor of its precision among the missing ones.
    """

    periods: Ints
    seen: Bools
    system: KrigingSystem
    gap_factor: Floats | None = None


class Kriging:
    """Kriging of a series with gaps. Each period uses the supports that reported in it.

    `covariance` is (n, n), `values` (time, n) with NaN where missing, `noise` the variance of
    measurement errors as a number, (n,) or (time, n), and `drift` (n, p); a column of ones gives
    ordinary kriging. A period with no value is predicted as NaN if there is a drift.

    Where the noise does not change, a period with few gaps needs no factorisation of its own. With
    P the precision of all supports and M the missing ones, filling in ``-P_MM⁻¹ P_MO y_O`` gives
    the same mean, and the variance grows by ``w_M' P_MM⁻¹ w_M`` for weights w.
    """

    def __init__(
        self,
        covariance: Floats,
        values: ArrayLike,
        *,
        noise: ArrayLike = 0.0,
        drift: Floats | None = None,
    ) -> None:
        self.values = np.atleast_2d(np.asarray(values, dtype=float))
        periods, size = self.values.shape
        if np.shape(covariance) != (size, size):
            raise WarpkrigeError(
                f"The values have {size} supports, so the covariance must be {size} x {size}, "
                f"not {np.shape(covariance)}. Give values as (time, support)."
            )
        noise = np.asarray(noise, dtype=float)
        drift = np.empty((size, 0)) if drift is None else np.asarray(drift, dtype=float)
        self._prior = np.diag(covariance) + np.broadcast_to(noise, self.values.shape)
        self._patterns = _patterns(covariance, np.isfinite(self.values), noise, drift)
        self.duals = np.zeros((periods, size))
        """``P y`` on (time, n), zero where missing."""
        self.coefficients = np.full((periods, drift.shape[1]), np.nan)
        """The drift's coefficients on (time, p)."""
        self._solve()

    def _solve(self) -> None:
        filled = np.where(np.isfinite(self.values), self.values, 0.0)
        shared = [pattern for pattern in self._patterns if pattern.gap_factor is not None]
        for pattern in self._patterns:
            rows, seen = pattern.periods, pattern.seen
            if pattern.gap_factor is None:
                duals, self.coefficients[rows] = pattern.system.solve(filled[rows][:, seen])
                self.duals[np.ix_(rows, seen)] = duals
            elif not seen.all():
                pull = pattern.system.precision[~seen] @ filled[rows].T
                filled[np.ix_(rows, ~seen)] = -cho_solve((pattern.gap_factor, True), pull).T
        if shared:
            rows = np.concatenate([pattern.periods for pattern in shared])
            duals, self.coefficients[rows] = shared[0].system.solve(filled[rows])
            self.duals[rows] = duals * np.isfinite(self.values[rows])

    def mean(self, cross: Floats, drift: Floats | None = None) -> Floats:
        """The (time, m) predictions of targets with (m, n) covariances `cross` and (m, p) drift."""
        mean = self.duals @ cross.T
        if not self.coefficients.size:
            return mean
        if drift is None:
            raise WarpkrigeError("The observations have a drift, so give the targets' drift too.")
        return mean + self.coefficients @ np.asarray(drift).T

    def predict(self, cross: Floats, variance: ArrayLike, drift: Floats | None = None) -> Moments:
        """The mean and the error variance of targets whose own variance is `variance`."""
        mean = self.mean(cross, drift)
        explained = np.zeros_like(mean)
        weights = by_all = None
        for pattern in self._patterns:
            seen, system = pattern.seen, pattern.system
            if pattern.gap_factor is None:
                explained[pattern.periods] = system.explained(cross[:, seen], drift)
                continue
            if weights is None or by_all is None:
                weights = np.ascontiguousarray(system.weights(cross, drift).T)
                by_all = system.explained(cross, drift)
            lost = _gap_root(pattern.gap_factor, weights[~seen])
            explained[pattern.periods] = by_all - np.einsum("ij,ij->j", lost, lost)
        error = np.maximum(np.asarray(variance) - explained, 0.0)
        return Moments(mean, np.where(np.isnan(mean), np.nan, error))

    def leave_one_out(self) -> Moments:
        """Each reported value predicted from the others of its period; the variance has its noise.

        In closed form, the error is ``(P y)_i / P_ii`` and its variance ``1 / P_ii``. Values that
        are missing, or without which the drift is unknown, give NaN.
        """
        diagonal = np.zeros_like(self.values)
        for pattern in self._patterns:
            precision, seen = pattern.system.precision, pattern.seen
            own = np.diag(precision)
            if pattern.gap_factor is not None:
                lost = _gap_root(pattern.gap_factor, precision[~seen])
                own = (own - np.einsum("ij,ij->j", lost, lost))[seen]
            diagonal[np.ix_(pattern.periods, seen)] = own
        variance = 1 / np.where(diagonal * self._prior > 1e-10, diagonal, np.nan)
        return Moments(self.values - self.duals * variance, variance)

    def log_likelihood(self) -> Floats:
        """The log-likelihood of each period; restricted, if there is a drift."""
        result = -0.5 * np.nansum(self.duals * self.values, axis=1)
        for pattern in self._patterns:
            volume, freedom = pattern.system.log_determinant, pattern.system.degrees_of_freedom
            if pattern.gap_factor is not None:
                volume += 2 * np.log(np.diag(pattern.gap_factor)).sum()
                freedom -= len(pattern.gap_factor)
            result[pattern.periods] -= 0.5 * (volume + freedom * np.log(2 * np.pi))
        return result


def _gap_root(gap_factor: Floats, rows: Floats) -> Floats:
    if not len(rows):
        return rows
    return solve_triangular(gap_factor, rows, lower=True, check_finite=False)


def _patterns(covariance: Floats, seen: Bools, noise: Floats, drift: Floats) -> list[_Pattern]:
    """Group the periods by gaps and noise, and factorise each group in the cheaper way."""
    steady = noise.ndim < 2
    noise = np.broadcast_to(noise, seen.shape)
    groups: dict[bytes, list[int]] = {}
    for period in np.flatnonzero(seen.any(axis=1)):
        key = seen[period].tobytes() + (b"" if steady else noise[period][seen[period]].tobytes())
        groups.setdefault(key, []).append(int(period))

    def system(period: int, among: Bools) -> KrigingSystem:
        matrix = np.array(covariance[np.ix_(among, among)], dtype=float)
        matrix[np.diag_indices_from(matrix)] += noise[period][among]
        return KrigingSystem(matrix, drift[among])

    whole = None
    if steady and len(groups) > 2 and np.isfinite(noise[0]).all():
        whole = system(0, np.ones(len(covariance), dtype=bool))
        # Downdating a nearly singular system would cancel all its digits.
        if np.max(np.diag(whole.precision) * (np.diag(covariance) + noise[0])) > 1e6:
            whole = None

    patterns = []
    for periods in groups.values():
        among = seen[periods[0]]
        if whole and among.mean() > 0.5 and _spans(drift[among][:, whole.columns]):
            gap_factor = np.linalg.cholesky(whole.precision[np.ix_(~among, ~among)])
            patterns.append(_Pattern(np.array(periods), among, whole, gap_factor))
        else:
            patterns.append(_Pattern(np.array(periods), among, system(periods[0], among)))
    return patterns


def _spans(drift: Floats) -> bool:
    return _independent_columns(drift).size == drift.shape[1]


def _independent_columns(drift: Floats) -> Ints:
    """The columns that those before them do not span."""
    kept: list[int] = []
    basis = np.empty((len(drift), 0))
    for index, column in enumerate(drift.T):
        rest = column - basis @ (basis.T @ column)
        length = np.linalg.norm(rest)
        if length > 1e-7 * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / length])
    return np.array(kept, dtype=int)


def _factorise(covariance: Floats) -> Floats:
    """The lower Cholesky factor, with the least ridge that allows one."""
    if not np.isfinite(covariance).all():
        raise WarpkrigeError("The covariance matrix has entries that are not finite numbers.")
    variances = np.diag(covariance)
    for ridge in _RIDGES:
        try:
            matrix = covariance + np.diag(ridge * variances) if ridge else covariance
            factor = cholesky(matrix, lower=True, check_finite=False)
        except LinAlgError:
            continue
        if np.all(np.diag(factor) ** 2 > 1e-11 * variances):
            if ridge:
                level = logging.INFO if ridge > 1e-7 else logging.DEBUG
                message = "The covariance matrix is singular: added %.0e of each variance."
                logging.getLogger(__name__).log(level, message, ridge)
            return factor
    raise WarpkrigeError(
        "The covariance matrix is not positive definite. Add a nugget to the model, or use a "
        "rougher one such as the exponential."
    )
