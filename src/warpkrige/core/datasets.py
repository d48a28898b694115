"""What all results have in common: their axes, their CRS and the attributes of their variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from pyproj import CRS

Chunk = tuple[Mapping[str, slice], Mapping[str, np.ndarray]]
"""Where a block lies, as a slice for some dimensions, and its values by variable."""


@dataclass(frozen=True)
class Streamed:
    """A result whose large variables are computed and written block by block.

    `dataset` holds the coordinates and all that is small. `variables` gives the dimensions and
    attributes of each large variable that a block may hold. They are of `dtype`, and NaN where no
    block falls. The blocks may write the `summary` of `dataset` as they are made.
    """

    dataset: xr.Dataset
    variables: Mapping[str, tuple[tuple[str, ...], Mapping[str, Any]]]
    blocks: Iterable[Chunk]
    dtype: type[np.floating] = np.float32

    def load(self) -> xr.Dataset:
        """The whole result in memory."""
        whole = self.dataset.copy()
        for where, values in self.blocks:
            for name, block in values.items():
                dims, attrs = self.variables[name]
                if name not in whole:
                    shape = [whole.sizes[dim] for dim in dims]
                    whole[name] = (dims, np.full(shape, np.nan, dtype=self.dtype), dict(attrs))
                whole[name].values[index_of(dims, where)] = block
        return whole.assign_attrs(self.dataset.attrs)


def index_of(dims: tuple[str, ...], where: Mapping[str, slice]) -> tuple[slice, ...]:
    return tuple(where.get(dim, slice(None)) for dim in dims)


def with_crs(dataset: xr.Dataset, crs: CRS | None) -> xr.Dataset:
    """Add the CF grid mapping ``crs``. None stands for a plain plane, which has none."""
    if crs is None:
        return dataset
    return dataset.assign(crs=((), np.int32(0), crs.to_cf()))


def crs_of(dataset: xr.Dataset) -> CRS | None:
    """The CRS of a result's plane, or None for a plain plane."""
    if "crs" not in dataset.variables:
        return None
    from pyproj import CRS

    return CRS.from_wkt(dataset["crs"].attrs["crs_wkt"])


def plane_units(dataset: xr.Dataset) -> str:
    """The CF units of lengths in a result's plane."""
    return "km" if "crs" in dataset.variables else "1"


def about(long_name: str, units: str = "1") -> dict[str, str]:
    """A variable's CF attributes."""
    return {"long_name": long_name, "units": units}


def axes_of(result: xr.Dataset, *names: str) -> xr.Dataset:
    """The start of a new result: these of ``crs``, ``time``, ``region`` and ``station``.

    Time comes with its labels and bounds. A plain plane has no ``crs`` to give.
    """
    kept = [*names, *(["time_bounds"] if "time" in names else [])]
    return result[[name for name in kept if name in result.variables]].drop_attrs(deep=False)


def like_value(observations: xr.Dataset, meaning: str) -> dict[str, Any]:
    """The attributes of a variable in the reports' units. ``{}`` stands for the reports' name."""
    value = observations["value"].attrs
    units = {key: value[key] for key in ("units", "units_metadata") if key in value}
    return {"long_name": meaning.format(value.get("long_name", "value")), **units}


def variable(dims: Any, values: Any, long_name: str, units: str = "1") -> xr.Variable:
    """A variable with its CF attributes."""
    return xr.Variable(dims, values, about(long_name, units))


def long_table(result: xr.Dataset, dim: str = "target") -> pd.DataFrame:
    """A row for each period and place, with every variable on (time, `dim`)."""
    periods, count = result.sizes["time"], result.sizes[dim]
    columns = {dim: np.tile(result[dim].values.astype(object), periods)}
    if "name" in result:
        columns["name"] = np.tile(result["name"].values.astype(object), periods)
    if (result["period"] != "").any():
        columns["time"] = np.repeat(result["period"].values.astype(object), count)
    for name, variable in result.data_vars.items():
        if set(variable.dims) == {"time", dim}:
            columns[str(name)] = variable.transpose("time", dim).values.ravel()
    return pd.DataFrame(columns)
