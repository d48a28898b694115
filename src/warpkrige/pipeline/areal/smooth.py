"""Rule smooth: an areal study's reports, filled and smoothed by moving medians."""

import numpy as np
import xarray as xr

from warpkrige.areal.thesis.smoothing.medians import fill_gaps, moving_median
from warpkrige.core.datasets import about, axes_of, like_value
from warpkrige.core.geometry.adjacency import adjacency
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.pipeline.results import BY_REGION
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

_OVER = {"time": "time", "space": "space", "space_time": "space and time"}


def run_smooth(stage: Stage[ArealSettings]) -> None:
    stage.write(smooth(stage.read("regions"), stage.read("observations"), stage.settings))


def smooth(regions: xr.Dataset, observations: xr.Dataset, settings: ArealSettings) -> xr.Dataset:
    """``filled`` and ``smoothed`` on (time, region)."""
    size, over = settings.smoothing.size, settings.smoothing.over
    value, adjacent = observations["value"].values, adjacency(geometries_of(regions))
    filled = fill_gaps(value, adjacent, size, over)
    smoothed = moving_median(value, adjacent, size, over)
    smoothed = np.where(np.isnan(smoothed), filled, smoothed)

    lines = [f"Smoothed values are moving medians of size {size} in {_OVER[over]}."]
    if gaps := int(np.sum(np.isnan(value) & np.isfinite(filled))):
        lines += [f"Such medians fill in {gaps:,} missing reports, {gaps / value.size:.1%} of all."]
    neighbours = adjacent.sum(axis=1).astype(np.int32)
    result = axes_of(observations, "time", "region").assign(
        filled=(BY_REGION, filled, like_value(observations, "{}: gaps filled by moving medians")),
        smoothed=(BY_REGION, smoothed, like_value(observations, "{}: moving median")),
        neighbours=("region", neighbours, about("adjacent regions")),
    )
    return result.assign_attrs(summary="\n".join(lines))
