"""Kriging of a series with gaps, from covariance matrices alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve, solve_triangular

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.labelled import as_floats, like
from warpkrige.gaussian.leave_out import Moments, left_out
from warpkrige.gaussian.system import KrigingSystem, independent_columns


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

    Where the noise does not change, a period with few gaps needs no factorisation of its own. With
    P the precision of all supports and M the missing ones, filling in ``-P_MM⁻¹ P_MO y_O`` gives
    the same mean, and the variance grows by ``w_M' P_MM⁻¹ w_M`` for weights w.

    Args:
        covariance: That of the n supports, on (n, n).
        values: On (time, n), with NaN where missing.
        noise: The variance of measurement errors, as a number, on (n,) or on (time, n).
        drift: The trend's terms on (n, p). A column of ones gives ordinary kriging.
        prior: The variance of each term's coefficient, as a number, on (p,) or on (time, p). An
            infinite one leaves it free, and then a period with no value is predicted as NaN.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> x, model = np.array([0.0, 2.0]), wk.Exponential(scale=3.0)
        >>> kriging = wk.Kriging(model(abs(x - x[:, None])), [1.0, 5.0], drift=np.ones((2, 1)))
        >>> kriging.mean(model(abs(x - 1.0))[None], drift=np.ones((1, 1))).round(6).tolist()
        [[3.0]]
    """

    def __init__(
        self,
        covariance: Floats,
        values: ArrayLike,
        *,
        noise: ArrayLike = 0.0,
        drift: Floats | None = None,
        prior: ArrayLike = np.inf,
    ) -> None:
        self.values = np.atleast_2d(as_floats(values))
        periods, size = self.values.shape
        if np.shape(covariance) != (size, size):
            raise WarpkrigeError(
                f"The values have {size} supports, so the covariance must be {size} x {size}, "
                f"not {np.shape(covariance)}. Give values as (time, support)."
            )
        covariance, self._noise = as_floats(covariance, "covariance"), like(noise, values, "noise")
        drift = np.empty((size, 0)) if drift is None else as_floats(drift, "drift")
        self._variances = np.diag(covariance) + self._noise
        seen, prior = np.isfinite(self.values), np.asarray(prior, dtype=float)
        self._patterns = _patterns(covariance, seen, self._noise, drift, prior)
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

    def variance(
        self,
        cross: Floats,
        variance: ArrayLike,
        drift: Floats | None = None,
        noise_shares: Floats | None = None,
    ) -> Floats:
        """The (time, m) error variances of targets whose own variance is `variance`.

        With (m, n) `noise_shares`, each target also holds those shares of the supports' errors.
        """
        explained = np.zeros((len(self.values), len(cross)))
        noises = np.broadcast_to(self._noise, self.values.shape)
        weights = by_all = None
        for pattern in self._patterns:
            rows, seen, system = pattern.periods, pattern.seen, pattern.system
            if pattern.gap_factor is None:
                links = cross[:, seen]
                if noise_shares is not None:
                    shares = noise_shares[:, seen]
                    errors = shares * noises[rows[0], seen]
                    links, explained[rows] = links + errors, -np.sum(errors * shares, axis=1)
                explained[rows] += system.explained(links, drift)
                continue
            if noise_shares is not None:
                raise WarpkrigeError("`noise_shares` need the noise on (time, support).")
            if weights is None or by_all is None:
                weights = np.ascontiguousarray(system.weights(cross, drift).T)
                by_all = system.explained(cross, drift)
            lost = _gap_root(pattern.gap_factor, weights[~seen])
            explained[rows] = by_all - np.einsum("ij,ij->j", lost, lost)
        error = np.maximum(np.asarray(variance) - explained, 0.0)
        error[np.isnan(self.coefficients).any(axis=1)] = np.nan
        return error

    def predict(self, cross: Floats, variance: ArrayLike, drift: Floats | None = None) -> Moments:
        """The mean and the error variance of targets whose own variance is `variance`."""
        return Moments(self.mean(cross, drift), self.variance(cross, variance, drift))

    def leave_one_out(self) -> Moments:
        """Each reported value predicted from the others of its period; the variance has its noise.

        Values that are missing, or without which the drift is unknown, give NaN.
        """
        diagonal = np.zeros_like(self.values)
        for pattern in self._patterns:
            system, seen = pattern.system, pattern.seen
            if pattern.gap_factor is None:
                own = system.precision_diagonal
            else:
                lost = _gap_root(pattern.gap_factor, system.precision[~seen])
                own = (np.diag(system.precision) - np.einsum("ij,ij->j", lost, lost))[seen]
            diagonal[pattern.periods[:, None], seen] = own
        error, variance = left_out(diagonal * (diagonal * self._variances > 1e-10), self.duals)
        return Moments(self.values - error, variance)

    def log_likelihood(self) -> Floats:
        """The log-likelihood of each period; restricted, if there is a drift."""
        deviance = np.nansum(self.duals * self.values, axis=1)
        for pattern in self._patterns:
            deviance[pattern.periods] += pattern.system.log_volume()
            if pattern.gap_factor is not None:
                deviance[pattern.periods] += np.log(
                    np.diag(pattern.gap_factor) ** 2 / 2 / np.pi
                ).sum()
        return -deviance / 2

    @property
    def entries(self) -> int:
        """About how many numbers the factors hold."""
        factors = (
            p.system.factor if p.gap_factor is None else p.gap_factor for p in self._patterns
        )
        return 2 * sum(factor.size for factor in factors) + self.duals.size


