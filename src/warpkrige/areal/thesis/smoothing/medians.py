"""Running and moving medians (Mockus 1994, section 5.4.3). Values are (time, region)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from warpkrige.areal.thesis.smoothing.tables import neighbours_for, require_time_order, series_of
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.core.geometry.adjacency import within_steps

_OVER = ("time", "space", "space_time")
_GATHERED = 4_000_000
"""The most values that are sorted at once."""
_WIDEST_FILL = 6


def median_of(values: Floats, axis: int = -1) -> Floats:
    """The median of the finite values along an axis; NaN, without a warning, if there is none."""
    ordered = np.sort(values, axis=axis)
    count = np.isfinite(ordered).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, k // 2, axis) for k in ((count - 1).clip(0), count))
    return np.squeeze(low + high, axis) / 2


def running_median(values: Floats, size: int) -> Floats:
    """Each region's median over the periods at most `size` away, gaps left out.

    >>> running_median(np.array([[1.0], [9.0], [2.0], [np.nan]]), 1).ravel().tolist()
    [5.0, 2.0, 5.5, 2.0]
    """
    count = np.shape(values)[1]
    return moving_median(values, sparse.csr_array((count, count), dtype=bool), size, "time")


def moving_median(
    values: ArrayLike,
    adjacent: sparse.csr_array | ArrayLike,
    size: int = 1,
    over: str = "space_time",
) -> Floats:
    """The median of the reported values a few steps away (Mockus 1994, section 5.4.3).

    Args:
        values: An array, a DataFrame or a DataArray on (time, region). NaN, NA and masked values
            are gaps.
        adjacent: Which regions are neighbours, as `adjacency` gives it. If that was given a
            GeoSeries or a GeoDataFrame, labelled columns find their regions by label.
        size: The most steps. A value's own place is among those within reach.
        over: What a step does: cross a border ("space"), go to the next or the last period
            ("time"), or either ("space_time").

    Returns:
        A (time, region) array in the order of `values`; NaN where nothing is within reach.

    Example:
        >>> import numpy as np
        >>> import shapely
        >>> import warpkrige as wk
        >>> row = wk.adjacency(shapely.box([0, 1, 2], 0, [1, 2, 3], 1))
        >>> wk.moving_median([[1.0, 9.0, 2.0], [3.0, np.nan, 5.0]], row, over="space").tolist()
        [[5.0, 2.0, 5.5], [3.0, 4.0, 5.0]]
    """
    if over != "space":
        require_time_order(values, "values")
    series, (matrix, absent) = series_of(values, "values"), neighbours_for(adjacent, values)
    padded = np.pad(series, [(0, 0), (0, absent)], constant_values=np.nan) if absent else series
    medians = _medians(padded, matrix, size, over, np.ones(padded.shape, dtype=bool))
    return medians[:, : series.shape[1]]


def fill_gaps(
    values: Floats, adjacent: sparse.csr_array, size: int = 1, over: str = "space_time"
) -> Floats:
    """The values, with each gap filled by the narrowest moving median that holds a report.

    The search starts at `size`. Past six steps the period's median stands in, so only a period
    in which nothing was reported can stay NaN.
    """
    values = np.asarray(values, dtype=float)
    filled = values.copy()
    for steps in range(size, max(size, _WIDEST_FILL) + 1):
        gaps = np.isnan(filled)
        if gaps.any():
            filled[gaps] = _medians(values, adjacent, steps, over, gaps)[gaps]
    return np.where(np.isnan(filled), median_of(values)[:, None], filled)


def _medians(
    values: Floats, adjacent: sparse.csr_array, size: int, over: str, wanted: Bools
) -> Floats:
    if over not in _OVER:
        raise WarpkrigeError(f"Medians cannot move over '{over}'. {suggestion(over, _OVER)}")
    if values.ndim != 2 or values.shape[1] != adjacent.shape[0]:
        raise WarpkrigeError(
            f"There are {adjacent.shape[0]} regions, but the values have shape {values.shape}. "
            "Give them as (time, region)."
        )
    if not isinstance(size, int | np.integer) or size < 0:
        raise WarpkrigeError(f"The size of a moving median is {size}: give 0 or more whole steps.")
    lags = [0] if over == "space" else range(-size, size + 1)
    steps = [0 if over == "time" else size - abs(lag) for lag in lags]
    reach = {k: within_steps(adjacent, k) for k in set(steps)}
    # Column `lag * n + region` is that value's offset in the flattened, padded series.
    window = sparse.csr_array(sparse.hstack([reach[k] for k in steps]))
    flat = np.pad(values, ((-lags[0], -lags[0]), (0, 0)), constant_values=np.nan).ravel()

    result = np.full(values.shape, np.nan)
    period, region = np.nonzero(wanted)
    widths = np.diff(window.indptr)[region]
    for width in np.unique(widths):
        cells = np.flatnonzero(widths == width)
        for chunk in np.array_split(cells, -(-len(cells) * width // _GATHERED)):
            offsets = window.indices[window.indptr[region[chunk], None] + np.arange(width)]
            gathered = flat[period[chunk, None] * values.shape[1] + offsets]
            result[period[chunk], region[chunk]] = median_of(gathered)
    return result
