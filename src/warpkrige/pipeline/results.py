"""What the stages read from each other's results."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.wording import quoted

BY_REGION = ("time", "region")


def lines_of(result: xr.Dataset, attribute: str) -> list[str]:
    """The lines of a global attribute: the findings in ``summary`` or the credits in ``source``."""
    return [line for line in str(result.attrs.get(attribute, "")).splitlines() if line.strip()]


def range_of(value: xr.DataArray) -> str:
    """A sentence on the least and the greatest of (time, place) values, and where they are."""
    values, ends = value.values, []
    if (least := np.fmin.reduce(values, axis=None)) == np.fmax.reduce(values, axis=None):
        return f"The values range from {least:.6g} to {least:.6g}: all are the same."
    for extreme in (np.fmin, np.fmax):
        end = extreme.reduce(values, axis=None)
        time, place = np.unravel_index(np.argmax(values == end), values.shape)
        when = f" in {value['period'].values[time]}" if len(values) > 1 else ""
        number = f"{end:,.0f}" if 1000 <= abs(end) < 1e15 else f"{end:.4g}"
        ends.append(f"{number} ({quoted(value[value.dims[1]].values[place])}{when})")
    return f"The values range from {ends[0]} to {ends[1]}."


def points_of(result: xr.Dataset) -> Floats:
    """The (station, 2) positions in a station study's ``observations.nc``."""
    return np.column_stack([result["x"].values, result["y"].values])


def shapes_of(result: xr.Dataset) -> Geometries:
    """The polygons of ``regions.nc``, or the points of a station study's ``observations.nc``."""
    if "station" in result.dims:
        return shapely.points(points_of(result))
    return geometries_of(result)
