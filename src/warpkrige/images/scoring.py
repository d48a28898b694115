"""Fisher scoring for a likelihood that is a sum over cells.

Each cell has *local* parameters: the level and shear of `fractal_covariance`. All *share* the
index, the variance of white noise and, in some likelihoods, the variance of a blur.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Protocol, TypeVar

import numpy as np

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.images.ellipses import limited
from warpkrige.images.fractal import INDEX_RANGE, log_phi
from warpkrige.images.smoothers import Smoother, precision_of

_MOST_STEPS = 30
# Noise or blur enters only where it is three standard errors from nothing, since each costs the
# index much of its precision.
_EVIDENCE = 9.0
_HINT = 4.0
_OUTLYING_RATIO = 2.5
# What 30 exact data tell of the level. With less, not even an affine map can be read.
_LEAST_INFORMATION = 15.0
_WHITE = (
    "The image shows no spatial correlation that a deformation could shape: it is close to white "
    "noise. Check that it is the right variable, or use a less noisy image."
)
# Above this index, contrasts that only remove planes leave too steep a spectrum.
_QUADRATIC_TRENDS = 3.3


class CellLikelihood(Protocol):
    """`degree` is that of the polynomials which it ignores. It has divided the data by `unit`."""

    centres: Floats
    degree: int
    unit: float

    def start(self, alpha: float) -> Floats:
        """Local parameters without shear, whose levels match the data."""

    def scores(self, local: Floats, shared: Floats) -> tuple[Floats, Floats]:
        """Each cell's score and Fisher information, for the local parameters, then the shared."""


L = TypeVar("L", bound=CellLikelihood)


@dataclass(frozen=True, eq=False)
class SmoothedFit:
    """`smooth` local parameters, and each cell's own `working` ones, a scoring step from there."""

    smooth: Floats
    working: Floats
    information: Floats
    shared: Floats
    alpha_se: float
    hints_at_noise: bool

    @property
    def alpha(self) -> float:
        return float(self.shared[0])


def tempered(ratio: Floats) -> Floats:
    """A factor for squared data that are `ratio` times as large as expected.

    It is 1 unless the ratio is beyond chance, so that an edge or a hot pixel cannot rule the fit.
    """
    excess = np.maximum(ratio / _OUTLYING_RATIO, 1.0)
    return (1 + np.log(excess)) / excess


def fit_any_index(
    likelihood_of: Callable[[int], L], shared: Floats, *, fixed_alpha: bool, noisy: bool = False
) -> tuple[L, SmoothedFit]:
    """`fit_cells` from a rough `shared`, with the likelihood of the least degree that will do."""
    for degree in (1, 2) if shared[0] < _QUADRATIC_TRENDS else (2,):
        likelihood = likelihood_of(degree)
        local = likelihood.start(shared[0])
        fit = fit_cells(likelihood, local, shared, fixed_alpha=fixed_alpha, noisy=noisy)
        if fit.alpha < _QUADRATIC_TRENDS + 0.2:
            break
        shared = np.concatenate([[fit.alpha], shared[1:]])
    if fit.hints_at_noise and not fit.shared[1]:
        # From a fit without it, heavy noise looks much like a low index. Its own fit tells better.
        again = partial(fit_cells, likelihood, fixed_alpha=fixed_alpha)
        trial = again(fit.smooth, fit.shared, noisy=True)
        trial = again(trial.smooth, trial.shared, noisy=noisy)
        fit = trial if trial.shared[1] else fit
    return likelihood, fit


def fit_cells(
    likelihood: CellLikelihood,
    local: Floats,
    shared: Floats,
    *,
    fixed_alpha: bool,
    noisy: bool = False,
    steps: int = _MOST_STEPS,
) -> SmoothedFit:
    """Score from a start until the shared parameters and the smoothed local ones settle.

    The shared parameters follow the efficient score, to which a small error in the local ones makes
    no difference. It is taken at smoothed values, so it lacks the bias of fitting each cell alone.
    Data that are known to be `noisy` need not show it again.
    """
    centres, bandwidth = likelihood.centres, np.nan
    highest = min(INDEX_RANGE[1], 2 * likelihood.degree + 1.8)
    cost = 0.0 if noisy else _EVIDENCE
    for step in range(steps):
        score, information = likelihood.scores(local, shared)
        own, cross = information[:, :3, :3], information[:, :3, 3:]
        own = own + (1e-9 * np.trace(own.mean(axis=0)) + 1e-12) * np.eye(3)
        moves = np.linalg.solve(own, np.concatenate([score[:, :3, np.newaxis], cross], axis=2))
        explained = np.einsum("nag,nak->ngk", cross, moves)
        efficient = score[:, 3:] - explained[..., 0]
        precision = np.sum(information[:, 3:, 3:] - explained[..., 1:], axis=0)
        change, alpha_se = _shared_step(shared, efficient, precision, centres, fixed_alpha, cost)
        hinted = shared + _shared_step(shared, efficient, precision, centres, fixed_alpha, _HINT)[0]
        room = np.clip(shared[0] + np.clip(change[0], -0.5, 0.5), INDEX_RANGE[0], highest)
        if room != shared[0] + change[0]:
            held = np.concatenate([[room - shared[0]], np.zeros(len(shared) - 1)])
            rest = efficient - precision @ held / len(centres)
            change = held + _shared_step(shared, rest, precision, centres, True, cost)[0]
        # Late steps are halved, which ends any see-saw between two models.
        length = 1.0 if step < 10 else 0.5
        working = local + moves[..., 0] - moves[..., 1:] @ change
        smoother = Smoother(centres, precision_of(own))
        if step in (0, 3, 8):
            bandwidth = smoother.choose_bandwidth(working, linear=True, least=1.2)
        shift = np.clip(smoother.linear(working, centres, bandwidth) - local, -1.5, 1.5)
        shift[:, 1:] = np.clip(shift[:, 1:], -0.4, 0.4)
        moved = limited(local + length * shift)
        squared_step = np.average(np.sum((moved - local) ** 2, axis=1), weights=smoother.weights)
        local, shared = moved, shared + length * change
        if squared_step < 0.03**2 and abs(change[0]) < max(0.01, np.nan_to_num(alpha_se) / 2):
            break
    return SmoothedFit(local, working, own, shared, alpha_se, bool(hinted[1] > 0))


