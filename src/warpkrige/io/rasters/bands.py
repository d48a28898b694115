"""One band of a raster, whatever holds it, and how `select` picks it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing, suggestion


@dataclass(frozen=True, eq=False)
class Layers:
    """A band's dimension of time, with the (layer, 2) `bounds` if the file has any.

    `read` takes a slice of layers, one of rows and one of columns.
    """

    read: Callable[[slice, slice, slice], Floats]
    name: str
    labels: np.ndarray
    bounds: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Band:
    """An open band, as the file stores it. `read` takes a slice of rows and one of columns.

    Unless it is `located`, `x` and `y` count pixels. `metres` is the length of their unit if the
    file gives it apart from the CRS. `obstacle` says why its geometry cannot be used. One that
    has `layers` is read through those: its own `read` asks the user to select one.
    """

    read: Callable[[slice, slice], Floats]
    x: Floats
    y: Floats
    located: bool = False
    crs: CRS | None = None
    metres: float | None = None
    obstacle: str | None = None
    name: str = "value"
    units: str = "1"
    layers: Layers | None = None


def check_selection(origin: str, select: Mapping[str, Any], dimensions: list[str]) -> None:
    """Refuse a `select` along anything but these dimensions."""
    for key in select.keys() - set(dimensions):
        hint = suggestion(str(key), dimensions) if dimensions else "Remove `select`."
        raise WarpkrigeError(f"{origin} has no dimension '{key}' to select from. {hint}")


def slice_position(origin: str, axis: xr.DataArray, select: Mapping[str, Any]) -> int:
    """Where along `axis` the selected label lies. A date may be cut short, as in 2001-07."""
    labels = axis.values
    texts = [str(label).replace(" ", "T") for label in labels]
    shown = [
        text.split(".")[0].removesuffix("T00:00:00") if "T" in text else text for text in texts
    ]
    if axis.name not in select:
        if len(labels) == 1:
            return 0
        raise WarpkrigeError(
            f"{origin} has {len(labels)} slices along '{axis.name}' ({listing(shown, 4)}). Choose "
            f"one with `select: {{{axis.name}: {shown[0]}}}`."
        )
    wanted = select[str(axis.name)]
    wanted = (wanted.isoformat() if hasattr(wanted, "isoformat") else str(wanted)).replace(" ", "T")
    if labels.dtype.kind in "fiu":
        try:
            matches = np.isclose(labels, float(wanted), rtol=1e-7, atol=0)
        except ValueError:
            matches = np.zeros(len(labels), dtype=bool)
    elif wanted in shown or len(wanted) < 4:
        matches = np.array([text == wanted for text in shown])
    else:
        matches = np.array([text.startswith(wanted) for text in texts])
    if matches.sum() != 1:
        raise WarpkrigeError(
            f"{origin}: `select: {{{axis.name}: {wanted}}}` matches {matches.sum()} slices, and it "
            f"must match one. The labels are {listing(shown, 4)}."
        )
    return int(matches.argmax())


def band_position(origin: str, count: int, select: Mapping[str, Any]) -> int:
    """The position of the selected band. Users count bands from 1, as GDAL does."""
    check_selection(origin, select, ["band"])
    bands = xr.DataArray(np.arange(1, count + 1), dims="band", name="band")
    return slice_position(origin, bands, select)


def refuse_variable(origin: str, variable: str | None) -> None:
    """Refuse a `variable` for what has none."""
    if variable is not None:
        raise WarpkrigeError(
            f"{origin} has no variables: only NetCDF and xarray do. Remove `variable`."
        )
