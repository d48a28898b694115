"""Sums of weighted squared distances by panels of t = log(r²), and their integrals in t."""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.polynomial import Legendre, Polynomial

from warpkrige.core.arrays import Floats, Ints
from warpkrige.kernels.distances import TERMS
from warpkrige.kernels.intrinsics import POWERS, add_powers, bits_of, float_of, inner_loop

COPIES = 4
"""Successive pairs go to separate copies of the sums, so that none waits for the last."""

# _PROJECTION[m, j] turns sums of powers into the coefficient of Legendre polynomial j in their m-th
# integral from above.
_PROJECTION = np.zeros((3, TERMS, POWERS))
for _m in range(3):
    for _j in range(TERMS):
        _series = Legendre.basis(_j).convert(kind=Polynomial).integ(_m, lbnd=-1).coef
        _PROJECTION[_m, _j, : len(_series)] = (_j + 0.5) * _series.astype(float)


@njit(inline="always")
def fast_log(s: float) -> float:
    """The logarithm of a positive number, in operations that vectorise."""
    bits = bits_of(s)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    mantissa = float_of(bits - (exponent << 52))
    z = (mantissa - 1) / (mantissa + 1)
    q = z * z
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series))))
    return exponent * 0.6931471805599453 + 2 * z * series


@inner_loop
def sum_queue(
    squares: Floats,
    weights: Floats,
    panels: Ints,
    count: int,
    sums: Floats,
    contours: int,
    least: float,
    width: float,
    base: int,
) -> tuple[int, int]:
    """Add the waiting pairs to the sums of powers. Gives the lowest and highest panel met."""
    low, high, per_width = 1 << 30, -1, 1 / width
    if contours < 2:
        for i in range(count):
            weights[i] /= max(squares[i], least)
    for i in range(count):
        t = fast_log(max(squares[i], least)) * per_width
        whole = np.floor(t)
        panel = int(whole) - base
        squares[i], panels[i] = 2 * (t - whole) - 1, panel
        low, high = min(low, panel), max(high, panel)
    for i in range(count):
        add_powers(sums, (panels[i] * COPIES + (i & (COPIES - 1))) * POWERS, weights[i], squares[i])
    return low, high


@inner_loop
def integrate(sums: Floats, low: int, high: int, contours: int, width: float, out: Floats) -> float:
    """Empty the sums into Legendre coefficients, from the top down. Gives the density below."""
    half = width / 2
    scale = half / 4 if contours == 2 else 1.0 if contours == 1 else 1 / half
    level = slope = 0.0
    for panel in range(high, low - 1, -1):
        at = panel * COPIES * POWERS
        for k in range(POWERS, COPIES * POWERS):
            sums[at + k % POWERS] += sums[at + k]
        for j in range(TERMS):
            value = 0.0
            for k in range(POWERS):
                value += _PROJECTION[contours, j, k] * sums[at + k]
            out[panel - low, j] = scale * value
        out[panel - low, 0] += scale * (level + slope)
        out[panel - low, 1] -= scale * slope
        if contours == 2:
            level, slope = level + 2 * slope + sums[at] + sums[at + 1], slope + sums[at]
        elif contours == 1:
            level += sums[at]
        for k in range(COPIES * POWERS):
            sums[at + k] = 0.0
    return scale * level
