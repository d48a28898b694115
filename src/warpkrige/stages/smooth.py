"""Rule smooth: an areal study's reports, filled and smoothed by moving medians."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.geometry.adjacency import adjacency
from warpkrige.io.geometries import geometries_of
from warpkrige.smoothing.medians import fill_gaps, moving_median

BY_REGION = ("time", "region")
_OVER = {"time": "time", "space": "space", "space_time": "space and time"}


def smooth(
    regions: xr.Dataset, observations: xr.Dataset, settings: Mapping[str, Any]
) -> xr.Dataset:
    """``filled`` and ``smoothed`` on (time, region)."""
    size, over = settings["smoothing"]["size"], settings["smoothing"]["over"]
    value, adjacent = observations["value"].values, adjacency(geometries_of(regions))
    filled = fill_gaps(value, adjacent, size, over)
    smoothed = moving_median(value, adjacent, size, over)
    smoothed = np.where(np.isnan(smoothed), filled, smoothed)

    lines = [f"Smoothed values are moving medians of size {size} in {_OVER[over]}."]
    if gaps := int(np.sum(np.isnan(value) & np.isfinite(filled))):
        lines += [f"Such medians fill in {gaps:,} missing reports, {gaps / value.size:.1%} of all."]
    neighbours = adjacent.sum(axis=1).astype(np.int32)
    return (
        axes_of(observations)
        .assign(
            filled=(
                BY_REGION,
                filled,
                like_value(observations, "{}: gaps filled by moving medians"),
            ),
            smoothed=(BY_REGION, smoothed, like_value(observations, "{}: moving median")),
            neighbours=("region", neighbours, {"long_name": "adjacent regions", "units": "1"}),
        )
        .assign_attrs(summary="\n".join(lines))
    )


def axes_of(observations: xr.Dataset) -> xr.Dataset:
    """The periods with their labels and bounds, and the regions' ids."""
    names = [name for name in ("time_bounds", "period", "time", "region") if name in observations]
    return observations[names].drop_attrs(deep=False)


def like_value(observations: xr.Dataset, meaning: str) -> dict[str, Any]:
    """The attributes of a variable in the reports' units. ``{}`` stands for the reports' name."""
    value = observations["value"].attrs
    units = {key: value[key] for key in ("units", "units_metadata") if key in value}
    return {"long_name": meaning.format(value.get("long_name", "value")), **units}
