"""What the stages' results have in common: their axes, and the attributes of their variables."""

from typing import Any

import shapely
import xarray as xr

from warpkrige.arrays import Geometries
from warpkrige.io.geometries import geometries_of

BY_REGION = ("time", "region")


def about(long_name: str, units: str = "1") -> dict[str, str]:
    """A variable's CF attributes."""
    return {"long_name": long_name, "units": units}


def lines_of(result: xr.Dataset, attribute: str) -> list[str]:
    """The lines of a global attribute: the findings in ``summary`` or the credits in ``source``."""
    return [line for line in str(result.attrs.get(attribute, "")).splitlines() if line.strip()]


def axes_of(result: xr.Dataset, *names: str) -> xr.Dataset:
    """The start of a new result: these of ``crs``, ``time``, ``region`` and ``station``.

    Time comes with its labels and bounds. A plain plane has no ``crs`` to give.
    """
    kept = [*names, *(["time_bounds"] if "time" in names else [])]
    return result[[name for name in kept if name in result.variables]].drop_attrs(deep=False)


def shapes_of(result: xr.Dataset) -> Geometries:
    """The polygons of ``regions.nc``, or the points of a station study's ``observations.nc``."""
    if "station" in result.dims:
        return shapely.points(result["x"].values, result["y"].values)
    return geometries_of(result)


def like_value(observations: xr.Dataset, meaning: str) -> dict[str, Any]:
    """The attributes of a variable in the reports' units. ``{}`` stands for the reports' name."""
    value = observations["value"].attrs
    units = {key: value[key] for key in ("units", "units_metadata") if key in value}
    return {"long_name": meaning.format(value.get("long_name", "value")), **units}


def variable(dims: Any, values: Any, long_name: str, units: str = "1") -> xr.Variable:
    """A variable with its CF attributes."""
    return xr.Variable(dims, values, about(long_name, units))
