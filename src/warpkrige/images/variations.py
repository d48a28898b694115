"""Anderes and Chatterjee's estimator: kernel-smoothed squares of second differences."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.conformal import map_from_dilatation
from warpkrige.images.ellipses import (
    MAX_SHEAR,
    Complexes,
    dilatation_of_stretch,
    stretch_of,
)
from warpkrige.images.fractal import INDEX_RANGE
from warpkrige.images.local import LocalDilatations
from warpkrige.images.pixels import Image, nodes_for
from warpkrige.images.scoring import check_index
from warpkrige.images.smoothers import Smoother

_HIGHEST_INDEX = 3.5
_MOST_CELLS = 2500


def estimate_by_variations(
    image: Image,
    alpha: float | None = None,
    coefficient: float = 1.0,
    bandwidth: float | None = None,
) -> LocalDilatations:
    """The dilatation and scale of their equations 18 to 20, on a grid.

    Squares are summed in small cells before the kernel of equation 4 is applied.
    """
    side = max(int(np.ceil(np.sqrt(image.values.size / _MOST_CELLS))), 6)
    slope = _smoother_diagonal(image.values)
    counts, squares, places = _cell_variations(image, side, slope, lag=1)
    alpha_se = np.nan
    if alpha is None:
        alpha, alpha_se = _index(image, side, slope, counts, squares)
    if alpha > _HIGHEST_INDEX:
        raise WarpkrigeError(
            f"With a fractal index of {alpha:.1f} the image is too smooth for second differences. "
            "Use `method: auto`."
        )
    held = counts > 0
    smoother, means = Smoother(places[held], counts[held]), squares[held] / counts[held, np.newaxis]
    if bandwidth is None:
        logarithms = np.log(np.maximum(means, 1e-3 * np.median(means)))
        bandwidth = smoother.choose_bandwidth(logarithms, linear=False)
    nodes = mesh(*nodes_for(image.bounds, bandwidth)).reshape(-1, 2)
    lengths = smoother.mean(means, nodes, bandwidth) / (coefficient * _mean_square(alpha))
    mu, log_scale = _from_lengths(
        lengths ** (2 / alpha), image.spacing[0], slope * image.spacing[1]
    )
    # Rough: a kernel covers 4 pi b² pixels, whose squares are correlated.
    seen = alpha**2 * np.pi * (bandwidth / image.pixel) ** 2 * np.diag([1.0, 0.3, 0.3])
    return LocalDilatations(
        "quadratic_variation",
        image.bounds,
        image.pixel,
        nodes,
        stretch_of(mu, log_scale),
        np.broadcast_to(seen, (len(nodes), 3, 3)),
        alpha,
        alpha_se,
        bandwidth=bandwidth,
    )


def project_on_disk(local: LocalDilatations) -> Deformation:
    """The map of their equation 23."""
    x, y = np.unique(local.centres[:, 0]), np.unique(local.centres[:, 1])
    mu, log_scale = dilatation_of_stretch(local.stretch.reshape(len(y), len(x), 3))
    return map_from_dilatation(x, y, mu, log_scale, bergman=True)


def _mean_square(alpha: float) -> float:
    """That of a second difference at lag 1 under G_alpha: the constant in their equation 2."""
    return 8 * np.log(2) if alpha == 2 else abs(8 - 2 ** (alpha + 1))


def _smoother_diagonal(values: Floats) -> int:
    """The slope, 1 or -1, of the diagonal that the map stretches less.

    The paper always takes the rising one. If that is the longer, the three lengths make a flat
    triangle, whose area is lost in their noise.
    """
    rising, falling = (
        np.nansum(np.abs(rows[2:, 2:] + rows[:-2, :-2] - 2 * rows[1:-1, 1:-1]))
        for rows in (values, values[::-1])
    )
    return 1 if rising <= falling else -1


def _cell_variations(
    image: Image, side: int, slope: int, lag: int
) -> tuple[Floats, Floats, Floats]:
    """On a grid of cells: how many pixels have all three differences, their squares and centre."""
    values = image.values
    height, width = values.shape
    middle = values[lag:-lag, lag:-lag]
    starts = [np.arange(0, size, side) - lag for size in values.shape]
    rows, columns = (
        np.clip(at, 0, size - 1) for at, size in zip(starts, middle.shape, strict=True)
    )

    def moved(i: int, j: int) -> Floats:
        return values[lag + j : height - lag + j, lag + i : width - lag + i]

    def summed(array: Floats) -> Floats:
        return np.add.reduceat(np.add.reduceat(np.where(known, array, 0.0), rows), columns, axis=1)

    steps = lag * np.array([(1, 0), (0, 1), (1, slope)])
    differences = [moved(i, j) + moved(-i, -j) - 2 * middle for i, j in steps]
    known = np.isfinite(sum(differences))
    counts = summed(np.ones(1))
    squares = np.stack([summed(difference**2) for difference in differences], axis=-1)
    places = np.stack([summed(image.x[lag:-lag]), summed(image.y[lag:-lag, np.newaxis])], axis=-1)
    if lag == 1 and counts.sum() < 200:
        raise WarpkrigeError(
            "The masked pixels are so scattered that few others have all their neighbours. "
            "Use `method: local_likelihood`, which needs no grid."
        )
    return counts, squares, places / np.maximum(counts, 1)[..., np.newaxis]


def _index(
    image: Image, side: int, slope: int, counts: Floats, squares: Floats
) -> tuple[float, float]:
    """The index and its standard error, from how the variations grow when the lag doubles."""
    lagged = [(counts, squares), *(_cell_variations(image, side, slope, lag)[:2] for lag in (2, 4))]
    means = np.stack([total.sum(axis=-1) / np.maximum(count, 1) for count, total in lagged])
    weights = np.min([count for count, _ in lagged], axis=0)
    # Each cell is measured against its surroundings, or the roughest part would decide alone.
    around = uniform_filter(weights * means[0], 5) / np.maximum(uniform_filter(weights, 5), 1e-9)
    shares = weights * means / np.maximum(around, 1e-300)
    if np.count_nonzero(weights) < 9:
        raise WarpkrigeError("Too little of the image is unmasked to find its index. Set `alpha`.")
    totals = shares.sum(axis=(1, 2))
    indices = np.log2(totals[1:] / totals[:-1])
    influence = np.diff(shares / totals[:, np.newaxis, np.newaxis], axis=0) / np.log(2)
    # Neighbouring cells are correlated, so the variance comes from sums over 3 x 3 of them.
    influence = 3 * uniform_filter(
        np.pad(influence, [(0, 0), (1, 1), (1, 1)]), (1, 3, 3), mode="constant"
    )
    alpha, alpha_se = float(indices[0]), float(np.linalg.norm(influence[0]))
    if alpha < 2 * INDEX_RANGE[0]:
        raise WarpkrigeError(
            "From pixel to pixel the image is close to white noise, for which "
            "`quadratic_variation` makes no allowance. Use `method: auto`."
        )
    check_index(alpha, alpha_se)
    if abs(indices[1] - alpha) > max(0.05, 4 * np.linalg.norm(influence[1] - influence[0])):
        warn(
            f"The fractal index is {alpha:.2f} between lags of 1 and 2 pixels, but "
            f"{indices[1]:.2f} between 2 and 4. The image is noisy or blurred, which biases "
            "`quadratic_variation`. `method: auto` allows for both."
        )
    return alpha, alpha_se


def _from_lengths(squares: Floats, width: float, height: float) -> tuple[Complexes, Floats]:
    """mu and tau from the squared lengths of a pixel's sides and diagonal after the map.

    The `height` is negative for the falling diagonal.
    """
    a, c = squares[:, 0] / width**2, squares[:, 1] / height**2
    b = (squares[:, 2] - squares[:, 0] - squares[:, 1]) / (width * height)
    # Three noisy lengths need not make a triangle.
    widest = 2 * np.sqrt(a * c) * np.tanh(2 * MAX_SHEAR)
    if (broken := np.abs(b) > widest).mean() > 0.01:
        warn(
            f"In {broken.mean():.0%} of the image the three directions fit no ellipse, and the "
            "dilatation was cut back. Raise `bandwidth`, or use `method: auto`."
        )
    b = np.clip(b, -widest, widest)
    total = np.sqrt(4 * a * c - b * b) + a + c
    return (a - c + 1j * b) / total, np.log(total / 4) / 2
