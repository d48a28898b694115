"""A posterior over a few parameters, as weighted points."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri

from warpkrige.core.arrays import Floats

_DRAWS, _LEAST_ROUNDS, _MOST_ROUNDS = 160, 4, 16
_AIM, _ENOUGH = 20, 40
"""Effective numbers of points: those that aim the next round, and those that end the search."""


def posterior(log_likelihood: Callable[[Floats], Floats], dimensions: int) -> tuple[Floats, Floats]:
    """Points and weights for a standard normal prior, by adaptive multiple importance sampling.

    The points are a fixed low-discrepancy sequence and nothing is resampled, so the same data
    always give the same answer. Each round aims at the posterior, tempered if that is too sharp.
    """
    root = max(np.roots([1.0, *[0.0] * (dimensions - 1), -1.0, -1.0]).real)
    steps = np.outer(np.arange(1, _MOST_ROUNDS * _DRAWS + 1), root ** -np.arange(1, dimensions + 1))
    sequence = ndtri((0.5 + steps) % 1).reshape(_MOST_ROUNDS, _DRAWS, dimensions)
    proposals: list[tuple[Floats, Floats]] = [(np.zeros(dimensions), np.eye(dimensions))]
    points, fits = np.empty((0, dimensions)), np.empty(0)
    for draws in sequence:
        centre, factor = proposals[-1]
        new = np.clip(centre + draws @ factor.T, -9, 7)
        points, fits = np.vstack([points, new]), np.append(fits, log_likelihood(new))
        densities = [
            -np.square(np.linalg.solve(lower, (points - mean).T)).sum(axis=0) / 2
            - np.log(np.diag(lower)).sum()
            for mean, lower in proposals
        ]
        logs = fits + densities[0] - logsumexp(densities, axis=0)
        if len(proposals) >= _LEAST_ROUNDS and np.sum(_weights(logs) ** 2) < 1 / _ENOUGH:
            break
        weights = _tempered(logs)
        spread = 1.6 * np.cov(points.T, aweights=weights, bias=True) + 1e-6 * np.eye(dimensions)
        proposals.append((weights @ points, np.linalg.cholesky(spread)))
    return points, _weights(logs)


def _weights(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _tempered(logs: Floats) -> Floats:
    """The weights under the highest power up to 1 that leaves enough effective points."""
    low, high = -30.0, 0.0
    for _ in range(30):
        power = (low + high) / 2
        enough = np.sum(_weights(np.exp(power) * logs) ** 2) < 1 / _AIM
        low, high = (power, high) if enough else (low, power)
    return _weights(np.exp(low) * logs)
