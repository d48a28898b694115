"""What all candidate maps are fitted to: blocks of stations, and folds of stations to hold out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.models import Model
from warpkrige.core.threads import one_thread
from warpkrige.deformation.families import IdentityFamily, LinearFamily
from warpkrige.deformation.likelihood import Block
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.gaussian.gaps import affordable, blend, complete, jittered
from warpkrige.gaussian.likelihood import Replicates, Sample
from warpkrige.gaussian.tiles import clusters, dealt
from warpkrige.stations.climatology import effective_share
from warpkrige.stations.records import Records

FOLDS = 5
_ONE_BLOCK = 400
_BLOCK = 160
_MOST_STATIONS = 2000  # far more than it takes to pin down a map's few hundred parameters
_ROUNDS = 25
_CLEAR_EVIDENCE = 3.0  # odds of 20 to 1
_TELLING = 1000  # so many values tell a field's smoothness
_SHORT_STRETCH = 0.25  # for short records: a ratio of axes near 2, and seldom over 4
_VAGUE = 100.0
"""The prior variance that stands for a free coefficient, since filling gaps needs a finite one."""


def block_of(
    stations: Ints,
    weight: float,
    drift: Floats | None = None,
    prior: Floats | float = np.inf,
    noise: Floats | None = None,
) -> Block:
    """Stations whose periods are worth `weight`, with a `drift`, `noise`, and no data yet."""
    drift = None if drift is None else drift[stations]
    own = np.zeros(len(stations)) if noise is None else noise[stations]
    groups = [Replicates(np.arange(len(stations)), own, 1)]
    sample = Sample(len(stations), groups, drift, np.minimum(prior, _VAGUE), mend=False)
    return Block(stations, sample, weight)


def anomalies_block(records: Records, stations: Ints, weight: float = 1.0) -> Block:
    """The `block_of` the anomalies, which have a trend of their own if the mean is common."""
    drift = records.drift if records.common else None
    return block_of(stations, weight, drift, records.prior, records.noise)


def with_scatter(block: Block, scatter: Floats) -> Block:
    """The block with this mean of ``z z'`` over its periods."""
    group = replace(block.sample.groups[0], scatter=scatter)
    return replace(block, sample=replace(block.sample, groups=[group]))


def with_trend(block: Block, positions: Floats, model: Model) -> Floats:
    """The covariance of the block's values, that of their trend and their noise included."""
    covariance, drift = block.covariance(positions, model), block.sample.drift
    covariance.flat[:: len(covariance) + 1] += block.sample.groups[0].noise
    return covariance if drift is None else covariance + drift * block.sample.prior @ drift.T


@dataclass(frozen=True)
class Training:
    """Records summed up as blocks, each station's `fold`, and an isotropic fit to start from.

    Gaps in the blocks are filled under the sample's own covariance, lightly drawn towards the
    isotropic fit, so that they favour no map.
    """

    records: Records
    blocks: list[Block]
    fold: Ints
    isotropic: Problem
    start: Estimate

    @cached_property
    def samples(self) -> list[list[Block]]:
        """All stations, then those that are left without each fold."""
        folds = [self.fold == fold for fold in range(self.fold.max() + 1)]
        return [self.blocks, *([block.without(fold) for block in self.blocks] for fold in folds)]

    @property
    def anisotropic(self) -> Problem:
        prior = Prior(np.zeros(2), np.full(2, _SHORT_STRETCH if self.records.common else 1.0))
        return Problem(self.records.points, LinearFamily(), self.isotropic.space, prior)

    @cached_property
    def linear(self) -> list[Estimate]:
        """Each sample's `anisotropic` fit, from which the other maps start."""
        start = replace(self.start, parameters=np.zeros(2))
        return [self.anisotropic.solve(each, start, tolerance_for(each)) for each in self.samples]

    def fixed_at(self, positions: Floats) -> Problem:
        """The fit of the model alone, between positions in any number of dimensions."""
        return replace(self.isotropic, points=positions)

    def fit_at(self, positions: Floats, start: Estimate, sample: int = 0) -> Estimate:
        blocks = self.samples[sample]
        return self.fixed_at(positions).solve(blocks, start, tolerance_for(blocks))

    def held_out(self, fits: Iterable[tuple[Floats, Model]]) -> Floats:
        """Each station's log score and mean squared error, by the fit that left out its fold.

        The log score is the mean negative log density. Both are NaN outside the blocks.
        """
        result = np.full((2, len(self.fold)), np.nan)
        for fold, (positions, model) in enumerate(fits):
            for block in self.blocks:
                own = self.fold[block.rows] == fold
                squares, variance = (each[0, own] for each in block.leave_one_out(positions, model))
                log_score = (squares / variance + np.log(2 * np.pi * variance)) / 2
                result[:, block.rows[own]] = log_score, squares
        return result


