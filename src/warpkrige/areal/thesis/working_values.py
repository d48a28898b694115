"""Reports as values on the Gaussian scale, with the variances of their sampling errors."""

import numpy as np
from scipy.special import wrightomega

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.transforms import Transform


def of_counts(transform: Transform, count: Floats, exposure: Floats, per: float) -> Floats:
    """The transformed (time, region) rates, taken as exact.

    Under the logarithm or a small power, no case counts as half a case. The thesis's power alone
    sends zero to 0 and every other rate to about 0.9, and the zeros then rule the fit.
    """
    if transform.refuses(np.zeros(1)):
        count = np.where(count == 0, 0.5, count)
    return transform(per * count / np.where(exposure > 0, exposure, np.nan))


def of_noisy_counts(
    transform: Transform, count: Floats, exposure: Floats, per: float
) -> tuple[Floats, Floats]:
    """The working values of a Poisson model for (time, region) counts, and their variances.

    The transform is linearised about a first guess at each mean. A large count then gives its own
    transformed rate, and a zero says that the rate is lower, as firmly as cases were to be
    expected. Half a case in its place would give every small region a high rate.
    """
    one_case = per / np.where(np.isfinite(count) & (exposure > 0), exposure, np.nan)
    seen = np.isfinite(one_case)
    cases = np.maximum(np.sum(count, axis=1, where=seen, keepdims=True), 0.5)
    exposed = np.sum(1 / one_case, axis=1, where=seen, keepdims=True)
    usual = cases / np.where(exposed > 0, exposed, np.nan)
    if transform.is_linear:
        # A region's own count would call its low rates precise, and pull the map down.
        return count * one_case, one_case * usual
    # The posterior mode, if log rates lie about the period's with a variance of 1.
    guess = wrightomega(count + np.log(usual / one_case)) * one_case
    slope = transform.slope(guess)
    return transform(guess) + (count * one_case - guess) / slope, guess * one_case / slope**2


def of_values(
    transform: Transform, values: Floats, standard_error: Floats | None
) -> tuple[Floats, Floats]:
    """For values other than counts. A zero that the transform refuses is lifted, with a warning."""
    lifted = values
    if transform.bottom == 0:
        if np.any(values < 0) or not np.any(values > 0):
            raise WarpkrigeError(
                f"The least value is {np.nanmin(values):g} and the greatest "
                f"{np.nanmax(values):g}, but a logarithm or a power needs positive ones. Set "
                "`transform` to none."
            )
        least = values[values > 0].min() / 2
        lifted = np.where(values == 0, least, values)
        if transform.refuses(np.zeros(1)) and (zeros := np.sum(values == 0)):
            warn(
                f"{zeros} value(s) are zero, and count as {least:.3g} under the transform: "
                "half the least positive value. If they are rates, give count and population."
            )
            values = lifted
    transform.require(values)
    error = 0.0 if standard_error is None else np.nan_to_num(standard_error)
    return transform(values), (error / transform.slope(lifted)) ** 2
