"""The candidate maps of a station study, each fitted to all stations and to each fold's rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import require_known
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.similarity import Similarity
from warpkrige.core.models import Model
from warpkrige.core.progress import progress
from warpkrige.core.threads import one_thread
from warpkrige.deformation.families import LinearFamily, stretch
from warpkrige.deformation.flexible import FLEXIBILITIES, FlexibleFamily
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.deformation.wavelet import WaveletFamily
from warpkrige.stations.methods import BORROWED, CANDIDATES
from warpkrige.stations.records import Records
from warpkrige.stations.training import Training, maximise, tolerance_for

_WAVELET_SPREADS = (0.02, 0.15, 0.8, 5.0)
_CLEARLY_WORSE = 10.0  # in log evidence
_MOST_STRETCH = 10.0  # of short distances at a station, over the typical one
# A gain in mean log density is about the share by which the RMSE falls.
_SMALL_GAIN, _TINY_GAIN = 5e-3, 3e-4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A map and the model that holds in its plane, with their record at held-out stations.

    The map is turned, mirrored and scaled to lie over the real plane as nearly as it can.
    `log_score` and `squared_error` are each station's mean negative log density and mean squared
    error, as a standardised anomaly, under the fit that left out its `fold`. Those fits are kept
    as `fold_positions` (fold, station, axis) and `fold_models`.

    Its refinements are a `linear_trend` in position; the distance that a unit of `height` counts
    for; and each station's `noise` beyond the nugget, whose mean is zero.
    """

    name: str
    model: Model
    deformation: Deformation
    log_score: Floats
    squared_error: Floats
    fold: Ints
    fold_positions: Floats
    fold_models: list[Model]
    flexibility: float = 0.0
    linear_trend: bool = False
    height: float = 0.0
    noise: Floats | float = 0.0

    def locate(self, records: Records, points: Floats) -> Floats:
        """The positions between which `model` holds: chordal ones, if isotropic on a globe."""
        return records.unwarped(points) if self.name == "isotropic" else self.deformation(points)

    def lifted(self, positions: Floats, heights: Floats | None, variance: Floats | float) -> Floats:
        """With `heights` as a coordinate. A fourth holds the sd of those that are uncertain."""
        if not self.height or heights is None:
            return positions
        doubt = np.broadcast_to(np.sqrt(variance), heights.shape)
        return np.column_stack([positions, self.height * heights, self.height * doubt])


@one_thread()
def fit_candidate(
    training: Training,
    name: str,
    *,
    wavelet: str = "mexican_hat",
    levels: int = 3,
    flexibility: float | None = None,
) -> Candidate:
    """Fit one of `CANDIDATES`. Held-out stations choose the `flexibility` unless it is given."""
    require_known("candidate", name, CANDIDATES)
    chosen = 0.0
    if name == "flexible":
        problem, estimates, chosen = _choose_flexibility(training, flexibility)
    elif name == "wavelet":
        problem, estimates = _choose_wavelet_prior(training, wavelet, levels)
    elif name == "anisotropic":
        problem, estimates = training.anisotropic, training.linear
    else:
        problem = training.isotropic
        estimates = [problem.solve(blocks, training.start) for blocks in training.samples]

    records = training.records
    final = maximise(problem, training.blocks, records.anomalies, estimates[0])
    deformation, model = finish(problem, final, records)
    positions = np.array([problem.positions(estimate) for estimate in estimates[1:]])
    models = [problem.model(estimate) for estimate in estimates[1:]]
    log_score, squared_error = training.held_out(zip(positions, models, strict=True))
    return Candidate(
        name, model, deformation, log_score, squared_error, training.fold, positions, models, chosen
    )


@one_thread()
def borrowed_candidate(training: Training, deformation: Deformation) -> Candidate:
    """The model under a map that was fitted to other data."""
    points, nothing = training.records.points, np.empty(0)
    lent = _laid_over(deformation, points)[0]
    folds = np.array([lent(points)] * (len(training.samples) - 1))
    model = training.isotropic.model(training.start)
    return refitted(
        training, Candidate(BORROWED, model, lent, nothing, nothing, training.fold, folds, [])
    )


