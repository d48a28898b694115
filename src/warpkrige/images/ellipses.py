"""The three numbers of a derivative that isotropy lets one see, in the forms that the methods use.

A derivative is a rotation after the symmetric matrix exp([[s + p, q], [q, s - p]]). Its *stretch*
is (s, p, q): s is the logarithm of Anderes and Stein's scale phi, and the *shear* p + iq points as
the complex dilatation mu does, with |mu| = tanh|p + iq|. Unlike mu, a shear can be any number.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from warpkrige.core.arrays import Floats

Complexes = NDArray[np.complexfloating[Any, Any]]

MAX_SHEAR = 1.8
"""An ellipse 37 times as long as it is wide. No pixel grid resolves a thinner one."""


def as_complex(pairs: Floats) -> Complexes:
    """x + iy from the last two numbers along the last axis."""
    return pairs[..., -2] + 1j * pairs[..., -1]


def as_pairs(numbers: Complexes) -> Floats:
    """The inverse of `as_complex`."""
    return np.stack([numbers.real, numbers.imag], axis=-1)


def mu_of_shear(shear: Complexes) -> Complexes:
    size = np.maximum(np.abs(shear), 1e-12)
    return shear * (np.tanh(size) / size)


def shear_of_mu(mu: Complexes) -> Complexes:
    size = np.maximum(np.abs(mu), 1e-12)
    return mu * (np.arctanh(np.minimum(size, 1 - 1e-12)) / size)


def limited(stretch: Floats) -> Floats:
    """`stretch` with no shear beyond `MAX_SHEAR`."""
    result = stretch.copy()
    result[..., 1:] /= np.maximum(np.abs(as_complex(stretch)) / MAX_SHEAR, 1)[..., np.newaxis]
    return result


def wirtinger(derivative: Floats) -> tuple[Complexes, Complexes]:
    """The derivatives of f by z and by its conjugate, from (..., 2, 2) matrices."""
    along_x, along_y = as_complex(derivative[..., 0]), as_complex(derivative[..., 1])
    return 0.5 * along_x - 0.5j * along_y, 0.5 * along_x + 0.5j * along_y


def dilatation_of(derivative: Floats) -> tuple[Complexes, Floats]:
    """mu and the log-scale tau of (..., 2, 2) matrices: Anderes and Chatterjee's (14) and (15)."""
    by_z, by_conjugate = wirtinger(derivative)
    return by_conjugate / by_z, np.log(np.abs(by_z))


def stretch_of(mu: Complexes, log_scale: Floats) -> Floats:
    """The stretch, on a last axis, that has dilatation `mu` and log-scale tau."""
    shear = shear_of_mu(mu)
    return np.stack([log_scale + np.log1p(-(np.abs(mu) ** 2)) / 2, shear.real, shear.imag], -1)


def dilatation_of_stretch(stretch: Floats) -> tuple[Complexes, Floats]:
    """The inverse of `stretch_of`."""
    shear = as_complex(stretch)
    return mu_of_shear(shear), stretch[..., 0] + np.log(np.cosh(np.abs(shear)))


def squared_lengths(shear: Complexes, lags: Complexes) -> tuple[Floats, Floats, Floats]:
    """|exp(shear) h|² on (shear, lag h), and its derivatives by p and by q."""
    size = np.maximum(np.abs(shear), 1e-6)
    p, q = shear.real, shear.imag
    ratio = np.sinh(2 * size) / size
    slope = (2 * np.cosh(2 * size) - ratio) / size**2
    terms = np.stack([np.abs(lags) ** 2, (lags**2).real, (lags**2).imag])
    return (
        np.stack([np.cosh(2 * size), ratio * p, ratio * q], axis=-1) @ terms,
        np.stack([2 * ratio * p, ratio + slope * p * p, slope * p * q], axis=-1) @ terms,
        np.stack([2 * ratio * q, slope * p * q, ratio + slope * q * q], axis=-1) @ terms,
    )
