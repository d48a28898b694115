"""The scale on which rates are modelled (Mockus 1994, equation 5.2)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn

_KEEPS_ZEROS = 0.5
"""From this exponent up, zero is an ordinary value."""


@dataclass(frozen=True)
class Transform:
    """``(value ** exponent - 1) / exponent``, which at exponent 0 is the logarithm.

    That is the thesis's power, shifted and stretched; kriging does not notice either. Without an
    exponent, values stay as they are.
    """

    exponent: float | None = None

    def __post_init__(self) -> None:
        if self.exponent is not None and not 0 <= self.exponent <= 1:
            raise WarpkrigeError(f"The exponent must lie between 0 and 1, not {self.exponent}.")

    def __call__(self, values: Floats) -> Floats:
        if self.exponent is None:
            return values
        with np.errstate(divide="ignore"):
            logs = np.log(values)
        return np.expm1(self.exponent * logs) / self.exponent if self.exponent else logs

    def inverse(self, working: Floats) -> Floats:
        if self.exponent is None:
            return working
        if not self.exponent:
            return np.exp(working)
        return np.maximum(1 + self.exponent * working, 0.0) ** (1 / self.exponent)

    def slope(self, values: Floats) -> Floats:
        return np.ones_like(values) if self.exponent is None else values ** (self.exponent - 1)

    def error(self, mean: Floats, deviation: Floats) -> Floats:
        """The root mean square of ``inverse(Y) - inverse(mean)``, for a normal Y."""
        if self.exponent is None:
            return deviation
        if not self.exponent:
            return np.exp(mean) * np.sqrt(
                np.expm1(2 * deviation**2) - 2 * np.expm1(deviation**2 / 2)
            )
        middle = self.inverse(mean)
        squares = np.zeros_like(middle)
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(16), strict=True):
            squares += weight * (self.inverse(mean + node * deviation) - middle) ** 2
        return np.sqrt(squares / np.sqrt(2 * np.pi))

    def of_counts(self, count: Floats, exposure: Floats, per: float) -> Floats:
        """The transformed (time, region) rates, taken as exact.

        Under the logarithm or a small power, no case counts as half a case. The thesis's power
        alone sends zero to 0 and every other rate to about 0.9, and the zeros then rule the fit.
        """
        if self.exponent is not None and self.exponent < _KEEPS_ZEROS:
            count = np.where(count == 0, 0.5, count)
        return self(per * count / np.where(exposure > 0, exposure, np.nan))

    def of_noisy_counts(self, count: Floats, exposure: Floats, per: float) -> tuple[Floats, Floats]:
        """The working values of a Poisson model for (time, region) counts, and their variances.

        The transform is linearised about a first guess at each mean. A large count then gives its
        own transformed rate, and a zero says that the rate is lower, as firmly as cases were to be
        expected. Half a case in its place would give every small region a high rate.
        """
        one_case = per / np.where(np.isfinite(count) & (exposure > 0), exposure, np.nan)
        seen = np.isfinite(one_case)
        cases = np.maximum(np.sum(count, axis=1, where=seen, keepdims=True), 0.5)
        exposed = np.sum(1 / one_case, axis=1, where=seen, keepdims=True)
        usual = cases / np.where(exposed > 0, exposed, np.nan)
        if self.exponent is None:
            # A region's own count would call its low rates precise, and pull the map down.
            return count * one_case, one_case * usual
        # The posterior mode, if log rates lie about the period's with a variance of 1.
        guess = wrightomega(count + np.log(usual / one_case)) * one_case
        slope = self.slope(guess)
        return self(guess) + slope * (count * one_case - guess), slope**2 * guess * one_case

    def of_values(self, values: Floats, standard_error: Floats | None) -> tuple[Floats, Floats]:
        """The transformed values, and the variances of their sampling errors."""
        lifted = values
        if self.exponent is not None:
            if np.any(values < 0) or not np.any(values > 0):
                raise WarpkrigeError(
                    f"The least value is {np.nanmin(values):g} and the greatest "
                    f"{np.nanmax(values):g}, but a logarithm or a power needs positive ones. Set "
                    "`transform` to none."
                )
            least = values[values > 0].min() / 2
            lifted = np.where(values == 0, least, values)
            if self.exponent < _KEEPS_ZEROS and (zeros := np.sum(values == 0)):
                warn(
                    f"{zeros} value(s) are zero, and count as {least:.3g} under the transform: "
                    "half the least positive value. If they are rates, give count and population."
                )
                values = lifted
        error = 0.0 if standard_error is None else np.nan_to_num(standard_error)
        return self(values), (error * self.slope(lifted)) ** 2