def _shared_step(
    shared: Floats,
    scores: Floats,
    precision: Floats,
    centres: Floats,
    fixed_alpha: bool,
    cost: float,
) -> tuple[Floats, float]:
    """The step to the best model with or without noise and blur, and the index's standard error.

    That includes how far the other models would move the index, as far as they are plausible.
    """
    total, optional = scores.sum(axis=0), range(1, len(shared))
    spread = _spread(scores, centres)
    inflation = max(np.mean(np.diag(spread) / np.diag(precision)), 1.0)
    models = []
    for kept in (some for size in range(len(shared)) for some in combinations(optional, size)):
        free: Bools = np.isin(np.arange(len(shared)), kept)
        change = np.where(free, 0.0, -shared)
        free[0], change[0] = not fixed_alpha, 0.0
        scale = np.sqrt(np.outer(np.diag(precision), np.diag(precision)))[np.ix_(free, free)]
        inverse = np.linalg.pinv(precision[np.ix_(free, free)] / scale) / scale
        change[free] = inverse @ (total - precision @ change)[free]
        gain = (2 * total - precision @ change) @ change / inflation - cost * len(kept)
        if np.isfinite(gain) and np.all((shared + change)[1:] >= 0):
            sandwich = inverse @ spread[np.ix_(free, free)] @ inverse
            variance = np.nan if fixed_alpha else max(sandwich[0, 0], inverse[0, 0])
            models.append((gain, change, variance))
    if not models:
        return np.zeros(len(shared)), np.nan
    gains, changes, variances = map(np.array, zip(*models, strict=True))
    best = gains.argmax()
    between_models = np.average(
        (changes[:, 0] - changes[best, 0]) ** 2, weights=np.exp((gains - gains[best]) / 2)
    )
    return changes[best], float(np.sqrt(variances[best] + between_models))


def _spread(scores: Floats, centres: Floats) -> Floats:
    """The covariance of the total score, from squares of cells large enough to be independent."""
    sides = np.maximum(np.ptp(centres, axis=0), 1e-300)
    side = np.sqrt(sides.prod() / np.clip(len(centres) / 9, 9, 150))
    squares = np.floor((centres - centres.min(axis=0)) / max(side, sides.max() / 150))
    groups = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
    sums = np.stack([np.bincount(groups, column) for column in (scores - scores.mean(axis=0)).T])
    return sums @ sums.T * sums.shape[1] / max(sums.shape[1] - 1, 1)


def check_fit(fit: SmoothedFit) -> None:
    """Refuse a fit that leaves nearly all to noise, and check an index that was estimated."""
    if fit.information[:, 0, 0].sum() < _LEAST_INFORMATION:
        raise WarpkrigeError(_WHITE)
    if not np.isnan(fit.alpha_se):
        check_index(fit.alpha, fit.alpha_se)


def check_index(alpha: float, alpha_se: float) -> None:
    """Refuse an estimated index from which no map can be read, and warn of a doubtful one."""
    if alpha < INDEX_RANGE[0] + 0.01 or alpha_se > 1.0:
        raise WarpkrigeError(_WHITE)
    if alpha > INDEX_RANGE[1] - 0.01:
        warn(
            f"The image is smoother than any fractal field of index up to {INDEX_RANGE[1]}, as "
            "one is that was blurred or interpolated to a finer grid. The map's changes of scale "
            "are unreliable. Use the data at their own resolution."
        )
    elif alpha_se > 0.25 * alpha:
        warn(
            f"The fractal index is poorly known ({alpha:.2f} with standard error {alpha_se:.2f}), "
            "and so are the map's changes of scale. Set `alpha` if you know it."
        )


def as_stretch(
    local: Floats, information: Floats, alpha: float, coefficient: float, pixel: float
) -> tuple[Floats, Floats]:
    """Levels per `pixel` turned into the logarithms of scales, with their information."""
    scale = log_phi(local[:, 0], alpha, coefficient) - np.log(pixel)
    factors = np.array([alpha, 1.0, 1.0])
    return np.column_stack([scale, local[:, 1:]]), information * np.outer(factors, factors)
