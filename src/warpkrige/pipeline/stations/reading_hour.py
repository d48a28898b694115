"""A daily network's morning readers: found, reported and, if asked, moved back by a day."""

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import Times
from warpkrige.core.transforms import Transform
from warpkrige.pipeline.results import points_of
from warpkrige.stations.reading_hour import aligned, late_readers

_SPARSEST = 0.5  # the least share of the days that a table holds


def with_reading_hour(
    network: xr.Dataset, scale: Transform, align: bool, hours: Floats | None
) -> xr.Dataset:
    """With `late_share`, if any station is late. `hours` of reading help, if they are known."""
    times, value = Times.from_dataset(network), network["value"]
    if (day := _day_numbers(times)) is None:
        if align:
            raise WarpkrigeError(
                "`preparation.align` needs a value for most days, and the study has "
                f"{times.describe()}. Remove it, or any `preparation.average`."
            )
        return network
    daily = np.full((day[-1] + 1, value.shape[1]), np.nan)
    daily[day] = value.values
    late = late_readers(scale(daily), points_of(network), hours)
    seen = np.isfinite(daily)
    share = np.sum(late & seen, axis=0) / seen.sum(axis=0)
    if not share.any():
        line = "No station was found to report a day late, so none is moved."
        return network.assign_attrs(summary=f"{network.summary}\n{line}") if align else network
    mostly, partly = np.sum(share > 0.5), np.sum((share > 0) & (share <= 0.5))
    line = (
        f"{mostly:,} of the {len(share):,} stations report a day late, as a morning reading of "
        f"yesterday's maximum does{f', and {partly:,} more in some years' if partly else ''}. "
    )
    line += (
        "Their values are moved back by a day."
        if align
        else "`preparation.align: true` moves their values back by a day."
    )
    if align:
        network = network.assign(value=value.copy(data=aligned(daily, late)[day]))
    described = about("share of the station's values that were reported a day late")
    result = network.assign(late_share=("station", share, described))
    return result.assign_attrs(summary=f"{network.summary}\n{line}")


def _day_numbers(times: Times) -> np.ndarray | None:
    """Each period's day, from zero, if the periods are most of a run of days."""
    if not times.is_dated or len(times) < 2:
        return None
    day = (times.stamps - times.stamps[0]) / np.timedelta64(1, "D")
    is_daily = np.array_equal(day, day.round()) and len(day) > _SPARSEST * (day[-1] + 1)
    return day.astype(int) if is_daily else None
