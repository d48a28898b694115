"""An image in the isotropic plane, and the variograms that show whether it is isotropic there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.pixels import Image

DIRECTIONS = ((1, 0), (1, 1), (0, 1), (-1, 1))

_MOST_PIXELS = 16_000_000
_INVERTED_NODES = 160
_PAIRS_PER_SIDE = 250


def resample(image: Image, deformation: Deformation) -> Image:
    """`image` on square pixels of the warped plane, of which about as many as it has fall inside.

    Values are interpolated linearly, which smooths a rough field a little at the scale of a pixel.
    """
    low, high = deformation.warped.min(axis=(0, 1)), deformation.warped.max(axis=(0, 1))
    area = np.abs(deformation.jacobian(mesh(deformation.x, deformation.y))).mean()
    step = max(np.sqrt(area) * image.pixel, np.sqrt(np.prod(high - low) / _MOST_PIXELS))
    u, v = (np.arange(start, end + step, step) for start, end in zip(low, high, strict=True))
    coarse = mesh(*(np.linspace(axis[0], axis[-1], _INVERTED_NODES) for axis in (u, v)))
    sources = (deformation.inverse(coarse) - image.bounds[:2]) / image.spacing
    across, down = (np.linspace(0, _INVERTED_NODES - 1, len(axis)) for axis in (u, v))
    values = np.empty((len(v), len(u)), dtype=np.float32)
    for rows in np.array_split(np.arange(len(v)), 1 + values.size // 500_000):
        nodes = np.meshgrid(down[rows], across, indexing="ij")
        pixels = [map_coordinates(sources[..., axis], nodes, order=1) for axis in (1, 0)]
        values[rows] = map_coordinates(
            image.values, np.nan_to_num(pixels, nan=-1.0), order=1, cval=np.nan
        )
    return Image(values, u, v)


@dataclass(frozen=True, eq=False)
class Variograms:
    """Semivariances on (quarter of the image, direction, lag), and the pairs' mean distances.

    Both planes share the pairs of pixels, so nothing is interpolated. Too few pairs give NaN.
    A smooth field's first differences mostly show its slope, so it gets those of `order` 2.
    """

    order: int
    semivariance: Floats
    before: Floats
    after: Floats

    def spread(self, distance: Floats) -> float:
        """The factor by which the curves typically differ from a smooth one through them all."""
        known = self.semivariance > 0
        x, y = np.log(distance[known]), np.log(self.semivariance[known])
        if x.size < 8:
            return np.nan
        return float(np.exp(np.std(y - np.polynomial.Polynomial.fit(x, y, 2)(x))))


def directional_variograms(image: Image, deformation: Deformation, alpha: float) -> Variograms:
    """Along each of `DIRECTIONS`, at lags up to a thirtieth of the image.

    Distances are averaged in the power that the variogram has near zero.
    """
    height, width = image.values.shape
    lags = np.unique(np.geomspace(1, max(min(height, width) // 30, 4), 7).round().astype(int))
    rows, columns = (np.arange(0, size, 1 + size // _PAIRS_PER_SIDE) for size in (height, width))
    order = 1 if alpha < 1.5 else 2
    weights = np.diff(np.eye(order + 1), order)[:, 0]
    power, found = min(alpha, 2 * order), np.full((3, 4, len(DIRECTIONS), len(lags)), np.nan)
    for direction, lag in np.ndindex(len(DIRECTIONS), len(lags)):
        i, j = lags[lag] * np.array(DIRECTIONS[direction])
        y, last = rows[rows + order * j < height], columns + order * i
        x = columns[(last < width) & (last >= 0)]
        taken = [image.values[np.ix_(y + k * j, x + k * i)] for k in range(order + 1)]
        squares = np.tensordot(weights, taken, 1) ** 2 / (weights @ weights)
        start, end = (
            deformation.on_grid(image.x[x + k * i], image.y[y + k * j]) for k in (0, order)
        )
        powers = (np.linalg.norm(end - start, axis=-1) / order) ** power
        quarters = 2 * (2 * y >= height)[:, np.newaxis] + (2 * x >= width)
        for quarter in range(4):
            if (pairs := (quarters == quarter) & np.isfinite(squares)).sum() >= 50:
                found[:, quarter, direction, lag] = (
                    squares[pairs].mean(),
                    np.hypot(*np.multiply((i, j), image.spacing)),
                    powers[pairs].mean() ** (1 / power),
                )
    return Variograms(order, *found)
