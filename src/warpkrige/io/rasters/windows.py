"""The part of a raster of weights, or of a covariate, that lies around a study's regions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.projection import DEGREES, bounds_in
from warpkrige.io.maps.features import resolve_crs
from warpkrige.io.rasters.raster import Raster, read_raster
from warpkrige.settings.areal_inputs import WeightsSettings
from warpkrige.settings.covariates import CovariateSettings
from warpkrige.settings.raster import RasterFileSettings

MAX_PIXELS = 1_000_000
_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".asc", ".img", ".vrt")


def is_raster(spec: WeightsSettings | CovariateSettings) -> bool:
    """Whether a section that may hold a table, a map or a raster holds a raster."""
    if spec.data is None:
        return Path(spec.origin).suffix.lower() in _SUFFIXES
    if isinstance(spec.data, xr.DataArray | xr.Dataset):
        return len(spec.data.dims) > 1 and spec.x is None
    return isinstance(spec.data, np.ndarray) and spec.data.ndim > 1


def read_around(
    spec: WeightsSettings | CovariateSettings, window: Floats, plane: CRS | None
) -> Raster:
    """The pixels that touch a box of the study's plane, in the raster's own coordinate system."""
    name = spec.origin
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
        grid, within=lambda crs: bounds_in(window, plane, crs or assumed), origin=name
    )
    corners = np.column_stack([raster.x[[0, -1]], raster.y[[0, -1]]])
    crs = raster.crs or resolve_crs(corners, spec.crs, None, name)
    if min(raster.values.shape) < 2:
        raise WarpkrigeError(
            f"{name} is too coarse: one pixel spans the regions. Remove it from `{spec.section}`."
        )
    return replace(raster, crs=crs)


def coarsened(raster: Raster, most: int = MAX_PIXELS) -> Raster:
    """A raster of about `most` pixels or fewer, each the mean of what is known in a square."""
    side = min(int(np.ceil(np.sqrt(raster.values.size / most))), min(raster.values.shape) // 2)
    if side == 1:
        return raster
    rows, columns = (np.arange(0, size, side) for size in raster.values.shape)

    def sums(values: Floats) -> Floats:
        return np.add.reduceat(np.add.reduceat(values, rows, dtype=float), columns, axis=1)

    def centres(fine: Floats, first: np.ndarray) -> Floats:
        return fine[first] + (side - 1) / 2 * (fine[1] - fine[0])

    known = sums(np.isfinite(raster.values))
    means = sums(np.nan_to_num(raster.values)) / np.where(known > 0, known, np.nan)
    return replace(raster, values=means, x=centres(raster.x, columns), y=centres(raster.y, rows))
