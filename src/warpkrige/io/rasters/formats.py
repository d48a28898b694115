"""Each format of raster file, opened as a `Band`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.rasters.arrays import labelled_band, plain_band
from warpkrige.io.rasters.bands import Band, band_position, refuse_variable

_LUMINANCE = np.array([0.299, 0.587, 0.114])


@contextmanager
def open_raster(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[Band]:
    """Open one band without reading its pixels. The format is told from the first bytes."""
    if path.is_dir():
        raise WarpkrigeError(f"{path} is a folder. Give one NetCDF, GeoTIFF, PNG or .npy file.")
    with path.open("rb") as stream:
        start = stream.read(8)
    known = [opener for magic, opener in _OPENERS if start.startswith(magic)]
    if not known:
        raise WarpkrigeError(f"{path} is no NetCDF, GeoTIFF, PNG or .npy file. Convert it to one.")
    try:
        with known[0](path, variable, select) as file:
            yield file
    except (OSError, ValueError, RuntimeError, EOFError, SyntaxError) as error:
        raise WarpkrigeError(
            f"{path} cannot be read ({error}). It may be cut off or damaged: export it again."
        ) from error


@contextmanager
def _netcdf(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[Band]:
    with xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False) as stored:
        try:
            dataset = xr.decode_cf(stored, decode_timedelta=False)
        except ValueError:  # such as "months since": the slice is then selected by its number
            dataset = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
        yield labelled_band(str(path), dataset, variable, select)


@contextmanager
def _geotiff(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[Band]:
    import rasterio
    from rasterio.windows import Window

    refuse_variable(str(path), variable)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        source = rasterio.open(path, driver="GTiff")
    with source:
        count = source.count - (source.colorinterp[-1].name == "alpha")
        band, place = band_position(str(path), count, select), source.transform
        if source.dtypes[band].startswith("complex"):
            raise WarpkrigeError(f"{path} holds complex numbers. Save their modulus instead.")

        def read(rows: slice, columns: slice) -> Floats:
            window = Window.from_slices(rows, columns)
            stored = source.read(band + 1, window=window, masked=True, out_dtype="float64")
            return stored.filled(np.nan) * source.scales[band] + source.offsets[band]

        rotated = bool(place.b or place.d)
        located = not (place.is_identity or rotated)
        column, row = np.arange(float(source.width)), np.arange(float(source.height))
        yield Band(
            read,
            place.c + place.a * (column + 0.5) if located else column,
            place.f + place.e * (row + 0.5) if located else row[::-1],
            located,
            CRS.from_wkt(source.crs.to_wkt()) if located and source.crs else None,
            obstacle="has a rotated grid" if rotated else None,
            name=source.descriptions[band] or "value",
            units=source.units[band] or "1",
        )


@contextmanager
def _png(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[Band]:
    # Opened by its plugin, since the caller's limit on pixels replaces that of `Image.open`.
    from PIL.PngImagePlugin import PngImageFile

    refuse_variable(str(path), variable)
    with PngImageFile(path) as picture:
        deep = picture.mode.startswith("I")
        band = band_position(str(path), 1 if deep else 3, select) if select else None

        def read(rows: slice, columns: slice) -> Floats:
            if deep:
                grey = np.asarray(picture)[rows, columns]
                return np.where(grey == picture.info.get("transparency"), np.nan, grey)
            pixels = np.asarray(picture.convert("RGBA"))[rows, columns]
            grey = pixels[..., band or 0]
            if band is None and (pixels[..., :3] != pixels[..., :1]).any():
                warn(
                    f"{path} is in colour, and its brightness is used. `select: {{band: 1}}` takes "
                    "one channel. If the colours stand for values, read the values themselves."
                )
                grey = pixels[..., :3] @ _LUMINANCE
            return np.where(pixels[..., 3] == 0, np.nan, grey)

        width, height = picture.size
        x, y = np.arange(float(width)), np.arange(float(height))[::-1]
        yield Band(read, x, y, name="brightness")


@contextmanager
def _npy(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[Band]:
    yield plain_band(str(path), np.load(path, mmap_mode="r", allow_pickle=False), variable, select)


_OPENERS: tuple[tuple[tuple[bytes, ...], Any], ...] = (
    ((b"CDF", b"\x89HDF"), _netcdf),
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _geotiff),
    ((b"\x89PNG",), _png),
    ((b"\x93NUMPY",), _npy),
)
