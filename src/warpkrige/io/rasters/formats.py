"""Each raster format behind one small interface. `rasters.read_raster` is its only user."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing, suggestion, warn

_AXIS_WORDS = {
    "x": {"x", "lon", "long", "longitude", "rlon", "easting", "grid_longitude", "degrees_east"},
    "y": {"y", "lat", "latitude", "rlat", "northing", "grid_latitude", "degrees_north"},
}
_LONGITUDE_NAMES = ("lon", "long", "longitude")
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_LUMINANCE = np.array([0.299, 0.587, 0.114])


@dataclass(frozen=True, eq=False)
class RasterFile:
    """An open band, as the file stores it. `read` takes a slice of rows and one of columns.

    Unless it is `located`, `x` and `y` count pixels. `metres` is the length of their unit if the
    file gives it apart from the CRS. `obstacle` says why its geometry cannot be used.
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


@contextmanager
def open_raster(
    path: Path, variable: str | None, select: Mapping[str, Any]
) -> Iterator[RasterFile]:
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
def _netcdf(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[RasterFile]:
    with xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False) as stored:
        try:
            dataset = xr.decode_cf(stored, decode_timedelta=False)
        except ValueError:  # such as "months since": the slice is then selected by its number
            dataset = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
        array = _variable(path, dataset, variable)
        y_name, x_name = _plane_dimensions(array)
        others = [str(dim) for dim in array.dims if dim not in (y_name, x_name)]
        _check_selection(path, select, others)
        array = array.isel({dim: _position(path, array[dim], select) for dim in others})
        array = array.transpose(y_name, x_name)
        x, y = array[x_name], array[y_name]
        located = all(axis.name in array.coords and axis.dtype.kind in "fiu" for axis in (x, y))
        x_units = str(x.attrs.get("units", "")).lower()
        crs = _grid_mapping(path, dataset, array)
        if crs is None and (x_units.startswith("degree") or x_name.lower() in _LONGITUDE_NAMES):
            crs = CRS.from_epsg(4326)
        curved = not located and any(axis.ndim == 2 for axis in array.coords.values())
        yield RasterFile(
            lambda rows, columns: array[rows, columns].values,
            x.values if located else np.arange(x.size, dtype=float),
            y.values if located else np.arange(y.size, dtype=float),
            located,
            crs if located else None,
            _METRES.get(x_units.removesuffix("s")),
            "has a curvilinear grid, with two-dimensional coordinates" if curved else None,
            str(array.attrs.get("long_name", array.name)),
            str(array.attrs.get("units", "1")),
        )


def _variable(path: Path, dataset: xr.Dataset, name: str | None) -> xr.DataArray:
    bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
    images = [
        str(key)
        for key, array in dataset.data_vars.items()
        if array.ndim >= 2 and array.dtype.kind in "fiub" and key not in bounds
    ]
    if not images:
        raise WarpkrigeError(f"{path} holds no variable of numbers with two or more dimensions.")
    if name is None and len(images) > 1:
        raise WarpkrigeError(f"{path} holds {listing(images)}. Choose one with `variable`.")
    if name is not None and name not in images:
        raise WarpkrigeError(f"{path} has no gridded variable '{name}'. {suggestion(name, images)}")
    return dataset[name or images[0]]


def _plane_dimensions(array: xr.DataArray) -> tuple[str, str]:
    """The dimensions that are y and x: by their names and attributes, else the last two."""
    found = {}
    for dim in map(str, array.dims):
        attrs = array[dim].attrs
        words = {str(attrs.get(key, "")).lower() for key in ("axis", "standard_name", "units")}
        for axis, names in _AXIS_WORDS.items():
            if (words | {dim.lower()}) & (names | {f"projection_{axis}_coordinate"}):
                found[axis] = dim
    if len(set(found.values())) == 2:
        return found["y"], found["x"]
    return str(array.dims[-2]), str(array.dims[-1])


