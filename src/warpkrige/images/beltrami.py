"""A quasiconformal map with a given dilatation, by a direct solve of Beltrami's equation."""

import numpy as np
from scipy import fft

from warpkrige.core.arrays import Floats
from warpkrige.images.ellipses import MAX_SHEAR, Complexes, mu_of_shear, shear_of_mu


def solve_beltrami(x: Floats, y: Floats, mu: Complexes) -> tuple[Complexes, Complexes]:
    """A map f with dilatation `mu` on an even grid (y, x), and its derivative by z.

    The dilatation is continued smoothly to a torus, where the solution is one to one and needs no
    boundary condition. With S the Beurling transform, which is a product after an FFT, f's
    derivative by the conjugate of z solves h = mu (1 + S h), a contraction as |mu| < 1. This takes
    the place of the flow of Poisson solves in section 5 of Anderes and Stein.
    """
    periodic, inside = _continued(mu)
    along_y, along_x = (
        2 * np.pi * fft.fftfreq(size, axis[1] - axis[0])
        for size, axis in zip(periodic.shape, (y, x), strict=True)
    )
    waves = along_x + 1j * along_y[:, np.newaxis]
    inverse = np.divide(1, waves, out=np.zeros_like(waves), where=waves != 0)
    beurling, by_conjugate = waves.conj() * inverse, periodic
    for _ in range(2000):
        by_z = 1 + fft.ifft2(beurling * fft.fft2(by_conjugate))
        previous, by_conjugate = by_conjugate, periodic * by_z
        if np.abs(by_conjugate - previous).max() < 1e-7:
            break
    z = (x - x.mean()) + 1j * (y - y.mean())[:, np.newaxis]
    ripple = fft.ifft2(-2j * inverse * fft.fft2(by_conjugate))
    return z + by_conjugate.mean() * z.conj() + ripple[inside], by_z[inside]


def _continued(mu: Complexes) -> tuple[Complexes, tuple[slice, ...]]:
    """`mu` with a margin in which it keeps its slope and then fades to its mean; and its place."""
    shear = shear_of_mu(mu)
    margins = [divmod(fft.next_fast_len(size * 3 // 2) - size, 2) for size in mu.shape]
    widths = [(half, half + odd) for half, odd in margins]
    wide = np.pad(shear - shear.mean(), widths, mode="reflect", reflect_type="odd")
    fade_y, fade_x = (
        np.sin(np.pi / 2 * np.pad(np.ones(size), width, mode="linear_ramp")) ** 2
        for size, width in zip(mu.shape, widths, strict=True)
    )
    wide = shear.mean() + wide * np.outer(fade_y, fade_x)
    wide /= np.maximum(np.abs(wide) / max(MAX_SHEAR, np.abs(shear).max()), 1)
    inside = (slice(low, low + size) for (low, _), size in zip(widths, mu.shape, strict=True))
    return mu_of_shear(wide), tuple(inside)
