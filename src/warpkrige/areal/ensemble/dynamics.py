"""How the field changes in time, by the joint likelihood of blocks of regions and periods.

The layers give the shapes of the covariances in space. Here each layer's smooth and rough part
gets a factor, and the transient layer a correlation between periods that lie u steps apart:

    (1 - white) correlation^u + white [u = 0]

The level is a random walk. These eight numbers take their posterior mode.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.averaging import scattered, spaced
from warpkrige.areal.ensemble.covariance import CellModel
from warpkrige.areal.ensemble.layers import Split
from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.gaussian.markov import Level
from warpkrige.gaussian.system import KrigingSystem
from warpkrige.gaussian.tiles import clusters

NUGGET = 1e-6
"""The least noise of a report, as a share of the variance."""
_VAGUE = 30
_BLOCKS, _REPORTS, _PERIODS = 24, 300, 36

_PRIOR_MEAN = np.array([0.0, 0.0, 0.0, 0.0, -1.0, -1.0, 0.0, 0.0])
_PRIOR_SD = np.array([0.7, 0.25, 1.0, 0.25, 1.5, 1.5, 1.5, 2.0])
"""Of each layer's log factor and of the half difference between its parts'; of the logits of the
white shares and of the correlation; and of the log of the level's step over the observed one."""


@dataclass(frozen=True)
class Dynamics:
    """The factors of the (smooth, rough) parts that are `persistent`, `fading` and `white`; the
    fading parts' `correlation` over one step; and the factor of the variance of the `level`."""

    persistent: tuple[float, float] = (1.0, 1.0)
    fading: tuple[float, float] = (0.0, 0.0)
    white: tuple[float, float] = (0.0, 0.0)
    correlation: float = 0.0
    level: float = 1.0

    @classmethod
    def at(cls, point: Floats) -> "Dynamics":
        persistent, transient = np.exp(point[[0, 2], None] + point[[1, 3], None] * [1, -1])
        shares = expit(point[4:6])
        pairs = (
            tuple(p.tolist()) for p in (persistent, transient * (1 - shares), transient * shares)
        )
        return cls(*pairs, float(expit(point[6])), float(np.exp(point[7])))

    @property
    def factors(self) -> Floats:
        """On (term, part)."""
        return np.array([self.persistent, self.fading, self.white])

    def decays(self, clock: Floats) -> Floats:
        """On (term, time), each period's correlation with the one before."""
        steps = np.diff(clock, prepend=clock[0])
        return np.array([np.ones(len(clock)), self.correlation**steps, np.zeros(len(clock))])


def clock_of(data: ArealData) -> Floats:
    """The middle of each period, in typical steps. Unless they rise, periods count as even."""
    axis = data._time_axis
    middles = np.array([axis.starts, axis.ends], dtype="datetime64[s]").astype(float).mean(axis=0)
    if len(middles) < 2 or not np.all(np.diff(middles) > 0):
        return np.arange(len(data.value), dtype=float)
    return (middles - middles[0]) / np.median(np.diff(middles))


@dataclass(frozen=True)
class Course:
    """The level as a known `path` plus a random `level`, and the `amplitude`, in every period."""

    path: Floats
    level: Level
    amplitude: Floats

    @classmethod
    def of(
        cls, split: Split, clock: Floats, variance: float, factor: float, is_local: bool = False
    ) -> "Course":
        """For a field of this `variance`. Periods without reports take after those around them,
        and those before the first or after the last have no path.

        Steps of the level so large that they leave it free anyway go into the path. A tile, which
        `is_local`, relies on the level of the whole map, so that it needs no report of its own.
        """
        known = np.isfinite(split.level)
        level, amplitude = (
            np.interp(clock, clock[known], each[known]) for each in (split.level, split.amplitude)
        )
        vague = _VAGUE * variance * float(np.mean(amplitude**2))
        vague = vague if split.transform.is_linear else min(vague, variance + 4)
        rises = np.diff(level[known]) ** 2 / np.diff(clock[known])
        step = float(rises.mean()) + NUGGET * variance if rises.size else 0.0
        walk = 0.0 if is_local else min(step, vague)
        before, after = (
            np.abs(clock - clock[known][index.clip(0, known.sum() - 1)])
            for index in (np.cumsum(known) - 1, np.cumsum(known) - known)
        )
        noise = (step - walk) * before * after / np.maximum(before + after, 1e-150)
        steps = factor * walk * np.diff(clock, prepend=clock[0])
        if is_local:
            weights = np.nansum(
                1 / (variance + split.noise), axis=1, where=np.isfinite(split.values)
            )
            noise += _VAGUE * amplitude**2 / np.where(weights > 0, weights, np.inf)
        else:
            steps[0] = vague
        path = level - (level - level[0]) * np.sqrt(walk / step if step else 0.0)
        path[(clock < clock[known][0]) | (clock > clock[known][-1])] = np.nan
        return cls(path, Level(steps, noise), amplitude)


