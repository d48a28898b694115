"""Values on a grid in any form that a user may hold them, as an array on (y, x)."""

from typing import Any

import numpy as np

from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.geometry.points import is_y_first


def on_y_x(values: Any) -> tuple[Any, Any, Any]:
    """The values with y down their rows, and the x and y that they carry, or None for each.

    A DataArray carries its coordinates, and a DataFrame its labels if they are all numbers.
    """
    if hasattr(values, "data_vars"):
        raise WarpkrigeError(f"This is a Dataset. Give one of its variables: {listing(values)}.")
    if hasattr(values, "dims"):
        values = values.squeeze() if values.ndim > 2 else values
        if values.ndim != 2:
            return values, None, None
        if is_y_first(*values.dims[::-1]):
            values = values.T
        if "_FillValue" in values.attrs:  # as in a raster that was opened without its mask
            values = values.where(values != values.attrs["_FillValue"])
        return values.values, values[values.dims[1]].values, values[values.dims[0]].values
    if hasattr(values, "columns"):
        if is_y_first(values.columns.name, values.index.name):
            values = values.T
        if all(axis.dtype.kind in "iuf" for axis in values.axes):
            return values, np.asarray(values.columns), np.asarray(values.index)
    return values, None, None
