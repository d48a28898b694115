"""A field with a Gaussian covariance at any points, from a lattice that is never stored."""

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.compiling import compiled

# In standard deviations of the smoothing kernel. At this spacing the variance ripples by 1e-3,
# and the kernel is cut where it has fallen to 3e-10, which differentiable fields need.
_SPACING = 1.1
_TAPS = 12


@compiled(fastmath=True)
def add_octave(
    values: Floats, points: Floats, width: float, sd: float, key: np.uint64, quantiles: Floats
) -> None:
    """Add to `values` a field with covariance sd² exp(-t² / (2 width²)).

    A node's noise is the one of 2**14 normal `quantiles` that a hash of `key` and its place picks.
    """
    per_length = np.sqrt(2.0) / (_SPACING * width)
    factor = sd * _SPACING / np.sqrt(np.pi)
    decay = np.exp(-(_SPACING**2))
    noise, weights = np.empty((_TAPS, _TAPS)), np.empty((2, _TAPS))
    held_column = held_row = np.int64(np.iinfo(np.int64).max)
    for index in range(len(values)):
        u, v = points[index, 0] * per_length, points[index, 1] * per_length
        column, row = np.int64(np.floor(u)), np.int64(np.floor(v))
        if column != held_column or row != held_row:
            held_column, held_row = column, row
            for j in range(_TAPS):
                start = key + np.uint64(row + j) * np.uint64(0xD1B54A32D192ED03)
                for i in range(_TAPS):
                    bits = start + np.uint64(column + i) * np.uint64(0x9E3779B97F4A7C15)
                    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                    noise[j, i] = quantiles[bits >> np.uint64(50)]
        for axis in range(2):
            offset = (v - row if axis else u - column) + _TAPS // 2 - 1
            weight = np.exp(-0.5 * (_SPACING * offset) ** 2)
            ratio = np.exp(_SPACING**2 * (offset - 0.5))
            for i in range(_TAPS):
                weights[axis, i] = weight
                weight *= ratio
                ratio *= decay
        total = 0.0
        for j in range(_TAPS):
            line = 0.0
            for i in range(_TAPS):
                line += weights[0, i] * noise[j, i]
            total += weights[1, j] * line
        values[index] += factor * total
