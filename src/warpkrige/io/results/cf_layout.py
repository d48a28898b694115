"""How a Dataset is laid out in its file, so that the CF conventions and their checkers hold."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

_AXES = ("time", "y", "x")
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def laid_out(dataset: xr.Dataset) -> xr.Dataset:
    """A copy with the attributes that follow from the rest, and with every encoding chosen."""
    dataset = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if name in dataset.data_vars:
            variable.attrs = {**variable.attrs, **grid_mapping(dataset, variable.dims)}
        if variable.attrs.get("axis") in ("X", "Y"):
            variable.attrs = _plane_axis(variable.attrs, "crs" in dataset.variables)
        variable.encoding = _encoding(dataset, str(name))
    if "time" in dataset.coords and dataset["time"].dtype.kind == "M":
        defaults = {"standard_name": "time", "units_metadata": "leap_seconds: none"}
        dataset["time"].attrs = {**defaults, **dataset["time"].attrs}
    return dataset


def record_dimensions(dimensions: Iterable[tuple[Any, ...]]) -> list[str]:
    """Those of time, y and x that come before another dimension in some variable.

    CF wants other dimensions first. Only record (unlimited) dimensions may precede them, as time
    does in ``value(time, region)``.
    """
    leading = {
        dim
        for dims in dimensions
        for place, dim in enumerate(dims)
        if not set(dims[place:]) <= {*_AXES, "bound"}
    }
    return [dim for dim in _AXES if dim in leading]


def grid_mapping(dataset: xr.Dataset, dims: Iterable[Any]) -> dict[str, str]:
    """The attribute that ties a variable on these dimensions to the CRS, if it is a grid."""
    mapped = "crs" in dataset.variables and {"x", "y"} <= set(dims)
    return {"grid_mapping": "crs"} if mapped else {}


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A shape cut along its first axis to about a megabyte."""
    first, *rest = (max(size, 1) for size in shape)
    return (int(np.clip(2**18 // np.prod(rest), 1, first)), *rest)


def _plane_axis(attrs: dict[Any, Any], has_crs: bool) -> dict[Any, Any]:
    if attrs.get("units", "km" if has_crs else "1") == "1":
        # To CF, an axis that is no length is a longitude or a latitude.
        plain = {key: value for key, value in attrs.items() if key not in ("axis", "standard_name")}
        return {"units": "1", **plain}
    name = f"projection_{attrs['axis'].lower()}_coordinate"
    return {"standard_name": name, "units": "km", **attrs}


def _encoding(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    variable = dataset.variables[name]
    encoding: dict[str, Any] = {}
    if name in dataset.coords or name.endswith("_bounds"):
        encoding["_FillValue"] = None
    if variable.dtype.kind in "OU" and variable.size:
        # As characters, ids are CF labels. As strings they are coordinates, which must ascend.
        return encoding | {"dtype": "S1", "char_dim_name": f"{name}_characters"}
    if variable.ndim:
        # Along a record dimension, the library's own chunks hold a single record each.
        encoding["chunksizes"] = chunk_shape(variable.shape)
    if variable.dtype.kind == "M":
        times = dataset.get(name.removesuffix("_bounds") + "_bounds", variable).values
        times = np.append(times, dataset.get(name.removesuffix("_bounds"), variable).values)
        unit = "days" if (times == times.astype("datetime64[D]")).all() else "seconds"
        encoding |= {"units": f"{unit} since 1970-01-01"}
        encoding |= {"calendar": "proleptic_gregorian", "dtype": "float64"}
    elif variable.dtype.kind in "fiub" and variable.size > 4096:
        encoding |= _COMPRESSION
    return encoding