def _grid_mapping(path: Path, dataset: xr.Dataset, array: xr.DataArray) -> CRS | None:
    names = (str(array.attrs.get("grid_mapping", "")).split(":")[0], "crs", "spatial_ref")
    for attrs in (dataset[name].attrs for name in names if name in dataset.variables):
        try:
            return CRS.from_cf(attrs)
        except (CRSError, KeyError):
            warn(f"{path}: its grid mapping is not understood, and is ignored. Set `crs`.")
            return None
    return None


def _check_selection(path: Path, select: Mapping[str, Any], dimensions: list[str]) -> None:
    for key in select.keys() - set(dimensions):
        hint = suggestion(str(key), dimensions) if dimensions else "Remove `select`."
        raise WarpkrigeError(f"{path} has no dimension '{key}' to select from. {hint}")


def _position(path: Path, axis: xr.DataArray, select: Mapping[str, Any]) -> int:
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
            f"{path} has {len(labels)} slices along '{axis.name}' ({listing(shown, 4)}). Choose "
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
            f"{path}: `select: {{{axis.name}: {wanted}}}` matches {matches.sum()} slices, and it "
            f"must match one. The labels are {listing(shown, 4)}."
        )
    return int(matches.argmax())


def _band(path: Path, count: int, select: Mapping[str, Any]) -> int:
    """The position of the selected band. Users count bands from 1, as GDAL does."""
    _check_selection(path, select, ["band"])
    bands = xr.DataArray(np.arange(1, count + 1), dims="band", name="band")
    return _position(path, bands, select)


def _no_variables(path: Path, variable: str | None) -> None:
    if variable is not None:
        raise WarpkrigeError(f"{path} has no variables: only NetCDF does. Remove `variable`.")


@contextmanager
def _geotiff(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[RasterFile]:
    import rasterio
    from rasterio.windows import Window

    _no_variables(path, variable)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        source = rasterio.open(path, driver="GTiff")
    with source:
        count = source.count - (source.colorinterp[-1].name == "alpha")
        band, place = _band(path, count, select), source.transform
        if source.dtypes[band].startswith("complex"):
            raise WarpkrigeError(f"{path} holds complex numbers. Save their modulus instead.")

        def read(rows: slice, columns: slice) -> Floats:
            window = Window.from_slices(rows, columns)
            stored = source.read(band + 1, window=window, masked=True, out_dtype="float64")
            return stored.filled(np.nan) * source.scales[band] + source.offsets[band]

        rotated = bool(place.b or place.d)
        located = not (place.is_identity or rotated)
        column, row = np.arange(float(source.width)), np.arange(float(source.height))
        yield RasterFile(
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
def _png(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[RasterFile]:
    # Opened by its plugin, since the caller's limit on pixels replaces that of `Image.open`.
    from PIL.PngImagePlugin import PngImageFile

    _no_variables(path, variable)
    with PngImageFile(path) as picture:
        deep = picture.mode.startswith("I")
        band = _band(path, 1 if deep else 3, select) if select else None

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
        yield RasterFile(read, x, y, name="brightness")


@contextmanager
def _npy(path: Path, variable: str | None, select: Mapping[str, Any]) -> Iterator[RasterFile]:
    _no_variables(path, variable)
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiub":
        raise WarpkrigeError(
            f"{path} holds {array.dtype} of shape {array.shape}. Save real numbers on (y, x), or "
            "with bands as the first or last axis."
        )
    if array.ndim == 2:
        array = array[np.newaxis]
    elif array.shape[2] < array.shape[0]:
        array = np.moveaxis(array, 2, 0)
    image = array[_band(path, len(array), select)]
    y, x = (np.arange(float(size)) for size in image.shape)
    yield RasterFile(lambda rows, columns: image[rows, columns], x, y)


_OPENERS: tuple[tuple[tuple[bytes, ...], Any], ...] = (
    ((b"CDF", b"\x89HDF"), _netcdf),
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _geotiff),
    ((b"\x89PNG",), _png),
    ((b"\x93NUMPY",), _npy),
)