@one_thread()
def training_for(records: Records, template: Model) -> Training:
    """Summarise records for fitting models of the form of `template`."""
    positions = records.unwarped(records.points)
    space = ModelSpace.around(template, records.extent)
    isotropic = Problem(positions, IdentityFamily(), space, Prior(np.empty(0), np.empty(0)))
    share = effective_share(records.anomalies)
    blocks = []
    for stations in groups_of(records.points):
        reported = np.isfinite(records.anomalies[:, stations]).any(axis=1).sum()
        blocks.append(anomalies_block(records, stations, max(share * reported, 1)))

    start = Estimate(np.empty(0), np.zeros(space.size))
    start = maximise(isotropic, blocks, records.anomalies, start, most_times=400)
    if records.common and np.isfinite(records.anomalies).sum() < _TELLING:
        isotropic, start = _rough_unless_refuted(isotropic, start, blocks, records)
    for index, block in enumerate(blocks):
        values = affordable(records.anomalies[:, block.rows])
        prior = with_trend(block, positions, isotropic.model(start))
        scatter = blend(values, prior, block.weight / (block.weight + len(prior))).scatter
        blocks[index] = with_scatter(block, scatter)

    return Training(records, blocks, dealt(records.points, FOLDS), isotropic, start)


def _rough_unless_refuted(
    free: Problem, fitted: Estimate, blocks: list[Block], records: Records
) -> tuple[Problem, Estimate]:
    """A Matern held near the exponential, unless the `free` one is far likelier and no worse.

    A few periods seldom tell the smoothness, and too smooth a model overshoots between stations.
    """
    space = free.space
    held = np.array([name == "smoothness" for p in space.template.parts for name in p.parameters()])
    if not held.any():
        return free, fitted
    centre, spread = np.where(held, np.log(0.5), space.centre), np.where(held, 0.02, space.spread)
    rough = replace(free, space=replace(space, centre=centre, spread=spread))
    start = Estimate(np.empty(0), np.zeros(space.size))
    found = maximise(rough, blocks, records.anomalies, start, most_times=400)
    if found.evidence > fitted.evidence - _CLEAR_EVIDENCE:
        return rough, found
    is_closer = _squares(rough, found, blocks, records) < _squares(free, fitted, blocks, records)
    return (rough, found) if is_closer else (free, fitted)


def _squares(problem: Problem, estimate: Estimate, blocks: list[Block], records: Records) -> float:
    """The summed squared errors of stations that are left out in turn."""
    fitted = problem.positions(estimate), problem.model(estimate)
    filled = _expected(blocks, _samples(records.anomalies, blocks, 400), *fitted)
    return sum(float(np.nansum(block.leave_one_out(*fitted).mean)) for block in filled)


def _samples(anomalies: Floats, blocks: list[Block], most_times: int) -> list[Floats]:
    samples = [affordable(anomalies[:, block.rows]) for block in blocks]
    return [sample[jittered(len(sample), most_times)] for sample in samples]


def _expected(
    blocks: list[Block], samples: list[Floats], positions: Floats, model: Model
) -> list[Block]:
    """The blocks with the scatter that is expected of their samples, gaps included."""
    return [
        with_scatter(block, complete(sample, with_trend(block, positions, model)).scatter)
        for block, sample in zip(blocks, samples, strict=True)
    ]


def maximise(
    problem: Problem,
    blocks: list[Block],
    anomalies: Floats,
    start: Estimate,
    most_times: int = 100_000,
) -> Estimate:
    """The optimum for the values that were observed, by EM where there are gaps."""
    samples, estimate = _samples(anomalies, blocks, most_times), start
    for _ in range(_ROUNDS if any(np.isnan(sample).any() for sample in samples) else 1):
        expected = _expected(blocks, samples, problem.positions(estimate), problem.model(estimate))
        before = problem.objective(expected, problem.whiten(estimate))
        estimate = problem.solve(expected, estimate, tolerance_for(blocks))
        if before - estimate.objective < 4 * tolerance_for(blocks):
            break
    return estimate


def tolerance_for(blocks: list[Block]) -> float:
    """A gain in log-likelihood that is not worth another step: a millionth for each value."""
    return 0.02 + 1e-6 * sum(block.weight * len(block.rows) for block in blocks)


def groups_of(points: Floats) -> list[Ints]:
    """All stations at once, or for many of them a composite likelihood.

    Its compact blocks see short distances, and one block across the whole network sees long ones.
    """
    if len(points) <= _ONE_BLOCK:
        return [np.arange(len(points))]
    ordered = np.concatenate(clusters(points, 1))
    used = ordered[jittered(len(points), _MOST_STATIONS)]
    spread = jittered(len(used), _BLOCK)
    rest = np.delete(used, spread)
    return [used[spread], *(rest[tile] for tile in clusters(points[rest], _BLOCK))]
