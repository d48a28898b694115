"""Means over squares of pixels, for a raster that has more of them than a study needs."""

import numpy as np

from warpkrige.core.arrays import Floats


def side_for(shape: tuple[int, int], most: float) -> int:
    """The side of the squares that leave about `most` pixels, and at least two each way."""
    return max(min(int(np.ceil(np.sqrt(shape[0] * shape[1] / most))), min(shape) // 2), 1)


def square_means(values: Floats, side: int) -> Floats:
    """The mean of what is known in each square of the last two axes."""
    if side == 1:
        return values
    known = square_sums(np.isfinite(values), side)
    return square_sums(np.nan_to_num(values), side) / np.where(known > 0, known, np.nan)


def square_sums(values: np.ndarray, side: int) -> Floats:
    """The sum over each square of the last two axes."""
    rows, columns = (np.arange(0, size, side) for size in values.shape[-2:])
    return np.add.reduceat(np.add.reduceat(values, columns, axis=-1, dtype=float), rows, axis=-2)


def square_centres(fine: Floats, side: int) -> Floats:
    """The centres of the squares along one axis."""
    return fine if side == 1 else fine[::side] + (side - 1) / 2 * (fine[1] - fine[0])
