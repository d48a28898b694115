"""Slopes of covariates that may be useless: an average over which of them matter, and how much.

With the probability `NONE`, no covariate matters. Otherwise every number of them that do is as
likely as any other, and together they explain a variance that is lognormal about a given size.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from warpkrige.core.arrays import Bools, Floats

NONE = 1 / 3
_SIZES = np.exp(1.5 * ndtri((np.arange(9) + 0.5) / 9))
_KEPT = 24
"""The search for likely sets of covariates goes on from so many of the best."""


@dataclass(frozen=True)
class Slopes:
    """A mixture of normal posteriors: `weights`, and `means` and `covariances` of each member."""

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, precision: Floats, pull: Floats, size: float) -> "Slopes":
        """From the log-likelihood ``pull' b - b' precision b / 2`` of standardised covariates."""
        count = len(pull)
        values, axes = np.linalg.eigh((precision + precision.T) / 2)
        precision = axes * values.clip(0) @ axes.T
        together = np.linalg.inv(precision + count / size * np.eye(count))
        rank = np.argsort(np.argsort(-np.square(together @ pull) / np.diag(together)))
        sets = rank < np.arange(count + 1)[:, None]
        for _ in range(2 * count + 1):
            logs, means, covariances = _fitted(sets, precision, pull, size)
            best = sets[np.argsort(-logs.max(axis=1))[:_KEPT]]
            near = (best[:, None] ^ np.eye(count, dtype=bool)).reshape(len(best) * count, count)
            wider = np.unique(np.vstack([best if count > 10 else sets, sets[:1], near]), axis=0)
            if np.array_equal(wider, sets):
                break
            sets = wider
        weights = np.exp(logs - logs.max()).ravel()
        shape = (len(weights), count)
        return cls(
            weights / weights.sum(), means.reshape(shape), covariances.reshape(*shape, count)
        )

    @property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @property
    def covariance(self) -> Floats:
        apart = self.means - self.mean
        return np.tensordot(self.weights, self.covariances, 1) + apart.T * self.weights @ apart

    @property
    def probability(self) -> Floats:
        """That each covariate matters."""
        return self.weights @ (np.einsum("mii->mi", self.covariances) > 0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Slopes on (covariate, draw)."""
        member = rng.choice(len(self.weights), count, p=self.weights)
        values, axes = np.linalg.eigh(self.covariances[member])
        white = np.sqrt(values.clip(0)) * rng.standard_normal(values.shape)
        return (self.means[member] + np.einsum("dij,dj->di", axes, white)).T

    def quantile(self, share: float) -> Floats:
        """Of each slope, by bisection."""
        sd = np.sqrt(np.einsum("mii->mi", self.covariances))
        low, high = (self.means - 8 * sd).min(axis=0), (self.means + 8 * sd).max(axis=0)
        for _ in range(60):
            middle = (low + high) / 2
            under = self.weights @ ndtr((middle - self.means) / np.maximum(sd, 1e-150)) < share
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.where((low <= 0) & (high >= 0), 0.0, high)


def _fitted(sets: Bools, precision: Floats, pull: Floats, size: float) -> tuple[Floats, ...]:
    """On (set, size): the log posterior probability, and the slopes' mean and covariance."""
    count, taken = len(pull), sets.sum(axis=1)
    ways = gammaln(count + 1) - gammaln(taken + 1) - gammaln(count - taken + 1)
    prior = np.where(taken > 0, np.log((1 - NONE) / max(count, 1)) - ways, np.log(NONE))
    sd = np.sqrt(size * _SIZES[:, None] * (sets / np.maximum(taken, 1)[:, None])[:, None])
    scales = sd[..., :, None] * sd[..., None, :]
    system = np.eye(count) + scales * precision
    covariances = scales * np.linalg.inv(system)
    means = covariances @ pull
    return prior[:, None] + (means @ pull - np.linalg.slogdet(system)[1]) / 2, means, covariances
