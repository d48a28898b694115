"""Values predicted from the others, in closed form.

With P the precision, the errors of the values B that are left out are ``P_BB⁻¹ (P y)_B``, and
their covariance is ``P_BB⁻¹``.
"""

from typing import NamedTuple

import numpy as np

from warpkrige.core.arrays import Floats


class Moments(NamedTuple):
    """A predictive mean and variance.

    Attributes:
        mean, variance: Arrays on (time, target).

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> mean, variance = wk.Kriging(np.eye(1), [2.0]).predict(np.array([[0.5]]), 1.0)
        >>> mean.item(), variance.item()
        (1.0, 0.75)
    """

    mean: Floats
    variance: Floats


def left_out(precision: Floats, duals: Floats, together: bool = False) -> Moments:
    """The errors and their variances, from ``(P y)_B`` and P_BB.

    Unless the values are left out `together`, `precision` is P's diagonal alone. One without
    precision cannot be predicted, and gives NaN.
    """
    if together:
        covariance = np.linalg.inv(precision)
        return Moments(covariance @ duals, np.diag(covariance))
    variance = 1 / np.where(precision > 0, precision, np.nan)
    return Moments(duals * variance, variance)
