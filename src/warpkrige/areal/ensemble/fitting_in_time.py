"""The posterior mode of the `Dynamics`, by the joint likelihood of blocks of regions and periods.

Each step is Newton's, with the average information (Gilmour, Thompson and Cullis 1995).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit

from warpkrige.areal.ensemble.averaging import spaced
from warpkrige.areal.ensemble.covariance import CellModel
from warpkrige.areal.ensemble.dynamics import (
    NUGGET,
    Course,
    Dynamics,
    are_waves,
    clock_of,
    progression,
    weighted,
)
from warpkrige.areal.ensemble.layers import Split
from warpkrige.areal.ensemble.sums import CovarianceTable
from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.threads import in_threads, one_thread
from warpkrige.gaussian.system import KrigingSystem
from warpkrige.gaussian.tiles import clusters

_BLOCKS, _REPORTS, _PERIODS = 24, 300, 36
_STEPS = 14

_PRIOR = {
    "log factor of the persistent layer": (0.0, 0.7, -4.0, 4.0),
    "half the log ratio of its smooth part's to its rough part's": (0.0, 0.25, -2.0, 2.0),
    "log factor of the transient layer": (0.0, 1.0, -5.0, 7.0),
    "the same half ratio for it": (0.0, 0.6, -3.0, 3.0),
    "white share of its smooth part": (0.25, 0.35, 0.0, 0.99),
    "white share of its rough part": (0.25, 0.35, 0.0, 0.99),
    "logit of the correlation": (0.0, 1.5, -6.0, 9.0),
    "log factor of the level's steps": (0.0, 2.0, -12.0, 4.0),
    "growth": (0.0, 0.35, -1.5, 1.5),
    "drift": (0.0, 1.5, 0.0, 12.0),
    "log factor of the waves": (0.0, 1.0, -4.0, 4.0),
}
"""The mean, the standard deviation and the ends of each number's normal prior."""
_MEAN, _SD, _LEAST, _MOST = np.array(list(_PRIOR.values())).T


def _dynamics(point: Floats) -> Dynamics:
    persistent, transient = np.exp(point[[0, 2], None] + point[[1, 3], None] * [1, -1])
    pairs = persistent, transient * (1 - point[4:6]), transient * point[4:6]
    first, second, third = ((float(smooth), float(rough)) for smooth, rough in pairs)
    correlation, level, waves = expit(point[6]), *np.exp(point[[7, 10]])
    return Dynamics(first, second, third, *map(float, (correlation, level, *point[8:10], waves)))


def _natural(point: Floats) -> Floats:
    """The numbers by which `_Block.deviance` differentiates."""
    found = _dynamics(point)
    others = np.log(found.correlation), found.drift, found.waves, found.growth, found.level
    return np.array([*found.factors.ravel(), *others])


@dataclass(frozen=True)
class _Block:
    """Reports of a few regions in a few periods, with their covariances.

    Among the regions, those are the layers' four `parts` and the transient `waves`. Among the
    reports, they are the `others` that grow with the amplitude, the level's `walk` and the `noise`.
    Each report is `at` one place of a (period, region) table.
    """

    values: Floats
    at: Ints
    clock: Floats
    span: float
    amplitude: Floats
    times: Floats
    parts: Floats
    waves: Floats
    others: Floats
    walk: Floats
    noise: Floats

    def _products(self, model: Dynamics) -> list[tuple[Floats, Floats]]:
        """The signal's derivatives, each the product of a matrix in time and one in space."""
        (persistent, fading, white), parts = model.factors, self.parts.copy()
        parts[2] += (model.waves - 1) * self.waves
        apart = np.abs(self.clock[:, None] - self.clock)
        slow, fast, same = (
            np.exp(-model.drift * apart / self.span),
            model.correlation**apart,
            apart == 0,
        )
        pairs = [(slow, parts[0]), (slow, parts[1])]
        pairs += [(time, part) for time in (fast, 1.0 * same) for part in parts[2:]]
        pairs += [(fast * apart, np.tensordot(fading, parts[2:], 1))]
        pairs += [(-slow * apart / self.span, np.tensordot(persistent, parts[:2], 1))]
        return [*pairs, (fading[0] * fast + white[0] * same, self.waves)]

    def deviance(self, model: Dynamics) -> tuple[float, Floats, Floats]:
        """With its gradient and its average information."""
        in_time, in_space = map(np.array, zip(*self._products(model), strict=True))
        periods, regions, among = len(self.clock), len(self.waves), np.ix_(self.at, self.at)
        size = self.amplitude * np.exp(model.growth * self.times)
        signal = np.tensordot(model.factors.reshape(6, 1, 1) * in_time[:6], in_space[:6], (0, 0))
        signal = signal.transpose(0, 2, 1, 3).reshape(periods * regions, -1)[among]
        signal = (signal + self.others) * (sizes := np.outer(size, size))
        system = KrigingSystem(signal + model.level * self.walk + self.noise)
        precision = system.inverse
        duals = precision @ self.values

        scaled, laid = np.zeros((periods * regions,) * 2), np.zeros(periods * regions)
        scaled[among], laid[self.at] = precision * sizes, size * duals
        table = scaled.reshape(periods, regions, periods, regions)
        traces = np.sum(np.tensordot(in_time, table, ([1, 2], [0, 2])) * in_space, axis=(1, 2))
        pulls = in_time @ laid.reshape(periods, regions) @ in_space
        grows = self.times * (signal @ duals) + signal @ (self.times * duals)
        pulls = np.vstack(
            [size * pulls.reshape(len(pulls), -1)[:, self.at], grows, self.walk @ duals]
        )
        others = (
            2 * np.einsum("ij,ij->i", precision, signal) @ self.times,
            np.vdot(precision, self.walk),
        )
        deviance = system.log_volume() + float(duals @ self.values)
        return deviance, np.append(traces, others) - pulls @ duals, pulls @ precision @ pulls.T