def refitted(training: Training, candidate: Candidate) -> Candidate:
    """The same maps, which have no height yet, with the candidate's and with new models."""
    records = training.records
    flat = candidate.locate(records, records.points)
    problem = training.fixed_at(candidate.lifted(flat, records.elevation, 0.0))
    final = maximise(problem, training.blocks, records.anomalies, training.start, most_times=400)
    folds, models = [], []
    for sample, own in enumerate(candidate.fold_positions, start=1):
        size = np.sqrt(flat.var(axis=0).sum() / own.var(axis=0).sum())
        folds.append(candidate.lifted(size * own, records.elevation, 0.0))
        models.append(problem.model(training.fit_at(folds[-1], training.start, sample)))
    log_score, squared_error = training.held_out(zip(folds, models, strict=True))
    return replace(
        candidate,
        model=problem.model(final),
        log_score=log_score,
        squared_error=squared_error,
        fold_positions=np.array(folds),
        fold_models=models,
    )


def _choose_wavelet_prior(
    training: Training, wavelet: str, levels: int
) -> tuple[Problem, list[Estimate]]:
    """The wavelet map whose signs and whose spread of coefficients have the best evidence.

    Unrestrained, the fine levels follow the noise of short records.
    """
    tried = []
    for falling in (False, True):
        best = -np.inf
        for rung, fitted in enumerate(climb_wavelet(training, wavelet, levels, falling)):
            if fitted[1].evidence < best - _CLEARLY_WORSE:
                break
            best = max(best, fitted[1].evidence)
            tried.append((*fitted, falling, rung))
    problem, estimate, falling, rung = max(tried, key=lambda each: each[1].evidence)
    climbs = [
        climb_wavelet(training, wavelet, levels, falling, sample)
        for sample in range(1, len(training.samples))
    ]
    folds = progress(climbs, "Fitting the wavelet map")
    return problem, [estimate, *(next(islice(fold, rung, None))[1] for fold in folds)]


def climb_wavelet(
    training: Training, wavelet: str, levels: int, falling: bool = False, sample: int = 0
) -> Iterator[tuple[Problem, Estimate]]:
    """The paper's map, let out step by step from its member nearest to the best linear map.

    The last fit is all but unrestrained. The paper's start, all coefficients zero, puts every
    station on one line.
    """
    blocks, linear = training.samples[sample], training.linear[sample]
    columns = stretch(linear.parameters)[0]
    lengths = np.linalg.norm(columns, axis=0)
    between = np.arccos(columns[:, 0] @ columns[:, 1] / lengths.prod())
    if falling:
        angles = np.array([-0.5, 0.5]) * between
    else:  # increasing functions can only draw the two axes together
        angles = np.pi / 4 + np.array([-0.5, 0.5]) * min(between, np.radians(80))
    family = WaveletFamily.over(training.records.points, wavelet, levels, falling)
    centre = family.nearest_to_linear(lengths * np.array([np.cos(angles), np.sin(angles)]))

    estimate = replace(linear, parameters=centre)
    for spread in _WAVELET_SPREADS:
        prior = Prior(centre, np.full(family.size, spread))
        problem = Problem(training.records.points, family, training.isotropic.space, prior)
        estimate = problem.solve(blocks, estimate, 3 * tolerance_for(blocks), most=30)
        yield problem, estimate


def _climb(
    training: Training, sample: int, flexibilities: Sequence[float]
) -> Iterator[tuple[Problem, Estimate]]:
    """The fit at each flexibility in turn, each starting from the last."""
    family = FlexibleFamily.over(training.records.points)
    blocks, linear = training.samples[sample], training.linear[sample]
    estimate = replace(linear, parameters=np.pad(linear.parameters, (0, family.size - 2)))
    for flexibility in flexibilities:
        prior = Prior(np.zeros(family.size), family.spread(flexibility))
        problem = Problem(training.records.points, family, training.isotropic.space, prior)
        estimate = problem.solve(blocks, estimate, 10 * tolerance_for(blocks), most=25)
        yield problem, estimate


