"""Covariates as covariates.nc, observations.nc and terrain.nc hold them, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Geometries
from warpkrige.core.covariates import MapCovariate
from warpkrige.core.datasets import about, crs_of
from warpkrige.core.geometry.encoding import geometries_of, with_geometries
from warpkrige.core.rasters import RasterCovariate
from warpkrige.core.trend import Covariate
from warpkrige.pipeline.inputs.covariates.findings import Found
from warpkrige.settings.covariates import CovariateSettings


def with_covariates(dataset: xr.Dataset, entries: Sequence[Sequence[Found]]) -> xr.Dataset:
    """Add a variable ``covariate_K`` for each covariate of these entries.

    Those on one map share its dimension ``map_K``. A raster keeps its own coordinate system.
    """
    dataset, maps = dataset.copy(), dict[str, Geometries]()
    flat = [(entry, each) for entry, some in enumerate(entries) for each in some]
    for number, (entry, (covariate, origin)) in enumerate(flat):
        attrs = about(covariate.name) | {"comment": f"from {origin}", "entry": np.int32(entry)}
        if isinstance(covariate, RasterCovariate):
            dataset[f"covariate_{number}"] = _as_array(covariate, f"_{number}", attrs)
            continue
        shapes = covariate.shapes
        dim = next((d for d, known in maps.items() if _is_same(known, shapes)), f"map_{number}")
        if dim not in maps:
            dataset, maps[dim] = with_geometries(dataset, shapes, dim), shapes
        dims = ["time", dim][-covariate.values.ndim :]
        dataset[f"covariate_{number}"] = (dims, covariate.values, attrs)
    return dataset


def with_terrain(dataset: xr.Dataset, terrain: RasterCovariate) -> xr.Dataset:
    """Add the variable ``elevation``, on the raster's own pixels."""
    return dataset.assign(elevation=_as_array(terrain, "", about(terrain.name, "m")))


def terrain_of(stored: xr.Dataset) -> RasterCovariate:
    """The heights in ``terrain.nc``, in metres and NaN over the sea, for points of the plane."""
    return _as_raster(stored["elevation"], crs_of(stored))


def _as_array(raster: RasterCovariate, suffix: str, attrs: Mapping[str, Any]) -> xr.DataArray:
    coords = {
        f"{dim}{suffix}": (f"{dim}{suffix}", centres, about(f"{axis} in the raster's own system"))
        for dim, centres, axis in (("row", raster.y, "y"), ("column", raster.x, "x"))
    }
    own = {"raster_crs": "" if raster.crs is None else raster.crs.to_wkt()}
    own["interpolation"] = raster.interpolation
    dims = ["time", *coords][-raster.values.ndim :]
    return xr.DataArray(raster.values, coords, dims, attrs={**attrs, **own})


def _as_raster(array: xr.DataArray, plane: CRS | None) -> RasterCovariate:
    y, x = (array[axis].values for axis in array.dims[-2:])
    crs = CRS.from_wkt(wkt) if (wkt := array.attrs["raster_crs"]) else None
    name, interpolation = array.attrs["long_name"], array.attrs.get("interpolation", "none")
    return RasterCovariate(name, array.values, x, y, crs, plane, interpolation)


def _is_same(one: Geometries, other: Geometries) -> bool:
    return len(one) == len(other) and all(a is b for a, b in zip(one, other, strict=True))


def restored(
    entries: Sequence[Any], observations: xr.Dataset, covariates: xr.Dataset | None
) -> tuple[Any, ...]:
    """The entries of `covariates`, each replaced by whatever these results hold for it."""
    named = {each.name: each for some in held_in(observations).values() for each in some}
    files = iter(() if covariates is None else held_in(covariates).values())
    found: list[Any] = []
    for entry in entries:
        if isinstance(entry, CovariateSettings):
            found += next(files)
        else:
            found.append(named.get(entry, entry) if isinstance(entry, str) else entry)
    return tuple(found)


def held_in(stored: xr.Dataset) -> dict[int, list[Covariate]]:
    """The maps and rasters of a result, by the number of their entry."""
    found: dict[int, list[Covariate]] = {}
    maps: dict[str, Geometries] = {}
    for number in range(sum("entry" in each.attrs for each in stored.data_vars.values())):
        variable = stored[f"covariate_{number}"]
        name, dim = variable.attrs["long_name"], str(variable.dims[-1])
        covariate: Covariate
        if "raster_crs" in variable.attrs:
            covariate = _as_raster(variable, crs_of(stored))
        else:
            maps[dim] = maps[dim] if dim in maps else geometries_of(stored, dim)
            covariate = MapCovariate(name, maps[dim], variable.values)
        found.setdefault(int(variable.attrs["entry"]), []).append(covariate)
    return found
