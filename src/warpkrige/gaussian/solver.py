"""Kriging of a series with gaps, from covariance matrices alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.labelled import as_floats, like
from warpkrige.core.threads import slices
from warpkrige.gaussian.leave_out import Moments, left_out
from warpkrige.gaussian.system import KrigingSystem, independent_columns

_ENTRIES = 200_000  # of the arrays of one batch of gaps


@dataclass(frozen=True)
class _Pattern:
    """Periods that share their gaps and noise, and have a `system` of their own."""

    periods: Ints
    seen: Bools
    system: KrigingSystem


@dataclass(frozen=True)
class _Gaps:
    """A batch of patterns with equally many gaps, which use the `system` of all supports.

    Each has a row of `missing` supports, and the inverse Cholesky factor of the precision among
    those in `roots`. `pattern` tells which each of the `periods` has.
    """

    periods: Ints
    pattern: Ints
    missing: Ints
    roots: Floats
    system: KrigingSystem

    @classmethod
    def of(cls, groups: list[Ints], seen: Bools, system: KrigingSystem) -> "_Gaps":
        missing = np.nonzero(~seen[[each[0] for each in groups]])[1].reshape(len(groups), -1)
        factors = np.linalg.cholesky(system.precision[missing[:, :, None], missing[:, None, :]])
        pattern = np.repeat(np.arange(len(groups)), [len(each) for each in groups])
        return cls(np.concatenate(groups), pattern, missing, np.linalg.inv(factors), system)

    def lost(self, columns: Floats) -> Floats:
        """``w_M' P_MM⁻¹ w_M`` on (period, m), for (support, m) columns w."""
        found = np.empty((len(self.missing), columns.shape[1]))
        step = max(_ENTRIES // max(self.missing.shape[1] * columns.shape[1], 1), 1)
        for some in slices(len(found), step):
            white = self.roots[some] @ columns[self.missing[some]]
            found[some] = np.einsum("pkm,pkm->pm", white, white)
        return found[self.pattern]

    def fill(self, values: Floats) -> None:
        """Replace the zeros in the gaps of (time, support) values by what the others imply."""
        for some in slices(len(self.periods), max(_ENTRIES // max(self.roots[0].size, 1), 1)):
            rows, gaps = self.periods[some], self.missing[self.pattern[some]]
            roots = self.roots[self.pattern[some]]
            pull = np.take_along_axis(values[rows] @ self.system.precision, gaps, axis=1)
            values[rows[:, None], gaps] = -((roots @ pull[..., None]).mT @ roots)[:, 0]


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
        self._patterns, self._gaps = _patterns(covariance, seen, self._noise, drift, prior)
        self.duals = np.zeros((periods, size))
        """``P y`` on (time, n), zero where missing."""
        self.coefficients = np.full((periods, drift.shape[1]), np.nan)
        """The drift's coefficients on (time, p)."""
        self._solve()

    def _solve(self) -> None:
        filled = np.where(np.isfinite(self.values), self.values, 0.0)
        for pattern in self._patterns:
            rows, seen = pattern.periods, pattern.seen
            duals, self.coefficients[rows] = pattern.system.solve(filled[rows][:, seen])
            self.duals[np.ix_(rows, seen)] = duals
        if self._gaps:
            for gaps in self._gaps:
                gaps.fill(filled)
            rows = np.concatenate([gaps.periods for gaps in self._gaps])
            duals, self.coefficients[rows] = self._gaps[0].system.solve(filled[rows])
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
        for pattern in self._patterns:
            rows, seen, links = pattern.periods, pattern.seen, cross[:, pattern.seen]
            if noise_shares is not None:
                shares = noise_shares[:, seen]
                errors = shares * noises[rows[0], seen]
                links, explained[rows] = links + errors, -np.sum(errors * shares, axis=1)
            explained[rows] += pattern.system.explained(links, drift)
        if self._gaps:
            if noise_shares is not None:
                raise WarpkrigeError("`noise_shares` need the noise on (time, support).")
            whole = self._gaps[0].system
            weights = np.ascontiguousarray(whole.weights(cross, drift).T)
            by_all = whole.explained(cross, drift)
            for gaps in self._gaps:
                explained[gaps.periods] = by_all - gaps.lost(weights)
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
            diagonal[pattern.periods[:, None], pattern.seen] = pattern.system.precision_diagonal
        for gaps in self._gaps:
            whole, seen = gaps.system.precision, np.isfinite(self.values[gaps.periods])
            diagonal[gaps.periods] = seen * (np.diag(whole) - gaps.lost(whole))
        error, variance = left_out(diagonal * (diagonal * self._variances > 1e-10), self.duals)
        return Moments(self.values - error, variance)

    def log_likelihood(self) -> Floats:
        """The log-likelihood of each period; restricted, if there is a drift."""
        deviance = np.nansum(self.duals * self.values, axis=1)
        for pattern in self._patterns:
            deviance[pattern.periods] += pattern.system.log_volume()
        for gaps in self._gaps:
            volumes = np.log(2 * np.pi * np.einsum("pkk->pk", gaps.roots) ** 2).sum(axis=1)
            deviance[gaps.periods] += gaps.system.log_volume() - volumes[gaps.pattern]
        return -deviance / 2

    @property
    def entries(self) -> int:
        """About how many numbers the factors hold."""
        held = [p.system.factor for p in self._patterns] + [gaps.roots for gaps in self._gaps]
        return 2 * sum(each.size for each in held) + self.duals.size


def alike(seen: Bools, *settings: Floats) -> list[Ints]:
    """The periods of (time, n), grouped by their gaps and by their rows of the `settings`."""
    groups: dict[bytes, list[int]] = {}
    keys = np.hstack([np.packbits(seen, axis=1), *(s.view(np.uint8) for s in settings)])
    if len(keys) and np.all(keys == keys[0]):
        return [np.arange(len(keys))]
    for period, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(period)
    return [np.array(periods) for periods in groups.values()]


def varying(seen: Bools, noise: Floats, prior: Floats) -> list[Floats]:
    """Those of a noise and a prior that have a row for each period, as `alike` takes them."""
    rows = [np.where(seen, noise, 0.0)] if noise.ndim == 2 else []
    return [np.ascontiguousarray(each) for each in (rows + [prior] * (prior.ndim == 2))]


def _patterns(
    covariance: Floats, seen: Bools, noise: Floats, drift: Floats, prior: Floats
) -> tuple[list[_Pattern], list[_Gaps]]:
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

    patterns, by_count, counts = [], dict[int, list[Ints]](), (~seen).sum(axis=1).tolist()
    for periods in groups:
        among, count = seen[periods[0]], counts[periods[0]]
        if whole and 2 * count < len(among) and _spans(free, among):
            by_count.setdefault(count, []).append(periods)
        else:
            patterns.append(_Pattern(periods, among, system(periods[0], among)))
    return patterns, [
        _Gaps.of(batch, seen, whole) for batch in by_count.values() if whole is not None
    ]


def _spans(free: Floats, among: Bools) -> bool:
    """Whether these supports tell all the free terms of the drift apart."""
    return not free.size or independent_columns(free[among]).size == free.shape[1]