def _choose_flexibility(
    training: Training, given: float | None
) -> tuple[Problem, list[Estimate], float]:
    """The best evidence among the flexibilities that held-out stations cannot tell from the best.

    Evidence alone trusts the model, and would bend the map to explain each station's quirks.
    Held-out stations alone are too few to tell good flexibilities apart. Each fold climbs by
    itself, so that nothing of a held-out station reaches it.
    """
    ladder = list(FLEXIBILITIES)
    if given is not None:
        ladder = [*(value for value in ladder if value < given), given]
    whole, *folds = (_climb(training, sample, ladder) for sample in range(len(training.samples)))
    rungs: list[tuple[Problem, list[Estimate]]] = []
    log_scores, evidence = [], [-np.inf]
    for problem, estimate in progress(whole, "Fitting the flexible map", len(ladder)):
        is_worse = estimate.evidence < max(evidence) - _CLEARLY_WORSE
        if given is None and rungs and (is_worse or _is_torn(problem, estimate)):
            break
        without = [next(fold)[1] for fold in folds]
        rungs.append((problem, [estimate, *without]))
        fits = ((problem.positions(each), problem.model(each)) for each in without)
        log_scores.append(training.held_out(fits)[0])
        evidence.append(estimate.evidence)
        tied = ties_with_best(np.array(log_scores))
        if given is None and len(rungs) > 2 and not tied[-2:].any():
            break
    best = int(np.argmax(np.where(tied, evidence[1:], -np.inf))) if given is None else -1
    return *rungs[best], ladder[best]


def _is_torn(problem: Problem, estimate: Estimate) -> bool:
    """Whether the map pulls some station far from its neighbours, as it would a poor one."""
    step = 1e-4 * np.ptp(problem.points, axis=0).max() * np.eye(2)
    moved = [problem.family.warp(estimate.parameters, problem.points + each) for each in step]
    derivative = np.stack(moved, axis=-1) - problem.positions(estimate)[..., None]
    stretches = np.linalg.svd(derivative, compute_uv=False)
    return bool(stretches.max() > _MOST_STRETCH * np.median(np.sqrt(stretches.prod(axis=1))))


def ties_with_best(log_scores: Floats, lenient: bool = False) -> Bools:
    """Which rows of (candidate, station) are within a standard error of the lowest mean.

    If `lenient`, a difference too small to matter needs two standard errors, and a tiny one never
    counts.
    """
    log_scores = log_scores[:, np.isfinite(log_scores).all(axis=0)]
    excess = log_scores - log_scores[np.argmin(log_scores.mean(axis=1))]
    error = excess.std(axis=1, ddof=1) / np.sqrt(excess.shape[1])
    if lenient:
        error = np.maximum(np.clip(_SMALL_GAIN, error, 2 * error), _TINY_GAIN)
    return excess.mean(axis=1) <= error


def clearly_better(log_scores: Floats, plain: Floats) -> bool:
    """Whether the stations' `log_scores` beat their `plain` ones by more than chance would."""
    both = np.array([plain, log_scores])
    return np.isfinite(both).all(axis=0).sum() > 2 and not ties_with_best(both, lenient=True)[0]


def finish(problem: Problem, estimate: Estimate, records: Records) -> tuple[Deformation, Model]:
    """The map laid over the real plane, and the model with its scales in that map's units."""
    family, model = problem.family, problem.model(estimate)
    if family.size == 0:
        return Deformation.identity(records.bounds), model
    if isinstance(family, FlexibleFamily):
        raw = family.sampled(estimate.parameters, records.bounds)
    else:
        size = 2 if isinstance(family, LinearFamily) else 129
        warp = partial(family.warp, estimate.parameters)
        raw = Deformation.from_function(warp, records.bounds, size)
    deformation, factor = _laid_over(raw, records.points)
    scales = {key: value for key, value in model.parameters().items() if key.endswith("scale")}
    return deformation, model.with_parameters({key: factor * scales[key] for key in scales})


def _laid_over(raw: Deformation, points: Floats) -> tuple[Deformation, float]:
    """The similar map that keeps the points' centre and spread, and the factor of scale.

    It is mirrored if need be so that its Jacobian is positive, and turned by least squares.
    """
    mirrored = bool(raw.jacobian(mesh(raw.x[::4], raw.y[::4])).sum() < 0)
    back = Similarity.taking(raw(points), points, mirrored)
    return Deformation(raw.x, raw.y, back(raw.warped)), back.scale
