"""Rule fetch_ghcn: the records that a study asks of NOAA."""

from typing import Any

import pandas as pd
import xarray as xr

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.observations.layouts import MAX_VALUES
from warpkrige.io.sources.ghcn import days_of, find_stations, ghcn_daily

_CRITERIA = ("states", "countries", "bbox", "network", "ids", "coverage")
_OPTIONS = ("coverage", "most_complete", "keep_flagged", "presumed_zero")


def fetch_ghcn(spec: dict[str, Any], mirror: str | None) -> xr.Dataset:
    """Find, fetch and read the stations of an ``observations: {source: ghcn}``."""
    stations, options = stations_of(spec, mirror), {k: spec[k] for k in _OPTIONS if k in spec}
    most_stations(spec, stations)
    return ghcn_daily(
        stations, spec.get("element", "TMAX"), spec["years"], mirror=mirror, **options
    )


def stations_of(spec: dict[str, Any], mirror: str | None) -> pd.DataFrame:
    """Those that NOAA's lists leave to be fetched."""
    criteria = {key: spec[key] for key in _CRITERIA if key in spec}
    return find_stations(spec.get("element", "TMAX"), spec["years"], mirror=mirror, **criteria)


def most_stations(spec: dict[str, Any], listed: pd.DataFrame) -> int:
    """How many of the `listed` stations can be kept. Too many for the years are refused."""
    count, days = min(len(listed), spec.get("most_complete", len(listed))), days_of(spec["years"])
    if count * len(days) > MAX_VALUES:
        raise WarpkrigeError(
            f"{count:,} GHCN stations over {len(days):,} days take {8e-9 * count * len(days):.1f} "
            f"GB for each variable, and many times that in memory. The limit is {MAX_VALUES:,} "
            "values. Shorten `years`, narrow the choice of stations, or set `most_complete`."
        )
    return int(count)