@dataclass(frozen=True)
class _Block:
    """Some reports: the (4, n, n) covariances of each layer's parts, and of all that is `fixed`."""

    values: Floats
    parts: Floats
    walk: Floats
    fixed: Floats
    apart: Floats

    def deviance(self, model: Dynamics) -> tuple[float, Floats]:
        """With its gradient by the six factors, the log correlation and the level's factor."""
        (persistent, fading, white), same = model.factors, self.apart == 0
        kept = np.exp(np.log(model.correlation) * self.apart)
        fades = kept * np.tensordot(fading, self.parts[2:], 1)
        covariance = self.fixed + model.level * self.walk + fades
        covariance += np.tensordot(persistent, self.parts[:2], 1)
        covariance += same * np.tensordot(white, self.parts[2:], 1)
        system = KrigingSystem(covariance)
        pull = system.inverse
        duals = pull @ self.values
        pull -= np.outer(duals, duals)
        flat = self.parts.reshape(4, -1)
        gradient = [
            *flat[:2] @ pull.ravel(),
            *flat[2:] @ (kept * pull).ravel(),
            *flat[2:, same.ravel()] @ pull[same],
            np.vdot(fades * self.apart, pull),
            np.vdot(self.walk, pull),
        ]
        return system.log_volume() + duals @ self.values, np.array(gradient)


def fit_dynamics(model: CellModel, split: Split, usable: Bools) -> Dynamics:
    """From the (time, region) reports that are `usable`."""
    if len(split.layers) < 2:
        return Dynamics()
    clock = clock_of(model.cells.data)
    course = Course.of(split, clock, model.variance, 1.0)
    chosen = _choose(usable, model.cells.centres)
    blocks = [_block(model, split, course, clock, *each) for each in chosen]

    def natural(point: Floats) -> Floats:
        found = Dynamics.at(point)
        return np.array([*found.factors.ravel(), np.log(found.correlation), found.level])

    def deviance(normal: Floats) -> tuple[float, Floats]:
        point = _PRIOR_MEAN + _PRIOR_SD * normal
        values, gradients = zip(*(b.deviance(Dynamics.at(point)) for b in blocks), strict=True)
        steps = 1e-6 * np.diag(_PRIOR_SD)
        chain = np.array([natural(point + step) - natural(point - step) for step in steps]) / 2e-6
        return sum(values) + normal @ normal, chain @ sum(gradients) + 2 * normal

    start = np.zeros(len(_PRIOR_SD))
    if not blocks:
        return Dynamics.at(_PRIOR_MEAN)
    offset = deviance(start)[0]
    size = np.sqrt(sum(len(block.values) for block in blocks))

    def scaled(normal: Floats) -> tuple[float, Floats]:
        value, gradient = deviance(normal)
        return (value - offset) / size, gradient / size

    options = {"maxfun": 40, "ftol": 0.02 / size, "gtol": 0.1 / size}
    bounds = [(-6.0, 6.0)] * len(start)
    best = minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Dynamics.at(_PRIOR_MEAN + _PRIOR_SD * best.x)


def _choose(usable: Bools, centres: Floats) -> list[tuple[Ints, Ints]]:
    """The period and the region of each block's reports. No report is in two blocks.

    Most blocks hold near regions in a run of periods. In a long series every other one takes
    periods far apart, which tell what persists from what fades slowly.
    """
    times, ever = np.flatnonzero(usable.any(axis=1)), np.flatnonzero(usable.any(axis=0))
    runs = np.array_split(times, -(-len(times) // _PERIODS)) if len(times) else []
    combs = [times[start :: len(runs)] for start in range(len(runs))]
    size = (
        max(round(_REPORTS / len(runs[0]) / usable[np.ix_(times, ever)].mean()), 4) if runs else 1
    )
    groups = clusters(centres[ever], size) if runs else []
    if len(groups) > 4 * _BLOCKS:
        groups = spaced(groups, _BLOCKS - 4) + [scattered(centres[ever], size, k) for k in range(4)]
    free, pairs = usable.copy(), []
    for turn, group in enumerate(groups):
        spans = combs if turn % 3 == 2 else runs
        pairs += [(spans[(turn + k) % len(spans)], ever[group]) for k in range(len(spans))]
    chosen = []
    for periods, regions in spaced(pairs, _BLOCKS):
        row, column = np.nonzero(free[np.ix_(periods, regions)])
        free[periods[row], regions[column]] = False
        chosen += [(periods[row], regions[column])] * (len(row) > 1)
    return chosen


def _block(
    model: CellModel, split: Split, course: Course, clock: Floats, period: Ints, region: Ints
) -> _Block:
    regions, at = np.unique(region, return_inverse=True)
    size, (persistent, transient) = course.amplitude[period], split.layers
    parts = model.parts_among(regions).reshape(4, len(regions), -1)[:, at[:, None], at]
    known = model.covariates[period, region]
    fixed = model.components[0].covariate * known @ known.T
    fixed += (at[:, None] == at) * persistent.own[0, region]
    own = split.noise[period, region] + transient.own[period, region]
    fixed = (fixed + np.diag(own)) * np.outer(size, size)
    fixed += course.level.steps[0] + NUGGET * model.variance * np.eye(len(period))
    walked = np.cumsum(course.level.steps)[period]
    return _Block(
        size * split.values[period, region] - course.path[period] - _start(split, course, period),
        parts * np.outer(size, size),
        np.minimum.outer(walked, walked) - walked.min(),
        fixed,
        np.abs(clock[period, None] - clock[period]),
    )


def _start(split: Split, course: Course, period: Ints) -> float:
    """Where the level's walk stands when a block begins."""
    return float(split.level[period[0]] - course.path[period[0]])
