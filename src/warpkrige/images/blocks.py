"""The restricted likelihood of blocks that are taken as independent (Anderes and Stein's 11)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack, orth

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.progress import progress
from warpkrige.images.ellipses import Complexes, as_complex
from warpkrige.images.fractal import fractal_covariance
from warpkrige.images.pixels import Image
from warpkrige.images.scoring import tempered
from warpkrige.images.smoothers import Smoother

_LEAST_POINTS = 16
_LEAST_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class DataBlock:
    """`values` at `places`, in pixels from the block's centre.

    On a grid, the difference of two `codes` finds their lag in `table`, which saves most of the
    work on the covariance.
    """

    centre: Floats
    places: Complexes
    values: Floats
    codes: Ints | None = None
    table: Complexes | None = None

    def lags(self) -> tuple[Complexes, Ints]:
        """The distinct lags, of which the first is 0, and each pair's place among them."""
        if self.codes is not None and self.table is not None:
            return self.table, np.abs(self.codes[:, np.newaxis] - self.codes)
        first, second, index = _pairs(len(self.places))
        return np.concatenate([[0], self.places[first] - self.places[second]]), index


@cache
def _pairs(count: int) -> tuple[Ints, Ints, Ints]:
    first, second = np.triu_indices(count, 1)
    index = np.zeros((count, count), dtype=np.intp)
    index[first, second] = np.arange(1, len(first) + 1)
    return first, second, index + index.T