def fit_dynamics(model: CellModel, split: Split, usable: Bools) -> Dynamics:
    """From the (time, region) reports that are `usable`."""
    if len(split.layers) < 2:
        return Dynamics()
    clock = clock_of(model.cells.data)
    course = Course.of(split, clock, model.variance, Dynamics())
    rungs, cells = model.components[1].smooth.parts, model.cells
    waves = CovarianceTable.of([weighted(rungs, 1.0 * are_waves(cells, rungs))], 20 * cells.extent)
    # How one level's periods go with another's shows only where a block holds both.
    chosen = _choose(usable, cells.centres, 4 if cells.zones.overlapping.any() else 1)
    blocks = [_block(model, waves, split, course, clock, *b) for b in chosen]

    def at(point: Floats) -> tuple[float, Floats, Floats]:
        """The posterior's deviance, gradient and curvature, in the prior's standard deviations."""
        normal, dynamics = (point - _MEAN) / _SD, _dynamics(point)
        found = in_threads(lambda block: block.deviance(dynamics), blocks)
        value, gradient, curvature = (sum(each[k] for each in found) for k in range(3))
        chain = np.array([_natural(point + h) - _natural(point - h) for h in 1e-6 * np.diag(_SD)])
        chain /= 2e-6
        curvature = chain @ curvature @ chain.T + 2 * np.eye(len(point))
        return value + normal @ normal, chain @ gradient + 2 * normal, curvature

    point, reach = _MEAN, 1.0
    if not blocks:
        return _dynamics(point)
    with one_thread():
        value, gradient, curvature = at(point)
        for _ in range(_STEPS):
            values, axes = np.linalg.eigh(curvature)
            roots = np.sqrt(values.clip(2))
            ends = (
                np.maximum((_LEAST - point) / _SD, -reach),
                np.minimum((_MOST - point) / _SD, reach),
            )
            step = lsq_linear((axes * roots).T, -gradient @ axes / roots, ends, "bvls").x
            if -gradient @ step < 0.05:
                break
            ahead = np.clip(point + _SD * step, _LEAST, _MOST)
            if (reached := at(ahead))[0] < value:
                point, (value, gradient, curvature) = ahead, reached
            else:
                reach = np.abs(step).max() / 3
    return _dynamics(point)


def _choose(usable: Bools, centres: Floats, larger: int) -> list[tuple[Ints, Ints]]:
    """The period and the region of each block's reports. No report is in two blocks.

    A block holds a few neighbours from each of several parts of the map, so that it sees short
    distances and long. In a long series every third takes periods far apart, for the same reason.
    Blocks that are so many times `larger` are fewer.
    """
    times, ever = np.flatnonzero(usable.any(axis=1)), np.flatnonzero(usable.any(axis=0))
    if not times.size:
        return []
    runs = np.array_split(times, -(-len(times) // _PERIODS))
    combs = [times[start :: len(runs)] for start in range(len(runs))]
    size = max(
        round(larger * _REPORTS / len(runs[0]) / max(usable[np.ix_(times, ever)].mean(), 0.5)), 4
    )
    near, count = clusters(centres[ever], max(size // 4, 2)), -(-len(ever) // size)
    groups = [ever[np.concatenate(near[start::count])] for start in range(min(count, len(near)))]
    pairs = []
    for turn, group in enumerate(groups):
        spans = combs if turn % 3 == 2 else runs
        pairs += [(spans[(turn + k) % len(spans)], group) for k in range(len(spans))]
    chosen = []
    for periods, regions in spaced(pairs, _BLOCKS // larger**2 + (larger > 1)):
        row, column = np.nonzero(usable[np.ix_(periods, regions)])
        chosen += [(periods[row], regions[column])] * (len(row) > 1)
    return chosen


def _block(
    model: CellModel,
    waves: CovarianceTable,
    split: Split,
    course: Course,
    clock: Floats,
    period: Ints,
    region: Ints,
) -> _Block:
    (periods, row), (regions, column) = (
        np.unique(k, return_inverse=True) for k in (period, region)
    )
    size, (persistent, transient) = course.amplitude[period], split.layers
    known = model.covariates[period, region]
    others = model.components[0].covariate * known @ known.T + np.diag(
        transient.own[period, region]
    )
    others += (column[:, None] == column) * persistent.own[0, region]
    noise = np.diag(size**2 * split.noise[period, region] + NUGGET * model.variance)
    walked, first = np.cumsum(course.level.steps)[period], period[0]
    level = course.path[period] + split.level[first] - course.path[first]
    return _Block(
        size * split.values[period, region] - level,
        row * len(regions) + column,
        clock[periods],
        max(clock[-1], 1.0),
        size,
        progression(clock)[period] * (model.cells.at_risk is not None),
        model.parts_among(regions).reshape(4, len(regions), -1),
        waves.among(model.cells.places, model.means[regions])[0],
        others,
        np.minimum.outer(walked, walked) - walked[0],
        noise + course.level.steps[0],
    )
