"""The Gaussian likelihood of region means with gaps (Mockus 1994, end of section 2.3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from warpkrige.areal.thesis.fitting.design import Block
from warpkrige.areal.thesis.fitting.generalised import Anchored
from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.solver import KrigingSystem

_PERIODS_OF_A_TILE = 12


def deviance(
    covariance: Floats,
    values: Floats,
    drift: Floats,
    *,
    restricted: bool = True,
    generalised: bool = False,
) -> tuple[float, Floats]:
    """Minus twice the log-likelihood of independent (time, n) rows, and its gradient in C.

    The gradient is the sum over rows of ``P - P y y' P``. Unless the likelihood is `restricted`,
    the drift is profiled out and the first P is the plain inverse.
    """
    if generalised:
        covariance = Anchored.of(covariance, drift).covariance
    system = KrigingSystem(covariance, drift)
    duals, _ = system.solve(values)
    if restricted:
        volume, count, inverse = system.log_determinant, system.degrees_of_freedom, system.precision
    else:
        volume, count = 2 * np.log(np.diag(system.factor)).sum(), system.size
        inverse = cho_solve((system.factor, True), np.eye(system.size), check_finite=False)
    total = len(values) * (volume + count * np.log(2 * np.pi)) + np.vdot(duals, values)
    return float(total), len(values) * inverse - duals.T @ duals


@dataclass(frozen=True)
class _Term:
    """Periods with the same gaps and noise. A halo's term has the `sign` -1."""

    sign: int
    among: Ints
    values: Floats
    noise: Floats
    drift: Floats


class Likelihood:
    """The deviance for each value, as a function of a design's coefficients.

    Periods are independent, and each has its own trend. Over several blocks it is the block
    Vecchia approximation: each block given its halo.
    """

    def __init__(
        self,
        blocks: list[Block],
        values: Floats,
        noise: Floats,
        drift: Floats,
        *,
        restricted: bool,
        generalised: bool,
    ) -> None:
        self._options = {"restricted": restricted, "generalised": generalised}
        # The tiles of a large map take turns at the periods of a long series.
        step = 1 if len(blocks) == 1 else -(-len(values) // _PERIODS_OF_A_TILE)
        self._blocks = [
            (block, _terms(block, values[k % step :: step], noise[k % step :: step], drift))
            for k, block in enumerate(blocks)
        ]
        counted = (t.sign * t.values.size for _, terms in self._blocks for t in terms)
        self.count = max(sum(counted), 1)

    def __call__(self, coefficients: Floats) -> tuple[float, Floats]:
        total, slope = 0.0, np.zeros(len(coefficients))
        for block, terms in self._blocks:
            covariance = block.covariance(coefficients)
            gradient = np.zeros_like(covariance)
            for term in terms:
                among = np.ix_(term.among, term.among)
                matrix = covariance[among] + np.diag(term.noise)
                value, part = deviance(matrix, term.values, term.drift, **self._options)
                total += term.sign * value
                gradient[among] += term.sign * part
            slope += np.tensordot(block.basis, gradient, 2)
        return total / self.count, slope / self.count


def _terms(block: Block, values: Floats, noise: Floats, drift: Floats) -> list[_Term]:
    values, drift = values[:, block.rows], drift[block.rows]
    noise = np.where(np.isfinite(values), noise[:, block.rows], -1.0)
    patterns, which = np.unique(noise, axis=0, return_inverse=True)
    terms = []
    for k, pattern in enumerate(patterns):
        seen = np.flatnonzero(pattern >= 0)
        for sign, among in ((1, seen), (-1, seen[seen >= block.own])):
            if len(among) > drift.shape[1]:
                rows = values[which.ravel() == k][:, among]
                terms.append(_Term(sign, among, rows, pattern[among], drift[among]))
    return terms