def grid_blocks(image: Image, side: int, every: int = 1) -> list[DataBlock]:
    """Squares of about `side` pixels without their masked ones; one in `every` along each axis."""
    rows, columns = (
        np.array_split(np.arange(size), max(round(size / side), 2)) for size in image.values.shape
    )
    stride, (width, height) = 2 * len(columns[0]), np.divide(image.spacing, image.pixel)
    down, across = np.divmod(np.arange(stride * len(rows[0])) + stride // 2, stride)
    table = width * (across - stride // 2) + 1j * height * down
    blocks = []
    for row, column in ((row, column) for row in rows[::every] for column in columns[::every]):
        values = image.values[np.ix_(row, column)]
        i, j = np.nonzero(np.isfinite(values))
        if len(i) >= _LEAST_POINTS:
            points = np.column_stack([image.x[column[j]], image.y[row[i]]])
            places = as_complex(points - points.mean(axis=0)) / image.pixel
            blocks.append(
                DataBlock(points.mean(axis=0), places, values[i, j], i * stride + j, table)
            )
    return blocks


def point_blocks(points: Floats, values: Floats, size: int, pixel: float) -> list[DataBlock]:
    """Groups of about `size` points, by cuts across the longer side."""
    parts = round(len(points) / size)
    if parts <= 1:
        centre = points.mean(axis=0)
        return [DataBlock(centre, as_complex(points - centre) / pixel, values)]
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    halves = np.split(order, [len(points) * (parts // 2) // parts])
    return [
        block for half in halves for block in point_blocks(points[half], values[half], size, pixel)
    ]


class BlockLikelihood:
    """Blocks as a `CellLikelihood`, blind to polynomials of `degree`."""

    def __init__(self, blocks: list[DataBlock], degree: int, unit: float | None = None) -> None:
        if len(blocks) < _LEAST_BLOCKS:
            raise WarpkrigeError(
                f"Only {len(blocks)} blocks hold {_LEAST_POINTS} data or more. Change `block`, "
                "or use more data."
            )
        self.blocks, self.degree = blocks, degree
        self.unit = unit or float(np.sqrt(np.mean([np.var(block.values) for block in blocks])))
        self.centres = np.array([block.centre for block in blocks])
        # Fresh memory for each block would cost as much as the arithmetic.
        self._scratch = np.empty(8 * max(len(block.values) for block in blocks) ** 2)
        self._trends = [_monomials(block.places, degree) for block in blocks]
        self._contrasts = [
            (block.values - trend @ (trend.T @ block.values)) / self.unit
            for block, trend in zip(blocks, self._trends, strict=True)
        ]

    def start(self, alpha: float) -> Floats:
        levels = np.array([self.profile(which, alpha)[:1] for which in range(len(self.blocks))])
        smoother = Smoother(self.centres, np.ones(len(levels)))
        return smoother.mean(levels, self.centres, 1.5 * smoother.spacing) * [1, 0, 0]

    def profile(self, which: int, alpha: float) -> tuple[float, float]:
        """A block's best level without shear or noise, and its deviance there."""
        lags, index = self.blocks[which].lags()
        covariance = fractal_covariance(np.zeros((1, 3)), alpha, lags, self.degree)[0, 0][index]
        precision, log_determinant = _restricted_inverse(covariance, self._trends[which])
        data, freedom = self._contrasts[which], len(index) - self._trends[which].shape[1]
        level = float(np.log(max(data @ precision @ data / freedom, 1e-12)))
        return level, freedom * level + log_determinant

    def scores(
        self, local: Floats, shared: Floats, among: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Those of all blocks, or of the blocks `among` them."""
        chosen = range(len(local)) if among is None else among
        pairs = [self._score(which, local[which], *shared) for which in progress(chosen, "blocks")]
        return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])

    def _score(
        self, which: int, local: Floats, alpha: float, noise: float
    ) -> tuple[Floats, Floats]:
        lags, index = self.blocks[which].lags()
        trend, data, size = self._trends[which], self._contrasts[which], len(index)
        terms = fractal_covariance(local[np.newaxis], alpha, lags, self.degree)[:, 0]
        slopes, products = self._scratch[: 8 * size**2].reshape(2, 4, size, size)
        np.take(terms, index, axis=1, out=slopes, mode="clip")
        slopes[0].flat[:: size + 1] += noise
        products[3] = precision = _restricted_inverse(slopes[0], trend)[0]
        weights = precision @ data
        weights *= np.sqrt(tempered(weights @ data / (size - trend.shape[1])))
        seen = np.append(slopes @ weights @ weights, weights @ weights)
        np.matmul(slopes[1:].reshape(-1, size), precision, out=products[:3].reshape(-1, size))
        slopes[:] = products.transpose(0, 2, 1)
        # The first parameter scales signal and noise together, which takes no product of matrices.
        traces = np.append(size - trend.shape[1], np.trace(products, axis1=1, axis2=2))
        information = np.empty((5, 5))
        information[0] = information[:, 0] = traces
        information[1:, 1:] = products.reshape(4, -1) @ slopes.reshape(4, -1).T
        to_level = np.eye(5)
        to_level[0, 4] = -noise
        return to_level @ (seen - traces) / 2, to_level @ information @ to_level.T / 2


def rough_index(blocks: list[DataBlock]) -> float:
    """The best of a few indices for a few of the blocks, without shear or noise."""
    some = BlockLikelihood(blocks[:: len(blocks) // 40 + 1], degree=2)

    def deviance(alpha: float) -> float:
        return sum(some.profile(which, alpha)[1] for which in range(len(some.blocks)))

    return min((0.5, 0.8, 1.2, 1.7, 2.3, 3.0, 3.7, 4.5), key=deviance)


def _monomials(places: Complexes, degree: int) -> Floats:
    x, y = places.real, places.imag
    powers = [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    return orth(np.column_stack(powers), rcond=1e-9)


def _restricted_inverse(covariance: Floats, trend: Floats) -> tuple[Floats, float]:
    """L' (L C L')^-1 L and log|L C L'|, for orthonormal contrasts L that remove `trend`.

    On the trend's span, where a generalised covariance means nothing, it is replaced by a multiple
    of the identity.
    """
    product = covariance @ trend
    inner = trend.T @ product
    size, rank = trend.shape
    filler = (np.trace(covariance) - np.trace(inner)) / (size - rank)
    half = trend @ (inner + filler * np.eye(rank)) / 2 - product
    matrix = np.hstack([half, trend]) @ np.hstack([trend, half]).T
    matrix += covariance
    for jitter in (0.0, 1e-12, 1e-9, 1e-6, 1e-3):
        factor, failed = lapack.dpotrf(
            matrix + jitter * filler * np.eye(size) if jitter else matrix.T
        )
        if not failed:
            break
    log_determinant = 2 * np.log(factor.diagonal()).sum() - rank * np.log(filler)
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    inverse = np.matmul(trend / -filler, trend.T, out=matrix)
    inverse += upper
    inverse += upper.T
    inverse.flat[:: size + 1] -= upper.diagonal()
    return inverse, log_determinant
