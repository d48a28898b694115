"""Finding the one period of a result that a map is to show."""

from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.render.time_axis import STEP


def period_labels(dataset: xr.Dataset) -> list[str]:
    """Each period's label, or else its date. Data without time has one empty label."""
    if "period" in dataset.variables:
        return [str(label) for label in np.atleast_1d(dataset["period"].values)]
    if "time" not in dataset.variables:
        return [str(k) for k in range(dataset.sizes["time"])] if "time" in dataset.dims else [""]
    times = np.atleast_1d(dataset["time"].values)
    if times.dtype.kind == "M":
        times = np.datetime_as_string(times, "auto")
    return [str(time) for time in times]


def period_title(dataset: xr.Dataset, position: int) -> str:
    """A period's label as a reader sees it."""
    return (STEP if _step(dataset) == "number" else "") + period_labels(dataset)[position]


def find_period(dataset: xr.Dataset, period: Any) -> int:
    """The position of the period with this label, else at this position, else with this date."""
    labels = period_labels(dataset)
    if str(period) in labels:
        return labels.index(str(period))
    if isinstance(period, Integral):
        if -len(labels) <= int(period) < len(labels):
            return int(period) % len(labels)
    elif (found := _holding(dataset, period)).size:
        return int(found[0])
    if labels == [""]:
        raise WarpkrigeError("This result has one period, without a date. Leave `period` out.")
    raise WarpkrigeError(
        f"The result has no period {period!r}. Give one of its labels ({listing(labels, 4)}), a "
        f"date within one, or a position from 0 to {len(labels) - 1}."
    )


def _step(dataset: xr.Dataset) -> str | None:
    return dataset["time"].attrs.get("step") if "time" in dataset.variables else "none"


def _holding(dataset: xr.Dataset, when: Any) -> np.ndarray:
    """The periods in which a date falls. Those without bounds last until the next."""
    import pandas as pd

    if _step(dataset) in ("number", "none") or dataset["time"].dtype.kind != "M":
        return np.zeros(0)
    try:
        date = pd.Timestamp(when.start_time if isinstance(when, pd.Period) else when)
    except (TypeError, ValueError):
        return np.zeros(0)
    moment, stamps = date.to_datetime64(), np.atleast_1d(dataset["time"].values)
    starts, ends = stamps, np.append(stamps[1:], stamps[-1])
    if "time_bounds" in dataset.variables:
        starts, ends = dataset["time_bounds"].values.reshape(-1, 2).T
    exact = np.flatnonzero(stamps == moment)
    return exact if exact.size else np.flatnonzero((starts <= moment) & (moment < ends))
