"""Error and interval coverage of predictions."""

import numpy as np

from warpkrige.core.arrays import Floats


def scores(
    observed: Floats, estimate: Floats, lower: Floats, upper: Floats, weights: Floats | None = None
) -> dict[str, float]:
    """``rmse``, ``mae``, ``bias`` and ``coverage`` over the entries that are known in both.

    ``weights`` apply to the errors. Coverage is the plain share of intervals that hold the
    observed value, since every interval makes the same promise. With nothing to compare,
    all four are NaN.
    """
    weight = np.broadcast_to(1.0 if weights is None else weights, observed.shape)
    known = np.isfinite(observed) & np.isfinite(estimate) & (weight > 0)
    if not known.any():
        return dict.fromkeys(("rmse", "mae", "bias", "coverage"), float("nan"))
    truth, weight = observed[known], weight[known]
    error = estimate[known] - truth
    rounding = 1e-9 * np.abs(truth)
    covered = (lower[known] - rounding <= truth) & (truth <= upper[known] + rounding)
    bounded = np.isfinite(lower[known]) & np.isfinite(upper[known])
    return {
        "rmse": float(np.sqrt(np.average(error**2, weights=weight))),
        "mae": float(np.average(np.abs(error), weights=weight)),
        "bias": float(np.average(error, weights=weight)),
        "coverage": float(covered[bounded].mean()) if bounded.any() else float("nan"),
    }
