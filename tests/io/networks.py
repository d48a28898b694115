"""A small network of stations, read as `wk.Study` reads it and not fitted."""

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.pipeline.notebook.store import ResultStore
from warpkrige.settings.checking import checked_study

_EAST, _NORTH = np.divmod(np.arange(12), 3)
SITES = pd.DataFrame(
    {"id": [f"{n:03d}" for n in range(12)], "lon": 10.02 + _EAST / 2, "lat": 45.02 + _NORTH / 2}
)
DAYS = pd.date_range("2001-01-01", periods=4)
RECORDS = SITES.merge(pd.DataFrame({"day": DAYS}), how="cross").assign(
    v=np.random.default_rng(0).normal(size=48)
)
LON, LAT = np.arange(8.025, 13, 0.05), np.arange(44.025, 47, 0.05)


def raster(values, name="z", time=None, **attrs):
    """Values that are spread over `LAT` and `LON`, and any `time`."""
    coords = ({} if time is None else {"time": time}) | {"lat": LAT, "lon": LON}
    shape = [len(axis) for axis in coords.values()]
    return xr.DataArray(np.broadcast_to(values, shape).copy(), coords, list(coords), name, attrs)


def store_of(sites=SITES, records=RECORDS, mirror=None, **study):
    heights = {"elevation": "height"} if "height" in sites else {}
    settings = {
        "kind": "stations",
        "stations": {"data": sites, "id": "id", **heights},
        "observations": {"data": records, "station": "id", "time": "day", "value": "v"},
        **study,
    }
    return ResultStore("test", checked_study(settings, "test", in_python=True), mirror)
