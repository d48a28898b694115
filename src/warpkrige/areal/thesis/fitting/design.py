"""A map's covariance matrices as a linear function of a few coefficients.

A model is smooth in the logarithm of distance, so its values at 64 knots fix it. The kernels
carry each knot's spline to the regions once. After that any model, any starting point and any
period costs one small product, and the gradient of a fit is exact in the coefficients.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.linalg.lapack import dpstrf
from scipy.spatial import KDTree

from warpkrige.areal.thesis.fitting.generalised import order_of
from warpkrige.areal.thesis.fitting.nonparametric import Mixture
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.models import Exponential, Model
from warpkrige.core.progress import progress
from warpkrige.gaussian.tiles import Tiling
from warpkrige.kernels.pairs import PairKernels, pair_kernels

if TYPE_CHECKING:
    from warpkrige.core.supports.supports import Supports

log = logging.getLogger(__name__)

WHOLE_LIMIT = 300
"""The most regions that are fitted as one block."""
_KNOTS = 64
_CORE, _HALO, _SPREAD = 96, 32, 160
_TILES = 24


@dataclass(frozen=True)
class Lengths:
    """A typical region's `size`, and the `extent` of the map."""

    size: float
    extent: float

    @classmethod
    def of(cls, supports: Supports) -> Lengths:
        west, south, east, north = shapely.total_bounds(supports.geometries)
        extent = float(np.hypot(east - west, north - south)) or 1.0
        gaps = KDTree(supports.centroids).query(supports.centroids, k=[2])[0]
        gaps = gaps[np.isfinite(gaps) & (gaps > 1e-6 * extent)]
        return cls(float(np.median(gaps)) if gaps.size else extent / 2, extent)


@dataclass(frozen=True)
class DesignBlock:
    """Regions that are fitted together. The first `own` are explained, given the rest.

    `basis` is (coefficient, row, row), and its last matrix is the nugget's.
    """

    rows: Ints
    own: int
    basis: Floats

    def covariance(self, coefficients: Floats) -> Floats:
        return np.tensordot(coefficients, self.basis, 1)


@dataclass(frozen=True)
class Design:
    """The blocks of a map. Without `knots`, the coefficients are a mixture's weights."""

    blocks: list[DesignBlock]
    lengths: Lengths
    knots: Floats | None

    def coefficients(self, model: Model) -> Floats:
        if self.knots is not None:
            return np.append(model(self.knots), model.nugget)
        weights = [part.weights for part in model.parts if isinstance(part, Mixture)]
        return np.append(weights, model.nugget)


def build_design(kernels: PairKernels, reported: Ints, mixture: Mixture | None = None) -> Design:
    """The design of the `reported` regions, for a `mixture` or for every smooth model."""
    supports = kernels.supports
    key, (last_key, last) = (reported.tobytes(), mixture), supports.memo.get("design", (None, None))
    if key == last_key:
        return last
    lengths = Lengths.of(supports)
    functions: Sequence[Callable[[Floats], Floats]]
    if mixture is None:
        knots, functions = _splines(lengths)
    else:
        knots, functions = None, [partial(mixture.term, k) for k in range(len(mixture.knots))]
    blocks, redundant = [], 0
    for rows, own in progress(_layout(supports.centroids, reported), "Blocks"):
        kept = independent_rows(kernels, rows, lengths)
        redundant += own - int(np.sum(kept < own))
        rows = rows[kept]
        basis = list(map(kernels_among(kernels, rows, mixture is not None).covariance, functions))
        blocks.append(
            DesignBlock(rows, int(np.sum(kept < own)), np.stack([*basis, np.eye(len(rows))]))
        )
    if redundant:
        log.info("The fit leaves out %d region(s) that others repeat or add up to.", redundant)
    design = Design(blocks, lengths, knots)
    if len(blocks) == 1:  # small enough to keep for the next fit on this map
        supports.memo["design"] = key, design
    return design


def needs_exact_kernels(model: Model) -> bool:
    """Whether the model swings or grows far off, where quick rules assume that it dies away."""
    return order_of(model) > 0 or any(isinstance(part, Mixture) for part in model.parts)


def kernels_among(kernels: PairKernels, rows: Ints, exact: bool) -> PairKernels:
    """Those of `rows`; if they must be `exact` and a large map's are not, computed again."""
    if exact and not kernels.exact:
        return pair_kernels(kernels.supports[rows], exact=True)
    return kernels.take(rows)


def _splines(lengths: Lengths) -> tuple[Floats, list[Callable[[Floats], Floats]]]:
    """The knots, and for each the quintic spline that is 1 there and 0 at the others."""
    start = lengths.size / 100
    end = np.log1p(2 * lengths.extent / start)
    grid, fine = np.linspace(0, end, _KNOTS), np.linspace(0, end, 8 * _KNOTS - 7)
    cardinal = make_interp_spline(grid, np.eye(_KNOTS), k=5)(fine)

    def spline(heights: Floats) -> Callable[[Floats], Floats]:
        curve = CubicSpline(fine, heights)
        return lambda distance: curve(np.minimum(np.log1p(distance / start), end))

    return start * np.expm1(grid), [spline(heights) for heights in cardinal.T]


def _layout(centres: Floats, reported: Ints) -> list[tuple[Ints, int]]:
    """Each block's rows, and how many of them are its own."""
    if len(reported) <= WHOLE_LIMIT:
        return [(reported, len(reported))]
    tiles = Tiling.of(centres[reported], WHOLE_LIMIT, _CORE, _HALO, ordered=True).tiles
    order = np.concatenate([tile.core for tile in tiles])
    if len(tiles) > _TILES:
        log.info("The fit uses %d of the map's %d tiles, evenly spread.", _TILES, len(tiles))
        tiles = [tiles[k] for k in evenly(len(tiles), _TILES)]
    # Tiles see short distances only. One block, spread over the whole map, sees the long ones.
    spread = reported[np.sort(order[evenly(len(order), _SPREAD)])]
    return [(reported[tile.members], len(tile.core)) for tile in tiles] + [(spread, _SPREAD)]


def evenly(total: int, count: int) -> Ints:
    """`count` positions, spread evenly over `total`; all of them if there are no more."""
    count = min(count, total)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def independent_rows(kernels: PairKernels, rows: Ints, lengths: Lengths) -> Ints:
    """The positions among `rows` of regions that are no combination of others.

    A region that repeats another, or is the union of others, has no variance of its own. The
    likelihood would reward every model for predicting it, and without limit.
    """
    covariance = kernels.covariance(Exponential(1.0, lengths.size / 2), rows)
    deviation = np.sqrt(np.diag(covariance))
    _, pivots, rank, _ = dpstrf(covariance / np.outer(deviation, deviation), tol=1e-3)
    return np.sort(pivots[:rank] - 1)
