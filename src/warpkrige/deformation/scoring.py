"""Maximum penalised likelihood of a map and a model together, by damped Fisher scoring.

The paper alternates between the two (equations 28 and 29). Second-order steps in all parameters at
once reach the optimum in ten or so iterations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import SINGULAR, WarpkrigeError
from warpkrige.core.models import Model
from warpkrige.deformation.families import Family
from warpkrige.deformation.likelihood import Block
from warpkrige.deformation.parameters import ModelSpace


@dataclass(frozen=True)
class Prior:
    """Independent normal distributions of a family's parameters."""

    centre: Floats
    spread: Floats


@dataclass(frozen=True)
class Estimate:
    """The parameters of a map, and the numbers of a model in its `ModelSpace`.

    `objective` is the negative log posterior, and `evidence` Laplace's approximation to the log
    marginal likelihood, both up to a constant.
    """

    parameters: Floats
    numbers: Floats
    objective: float = np.inf
    evidence: float = -np.inf


@dataclass(frozen=True)
class Problem:
    """What stays fixed while a map and a model are fitted to the terms of a likelihood."""

    points: Floats
    family: Family
    space: ModelSpace
    prior: Prior

    def positions(self, estimate: Estimate) -> Floats:
        return self.family.warp(estimate.parameters, self.points)

    def model(self, estimate: Estimate) -> Model:
        return self.space.model(estimate.numbers)

    @property
    def _spread(self) -> Floats:
        return np.concatenate([self.prior.spread, self.space.spread])

    def whiten(self, estimate: Estimate) -> Floats:
        """All parameters in one vector, in which the prior is standard normal."""
        offsets = [estimate.parameters - self.prior.centre, estimate.numbers]
        return np.concatenate(offsets) / self._spread

    def _split(self, white: Floats) -> tuple[Floats, Floats]:
        offsets, numbers = np.split(white * self._spread, [self.family.size])
        return self.prior.centre + offsets, numbers

    def objective(self, blocks: Sequence[Block], white: Floats) -> float:
        """The negative log posterior; infinite where there is no valid covariance."""
        parameters, numbers = self._split(white)
        positions, model = self.family.warp(parameters, self.points), self.space.model(numbers)
        if not np.all(np.abs(positions) < 1e100):
            return np.inf
        try:
            return (
                sum(block.misfit(positions, model) for block in blocks) + float(white @ white) / 2
            )
        except np.linalg.LinAlgError:
            return np.inf

    def derivatives(self, blocks: Sequence[Block], white: Floats) -> tuple[Floats, Floats]:
        """The gradient of `objective`, and the expectation of its Hessian."""
        parameters, numbers = self._split(white)
        positions, slopes = self.family.linearise(parameters, self.points)
        size = self.family.size
        gradient, curvature = np.zeros(len(white)), np.zeros((len(white), len(white)))
        for block in blocks:
            pull, information = block.derivatives(positions, self.space, numbers, movable=size > 0)
            moving = len(pull) - self.space.size
            chain = slopes[block.nodes].transpose(1, 0, 2).reshape(moving, size)
            gradient += np.concatenate([pull[:moving] @ chain, pull[moving:]])
            carried = information[:, :moving] @ chain
            curvature[:size, :size] += chain.T @ carried[:moving]
            curvature[size:, :size] += carried[moving:]
            curvature[size:, size:] += information[moving:, moving:]
        curvature[:size, size:] = curvature[size:, :size].T
        spread = self._spread
        curvature *= np.outer(spread, spread)
        curvature.flat[:: len(white) + 1] += 1
        return gradient * spread + white, curvature

    def solve(
        self, blocks: Sequence[Block], start: Estimate, tolerance: float = 0.05, most: int = 60
    ) -> Estimate:
        """Step until one gains less log-likelihood than `tolerance`, or `most` have been made."""
        white = self.whiten(start)
        value, damping = self.objective(blocks, white), 0.0
        if not np.isfinite(value):
            raise WarpkrigeError(SINGULAR)
        for _ in range(most):
            gradient, curvature = self.derivatives(blocks, white)
            for _ in range(20):
                step = _newton_step(curvature, gradient, damping)
                promised = -float(gradient @ step + step @ curvature @ step / 2)
                gain = value - self.objective(blocks, white + step) if promised > 0 else -np.inf
                if gain > 0 or 0 < promised < tolerance / 10:
                    break
                damping = max(8 * damping, 1.0)
            if not gain > 0:
                break
            white, value = white + step, value - gain
            if gain < tolerance and (damping <= 1 or gain < 0.7 * promised):
                break
            if gain > 0.7 * promised:
                damping = damping / 5 if damping > 0.5 else 0.0
            elif gain < 0.25 * promised:
                damping = max(3 * damping, 1.0)
        volume = np.linalg.slogdet(curvature)[1]
        return Estimate(*self._split(white), objective=value, evidence=-value - volume / 2)


def _newton_step(curvature: Floats, gradient: Floats, damping: float) -> Floats:
    """The Levenberg-Marquardt step, or no step if rounding has spoilt the curvature."""
    damped = curvature.copy()
    damped.flat[:: len(gradient) + 1] += damping
    try:
        factor = cho_factor(damped.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        return np.zeros_like(gradient)
    return -cho_solve(factor, gradient, check_finite=False)
