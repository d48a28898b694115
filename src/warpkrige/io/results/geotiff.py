"""A result's grid as a GeoTIFF, north up."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.projection import in_unit
from warpkrige.io.atomic import atomic_path

MAX_BANDS = 65_535
_LAYOUT = {"compress": "deflate", "predictor": 3, "interleave": "band", "bigtiff": "if_safer"}


def write_bands(
    path: str | Path,
    result: xr.Dataset,
    bands: Iterable[Floats],
    names: Sequence[str],
    attributes: Mapping[str, str],
) -> None:
    """Write (y, x) `bands` on the grid of a `result`, one at a time, each under one of `names`.

    A plane in km becomes one in metres, as GIS programs expect. The `attributes` go into the
    file's metadata, and their ``units`` to each band too.
    """
    import rasterio

    if len(names) > MAX_BANDS:
        raise WarpkrigeError(
            f"{path} would have {len(names):,} bands, and a GeoTIFF holds {MAX_BANDS:,}. Choose a "
            "shorter `span`."
        )
    x, y, crs = result["x"].values.astype(float), result["y"].values.astype(float), crs_of(result)
    if crs is not None and crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1000:
        x, y, crs = 1000 * x, 1000 * y, in_unit(crs, "metre")
    (width, columns), (height, rows) = _spacing(x, "x"), _spacing(y, "y")
    place = rasterio.Affine(width, 0, x.min() - width / 2, 0, -height, y.max() + height / 2)
    code = crs and crs.to_epsg(min_confidence=90)
    system = f"EPSG:{code}" if code else crs and crs.to_wkt()
    grid = {"width": len(x), "height": len(y), "transform": place, "crs": system}
    # Without side files, which would keep the scratch file's name.
    with (
        atomic_path(path) as scratch,
        rasterio.Env(GDAL_PAM_ENABLED=False),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(
            scratch,
            "w",
            "GTiff",
            count=len(names),
            dtype="float32",
            nodata=np.nan,
            **grid,
            **_LAYOUT,
        ) as file:
            file.update_tags(**attributes)
            file.descriptions = tuple(names)
            file.units = (attributes.get("units", ""),) * len(names)
            for number, band in enumerate(bands, 1):
                file.write(band[::-rows, ::columns].astype(np.float32), number)
        with rasterio.open(scratch) as file:
            if crs is not None and not file.crs:
                raise WarpkrigeError(
                    f"A GeoTIFF cannot record the projection of {path}. Set another `projection`."
                )


def _spacing(centres: Floats, axis: str) -> tuple[float, int]:
    """The size of a cell, and 1 if the centres ascend or else -1."""
    steps = np.diff(centres)
    if not len(steps) or not np.allclose(steps, steps.mean(), rtol=0.01, atol=0):
        raise WarpkrigeError(
            f"A GeoTIFF needs two or more evenly spaced cells along {axis}. Cut the grid by slices."
        )
    return abs(float(steps.mean())), 1 if steps[0] > 0 else -1
