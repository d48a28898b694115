"""The covariance of a layer, averaged over all that its reports cannot tell apart.

A few dozen totals do not say whether regions differ through a smooth field, through effects of
their own, or through their largest towns, and the single best fit overshoots. So every such model
is weighted by its prior and its restricted likelihood. Kriging with the weighted mean of their
covariances is the best linear predictor under that uncertainty, and needs one solve, not hundreds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import shapely
from scipy.special import betaincinv, logsumexp, ndtr, ndtri

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.layers import Layer
from warpkrige.arrays import Floats, Ints
from warpkrige.kriging.neighbourhoods import tiles
from warpkrige.models import Model, Stationary, Sum, model_from_dict

SHARES = (1.5, 0.5, 1.0)
"""Dirichlet prior on the shares of the smooth field, region effects and fine effects in the
variance between regions. The half lets region effects be absent, as they are for made-up zones."""

MOST_UNITS = 16.0
"""Fine effects explain a region's value as if it had at most this many equal units."""

_DRAWS, _ROUNDS, _BLOCKS, _BLOCK = 192, 6, 24, 64


@dataclass(frozen=True)
class Components:
    """The covariance of a layer: a `smooth` field, and the variances of independent effects of
    each `region`, of each `fine` unit and of each standardised `covariate`'s coefficient."""

    smooth: Model
    region: float
    fine: float
    covariate: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "smooth": self.smooth.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Components":
        return cls(**{**stored, "smooth": model_from_dict(stored["smooth"])})


@dataclass(frozen=True)
class _Block:
    """Contrasts among a few regions: their covariance `terms` and `noise`, and their `values`."""

    terms: Floats
    noise: Floats
    values: Floats
    rows: int


def average_models(
    data: ArealData, cells: Cells, layers: tuple[Layer, ...], family: Stationary
) -> tuple[Components, ...]:
    """The posterior mean covariance of each layer."""
    centres = cells.by_region @ cells.places.xy
    ladder = _ladder(cells, family)
    covariates = cells.by_region @ cells.places.covariates
    units = min(1 / cells.by_unit.power(2).sum(axis=1).mean(), MOST_UNITS)

    @cache
    def terms(regions: tuple[int, ...]) -> Floats:
        rows = np.array(regions)
        fine, known = cells.by_unit[rows], covariates[rows]
        smooth = [data.kernels.covariance(model, rows) for model in ladder]
        return np.array([*smooth, np.eye(len(rows)), (fine @ fine.T).toarray(), known @ known.T])

    def average(layer: Layer) -> Components:
        blocks = _blocks(layer, centres, terms)
        periods = len({row for _, rows in _choose(layer, centres) for row in rows})
        weight = min(1.0, layer.replicates / max(periods, 1))

        def variances(normal: Floats) -> Floats:
            return _variances(normal, len(ladder), units, covariates.shape[1])

        def log_likelihood(normal: Floats) -> Floats:
            members = variances(normal)
            return weight * sum((_log_likelihood(members, b) for b in blocks), 0 * normal[:, 0])

        normal, weights = _posterior(log_likelihood, 5 if covariates.shape[1] else 4)
        *smooth, region, fine, covariate = (layer.size * weights @ variances(normal)).tolist()
        kept = [
            replace(model, variance=variance)
            for model, variance in zip(ladder, smooth, strict=True)
            if variance >= 1e-6 * max(smooth)
        ]
        return Components(Sum(tuple(kept)), region, fine, covariate)

    return tuple(average(layer) for layer in layers)


def _ladder(cells: Cells, family: Stationary) -> list[Stationary]:
    """Models whose half-distances run from a sixth of a region's side to most of the extent."""
    xy = cells.places.xy[cells.places.zone >= 0]
    extent = float(np.hypot(*np.ptp(xy, axis=0)))
    growth = np.median(6 * cells.places.spread / shapely.area(cells.polygons))
    side = float(
        np.sqrt(growth * np.median(cells.zones.member @ shapely.area(cells.zones.polygons)))
    )
    low, high = min(side / 6, extent / 30), 0.7 * extent
    halves = np.geomspace(low, high, int(np.clip(np.log(high / low) / np.log(1.7), 7, 15)) + 1)
    unit = replace(family, variance=1.0, scale=1.0)
    return [replace(unit, scale=float(half / unit.half_distance())) for half in halves]


def _variances(normal: Floats, scales: int, units: float, covariates: int) -> Floats:
    """The prior, as a map from standard normal draws to the variance of each term.

    The size is lognormal about the layer's first guess, and the scale log-uniform; one between two
    rungs of the ladder is a blend of both.
    """
    uniform = ndtr(normal).clip(1e-12, 1 - 1e-12)
    size = np.exp(0.3 + 1.5 * normal[:, 0])
    rough = betaincinv(SHARES[1] + SHARES[2], SHARES[0], uniform[:, 1])
    region = betaincinv(SHARES[1], SHARES[2], uniform[:, 2])
    rungs = np.maximum(1 - np.abs(uniform[:, 3:4] * (scales - 1) - np.arange(scales)), 0)
    slope = np.exp(1.5 * normal[:, 4] - 0.7) / covariates if covariates else 0 * size
    smooth = rungs * (size * (1 - rough))[:, None]
    return np.column_stack(
        [smooth, size * rough * region, size * rough * (1 - region) * units, slope]
    )


