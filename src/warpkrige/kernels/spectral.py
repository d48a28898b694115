"""Kernels for estimating a spectrum in place of a covariance (Mockus, sections 2.2 and 3.8)."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import jv

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.labelled import as_floats
from warpkrige.kernels.pairs import PairKernels, require_kernels


def kernel_v(kernels: PairKernels, frequency: ArrayLike) -> Floats:
    """``V_AB(s) = ∫ W_AB(l) J0(s l) dl`` at each frequency, in radians per unit, as (..., n, n).

    It is equation 2.3's ``∫∫ exp(i s·(u - v))``, averaged over the directions of s. A field with
    the spectral density g has the covariances ``∫ g(s) V(s) 2 pi s ds`` among its integrals.

    Args:
        kernels: From `pair_kernels`, and `exact`.
        frequency: The sizes s of the frequencies, in radians per unit of length.

    Returns:
        A matrix among the supports for each frequency. At zero it holds ``|A| |B|``.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.pair_kernels([shapely.box(0, 0, 2, 1)])
        >>> wk.kernel_v(kernels, [0.0, 1.0]).round(2).ravel().tolist()
        [4.0, 3.25]
    """
    return kernel_q(kernels, frequency)


def kernel_q(
    kernels: PairKernels, frequency: ArrayLike, variance: float = 1.0, dimension: int = 2
) -> Floats:
    """``Q_AB(s) = variance ∫ W_AB(l) phi(s l) dl`` (equation 2.6), as (..., n, n).

    The covariances of the integrals are ``∫ Q dG`` for the distribution G of the frequency's size.
    phi is that of a field which is isotropic in `dimension` dimensions: J0 in 2, ``sin(x) / x`` in
    3, and in 1 the cosine that section 3.8 prints, which is no valid covariance in the plane.

    Args:
        kernels: From `pair_kernels`, and `exact`.
        frequency: The sizes s of the frequencies, in radians per unit of length.
        variance: That of the field at a point.
        dimension: That of the space in which the field is isotropic.

    Returns:
        A matrix among the supports for each frequency.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.pair_kernels([shapely.box(0, 0, 2, 1)])
        >>> wk.kernel_q(kernels, [0.0, 1.0], dimension=3).round(2).ravel().tolist()
        [4.0, 3.49]
    """
    if dimension < 1:
        raise WarpkrigeError(f"The dimension must be 1 or more, not {dimension}.")
    require_kernels(kernels).require_curves()
    frequency = np.abs(as_floats(frequency, "frequency"))
    means = [kernels.covariance(partial(_wave, dimension, s)) for s in frequency.ravel()]
    shape = (*frequency.shape, len(kernels), len(kernels))
    return variance * np.outer(kernels.masses, kernels.masses) * np.reshape(means, shape)


def _wave(dimension: int, frequency: float, distance: Floats) -> Floats:
    """The mean of a plane wave over all directions."""
    order, x = dimension / 2 - 1, np.maximum(frequency * distance, 1e-8)
    return math.gamma(order + 1) * (2 / x) ** order * jv(order, x)
