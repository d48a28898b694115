"""The part of a raster of weights, of a covariate or of the terrain that lies around a study."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.projection import DEGREES, bounds_in
from warpkrige.io.maps.features import resolve_crs
from warpkrige.io.rasters.raster import Raster, Reduction, read_raster
from warpkrige.settings.areal_inputs import WeightsSettings
from warpkrige.settings.covariates import CovariateSettings, TerrainSettings
from warpkrige.settings.raster import RasterFileSettings

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".asc", ".img", ".vrt")


def is_raster(spec: WeightsSettings | CovariateSettings) -> bool:
    """Whether a section that may hold a table, a map or a raster holds a raster."""
    if spec.data is None:
        return Path(spec.origin).suffix.lower() in _SUFFIXES
    if isinstance(spec.data, xr.DataArray | xr.Dataset):
        return len(spec.data.dims) > 1 and spec.x is None
    return isinstance(spec.data, np.ndarray) and spec.data.ndim > 1


def read_around(
    spec: WeightsSettings | CovariateSettings | TerrainSettings,
    window: Floats,
    plane: CRS | None,
    reduction: Reduction | None = None,
    origin: str | None = None,
) -> Raster:
    """The pixels that touch a box of the study's plane, in the raster's own coordinate system."""
    name = origin or spec.origin
    if isinstance(spec.data, np.ndarray) and plane is not None:
        raise WarpkrigeError(
            f"{name} has no coordinates, so its pixels cannot be put on the map. Give an xarray "
            "DataArray with x and y."
        )
    grid = RasterFileSettings(
        path=spec.path,
        data=spec.data,
        variable=spec.variable,
        select=spec.select,
        nodata=spec.nodata,
        crs=spec.crs,
    )
    assumed = None if plane is None else DEGREES
    raster = read_raster(
        grid,
        within=lambda crs: bounds_in(window, plane, crs or assumed),
        origin=name,
        reduction=reduction,
    )
    corners = np.column_stack([raster.x[[0, -1]], raster.y[[0, -1]]])
    crs = raster.crs or resolve_crs(corners, spec.crs, None, name)
    if min(raster.values.shape[-2:]) < 2:
        raise WarpkrigeError(
            f"{name} is too coarse: one pixel spans the study. Remove it from `{spec.section}`."
        )
    return replace(raster, crs=crs)