def _choose(layer: Layer, centres: Floats) -> list[tuple[Ints, Ints]]:
    """The regions and rows of the blocks whose likelihoods are multiplied.

    A few hundred regions settle four parameters well. So many regions are sampled: by compact
    tiles, which see short distances, and by scattered sets, which see long ones.
    """
    seen = np.isfinite(layer.values)
    patterns: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(seen.sum(axis=1) > 1):
        patterns.setdefault(np.where(seen[row], layer.noise[row], -1).tobytes(), []).append(row)
    ever = np.flatnonzero(seen.any(axis=0))
    groups = [ever]
    if len(ever) > 2 * _BLOCK:
        compact = tiles(centres[ever], _BLOCK)
        order, stride = np.concatenate(tiles(centres[ever], 2)), -(-len(ever) // _BLOCK)
        scattered = [np.sort(order[start::stride]) for start in range(min(stride // 4, 4))]
        groups = [ever[group] for group in _spaced(compact, _BLOCKS - 4) + scattered]
    series = sorted(patterns.values(), key=len, reverse=True)
    each = max(round(_BLOCKS * min(_BLOCK / len(groups[0]), 1.5) ** 2 / len(groups)), 1)
    long = [rows for rows in series if len(rows) > 1][: each // 2 + 1]
    rest = sorted(series[len(long) :])
    chosen = []
    for turn, group in enumerate(groups):
        start = turn * len(rest) // len(groups)
        picked = long + _spaced(rest[start:] + rest[:start], max(each - len(long), 0))
        chosen += [(group, np.array(rows)) for rows in picked]
    return chosen


def _spaced(items: list[Any], most: int) -> list[Any]:
    count = min(most, len(items))
    return [items[index * len(items) // count] for index in range(count)]


def _blocks(
    layer: Layer, centres: Floats, terms: Callable[[tuple[int, ...]], Floats]
) -> list[_Block]:
    blocks = []
    for regions, rows in _choose(layer, centres):
        seen = np.isfinite(layer.values[rows[0], regions])
        if seen.sum() < 2:
            continue
        # Differences from the best-measured region remove the unknown level.
        noise = layer.noise[rows[0], regions[seen]] / layer.size + 1e-6
        identity, best = np.eye(seen.sum()), np.argmin(noise)
        contrast = np.delete(identity - identity[best], best, axis=0)
        values = layer.values[np.ix_(rows, regions[seen])] @ contrast.T / np.sqrt(layer.size)
        if len(rows) > len(contrast):
            values = np.linalg.qr(values, mode="r")
        covariances = contrast @ terms(tuple(regions))[:, seen][:, :, seen] @ contrast.T
        # Rounding in the kernels must not make a very smooth model indefinite.
        least = np.minimum(np.linalg.eigvalsh(covariances)[:, 0], 0)
        covariances -= 2 * least[:, None, None] * np.eye(len(contrast))
        blocks.append(_Block(covariances, contrast * noise @ contrast.T, values, len(rows)))
    return blocks


def _log_likelihood(members: Floats, block: _Block) -> Floats:
    """For each member at once. Bordering a matrix with values makes its factor whiten them."""
    size, extra = len(block.noise), len(block.values)
    bordered = np.empty((len(members), size + extra, size + extra))
    bordered[:, :size, :size] = np.tensordot(members, block.terms, 1) + block.noise
    bordered[:, size:, :size], bordered[:, :size, size:] = block.values, block.values.T
    bordered[:, size:, size:] = 1e100 * np.eye(extra)
    factor = np.linalg.cholesky(bordered)
    volume = np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :size]).sum(axis=1)
    return -block.rows * volume - np.square(factor[:, size:, :size]).sum(axis=(1, 2)) / 2


def _posterior(
    log_likelihood: Callable[[Floats], Floats], dimensions: int
) -> tuple[Floats, Floats]:
    """Points and weights for a standard normal prior, by adaptive multiple importance sampling.

    The points are a fixed low-discrepancy sequence and nothing is resampled, so the result moves
    smoothly with the data. Each round aims at the posterior, tempered to rest on 20 points.
    """
    root = max(np.roots([1.0, *[0.0] * (dimensions - 1), -1.0, -1.0]).real)
    steps = np.arange(1, _ROUNDS * _DRAWS + 1)[:, None] * root ** -np.arange(1.0, dimensions + 1)
    sequence = ndtri((0.5 + steps) % 1).reshape(_ROUNDS, _DRAWS, dimensions)
    proposals = [(np.zeros(dimensions), np.eye(dimensions))]
    points, fits = np.empty((0, dimensions)), np.empty(0)
    for draws in sequence:
        centre, factor = proposals[-1]
        new = np.clip(centre + draws @ factor.T, -9, 7)
        points, fits = np.vstack([points, new]), np.append(fits, log_likelihood(new))
        densities = [
            -np.square(np.linalg.solve(root_, (points - mean).T)).sum(axis=0) / 2
            - np.log(np.diag(root_)).sum()
            for mean, root_ in proposals
        ]
        base = densities[0] - logsumexp(densities, axis=0)
        weights = _tempered(base, fits)
        spread = np.cov(points.T, aweights=weights, bias=True)
        proposals.append(
            (weights @ points, np.linalg.cholesky(1.6 * spread + 1e-6 * np.eye(dimensions)))
        )
    return points, _weights(base + fits)


def _weights(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _tempered(base: Floats, fits: Floats) -> Floats:
    """The weights under the highest power up to 1 that leaves 20 effective points."""
    low, high = -30.0, 0.0
    for _ in range(30):
        power = (low + high) / 2
        enough = np.sum(_weights(np.exp(power) * (base + fits)) ** 2) < 1 / 20
        low, high = (power, high) if enough else (low, power)
    return _weights(np.exp(low) * (base + fits))
