"""The covariance of a layer, averaged over all that its reports cannot tell apart.

A few dozen totals do not say whether regions differ through a smooth field, through effects of
their own, or through their largest towns, and the single best fit overshoots. So every such model
is weighted by its prior and its restricted likelihood. Kriging with the weighted mean of their
covariances is the best linear predictor under that uncertainty, and needs one solve, not hundreds:

    C = sum_m w_m C(theta_m),    w_m ~ prior(theta_m) L(theta_m) ** (replicates / periods)
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import shapely

from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.layers import Layer
from warpkrige.areal.ensemble.posterior import posterior
from warpkrige.areal.ensemble.prior import Hyperprior
from warpkrige.areal.ensemble.sums import CovarianceTable
from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model, Stationary, Sum, model_from_dict
from warpkrige.core.threads import in_threads, one_thread, slices
from warpkrige.gaussian.likelihood import deviances
from warpkrige.gaussian.system import independent_columns
from warpkrige.gaussian.tiles import clusters

_BLOCKS, _BLOCK = 24, 64
_MOST_KERNELS = 400
_AT_ONCE = 50_000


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
class _Contrasts:
    """Contrasts among a few regions: their covariance `terms` and `noise`, and their `values`."""

    terms: Floats
    noise: Floats
    values: Floats
    rows: int

    def deviances(self, members: Floats) -> Floats:
        """Under each (member, term) model, so few at a time that they stay in the CPU's cache."""
        terms, found = self.terms.reshape(len(self.terms), -1), np.empty(len(members))
        for some in slices(len(members), _AT_ONCE // sum(self.values.shape) ** 2 + 1):
            covariances = (members[some] @ terms).reshape(-1, *self.noise.shape)
            covariances += self.noise
            found[some] = deviances(covariances, self.values, self.rows)
        return found


def average_models(
    cells: Cells, layers: tuple[Layer, ...], family: Stationary | None = None
) -> tuple[Components, ...]:
    """The posterior mean covariance of each layer."""
    centres = cells.centres
    prior = Hyperprior.of(_side(cells), cells.extent, family, len(cells.trend.covariates))

    smooth_terms = among_regions(cells, prior.ladder)

    @cache
    def terms(regions: tuple[int, ...]) -> Floats:
        rows = np.array(regions)
        return np.array([*smooth_terms(rows), *cells.rough_terms(rows)])

    spread_out = terms(tuple(scattered(centres, _BLOCK)))
    between = np.einsum("kii->k", spread_out) / spread_out.shape[1] - spread_out.mean(axis=(1, 2))
    between = np.maximum(between, 1e-6)

    def average(layer: Layer) -> Components:
        chosen = _choose(layer, centres)
        blocks = _blocks(layer, chosen, cells, terms)
        periods = len({row for _, rows in chosen for row in rows})
        weight = min(1.0, layer.replicates / max(periods, 1))

        def log_likelihood(normal: Floats) -> Floats:
            members = prior.variances(normal, between)
            return -weight / 2 * sum((b.deviances(members) for b in blocks), 0 * normal[:, 0])

        normal, weights = posterior(log_likelihood, prior.dimensions)
        mean = layer.size * weights @ prior.variances(normal, between)
        *smooth, region, fine, covariate = mean.tolist()
        rungs = (replace(m, variance=v) for m, v in zip(prior.ladder, smooth, strict=True))
        return Components(Sum(tuple(rungs)), region, fine, covariate)

    with one_thread():
        return tuple(in_threads(average, layers))


def among_regions(cells: Cells, models: Sequence[Model]) -> Callable[[Ints], list[Floats]]:
    """Gives each model's covariances among some regions.

    That is by W kernels; or where few of their pairs would be used, by sums over cells.
    """
    if len(cells.data.polygons) <= _MOST_KERNELS:
        return lambda rows: list(map(cells.data.kernels.take(rows).covariance, models))
    pairs = (models[start : start + 2] for start in range(0, len(models), 2))
    tables = [CovarianceTable.of(pair, 20 * cells.extent) for pair in pairs]
    return lambda rows: [
        matrix for table in tables for matrix in table.among(cells.places, cells.by_region[rows])
    ][: len(models)]


def scattered(centres: Floats, most: int, turn: int = 0) -> Ints:
    """At most `most` regions from all over the map; each `turn` gives others."""
    order = np.concatenate(clusters(centres, max(len(centres) // most // 2, 2)))
    return np.sort(order[turn :: -(-len(order) // most)])


def _side(cells: Cells) -> float:
    """The side of a typical region, in the isotropic plane."""
    growth = np.median(6 * cells.places.spread / shapely.area(cells.polygons))
    areas = cells.zones.member @ shapely.area(cells.zones.polygons)
    return float(np.sqrt(growth * np.median(areas)))


def _choose(layer: Layer, centres: Floats) -> list[tuple[Ints, Ints]]:
    """The regions and rows of the blocks whose likelihoods are multiplied.

    A few hundred regions settle five parameters well. So many regions are sampled: by compact
    tiles, which see short distances, and by scattered sets, which see long ones.
    """
    seen = np.isfinite(layer.values)
    patterns: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(seen.sum(axis=1) > 1).tolist():
        patterns.setdefault(np.where(seen[row], layer.noise[row], -1).tobytes(), []).append(row)
    ever = np.flatnonzero(seen.any(axis=0))
    groups = [ever]
    if len(ever) > 2 * _BLOCK:
        compact = clusters(centres[ever], _BLOCK)
        wide = [scattered(centres[ever], _BLOCK, k) for k in range(min(len(compact) // 4, 4))]
        groups = [ever[group] for group in spaced(compact, _BLOCKS - 4) + wide]
    series = sorted(patterns.values(), key=len, reverse=True)
    each = max(round(_BLOCKS * min(_BLOCK / len(groups[0]), 1.5) ** 2 / len(groups)), 1)
    long = [rows for rows in series if len(rows) > 1][: each // 2 + 1]
    rest = sorted(series[len(long) :])
    chosen: list[tuple[Ints, Ints]] = []
    for turn, group in enumerate(groups):
        start = turn * len(rest) // len(groups)
        picked = long + spaced(rest[start:] + rest[:start], max(each - len(long), 0))
        chosen += [(group, np.array(rows)) for rows in picked]
    return chosen


def spaced(items: list[Any], most: int) -> list[Any]:
    """At most `most` of the items, evenly spread."""
    count = min(most, len(items))
    return [items[index * len(items) // count] for index in range(count)]


def _blocks(
    layer: Layer,
    chosen: list[tuple[Ints, Ints]],
    cells: Cells,
    terms: Callable[[tuple[int, ...]], Floats],
) -> list[_Contrasts]:
    blocks = []
    for regions, rows in chosen:
        seen = np.isfinite(layer.values[rows[0], regions])
        if cells.zones.overlapping[regions[seen]].any():
            seen[seen] = _independent(cells.zones.member[regions[seen]].toarray())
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
        blocks.append(_Contrasts(covariances, contrast * noise @ contrast.T, values, len(rows)))
    return blocks


def _independent(member: Floats) -> Bools:
    """Regions of which none is a sum or difference of others, the smaller ones first."""
    order = np.argsort(member.sum(axis=1), kind="stable")
    kept = independent_columns(member[order][:, member.any(axis=0)].T)
    return np.isin(np.arange(len(member)), order[kept])
