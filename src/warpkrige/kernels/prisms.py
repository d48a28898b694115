"""Regions over spans of time, as prisms (Mockus, section 3.6).

The lag between two moments drawn from two spans has a trapezium for its density, whatever the
places. So any model of distance and lag reduces to a function of distance, which kernels average.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.labelled import as_floats
from warpkrige.kernels.pairs import PairKernels, require_kernels

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_HALVINGS = 0.5 ** np.arange(1, 13)


def interval_correlation(bounds: ArrayLike, duration: float) -> Floats:
    """The mean of ``exp(-|s - t| / duration)`` over each pair of the (time, 2) spans.

    Spans may overlap or be instants. A separable model's covariance is the Kronecker product of
    this and the kernels' own.

    >>> interval_correlation([[0, 1], [1, 2]], 1.0).round(4).tolist()
    [[0.7358, 0.3996], [0.3996, 0.7358]]
    """
    start, end = _spans(bounds).T / duration
    length = end - start
    gap = np.maximum(start[:, None] - end, start - end[:, None])
    out = np.exp(-np.maximum(gap, 0)) * np.outer(_fading(length), _fading(length))
    # Overlapping spans are a lead, a common part and a tail, and those do not overlap.
    i, j = np.nonzero(gap < 0)
    low, high = np.maximum(start[i], start[j]), np.minimum(end[i], end[j])
    parts = [np.array([low - start[k], high - low, end[k] - high]) for k in (i, j)]
    shares = [
        np.where(length[k] > 0, part / np.where(length[k] > 0, length[k], 1.0), [[0], [1], [0]])
        for part, k in zip(parts, (i, j), strict=True)
    ]
    a, b = (share * _fading(part) for share, part in zip(shares, parts, strict=True))
    out[i, j] = (
        shares[0][1] * shares[1][1] * _own(high - low)
        + a[1] * (b[0] + b[2])
        + b[1] * (a[0] + a[2])
        + np.exp(low - high) * (a[0] * b[2] + a[2] * b[0])
    )
    return out


def prism_covariance(
    kernels: PairKernels, bounds: ArrayLike, model: Callable[[Floats, Floats], Floats]
) -> Floats:
    """The covariances of the means over regions and spans of time (Mockus, section 3.6).

    Args:
        kernels: Those of the regions, from `pair_kernels`.
        bounds: The start and the end of each span, as (time, 2) numbers. Spans may overlap.
        model: A function of arrays of distance and of lag, which is never negative. It need not be
            separable: the thesis's equation 3.17 is ``g(np.hypot(distance, speed * lag))``.

    Returns:
        An array on (time, region, time, region).

    Example:
        >>> import numpy as np
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.pair_kernels([shapely.box(0, 0, 1, 1)])
        >>> def model(distance, lag):
        ...     return np.exp(-distance / 2 - lag)
        >>> wk.prism_covariance(kernels, [[0, 1], [1, 2]], model)[:, 0, :, 0].round(3).tolist()
        [[0.571, 0.31], [0.31, 0.571]]
    """
    spans, kernels = _spans(bounds), require_kernels(kernels)
    out = np.empty((len(spans), len(kernels), len(spans), len(kernels)))
    known: dict[tuple[float, ...], Floats] = {}
    for s, t in zip(*np.triu_indices(len(spans)), strict=True):
        (a, b), (c, d) = spans[s], spans[t]
        key = (abs(a + b - c - d) / 2, min(b - a, d - c), max(b - a, d - c))
        if key not in known:
            known[key] = kernels.covariance(_over_lags(model, *_lag_rule(*key)))
        out[s, :, t] = out[t, :, s] = known[key]
    return out


def _over_lags(
    model: Callable[[Floats, Floats], Floats], lags: Floats, weights: Floats
) -> Callable[[Floats], Floats]:
    return lambda distance: model(distance[:, None], np.abs(lags)) @ weights


def _lag_rule(centre: float, short: float, long: float) -> tuple[Floats, Floats]:
    """A quadrature for the lag between two spans, with panels that shrink towards lag zero."""
    if long == 0:
        return np.array([centre]), np.ones(1)
    corners = centre + np.array([-long - short, short - long, long - short, long + short]) / 2
    graded = np.concatenate([[0.0], long * _HALVINGS, -long * _HALVINGS])
    cuts = np.unique(np.append(corners, np.clip(graded, corners[0], corners[-1])))
    half = np.diff(cuts)[:, None] / 2
    lags = cuts[:-1, None] + half * (_NODES + 1)
    height = np.minimum((long + short) / 2 - np.abs(lags - centre), short) if short else 1.0
    weights = (half * _WEIGHTS * height).ravel()
    return lags.ravel(), weights / weights.sum()


def _spans(bounds: ArrayLike) -> Floats:
    if getattr(bounds, "dtype", np.dtype(float)).kind in "mM":  # in the dates' own unit
        bounds = np.where(np.isnat(bounds), np.nan, np.asarray(bounds, dtype=float))
    spans = as_floats(bounds, "bounds")
    if spans.ndim != 2 or spans.shape[1] != 2 or not (spans[:, 0] <= spans[:, 1]).all():
        raise WarpkrigeError("Give each span of time as a row of two numbers: its start and end.")
    return spans


def _fading(length: Floats) -> Floats:
    """The mean of ``exp(-t)`` from 0 to `length`."""
    length = np.maximum(length, 1e-100)
    return -np.expm1(-length) / length


def _own(length: Floats) -> Floats:
    """The mean of ``exp(-|s - t|)`` within one span."""
    series = 1 - length / 3 + length**2 / 12
    return np.where(length < 1e-3, series, 2 * (1 - _fading(length)) / np.maximum(length, 1e-3))
