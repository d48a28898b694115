"""Error and interval coverage of predictions."""

import numpy as np
from scipy.special import ndtr

from warpkrige.core.arrays import Floats
from warpkrige.core.transforms import Transform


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


def crps(observed: Floats, eta: Floats, variance: Floats, scale: Transform | None = None) -> float:
    """The mean continuous ranked probability score of predictions that are normal on a `scale`.

    It is twice the pinball loss over all quantiles, and the absolute error if there is no spread.
    """
    known = np.isfinite(observed + eta + variance)
    if not known.any():
        return float("nan")
    observed, eta, sd = observed[known], eta[known], np.sqrt(variance[known])
    if scale is None or scale.is_linear:
        z = np.clip((observed - eta) / (sd + 1e-150), -30, 30)
        spread = sd * (np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - 1 / np.sqrt(np.pi))
        return float(np.mean((observed - eta) * (2 * ndtr(z) - 1) + spread))
    nodes = np.linspace(-4, 4, 41)
    misses = (observed - scale.inverse(eta + node * sd) for node in nodes)
    losses = [np.mean(m * (ndtr(node) - (m < 0))) for node, m in zip(nodes, misses, strict=True)]
    return float(2 * np.average(losses, weights=np.exp(-(nodes**2) / 2)))
