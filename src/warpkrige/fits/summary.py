"""From a normal distribution on the Gaussian scale to a prediction in the data's units."""

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.prediction import Prediction
from warpkrige.core.transforms import Transform


def summarised(
    scale: Transform,
    eta: Floats,
    variance: Floats | float,
    threshold: float | None = None,
    limits: tuple[float, float] = (-np.inf, np.inf),
    by_median: bool = False,
) -> Prediction:
    """The estimate is the mean, or `by_median` the median, and `sd` the error about it."""
    least, most = limits
    variance = np.where(np.isnan(eta), np.nan, variance)
    mean, median = scale.mean(eta, variance), scale.inverse(eta)
    sd = scale.error(eta, variance, median if by_median else mean)
    found = {"estimate": median, "mean": mean} if by_median else {"estimate": mean}
    if not (by_median or scale.is_linear):
        found["median"] = median
    found["lower"], found["upper"] = scale.interval(eta, variance)
    if np.isfinite([least, most]).any():
        found = {name: array.clip(least, most) for name, array in found.items()}
    if threshold is not None:
        chance = scale.exceedance(eta, variance, threshold)
        found["exceedance"] = np.maximum(chance * (threshold < most), threshold < least)
    return Prediction(sd=np.minimum(sd, most), **found, layout=None)
