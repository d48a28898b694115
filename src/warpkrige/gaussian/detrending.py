"""Each period's trend by ordinary least squares (Mockus 1994, section 4.3)."""

import numpy as np

from warpkrige.core.arrays import Bools, Floats


def trend_bases(drift: Floats, seen: Bools) -> Floats:
    """For each period, an orthonormal (n, p) basis of the drift on the regions that reported."""
    if not drift.shape[1]:
        return np.empty((*seen.shape, 0))
    left, singular, _ = np.linalg.svd(seen[:, :, None] * drift, full_matrices=False)
    return left * (singular > 1e-7 * singular[:, :1])[:, None, :] * seen[:, :, None]


def detrended(values: Floats, drift: Floats) -> Floats:
    """(time, n) values less each period's least-squares trend, as in the thesis's equation 5.3."""
    seen = np.isfinite(values)
    bases = trend_bases(drift, seen)
    along = np.einsum("tnp,tn->tp", bases, np.where(seen, values, 0.0))
    return values - np.einsum("tnp,tp->tn", bases, along)
