"""Time series at stations in NetCDF, in any of the CF conventions' arrangements, as rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import match
from warpkrige.io.tables.cells import TextCells
from warpkrige.io.tables.frames import as_frame, frame_cells


def series_cells(data: bytes, name: str, wanted: Sequence[str]) -> TextCells:
    """A row for each station; and for each time, if a ``wanted`` variable has times."""
    dataset = _opened(data, name)
    ids = _marked(dataset, lambda each: each.attrs.get("cf_role") == "timeseries_id")
    times = _marked(dataset, _is_time)
    if not ids and _is_grid(dataset):
        raise WarpkrigeError(
            f"{name} is a NetCDF grid, not a time series at stations. A raster goes under "
            "`weights`, `covariates` or `field`."
        )
    known = list(map(str, dataset.variables))
    named = [known[at] for at in match(wanted, known) if at >= 0]
    timed = {dim for key in times for dim in dataset[key].dims}
    timed -= {dim for key in ids for dim in dataset[key].dims}
    has_times = not named or any(timed & set(dataset[key].dims) for key in named)
    keys = [*ids[:1], *times[:1] * has_times]
    if not named:
        named = [str(key) for key in dataset.data_vars if timed & set(dataset[key].dims)]
    dataset = _with_station(_unravelled(dataset) if has_times else dataset, ids)
    frame = as_frame(dataset, name, [*wanted, *named, *keys])
    if has_times and times and times[0] in frame:  # shorter series are padded
        frame = frame[frame[times[0]].notna()]
    positions = [dim for dim in frame.index.names if dim not in dataset.variables]
    if idle := [dim for dim in positions if dim not in wanted]:  # places never pair by position
        frame = frame.reset_index(idle, drop=True)
    cells = frame_cells(frame, [*wanted, *named])
    attributes = {str(key): variable.attrs for key, variable in dataset.variables.items()}
    units = {key: str(attrs["units"]) for key, attrs in attributes.items() if "units" in attrs}
    return replace(cells, labels=None, keys=keys if ids else cells.keys, units=units)


def _opened(data: bytes, name: str) -> xr.Dataset:
    import netCDF4

    try:
        with netCDF4.Dataset("table", memory=data) as file:
            stored = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_cf=False).load()
        stored.set_close(None)
        for key, variable in stored.variables.items():
            if variable.dtype.kind in "iuf" and variable.ndim and key not in stored.dims:
                _mark_invalid(variable, netCDF4.default_fillvals[variable.dtype.str[1:]])
        bounds = [
            each.attrs["bounds"] for each in stored.variables.values() if "bounds" in each.attrs
        ]
        stored = stored.drop_vars(bounds, errors="ignore")
        return xr.decode_cf(stored, decode_timedelta=False).load()
    except (OSError, ValueError, RuntimeError, OverflowError, KeyError) as error:
        cause = str(error).split(". ")[0]
        raise WarpkrigeError(
            f"{name} is a NetCDF or HDF5 file, and cannot be read ({cause}). Get it again, or "
            "export the series as CSV."
        ) from None


def _mark_invalid(variable: xr.Variable, default: Any) -> None:
    """xarray masks neither cells that were never written nor those outside the valid range."""
    attrs, values = variable.attrs, variable.values
    low, high = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    invalid = (values == default) & (variable.dtype.itemsize > 1)
    for limit, beyond in ((low, np.less), (high, np.greater)):
        # The limits of packed numbers are in the packed type, or else they are ambiguous.
        is_raw = "scale_factor" not in attrs or np.asarray(limit).dtype == variable.dtype
        if isinstance(limit, np.number) and is_raw:
            invalid |= beyond(values, limit)
    if invalid.any():
        fill = attrs.get("_FillValue", attrs.get("missing_value", variable.dtype.type(default)))
        attrs["_FillValue"] = fill
        variable.values = np.where(invalid, fill, values).astype(variable.dtype)


def _marked(dataset: xr.Dataset, test: Any) -> list[str]:
    """The variables that pass a test, coordinates first."""
    found = [str(key) for key, variable in dataset.variables.items() if test(variable)]
    return sorted(found, key=lambda key: (key != "time", key not in dataset.coords))


def _is_time(variable: xr.Variable) -> bool:
    return " since " in str(variable.encoding.get("units"))


def _is_grid(dataset: xr.Dataset) -> bool:
    dims = {str(dim).lower() for dim in dataset.dims if dataset.sizes[dim] > 1}
    return any(pair <= dims for pair in ({"lon", "lat"}, {"longitude", "latitude"}, {"x", "y"}))


def _unravelled(dataset: xr.Dataset) -> xr.Dataset:
    """Give a ragged array's samples their station's variables."""
    for key, variable in dataset.variables.items():
        if (samples := variable.attrs.get("sample_dimension")) in dataset.dims:
            stations, sizes = variable.dims[0], np.nan_to_num(variable.values).astype(int)
            owner = np.repeat(np.arange(len(sizes)), sizes)[: dataset.sizes[samples]]
            rows = np.arange(len(owner))
        elif (stations := variable.attrs.get("instance_dimension")) in dataset.dims:
            samples, rows = variable.dims[0], np.flatnonzero(np.isfinite(variable.values))
            owner = variable.values[rows].astype(int)
        else:
            continue
        kept = dataset.drop_vars([key]).isel({samples: rows})
        return kept.isel({stations: xr.Variable(samples, owner)})
    return dataset


def _with_station(dataset: xr.Dataset, ids: Sequence[str]) -> xr.Dataset:
    """Give the file of a single station a dimension for it."""
    lone = [key for key, variable in dataset.variables.items() if not variable.ndim]
    if lone and (not ids or ids[0] in lone) and len(dataset.dims) < 2:
        spread = {key: dataset.variables[key].set_dims("instance") for key in lone}
        return dataset.drop_vars(lone).assign(spread)
    return dataset
