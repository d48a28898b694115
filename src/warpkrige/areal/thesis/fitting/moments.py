"""The integral equations of Mockus (1994), equation 2.7, as a linear least-squares problem.

The data are the products of two regions' residuals, or half their squared difference (A.1).
Removing a period's trend shrinks both, and sampling noise swells them. The equations allow for
that: with M the projection that removes the trend, they fit ``M (C + noise) M``, not C.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from warpkrige.areal.thesis.fitting.design import DesignBlock
from warpkrige.areal.thesis.smoothing.medians import median_of
from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.detrending import detrended, trend_bases

_MEDIAN_SQUARE = 0.454936423119572
"""The median of the square of a standard normal variable."""


@dataclass(frozen=True)
class Equations:
    """``matrix @ coefficients + noise = observed``, one row for each pair of regions.

    `periods` counts the periods behind each row. `first` and `second` are the rows in which the
    pair's two regions meet themselves; a variogram has no such rows.
    """

    matrix: Floats
    noise: Floats
    observed: Floats
    periods: Floats
    first: Ints | None
    second: Ints | None

    def plain_weights(self) -> Floats:
        """The thesis's ``1 / (|A_i| |A_j|)²`` on totals, which is 1 on means, for ordered pairs."""
        return self.periods * (1 if self.first is None else 1 + (self.first != self.second))

    def inverse_variances(self, coefficients: Floats) -> Floats:
        """``1 / (C_ii C_jj + C_ij²)`` for a product, and ``1 / gamma_ij²`` for a difference.

        Section 2.3.1's ``1 / C_ij²`` gives distant pairs boundless weight, and diverges.
        """
        fitted = self.matrix @ coefficients + self.noise
        spread = fitted**2
        if self.first is not None:
            spread += np.abs(fitted[self.first] * fitted[self.second])
        return self.periods / np.maximum(spread, 1e-4 * spread.mean() or 1.0)

    def reduced(self, weights: Floats) -> Floats:
        """The triangle R for which the weighted sum of squares is ``|R @ [coefficients, -1]|²``."""
        rows = np.column_stack([self.matrix, self.observed - self.noise])
        return np.asarray(np.linalg.qr(rows * np.sqrt(weights)[:, None], mode="r"))


def equations(
    blocks: list[DesignBlock],
    values: Floats,
    noise: Floats,
    drift: Floats,
    *,
    variogram: bool = False,
    median: bool = False,
    debias: bool = True,
) -> Equations:
    """The equations of every pair within a block, pooled over periods by mean or by `median`.

    Without `debias` they are the thesis's: residuals and medians are taken at face value.
    """
    if not debias:
        values, drift = detrended(values, drift), drift[:, :0]
    parts, offset = [], 0
    for block in blocks:
        rows = block.rows[: block.own]
        pooling = Pooling(values[:, rows], drift[rows], variogram)
        i, j = np.nonzero(np.triu(pooling.pairs, k=int(variogram)))
        own = np.zeros(len(rows), dtype=int)
        own[i[i == j]] = offset + np.flatnonzero(i == j)
        offset += len(i)
        columns = [pooling.expected(c[: block.own, : block.own])[i, j] for c in block.basis]
        observed = pooling.median(debias) if median else pooling.mean()
        rest = pooling.expected_noise(noise[:, rows]), observed, pooling.pairs
        parts.append((np.column_stack(columns), *(part[i, j] for part in rest), own[i], own[j]))
    matrix, sampling, observed, periods, first, second = map(
        np.concatenate, zip(*parts, strict=True)
    )
    if variogram:
        return Equations(matrix, sampling, observed, periods, None, None)
    return Equations(matrix, sampling, observed, periods, first, second)


class Pooling:
    """One block's statistic, observed and expected, over the periods in which a pair reported."""

    def __init__(self, values: Floats, drift: Floats, variogram: bool) -> None:
        self.variogram = variogram
        self.residuals = detrended(values, drift)
        seen = np.isfinite(values)
        self.bases = trend_bases(drift, seen)
        # A period whose trend uses up all its values says nothing about the covariance.
        seen &= (seen.sum(axis=1) > np.square(self.bases).sum(axis=(1, 2)) + 0.5)[:, None]
        self.bases *= seen[:, :, None]
        self.residuals[~seen] = np.nan
        self.seen = seen.astype(float)
        self.pairs = self.seen.T @ self.seen

    def _statistic(self, products: Floats, squares: Floats) -> Floats:
        """From products summed over periods, and each period's (time, n) squares."""
        if self.variogram:
            own = squares.T @ self.seen
            products = (own + own.T) / 2 - products
        return products / np.maximum(self.pairs, 1)

    def mean(self) -> Floats:
        filled = np.nan_to_num(self.residuals)
        return self._statistic(filled.T @ filled, filled**2)

    def median(self, debias: bool) -> Floats:
        r = self.residuals
        if self.variogram:
            halves = np.array([median_of((r - column[:, None]) ** 2 / 2, 0) for column in r.T])
            return halves / _MEDIAN_SQUARE if debias else halves
        medians = np.array([median_of(r * column[:, None], 0) for column in r.T])
        if not debias:
            return medians
        deviation = np.sqrt(np.diag(medians) / _MEDIAN_SQUARE)
        scales = np.outer(deviation, deviation)
        standard = np.abs(medians) / np.where(scales > 0, scales, 1.0)
        return np.sign(medians) * scales * np.interp(standard, *_median_products())

    def expected(self, covariance: Floats) -> Floats:
        along = np.tensordot(self.bases, covariance, (1, 0)).transpose(0, 2, 1)
        return self._projected(covariance * self.pairs, np.diag(covariance), along)

    def expected_noise(self, noise: Floats) -> Floats:
        noise = np.where(self.seen > 0, noise, 0.0)
        return self._projected(np.diag(noise.sum(axis=0)), noise, noise[:, :, None] * self.bases)

    def _projected(self, summed: Floats, variances: Floats, along: Floats) -> Floats:
        """With Q a period's basis and `along` = C Q, ``M C M = C - Q U' - U Q'``."""
        q = self.bases
        u = (along - q @ (q.transpose(0, 2, 1) @ along) / 2) * self.seen[:, :, None]
        lost = np.tensordot(q, u, ((0, 2), (0, 2)))
        squares = variances * self.seen - 2 * (q * u).sum(axis=2)
        return self._statistic(summed - lost - lost.T, squares)


@cache
def _median_products() -> tuple[Floats, Floats]:
    """The median of the product of two standard normals, against their correlation rho.

    The product is ``E (rho + cos(theta))``, with E exponential and theta uniform.
    """
    rho = np.linspace(0, 1, 101)
    factor = np.maximum(rho[:, None] + np.cos((np.arange(2000) + 0.5) * np.pi / 2000), 1e-12)
    low, high = np.zeros_like(rho), np.ones_like(rho)
    for _ in range(24):
        middle = (low + high) / 2
        above = np.exp(-middle[:, None] / factor).mean(axis=1) > 0.5
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return low, rho
