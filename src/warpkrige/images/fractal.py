"""The generalised covariance G_alpha of Anderes and Stein's equation 2, seen through a stretch."""

import numpy as np
from scipy.special import digamma, gamma

from warpkrige.core.arrays import Floats
from warpkrige.images.ellipses import Complexes, as_complex, squared_lengths

INDEX_RANGE = (0.05, 5.5)
_CLEARANCE = 5e-4


def fractal_covariance(local: Floats, alpha: float, lags: Complexes, degree: int) -> Floats:
    """The covariance at `lags`, and its derivatives by p, q and alpha, on (4, cell, lag).

    Each row of `local` is a cell's (level, p, q). The spectral density is 4 pi exp(level) at one
    radian per unit of lag, whatever alpha is, so the family passes smoothly through the even
    indices. It holds for contrasts that remove polynomials of `degree`, if alpha < 2 degree + 2.
    """
    nu = _off_integers(alpha / 2)
    squares, by_p, by_q = squared_lengths(as_complex(local), lags)
    origin = lags == 0
    squares[:, origin] = 1.0
    logarithm = np.log(squares)
    power = np.exp(nu * logarithm)
    power[:, origin] = 0.0
    # Contrasts do not see this polynomial. Taking it out cancels the pole of gamma at even alpha.
    order = min(max(round(nu), 1), degree)
    polynomial = squares if order == 1 else squares**order
    result = np.empty((4, *squares.shape))
    np.subtract(power, polynomial, out=result[0])
    result[0][:, origin] = 0.0
    slope = (nu * power - order * polynomial) / squares
    np.multiply(slope, by_p, out=result[1])
    np.multiply(slope, by_q, out=result[2])
    np.multiply(power, logarithm / 2, out=result[3])
    result[3] -= (digamma(-nu) + digamma(1 + nu) + np.log(4)) / 2 * result[0]
    result *= _constant(nu) * np.exp(local[:, :1])
    return result


def log_phi(level: Floats, alpha: float, coefficient: float) -> Floats:
    """The logarithm of the scale at which coefficient * G_alpha has this `level`."""
    nu = _off_integers(alpha / 2)
    # At an even index G_alpha is t^alpha log t, the derivative of the power by alpha.
    factor = 2 * _CLEARANCE if (alpha / 2).is_integer() else 1.0
    return (level + np.log(abs(_constant(nu)) * factor / coefficient)) / alpha


def _constant(nu: float) -> float:
    return float(gamma(-nu) / (4**nu * gamma(1 + nu)))


def _off_integers(nu: float) -> float:
    return nu if abs(nu - round(nu)) >= _CLEARANCE else round(nu) + _CLEARANCE
