"""Covariates as covariates.nc and observations.nc hold them, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Geometries
from warpkrige.core.covariates import MapCovariate, RasterCovariate
from warpkrige.core.datasets import about, crs_of
from warpkrige.core.geometry.encoding import geometries_of, with_geometries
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
            dims = [f"row_{number}", f"column_{number}"]
            for dim, centres, axis in zip(dims, (covariate.y, covariate.x), "yx", strict=True):
                dataset[dim] = (dim, centres, about(f"{axis} in the raster's own system"))
            attrs["raster_crs"] = "" if covariate.crs is None else covariate.crs.to_wkt()
        else:
            shapes = covariate.shapes
            dim = next((d for d, known in maps.items() if _is_same(known, shapes)), f"map_{number}")
            if dim not in maps:
                dataset, maps[dim] = with_geometries(dataset, shapes, dim), shapes
            dims = ["time", dim][-covariate.values.ndim :]
        dataset[f"covariate_{number}"] = (dims, covariate.values, attrs)
    return dataset


def _is_same(one: Geometries, other: Geometries) -> bool:
    return len(one) == len(other) and all(a is b for a, b in zip(one, other, strict=True))


def restored(
    entries: Sequence[Any], observations: xr.Dataset, covariates: xr.Dataset | None
) -> tuple[Any, ...]:
    """The entries of `covariates`, each replaced by whatever these results hold for it."""
    named = {each.name: each for some in _held(observations).values() for each in some}
    files = iter(() if covariates is None else _held(covariates).values())
    found: list[Any] = []
    for entry in entries:
        if isinstance(entry, CovariateSettings):
            found += next(files)
        else:
            found.append(named.get(entry, entry) if isinstance(entry, str) else entry)
    return tuple(found)


def _held(stored: xr.Dataset) -> dict[int, list[Covariate]]:
    found: dict[int, list[Covariate]] = {}
    maps: dict[str, Geometries] = {}
    for number in range(sum("entry" in each.attrs for each in stored.data_vars.values())):
        variable = stored[f"covariate_{number}"]
        name, dim = variable.attrs["long_name"], str(variable.dims[-1])
        covariate: Covariate
        if "raster_crs" in variable.attrs:
            y, x = (stored[axis].values for axis in variable.dims)
            crs = CRS.from_wkt(wkt) if (wkt := variable.attrs["raster_crs"]) else None
            covariate = RasterCovariate(name, variable.values, x, y, crs, crs_of(stored))
        else:
            maps[dim] = maps[dim] if dim in maps else geometries_of(stored, dim)
            covariate = MapCovariate(name, maps[dim], variable.values)
        found.setdefault(int(variable.attrs["entry"]), []).append(covariate)
    return found
