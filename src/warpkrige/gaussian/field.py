"""The one kriging driver: gaps, tiles, time and leave-out, for any covariance of supports."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.progress import progress
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.prisms import Fading
from warpkrige.gaussian.series import SeriesKriging
from warpkrige.gaussian.solver import Kriging, alike, varying
from warpkrige.gaussian.tiles import Tiling

T = TypeVar("T", contravariant=True)
Periods = slice | Ints
ALL = slice(None)


class Covariance(Protocol[T]):
    """A covariance of observed supports, which are numbered, and of targets of some type."""

    def among(self, rows: Ints) -> Floats:
        """The (n, n) covariances of these supports."""

    def between(self, targets: T, rows: Ints) -> Floats:
        """The (m, n) covariances of targets with them."""

    def of(self, targets: T) -> Floats:
        """The (m,) variances of targets."""


@dataclass(frozen=True)
class InTime:
    """The `fadings` of each term of a covariance, over periods with these (time, 2) `bounds`."""

    fadings: Sequence[Sequence[Fading]]
    bounds: Floats


class Cache(dict[Any, Any]):
    """What can be made again, and so is not pickled."""

    def made(self, key: Any, make: Callable[[], Any]) -> Any:
        """The entry under `key`, which is made if there is none."""
        if key not in self:
            self[key] = make()
        return self[key]

    def __reduce__(self) -> Any:
        return Cache, ()


@dataclass(frozen=True, eq=False)
class Field(Generic[T]):
    """A Gaussian field that was observed on supports, each kriged within its tile.

        values[t, i] = drift[i] . beta[t] + sum_k Z_k(support i, t) + error[t, i]

    Attributes:
        terms: The covariances in space of the independent parts Z_k.
        values: On (time, support), with NaN for gaps.
        noise: The variance of the errors: a number, on (support,) or on (time, support).
        drift, prior: The trend's (support, p) terms, and the variances of beta, as in `Kriging`.
        in_time: Without it, periods are independent.
        at_once: How many numbers the factors of one run of periods may hold.
        kept: How many numbers of factors to keep from one call to the next.
    """

    terms: Sequence[Covariance[T]]
    values: Floats
    tiling: Tiling
    _: KW_ONLY
    noise: Floats | float = 0.0
    drift: Floats | None = None
    prior: Floats | float = np.inf
    in_time: InTime | None = None
    at_once: float = 4e7
    kept: float = 0.0
    _cache: Cache = field(default_factory=Cache, init=False, repr=False)

    def members(self, tile: int) -> Ints:
        """The supports from which a tile is kriged."""
        return self.tiling.tiles[tile].members

    def solvers(self, tile: int, times: Periods = ALL) -> Iterator[tuple[Periods, Any]]:
        """A tile's solver for each run of periods, and the run's positions among `times`."""
        if not self.kept or times is not ALL:
            return self._solvers(tile, times)
        if tile not in self._cache:
            solvers = list(self._solvers(tile, times))
            size = sum(solver.entries for _, solver in solvers)
            while self._cache and size * (len(self._cache) + 1) > self.kept:
                del self._cache[next(iter(self._cache))]
            self._cache[tile] = solvers
        return iter(self._cache[tile])

    def _solvers(self, tile: int, times: Periods) -> Iterator[tuple[Periods, Any]]:
        rows, noise, prior = self.members(tile), np.asarray(self.noise), np.asarray(self.prior)
        values, spaces = self.values[times][:, rows], [term.among(rows) for term in self.terms]
        noise = _of_periods(noise, times)[..., rows] if noise.ndim else noise
        drift = np.empty((len(rows), 0)) if self.drift is None else self.drift[rows]
        if self.in_time:
            fadings, bounds = self.in_time.fadings, self.in_time.bounds[times]
            noise = np.broadcast_to(noise, values.shape)
            yield ALL, SeriesKriging(spaces, fadings, bounds, values, noise, drift)
            return
        covariance, prior = sum(spaces[1:], spaces[0]), _of_periods(prior, times)
        for run in _runs(np.isfinite(values), noise, prior, self.at_once):
            own = {"noise": _of_periods(noise, run), "prior": _of_periods(prior, run)}
            yield run, Kriging(covariance, values[run], drift=drift, **own)

    def krige(
        self,
        tile: int,
        targets: T,
        drift: Floats | None = None,
        *,
        terms: int | None = None,
        times: Periods = ALL,
        drift_error: Floats | None = None,
    ) -> Moments:
        """The (time, m) moments of targets with an (m, p) `drift`, from one tile's supports.

        The targets hold the first few `terms` only, if that is given. `drift_error` is the
        variance of each entry of a drift that is not known exactly.
        """
        rows, held = self.members(tile), self.terms[:terms]
        crosses = [term.between(targets, rows) for term in held]
        variances = np.array([term.of(targets) for term in held])
        if self.in_time:
            absent = len(self.terms) - len(held)
            crosses += [np.zeros_like(crosses[0])] * absent
            variances = np.pad(variances, [(0, absent), (0, 0)])
            drift = np.empty((variances.shape[1], 0)) if drift is None else drift
            return next(self.solvers(tile, times))[1].predict(crosses, variances, drift)
        cross, own = sum(crosses[1:], crosses[0]), variances.sum(axis=0)
        found = np.empty((2, len(self.values[times]), len(own)))
        for run, kriging in self.solvers(tile, times):
            mean, variance = kriging.predict(cross, own, drift)
            if drift_error is not None:
                variance += kriging.coefficients**2 @ drift_error.T
            if run is ALL:
                return Moments(mean, variance)
            found[:, run] = mean, variance
        return Moments(*found)

    def mean(self, tile: int, targets: T, drift: Floats | None = None) -> Floats:
        """The means of `krige` alone, for independent periods."""
        cross = sum(term.between(targets, self.members(tile)) for term in self.terms)
        mean = np.empty((len(self.values), len(np.asarray(cross))))
        for run, kriging in self.solvers(tile):
            mean[run] = kriging.mean(cross, drift)
        return mean

    def leave_one_out(self, wanted: Bools | None = None, times: Periods = ALL) -> Moments:
        """Each value from the other supports, with its noise; NaN where it is not `wanted`."""
        mean, variance = np.full((2, *self.values[times].shape), np.nan)
        for index, tile in enumerate(progress(self.tiling.tiles, "Tiles")):
            own = np.arange(len(tile.core)) if wanted is None else np.flatnonzero(wanted[tile.core])
            for run, solver in self.solvers(index, times) if own.size else ():
                where = np.ix_(np.arange(len(mean))[run], tile.core[own])
                mean[where], variance[where] = (each[:, own] for each in solver.leave_one_out())
        return Moments(mean, variance)

    def given(self, values: Floats) -> Field[T]:
        """The same field with other (draw, time, support) values, as one series of all draws."""
        noise, prior = (
            np.tile(each, (len(values), 1)) if np.ndim(each) == 2 else each
            for each in (self.noise, self.prior)
        )
        values = np.where(np.isfinite(self.values), values, np.nan).reshape(-1, values.shape[-1])
        return replace(self, values=values, noise=noise, prior=prior)


def _of_periods(setting: Floats, periods: Periods) -> Floats:
    return setting[periods] if setting.ndim == 2 else setting


def _runs(seen: Bools, noise: Floats, prior: Floats, at_once: float) -> list[Periods]:
    """Runs of periods whose factors fit in memory. Periods that share a factor stay together."""
    held = seen.sum(axis=1)
    if noise.ndim < 2 and prior.ndim < 2:
        held = np.minimum(held, seen.shape[1] - held)
    if np.sum(held**2.0) < at_once:
        return [ALL]
    groups = alike(seen, *varying(seen, noise, prior))
    run = np.cumsum([held[periods[0]] ** 2.0 for periods in groups]) // at_once
    if run[0] == run[-1]:
        return [ALL]
    return [np.concatenate([groups[k] for k in np.flatnonzero(run == r)]) for r in np.unique(run)]
