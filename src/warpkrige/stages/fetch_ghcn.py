"""Rule fetch_ghcn: the records that a study asks of NOAA."""

from typing import Any

import xarray as xr

from warpkrige.sources.ghcn import find_stations, ghcn_daily

_CRITERIA = ("states", "countries", "bbox", "network", "ids")


def fetch_ghcn(spec: dict[str, Any], mirror: str | None) -> xr.Dataset:
    """Find, fetch and read the stations of an ``observations: {source: ghcn}``."""
    element, years, coverage = spec.get("element", "TMAX"), spec["years"], spec.get("coverage", 0.0)
    criteria = {key: spec[key] for key in _CRITERIA if key in spec}
    stations = find_stations(element, years, coverage=coverage, mirror=mirror, **criteria)
    options = {key: spec[key] for key in ("most_complete", "keep_flagged") if key in spec}
    return ghcn_daily(stations, element, years, coverage=coverage, mirror=mirror, **options)
