"""Whittle's likelihood for the periodograms of overlapping tiles.

The image is whitened by a Laplacian and cut by sine windows whose squares sum to one. A tile's
expected periodogram is computed from the covariance and from its own window, holes included, so
neither leakage, aliasing nor a mask biases the estimates.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from warpkrige.core.arrays import Floats
from warpkrige.images.fractal import fractal_covariance
from warpkrige.images.pixels import Image, laplacian
from warpkrige.images.scoring import tempered
from warpkrige.images.smoothers import Smoother

_MOST_CELLS = 4096
_LAGS_AT_ONCE = 30_000


class Spectra:
    """The mean periodogram in each cell of an image, as a `CellLikelihood`.

    To be blind to polynomials of `degree` 2 it takes the Laplacian twice. A `blur` that is known
    is no parameter.
    """

    def __init__(self, image: Image, degree: int, blur: float | None = None) -> None:
        self.degree, self._blur = degree, blur
        whitened, passes = image.values, degree
        for _ in range(passes):
            whitened = laplacian(whitened)
        self.unit = float(np.sqrt(np.nanmean(np.square(whitened))))
        side = np.sqrt(whitened.size)
        self.tile = tile = 16 if side < 200 else 24 if side < 1000 else 32
        tiles = [-(-2 * size // tile) + 1 for size in whitened.shape]
        pool = int(np.ceil(np.sqrt(np.prod(tiles) / _MOST_CELLS)))
        shape = -(-tiles[0] // pool), -(-tiles[1] // pool)
        self.scatter = (1 - 0.25 / pool) ** 2
        whitened /= self.unit
        self._power, self._overlaps, counts, places = _periodograms(whitened, tile, pool, shape)
        self._weights = counts / (2 * tile**2)
        self.centres = (places + passes) * image.spacing + image.bounds[:2]
        reach = tile - 1 + 2 * passes
        across, down = np.arange(-reach, reach + 1), np.arange(-2 * passes, reach + 1)
        width, height = np.divide(image.spacing, image.pixel)
        self._lags = width * across + 1j * height * down[:, np.newaxis]
        self._noise = self._expected((self._lags == 0).astype(float), slice(None))
        waves = 4 * np.sin(np.pi * np.arange(tile) / tile) ** 2
        self._waves = (waves[: tile // 2 + 1, np.newaxis] + waves).ravel()
        # Each frequency stands for its negative too, but in the first and last rows.
        self._repeats = np.repeat([1.0, *[2.0] * (tile // 2 - 1), 1.0], tile)

    def _expected(self, covariance: Floats, cells: slice) -> Floats:
        """The expected periodograms, given a covariance on the half plane of lags."""
        for _ in range(2 * self.degree):
            covariance = laplacian(covariance)
        tile, seen = self.tile, covariance * self._overlaps[cells]
        seen[..., tile:] += seen[..., : tile - 1]
        spectrum = fft.rfft2(seen[..., tile - 1 :], axes=(-1, -2)).real
        return spectrum.reshape(*spectrum.shape[:-2], -1)

    def _signal(self, local: Floats, alpha: float, cells: slice) -> Floats:
        covariance = fractal_covariance(local[cells], alpha, self._lags.ravel(), self.degree)
        return self._expected(covariance.reshape(4, -1, *self._lags.shape), cells)

    def start(self, alpha: float) -> Floats:
        typical = slice(index := int(self._weights.argmax()), index + 1)
        local = np.zeros((len(self.centres), 3))
        ratios = np.mean(self._power / self._signal(local, alpha, typical)[0], axis=1)
        smoother = Smoother(self.centres, self._weights)
        levels = np.log(np.maximum(ratios, 1e-6 * ratios.mean()))[:, np.newaxis]
        local[:, :1] = smoother.mean(levels, self.centres, 1.5 * smoother.spacing)
        return local

    def scores(self, local: Floats, shared: Floats) -> tuple[Floats, Floats]:
        alpha, noise = shared[:2]
        blur, kept = (shared[2], 6) if self._blur is None else (self._blur, 5)
        count, batch = len(local), max(_LAGS_AT_ONCE // self._lags.size, 1)
        score, information = np.empty((count, 6)), np.empty((count, 6, 6))
        for cells in (slice(first, first + batch) for first in range(0, count, batch)):
            signal = self._signal(local, alpha, cells) * np.exp(-blur * self._waves)
            mean = signal[0] + noise * self._noise[cells]
            mean = np.maximum(mean, 1e-12 * mean.max(axis=1, keepdims=True))
            slopes = np.stack([*signal, self._noise[cells], -self._waves * signal[0]], axis=1)
            slopes /= mean[:, np.newaxis]
            ratios = self._power[cells] / mean
            ratios *= tempered(ratios.mean(axis=1, keepdims=True))
            weighted = slopes * (self._weights[cells, np.newaxis] * self._repeats)[:, np.newaxis]
            score[cells] = np.einsum("nkf,nf->nk", weighted, ratios - 1)
            information[cells] = weighted @ slopes.transpose(0, 2, 1)
        return score[:, :kept], information[:, :kept, :kept]


def _periodograms(
    values: Floats, tile: int, pool: int, shape: tuple[int, int]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each cell's periodogram, its window's overlap with itself, its pixels and their centre.

    There are `shape` cells of `pool` x `pool` tiles, less those that are all but empty. The
    overlaps are on the half plane of lags, and count the other half too.
    """
    stride, (rows, columns) = tile // 2, shape
    padded = np.full([(count * pool + 1) * stride for count in (rows, columns)], np.nan, np.float32)
    top, left = np.subtract(padded.shape, values.shape) // 2
    padded[top : top + values.shape[0], left : left + values.shape[1]] = values
    every = sliding_window_view(padded, (tile, tile))[::stride, ::stride]
    sine = np.sin(np.pi * (np.arange(tile) + 0.5) / tile).astype(np.float32)
    window = np.outer(sine, sine)
    whole = _power(window.astype(float), 2 * tile)
    offsets = stride * np.arange(pool)[:, np.newaxis] + np.arange(tile)
    found: list[tuple[Floats, ...]] = []
    for row in range(rows):
        # On (cell, tile down, tile across, y, x).
        cut = every[row * pool : (row + 1) * pool].reshape(pool, columns, pool, tile, tile)
        known = np.isfinite(cut := cut.swapaxes(0, 1))
        windows = window * known
        mass = np.square(windows, dtype=float)
        counts = mass.sum(axis=(1, 2, 3, 4))
        power = _power(np.where(known, cut, 0) * window, tile).sum(axis=(1, 2), dtype=float)
        full = np.asarray(known.all(axis=(3, 4)))
        spread = full.sum(axis=(1, 2))[:, np.newaxis, np.newaxis] * whole
        for cell in np.flatnonzero(~full.all(axis=(1, 2)) & (counts > 0)):
            spread[cell] += _power(windows[cell][~full[cell]].astype(float), 2 * tile).sum(axis=0)
        overlaps = 2 * fft.irfft2(spread, axes=(-1, -2))[:, :tile, np.arange(1 - tile, tile)]
        overlaps[:, 0] /= 2
        kept = counts > max(4.0, 0.01 * (pool * stride) ** 2)
        x = np.einsum("nijyx,jx->n", mass[kept], offsets) / counts[kept]
        y = np.einsum("nijyx,iy->n", mass[kept], offsets) / counts[kept]
        x, y = x + np.flatnonzero(kept) * pool * stride - left, y + row * pool * stride - top
        per_pixel = 1 / counts[kept, np.newaxis, np.newaxis]
        flat = (power[kept] * per_pixel).reshape(-1, power[0].size)
        found.append((flat, overlaps[kept] * per_pixel, counts[kept], np.column_stack([x, y])))
    power, overlaps, counts, places = map(np.concatenate, zip(*found, strict=True))
    return power, overlaps, counts, places


def _power(tiles: Floats, size: int) -> Floats:
    transform = fft.rfft2(tiles, s=(size, size), axes=(-1, -2))
    return transform.real**2 + transform.imag**2
