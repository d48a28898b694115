"""The posterior mode of the `Dynamics`, by the joint likelihood of blocks of regions and periods.

Each step is Newton's, with the average information (Gilmour, Thompson and Cullis 1995).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit

from warpkrige.areal.ensemble.averaging import scattered, spaced
from warpkrige.areal.ensemble.covariance import CellModel
from warpkrige.areal.ensemble.dynamics import NUGGET, Course, Dynamics, clock_of, progression
from warpkrige.areal.ensemble.layers import Split
from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.threads import one_thread
from warpkrige.gaussian.system import KrigingSystem
from warpkrige.gaussian.tiles import clusters

_BLOCKS, _REPORTS, _PERIODS = 24, 300, 36
_STEPS = 14

_PRIOR = {
    "log factor of the persistent layer": (0.0, 0.7, -4.0, 4.0),
    "half the log ratio of its smooth part's to its rough part's": (0.0, 0.25, -2.0, 2.0),
    "log factor of the transient layer": (0.0, 1.0, -5.0, 7.0),
    "the same half ratio for it": (0.0, 0.25, -2.0, 2.0),
    "white share of its smooth part": (0.25, 0.35, 0.0, 0.99),
    "white share of its rough part": (0.25, 0.35, 0.0, 0.99),
    "logit of the correlation": (0.0, 1.5, -6.0, 9.0),
    "log factor of the level's steps": (0.0, 2.0, -12.0, 4.0),
    "growth": (0.0, 0.35, -1.5, 1.5),
    "drift": (0.0, 1.5, 0.0, 12.0),
}
"""The mean, the standard deviation and the ends of each number's normal prior."""
_MEAN, _SD, _LEAST, _MOST = np.array(list(_PRIOR.values())).T


def _dynamics(point: Floats) -> Dynamics:
    persistent, transient = np.exp(point[[0, 2], None] + point[[1, 3], None] * [1, -1])
    pairs = persistent, transient * (1 - point[4:6]), transient * point[4:6]
    first, second, third = ((float(smooth), float(rough)) for smooth, rough in pairs)
    return Dynamics(
        first, second, third, *map(float, (expit(point[6]), np.exp(point[7]), *point[8:]))
    )


def _natural(point: Floats) -> Floats:
    """The numbers by which `_Block.deviance` differentiates."""
    found = _dynamics(point)
    return np.array([*found.factors.ravel(), np.log(found.correlation), found.level, *point[8:]])


@dataclass(frozen=True)
class _Block:
    """Reports at these `times`, so many steps `apart`, with their covariances.

    Those are the layers' four `parts`, the `others` that grow with the amplitude, the level's
    `walk`, and the `noise`.
    """

    values: Floats
    times: Floats
    apart: Floats
    span: float
    parts: Floats
    others: Floats
    walk: Floats
    noise: Floats

    def deviance(self, model: Dynamics) -> tuple[float, Floats, Floats]:
        """With its gradient and its average information."""
        (persistent, fading, white), parts = model.factors, self.parts
        size = np.exp(model.growth * self.times)
        fades = np.exp(np.log(model.correlation) * self.apart) * parts[2:]
        drifts = np.exp(-model.drift * self.apart / self.span) * parts[:2]
        terms = [*drifts, *fades, *(self.apart == 0) * parts[2:]]
        signal = self.others.copy()
        for factor, term in zip((*persistent, *fading, *white), terms, strict=True):
            signal += factor * term
        terms += [np.tensordot(fading, fades, 1) * self.apart]
        slowly = -np.tensordot(persistent, drifts, 1) * self.apart / self.span
        signal *= (sizes := np.outer(size, size))
        system = KrigingSystem(signal + model.level * self.walk + self.noise)
        precision = system.inverse
        duals, scaled = precision @ self.values, precision * sizes
        grows = signal * np.add.outer(self.times, self.times)
        pulls = [size * (term @ (size * duals)) for term in terms] + [
            self.walk @ duals,
            grows @ duals,
        ]
        traces = [np.vdot(scaled, term) for term in terms]
        traces += [np.vdot(precision, self.walk), np.vdot(precision, grows)]
        traces += [np.vdot(scaled, slowly)]
        each = np.array([*pulls, size * (slowly @ (size * duals))])
        deviance = system.log_volume() + duals @ self.values
        return deviance, traces - each @ duals, each @ precision @ each.T


def fit_dynamics(model: CellModel, split: Split, usable: Bools) -> Dynamics:
    """From the (time, region) reports that are `usable`."""
    if len(split.layers) < 2:
        return Dynamics()
    clock = clock_of(model.cells.data)
    course = Course.of(split, clock, model.variance, Dynamics())
    blocks = [_block(model, split, course, clock, *b) for b in _choose(usable, model.cells.centres)]

    def at(point: Floats) -> tuple[float, Floats, Floats]:
        """The posterior's deviance, gradient and curvature, in the prior's standard deviations."""
        normal, found = (point - _MEAN) / _SD, [b.deviance(_dynamics(point)) for b in blocks]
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
    known, sizes = model.covariates[period, region], np.outer(size, size)
    others = model.components[0].covariate * known @ known.T + np.diag(
        transient.own[period, region]
    )
    others += (at[:, None] == at) * persistent.own[0, region]
    noise = np.diag(size**2 * split.noise[period, region] + NUGGET * model.variance)
    walked, first = np.cumsum(course.level.steps)[period], period[0]
    level = course.path[period] + split.level[first] - course.path[first]
    return _Block(
        size * split.values[period, region] - level,
        progression(clock)[period] * (model.cells.at_risk is not None),
        np.abs(clock[period, None] - clock[period]),
        max(clock[-1], 1.0),
        np.ascontiguousarray(parts * sizes),
        others * sizes,
        np.minimum.outer(walked, walked) - walked[0],
        noise + course.level.steps[0],
    )
