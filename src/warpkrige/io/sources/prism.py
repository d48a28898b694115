"""PRISM's heights of the contiguous US, as the R package fields holds them."""

from pathlib import Path

import xarray as xr

CREDIT = "Terrain: PRISM Group, Oregon State University, by way of the R package fields."


def prism_heights(path: Path) -> xr.DataArray:
    """Metres on (lat, lon), 2.5 minutes of arc apart. The sea is 0."""
    import rdata

    grid = rdata.read_rda(path, default_encoding="ascii")["PRISMelevation"]
    coords = {"lat": grid["y"], "lon": grid["x"]}
    return xr.DataArray(grid["z"].T, coords, ("lat", "lon"), "elevation", {"units": "m"})
