"""Second moments of series with gaps, by the EM algorithm for a zero-mean Gaussian vector."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.gaussian.system import KrigingSystem

_BATCH_ENTRIES = 2_000_000
_WORK = 3e9  # cubed sizes of the blocks that one pass over the gaps may invert
_FEWEST_TIMES = 256


@dataclass(frozen=True)
class Completion:
    """Series with each gap replaced by its mean given the values of the same time.

    `variance` is that of each filled value, and `leftover` the sum over times of the covariance
    matrices of what was filled.
    """

    values: Floats
    variance: Floats
    leftover: Floats

    @property
    def scatter(self) -> Floats:
        """The expected mean of z z' over times, which is all that the likelihood needs."""
        return (self.values.T @ self.values + self.leftover) / len(self.values)


def complete(values: Floats, covariance: Floats) -> Completion:
    """Condition the gaps of (time, station) on the rest of their row.

    A row costs the cube of its gaps or of its values, whichever are fewer.
    """
    count = values.shape[1]
    missing = np.isnan(values)
    filled = np.where(missing, 0.0, values)
    variance, leftover = np.zeros(values.shape), np.zeros((count, count))
    if not missing.any():
        return Completion(filled, variance, leftover)

    sparse = 2 * missing.sum(axis=1) > count
    precision = KrigingSystem(covariance, mend=False).precision
    pull = filled @ precision
    for rows, gaps in _batches(missing & ~sparse[:, None]):
        inverse = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None, :]])
        filled[rows, gaps] = -np.einsum("tij,tj->ti", inverse, pull[rows, gaps])
        variance[rows, gaps] = np.einsum("tii->ti", inverse)
        leftover += _summed(inverse, gaps, count)

    variance[sparse] = np.diag(covariance)
    explained = np.zeros((count, count))
    for rows, seen in _batches(~missing & sparse[:, None]):
        inverse = np.linalg.inv(covariance[seen[:, :, None], seen[:, None, :]])
        cross = covariance[seen]
        weights = inverse @ cross
        filled[rows[:, 0]] = np.einsum("ti,tij->tj", values[rows, seen], weights)
        variance[rows[:, 0]] -= np.einsum("tij,tij->tj", weights, cross)
        explained += _summed(inverse, seen, count)
    if sparse.any():
        leftover += sparse.sum() * covariance - covariance @ explained @ covariance
    return Completion(np.where(missing, filled, values), variance.clip(0) * missing, leftover)


def blend(values: Floats, prior: Floats, share: float, rounds: int = 6) -> Completion:
    """The completion under a covariance between a model's and the sample's own.

    That covariance is `share` S + (1 - `share`) `prior`, where S is the expected scatter under
    itself: the mode under an inverse Wishart prior.
    """
    sample = affordable(values)
    covariance = prior
    for _ in range(rounds if share and len(sample) and np.isnan(values).any() else 0):
        covariance = share * complete(sample, covariance).scatter + (1 - share) * prior
    return complete(values, covariance)


def affordable(values: Floats) -> Floats:
    """The rows that hold any value, thinned evenly if their gaps would make a pass very slow."""
    seen = np.isfinite(values).sum(axis=1)
    rows = np.flatnonzero(seen)
    work = np.sum(np.minimum(seen, values.shape[1] - seen).astype(float) ** 3)
    if work > _WORK and len(rows) > _FEWEST_TIMES:
        rows = rows[jittered(len(rows), max(_FEWEST_TIMES, int(len(rows) * _WORK / work)))]
    return values if len(rows) == len(values) else values[rows]


def jittered(count: int, most: int) -> Ints:
    """At most `most` indices below `count`, spread over them all without a regular step.

    A regular step could fall in with the weeks or the seasons.
    """
    if count <= most:
        return np.arange(count)
    edges = np.linspace(0, count, most + 1).astype(int)
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def pairwise_correlation(values: Floats) -> tuple[Floats, Floats]:
    """Each pair's sample correlation over the times that both report, and how many those are.

    NaN where they are fewer than three, or where a station is constant over them.
    """
    seen = np.isfinite(values).astype(float)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1))
    overlap = seen.T @ seen
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = centred.T @ seen / overlap
        variance = (centred**2).T @ seen / overlap - mean**2
        correlation = (centred.T @ centred / overlap - mean * mean.T) / np.sqrt(
            variance * variance.T
        )
    known = (overlap >= 3) & np.isfinite(correlation)
    return np.where(known, correlation.clip(-1, 1), np.nan), overlap


def _batches(chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Rows (t, 1) that have the same number of chosen columns, and those columns (t, size)."""
    sizes = chosen.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        step = max(1, _BATCH_ENTRIES // (size * chosen.shape[1]))
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            yield part[:, None], np.nonzero(chosen[part])[1].reshape(len(part), size)


def _summed(blocks: Floats, columns: Ints, count: int) -> Floats:
    flat = columns[:, :, None] * count + columns[:, None, :]
    sums = np.bincount(flat.ravel(), blocks.ravel(), count * count)
    return sums.astype(float, copy=False).reshape(count, count)
