"""Choosing a span of time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.core.errors import WarpkrigeError


def span_of(dataset: xr.Dataset, span: Sequence[object] | None, setting: str) -> slice:
    """The positions of the periods that start within ``span``, both ends included.

    Each end is a period's label, a year, a month such as ``1986-12`` or a date; for numbered steps,
    any number. ``setting`` names the key in messages.
    """
    labels = [str(label) for label in dataset["period"].values]
    if not span:
        return slice(0, len(labels))
    first, last = (str(end) for end in span)
    starts = dataset["time"].values
    about = f"{setting} is [{first}, {last}], but"
    held = f"The periods run from {labels[0]} to {labels[-1]}"

    def position(end: str, is_last: bool) -> int:
        # 2015-W01 names an MMWR week too, whichever way the result spells it.
        for label in (end, end.replace("-W", "-MMWR"), end.replace("-MMWR", "-W")):
            if label in labels:
                return labels.index(label) + is_last
        try:
            if dataset["time"].attrs.get("step") == "number":
                numbers = np.array(labels, dtype=float)
                return int(np.searchsorted(numbers, float(end), "right" if is_last else "left"))
            edge = (pd.Period(end) + int(is_last)).start_time
        except ValueError as error:
            raise WarpkrigeError(f"{about} '{end}' is no date or period. {held}.") from error
        return int(np.searchsorted(starts, edge.to_datetime64()))

    start, stop = position(first, False), position(last, True)
    if start >= stop:
        raise WarpkrigeError(f"{about} no period starts within it. {held}: choose among them.")
    return slice(start, stop)
