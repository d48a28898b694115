"""The eta of every zone in every period, given all reports.

A map of a few hundred zones is one system. A larger one has a system for each tile with its halo,
so that the cost grows in proportion to the zones. Counts take a few sweeps, each with better
stand-ins. The covariates' slopes are found for the whole map, from what all tiles say of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock

import numpy as np

from warpkrige.areal.ensemble.covariance import CellModel
from warpkrige.areal.ensemble.dynamics import NUGGET, Course, Dynamics, clock_of
from warpkrige.areal.ensemble.layers import Split
from warpkrige.areal.ensemble.prior import SIZE_SPREAD
from warpkrige.areal.ensemble.reports import Reports
from warpkrige.areal.ensemble.stand_ins import StandIns
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.threads import in_threads, one_thread
from warpkrige.gaussian.field import Cache
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.markov import Smoother, Term, correlated
from warpkrige.gaussian.slopes import Slopes
from warpkrige.gaussian.tiles import Tiling, clusters

DENSE_LIMIT = 400
_NARROW = 12
_SWEEPS, _SETTLED = 12, 0.1
"""The last sweep is the one that moves eta by less than this share of its standard deviation."""
_KEPT = 4e7
_CACHE_LOCK = Lock()


def _tiling(model: CellModel, stand_ins: StandIns, dense_limit: int) -> tuple[Tiling, Floats]:
    """The tiles, and what each zone is worth to a halo: its reports' correlation with the field.

    The longer a series, the fewer zones to a system: its cost is periods x zones³.
    """
    centres, periods = model.means @ model.cells.places.xy, len(model.cells.scale)
    most = max(min((1.5e9 / periods) ** (1 / 3), (8e6 / periods) ** (1 / 2)), 56)
    size = min(224 if periods < 4 else 112, int(most))
    limit = min(dense_limit, most) if dense_limit <= DENSE_LIMIT else dense_limit
    core = max(map(len, clusters(centres, min(size * 4 // 7, 64))))
    readings, variance = stand_ins.readings, float(model.components[-1].smooth(0.0))
    worth = np.sqrt(variance / (variance + readings.noise) @ readings.weights / periods + 1e-3)
    return Tiling.of(centres, limit, core, 8 * size).thinned(size - core, worth), worth


@dataclass(frozen=True)
class Solved:
    """One tile, on (time, zone, ...). The first column is for the reports, and the others for each
    covariate as if it had been reported: their `duals`, and what kriging makes of them, `fitted`.

    `covariance` is that of the zones' errors if the slopes were known. It includes the `sway`:
    how far the means move if the field's two variances are off by their standard errors (Kass and
    Steffey 1989). Without it, intervals from a few dozen small counts would be too narrow.
    """

    duals: Floats
    fitted: Floats
    covariance: Floats
    sway: Floats


class ZoneField:
    """`moments` holds the mean and the variance of eta on (time, zone)."""

    def __init__(
        self, model: CellModel, split: Split, dynamics: Dynamics, reports: Reports, dense_limit: int
    ) -> None:
        self.model, self.split, self.dynamics = model, split, dynamics
        self.stand_ins = StandIns.first(model.cells, reports, split)
        tiling, worth = _tiling(model, self.stand_ins, dense_limit)
        self.clock, home = clock_of(model.cells.data), model.cells.zones.home
        self.course = Course.of(split, self.clock, model.variance, dynamics, len(tiling) > 1)
        self.covariates = self.course.amplitude[:, None, None] * model.covariates
        self.outlying = split.layers[0].own[0, home]
        """The variance of each zone's persistent effect as an outlier."""
        count = self.covariates.shape[2]
        self.slopes = Slopes.of(np.zeros((count, count)), np.zeros(count), 1.0)
        is_linear = reports.single.all() or (split.transform.is_linear and len(tiling) == 1)
        is_exact = model.cells.at_risk is None and reports.whole.all() and is_linear
        # A stand-in hardly depends on far zones, so narrow halos will do for finding them.
        self.tiling = tiling.thinned(_NARROW, worth)
        for sweep in range(0 if is_exact else _SWEEPS):
            self._sweep()
            better = self.stand_ins.improved(self.moments, 1.0 if sweep < 3 else 0.6)
            is_settled = self._change(better) < _SETTLED and (sweep > 0 or reports.single.all())
            self.stand_ins = better
            if is_settled:
                break
        self.tiling = tiling
        self._sweep()

    def _change(self, better: StandIns) -> float:
        """By how many standard deviations these would move the reports' eta as a rule, or a
        twentieth of the most, so that one unsettled report among thousands still counts."""
        mean, variance = map(better.readings.of, self.moments)
        floor = NUGGET * self.model.variance
        old, new = (
            (each.values - mean) / (each.readings.noise + floor)
            for each in (self.stand_ins, better)
        )
        variance = np.minimum(variance, better.readings.noise + floor)
        squares = (new - old) ** 2 * variance
        return float(np.sqrt(max(squares.mean(), squares.max() / 400)))

    def members(self, tile: int) -> Ints:
        return self.tiling.tiles[tile].members

    @cached_property
    def factors(self) -> Floats:
        """On (term, layer, part): how much of each part is persistent, fading and white."""
        layer = np.array([0, 1, 1])[:, None] == np.arange(len(self.model.components))
        return layer[:, :, None] * self.dynamics.factors[:, None, :]

    @cached_property
    def own(self) -> Floats:
        """The variance of each (time, zone)'s transient effect as an outlier."""
        layers, cells = self.split.layers, self.model.cells
        return layers[1].own[:, cells.zones.home] if len(layers) > 1 else 0 * cells.mass

    def smoother(self, tile: int) -> tuple[Smoother, Ints, Floats]:
        """A tile's system, its reports, and their values less the known path of the level."""
        members, course = self.members(tile), self.course
        rows, readings, values = self.stand_ins.within(members)
        if self.model.cells.at_risk is None:
            readings = replace(readings, noise=readings.noise + NUGGET * self.model.variance)
        covariances = np.tensordot(self.factors, self.model.parts_among(members), 2)
        covariances[0] += np.diag(self.outlying[members])
        pairs = zip(covariances, self.dynamics.decays(self.clock), strict=True)
        terms = [Term(*pair) for pair in pairs if pair[0].any()]
        smoother = Smoother(terms, course.level, course.amplitude, self.own[:, members], readings)
        return smoother, rows, values - course.path[readings.period]

    def solved(self, tile: int) -> Solved:
        if (found := self._solved.get(tile)) is None:
            smoother, _, values = self.smoother(tile)
            known = smoother.readings.of(self.covariates[:, self.members(tile)])
            duals = smoother.duals(np.column_stack([values, known]))
            fitted, covariance = smoother.spread(duals), smoother.covariances()
            sway = self._sway(tile, smoother, duals @ np.append(1.0, -self.slopes.mean))
            for period, each in enumerate(sway):
                covariance[period] += each @ each.T
            found = Solved(duals, fitted, covariance, sway)
            with _CACHE_LOCK:
                if len(self._solved) * found.covariance.size < _KEPT:
                    self._solved[tile] = found
        return found

    def _sway(self, tile: int, smoother: Smoother, duals: Floats) -> Floats:
        """With g a kriged part, the means change with its log variance as g less g kriged again.

        The information on the logs of the smooth and the rough part is ``g' P g / 2``, and their
        prior's.
        """
        parts, size = self.model.parts_among(self.members(tile)), self.course.amplitude[:, None]
        pulls = np.array([correlated(d, size * duals) for d in self.dynamics.decays(self.clock)])
        pulls = np.tensordot(self.factors, pulls, (0, 0))
        fields = (size * (pulls @ parts).sum(axis=0)).transpose(1, 2, 0)
        again = smoother.duals(smoother.readings.of(fields))
        information = len(self.tiling) * np.tensordot(fields, again, ([0, 1], [0, 1])) / 2
        values, axes = np.linalg.eigh(information + np.eye(2) / SIZE_SPREAD**2)
        return (fields - smoother.spread(again)) @ (axes / np.sqrt(values.clip(SIZE_SPREAD**-2)))

    def _sweep(self) -> None:
        self._solved = Cache()
        duals, fitted = np.empty((2, *self.covariates.shape[:2], 1 + self.covariates.shape[2]))
        variance = np.empty(duals.shape[:2])

        def solve(tile: int) -> None:
            found, core = self.solved(tile), self.tiling.tiles[tile].core
            own = np.arange(len(core))
            duals[:, core], fitted[:, core] = found.duals[:, own], found.fitted[:, own]
            variance[:, core] = found.covariance[:, own, own]

        with one_thread():
            in_threads(solve, range(len(self.tiling)), "Tiles")
        products = np.tensordot(self.covariates, duals, ([0, 1], [0, 1]))
        self.slopes = Slopes.of(products[:, 1:], products[:, 0], self.split.layers[0].size / 2)
        unexplained = self.covariates - fitted[..., 1:]
        variance += np.sum(unexplained @ self.slopes.covariance * unexplained, axis=2)
        mean = self.course.path[:, None] + fitted[..., 0] + unexplained @ self.slopes.mean
        self.moments = Moments(mean, np.maximum(variance, 1e-3 * NUGGET * self.model.variance))