def _gap_root(gap_factor: Floats, rows: Floats) -> Floats:
    if not len(rows):
        return rows
    return solve_triangular(gap_factor, rows, lower=True, check_finite=False)


def alike(seen: Bools, *settings: Floats) -> list[Ints]:
    """The periods of (time, n), grouped by their gaps and by their rows of the `settings`."""
    groups: dict[bytes, list[int]] = {}
    keys = np.hstack([np.packbits(seen, axis=1), *(s.view(np.uint8) for s in settings)])
    for period, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(period)
    return [np.array(periods) for periods in groups.values()]


def varying(seen: Bools, noise: Floats, prior: Floats) -> list[Floats]:
    """Those of a noise and a prior that have a row for each period, as `alike` takes them."""
    rows = [np.where(seen, noise, 0.0)] if noise.ndim == 2 else []
    return [np.ascontiguousarray(each) for each in (rows + [prior] * (prior.ndim == 2))]


def _patterns(
    covariance: Floats, seen: Bools, noise: Floats, drift: Floats, prior: Floats
) -> list[_Pattern]:
    """Group the periods by gaps, noise and prior, and factorise each group in the cheaper way."""
    changes = varying(seen, noise, prior)
    noise, prior = (
        np.broadcast_to(noise, seen.shape),
        np.broadcast_to(prior, (len(seen), drift.shape[1])),
    )
    usable = np.asarray(seen.any(axis=1) | np.isfinite(prior).all(axis=1))
    usable &= ~np.isnan(prior).any(axis=1)
    groups = [periods for periods in alike(seen, *changes) if usable[periods[0]]]

    def system(period: int, among: Bools) -> KrigingSystem:
        matrix = covariance[among][:, among]
        matrix.flat[:: len(matrix) + 1] += noise[period][among]
        return KrigingSystem(matrix, drift[among], prior[period])

    whole = None
    if not changes and len(groups) > 2 and np.isfinite(noise[0]).all():
        whole = system(0, np.ones(len(covariance), dtype=bool))
        free = drift[:, whole.columns[prior[0, whole.columns] == np.inf]]
        # Downdating a nearly singular system would cancel all its digits.
        if np.max(np.diag(whole.precision) * (np.diag(covariance) + noise[0])) > 1e6:
            whole = None

    patterns = []
    for periods in groups:
        among = seen[periods[0]]
        if whole and among.mean() > 0.5 and independent_columns(free[among]).size == free.shape[1]:
            gap_factor = np.linalg.cholesky(whole.precision[np.ix_(~among, ~among)])
            patterns.append(_Pattern(periods, among, whole, gap_factor))
        else:
            patterns.append(_Pattern(periods, among, system(periods[0], among)))
    return patterns
