"""A band of an xarray or a numpy array, whether it is in memory or stands for a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing, suggestion, warn
from warpkrige.io.rasters.bands import (
    Band,
    Layers,
    band_position,
    check_selection,
    refuse_variable,
    slice_position,
)

_AXIS_WORDS = {
    "x": {"x", "lon", "long", "longitude", "rlon", "easting", "grid_longitude", "degrees_east"},
    "y": {"y", "lat", "latitude", "rlat", "northing", "grid_latitude", "degrees_north"},
}
_LONGITUDE_NAMES = ("lon", "long", "longitude")
_TIME_NAMES = ("time", "t", "date", "day", "year", "step", "period", "valid_time")
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}


def band_in_memory(origin: str, data: Any, variable: str | None, select: Mapping[str, Any]) -> Band:
    """The band of a DataArray, a Dataset or a numpy array."""
    if isinstance(data, np.ndarray):
        return plain_band(origin, data, variable, select)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=str(data.name or variable or "value"))
    if not isinstance(data, xr.Dataset):
        raise WarpkrigeError(
            f"{origin} is no raster. Give an xarray DataArray or Dataset, or a numpy array; or "
            "name a file as `path`."
        )
    # One that was opened unmasked still has its fill value and its scale among its attributes.
    dataset = xr.decode_cf(data.copy(deep=False), decode_times=False, decode_timedelta=False)
    return labelled_band(origin, dataset, variable, select)


def plain_band(
    origin: str, array: np.ndarray, variable: str | None, select: Mapping[str, Any]
) -> Band:
    """The band of an array on (y, x), which may have bands before or after those."""
    refuse_variable(origin, variable)
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiub":
        raise WarpkrigeError(
            f"{origin} holds {array.dtype} of shape {array.shape}. Give real numbers on (y, x), or "
            "with bands as the first or last axis."
        )
    if array.ndim == 2:
        array = array[np.newaxis]
    elif array.shape[2] < array.shape[0]:
        array = np.moveaxis(array, 2, 0)
    image = array[band_position(origin, len(array), select)]
    y, x = (np.arange(float(size)) for size in image.shape)
    return Band(
        lambda rows, columns: np.ma.filled(image[rows, columns].astype(float), np.nan), x, y
    )


def labelled_band(
    origin: str, dataset: xr.Dataset, variable: str | None, select: Mapping[str, Any]
) -> Band:
    """The band of a decoded dataset, located by the CF conventions."""
    array = _variable(origin, dataset, variable)
    y_name, x_name = _plane_dimensions(array)
    others = [str(dim) for dim in array.dims if dim not in (y_name, x_name)]
    check_selection(origin, select, others)
    time = next((dim for dim in others if dim not in select and _is_time(array[dim])), None)
    array = array.isel({d: slice_position(origin, array[d], select) for d in others if d != time})
    array = array.transpose(..., y_name, x_name)

    def read(rows: slice, columns: slice) -> Floats:
        chosen = {time: slice_position(origin, array[time], select)} if time else {}
        return array.isel(chosen)[rows, columns].values

    x, y = array[x_name], array[y_name]
    located = all(axis.name in array.coords and axis.dtype.kind in "fiu" for axis in (x, y))
    x_units = str(x.attrs.get("units", "")).lower()
    crs = _grid_mapping(origin, dataset, array)
    if crs is None and (x_units.startswith("degree") or x_name.lower() in _LONGITUDE_NAMES):
        crs = CRS.from_epsg(4326)
    curved = not located and any(axis.ndim == 2 for axis in array.coords.values())
    return Band(
        read,
        x.values if located else np.arange(x.size, dtype=float),
        y.values if located else np.arange(y.size, dtype=float),
        located,
        crs if located else None,
        _METRES.get(x_units.removesuffix("s")),
        "has a curvilinear grid, with two-dimensional coordinates" if curved else None,
        str(array.attrs.get("long_name", array.name)),
        str(array.attrs.get("units", "1")),
        _layers(dataset, array, time) if time else None,
    )


def _is_time(axis: xr.DataArray) -> bool:
    is_dated = axis.dtype.kind == "M" or hasattr(axis.values.flat[0], "timetuple")
    return axis.size > 1 and (is_dated or str(axis.name).lower() in _TIME_NAMES)


def _layers(dataset: xr.Dataset, array: xr.DataArray, time: str) -> Layers:
    axis = array[time]
    name = axis.attrs.get("bounds") or axis.encoding.get("bounds")
    bounds = dataset[name].transpose(time, ...).values if name in dataset.variables else None
    # A bare dimension has no labels, and xarray would count it from 0.
    labels = axis.values if time in array.coords else axis.values + 1
    return Layers(lambda *part: array[part].values, time, labels, bounds)


def _variable(origin: str, dataset: xr.Dataset, name: str | None) -> xr.DataArray:
    bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
    images = [
        str(key)
        for key, array in dataset.data_vars.items()
        if array.ndim >= 2 and array.dtype.kind in "fiub" and key not in bounds
    ]
    if not images:
        raise WarpkrigeError(f"{origin} holds no variable of numbers with two or more dimensions.")
    if name is None and len(images) > 1:
        raise WarpkrigeError(f"{origin} holds {listing(images)}. Choose one with `variable`.")
    if name is not None and name not in images:
        raise WarpkrigeError(
            f"{origin} has no gridded variable '{name}'. {suggestion(name, images)}"
        )
    return dataset[name or images[0]]


def _plane_dimensions(array: xr.DataArray) -> tuple[str, str]:
    """The dimensions that are y and x: by their names and attributes, else the last two."""
    found = {}
    for dim in map(str, array.dims):
        attrs = array[dim].attrs
        words = {str(attrs.get(key, "")).lower() for key in ("axis", "standard_name", "units")}
        for axis, names in _AXIS_WORDS.items():
            if (words | {dim.lower()}) & (names | {f"projection_{axis}_coordinate"}):
                found[axis] = dim
    if len(set(found.values())) == 2:
        return found["y"], found["x"]
    return str(array.dims[-2]), str(array.dims[-1])


def _grid_mapping(origin: str, dataset: xr.Dataset, array: xr.DataArray) -> CRS | None:
    # xarray moves the attribute to the encoding when it makes a coordinate of the mapping.
    own = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping", "")
    names = (str(own).split(":")[0], "crs", "spatial_ref")
    for attrs in (dataset[name].attrs for name in names if name in dataset.variables):
        try:
            return CRS.from_cf(attrs)
        except (CRSError, KeyError):
            warn(f"{origin}: its grid mapping is not understood, and is ignored. Set `crs`.")
            return None
    return None
