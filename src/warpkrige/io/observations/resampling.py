"""A quantity that changes slowly, brought from its own periods to a study's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import Times
from warpkrige.io.observations.counts import interpolated


def resampled(values: Floats, known: Times, wanted: Times, origin: str) -> Floats:
    """(time, place) `values` in the `wanted` periods; or just on (place,) if they never change.

    A period takes the mean of those within it. One that has none is interpolated, or held.
    """
    if len(known) > 1 and not _is_steady(values):
        if known.step == wanted.step == "number":
            known, wanted = _on_one_scale(known, wanted)
        elif not (known.is_dated and wanted.is_dated):
            raise WarpkrigeError(
                f"{origin} has {known.describe()}, and the observations have {wanted.describe()}. "
                "Give both dates, or keep one time by `select`."
            )
        period = np.searchsorted(wanted.starts, known.middles, "right") - 1
        within = (period >= 0) & (known.middles < wanted.ends[period])
        within &= known.days <= 1.1 * wanted.days[period]
        means = pd.DataFrame(values[within]).groupby(period[within]).mean()
        means = means.reindex(range(len(wanted))).to_numpy()
        values = np.where(np.isnan(means), interpolated(values, known, wanted), means)
    return np.fmax.reduce(values) if _is_steady(values) else values


def _is_steady(values: Floats) -> bool:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return bool(np.allclose(low, high, rtol=1e-12, atol=0, equal_nan=True))


def _on_one_scale(first: Times, second: Times) -> tuple[Times, Times]:
    """Numbered steps have made-up dates, which each table makes up for itself."""
    both = Times.numbered(np.concatenate([first.labels, second.labels]).astype(float))
    both, is_first = replace(both, ends=both.starts), np.arange(len(both)) < len(first)
    return both.take(is_first), both.take(~is_first)
