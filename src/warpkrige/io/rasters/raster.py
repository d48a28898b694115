"""The one reader of rasters: NetCDF, GeoTIFF, PNG and ``.npy`` files, and arrays in memory."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pyproj import CRS

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, about_file, warn
from warpkrige.core.geometry.projection import parse_crs
from warpkrige.core.times import Times
from warpkrige.io.paths import existing
from warpkrige.io.rasters.arrays import band_in_memory
from warpkrige.io.rasters.bands import Band, Layers
from warpkrige.io.rasters.coarsening import side_for, square_centres, square_means
from warpkrige.io.rasters.formats import open_raster
from warpkrige.io.rasters.layers import ENOUGH, Schedule, schedule_of
from warpkrige.settings.raster import RasterFileSettings

MAX_PIXELS = 64_000_000
MAX_VALUES = 50_000_000
"""The most pixels times periods that are kept of a raster that changes with time."""
_FEWEST_PIXELS = 400
_BLOCK = 4_000_000

_FILL_VALUES = (-9999.0, -99999.0, -999.0, -999.9, -32768.0, -32767.0, -2147483648.0, 65535.0)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Raster:
    """One band on (y, x), NaN where masked, at evenly spaced and ascending pixel centres.

    `x` and `y` are in the units of `crs`, and None is a plain plane. `descending` says which of
    the two the file stores the other way round. One that was read for a study's periods may be on
    (time, y, x), and `how` continues a sentence on its pixels with what was done to them.
    """

    values: Floats
    x: Floats
    y: Floats
    crs: CRS | None = None
    name: str = "value"
    units: str = "1"
    descending: tuple[str, ...] = ()
    how: str = ""


@dataclass(frozen=True)
class Reduction:
    """How a raster of any size is cut down as it is read.

    It is left with about `pixels`, by `means` over squares of a side; and if it changes with time,
    with a layer for each of these `times`. A `margin` of pixels is read around what is needed.
    """

    pixels: int
    means: Callable[[Floats, int], Floats] = square_means
    times: Times | None = None
    margin: int = 0


def read_raster(
    spec: RasterFileSettings,
    *,
    within: Callable[[CRS | None], Sequence[float]] | None = None,
    max_pixels: int = MAX_PIXELS,
    origin: str | None = None,
    reduction: Reduction | None = None,
) -> Raster:
    """Read the raster that a section of the settings describes.

    `within`, given the raster's CRS, returns the (xmin, ymin, xmax, ymax) that the caller needs.
    Only the pixels that touch it are read, and only those count against the limit. `origin` names
    the raster in messages, if `spec` was made from another section. With a `reduction` there is
    no limit.
    """
    origin = origin or spec.origin
    with _opened(spec, origin) as file:
        crs = _chosen_crs(origin, file, spec.crs)
        degrees = crs is not None and crs.is_geographic
        x, y = _coordinates(origin, file, crs, spec.spacing)
        bounds = spec.bounds or (list(within(crs)) if within else None)
        margin = reduction.margin if reduction else 0
        (columns, x_kept), (rows, y_kept) = (
            _window(x, bounds and bounds[0::2], margin, wraps=degrees),
            _window(y, bounds and bounds[1::2], margin, wraps=False),
        )
        if not (columns.size and rows.size):
            raise WarpkrigeError(
                f"{origin} covers x from {x.min():g} to {x.max():g} and y from {y.min():g} to "
                f"{y.max():g}, and none of it lies within {np.round(bounds or [], 4).tolist()}. "
                "Check `crs` and `bounds`."
            )
        if not reduction and columns.size * rows.size > max_pixels:
            raise WarpkrigeError(
                f"{origin} has {columns.size:,} x {rows.size:,} pixels "
                f"({8e-9 * columns.size * rows.size:.1f} GB in memory), and the limit is "
                f"{max_pixels:,}. Set `bounds: [xmin, ymin, xmax, ymax]` to read a part of it."
            )
        part = _Part(rows, columns, spec.nodata)
        values, side, how = _reduced(origin, file, part, reduction or Reduction(max_pixels))
    _report_masked(origin, values, part.fills)
    x_kept, y_kept = square_centres(x_kept, side), square_centres(y_kept, side)
    descending = tuple(name for name, axis in (("x", x), ("y", y)) if axis[0] > axis[-1])
    return Raster(values, x_kept, y_kept, crs, file.name, file.units, descending, how)


def _opened(spec: RasterFileSettings, origin: str) -> AbstractContextManager[Band]:
    if spec.data is not None:
        return nullcontext(band_in_memory(origin, spec.data, spec.variable, spec.select or {}))
    return open_raster(existing(spec.origin), spec.variable, spec.select or {})


def _chosen_crs(origin: str, file: Band, setting: Any) -> CRS | None:
    if str(setting).strip().lower() == "plane":
        return None
    if file.obstacle:
        raise WarpkrigeError(
            f"{origin} {file.obstacle}. Put it on a regular grid, or set `crs: plane` to measure "
            "in pixels, in which case the grid's own distortion counts as deformation."
        )
    with about_file(origin):
        return file.crs if setting is None else parse_crs(setting)


def _coordinates(
    origin: str, file: Band, crs: CRS | None, spacing: float | Sequence[float] | None
) -> tuple[Floats, Floats]:
    """The pixel centres in the file's order and in the units of `crs`."""
    x, y = file.x, file.y
    if min(len(x), len(y)) < 2:
        raise WarpkrigeError(f"{origin} has {len(x)} x {len(y)} pixels: that is no image.")
    if spacing is not None:
        if file.located:
            raise WarpkrigeError(f"{origin} has coordinates of its own. Remove `spacing`.")
        dx, dy = np.broadcast_to(spacing, 2)
        x, y = x * dx, y * dy
    if crs is not None and not file.located:
        raise WarpkrigeError(
            f"{origin} has no coordinates to which a `crs` could apply. Remove it."
        )
    if crs is not None and crs.is_geographic:
        if np.abs(y).max() > 90.001 or np.abs(x).max() > 540:
            raise WarpkrigeError(
                f"{origin} is said to be in degrees, but its x reaches {np.abs(x).max():g} and its "
                f"y {np.abs(y).max():g}. Longitude and latitude may be swapped; else set `crs`."
            )
        x = np.unwrap(x.astype(float), period=360).astype(x.dtype)
    x, y = _evenly_spaced(origin, "x", x), _evenly_spaced(origin, "y", y)
    if crs is not None and crs.is_projected and file.metres:
        factor = file.metres / crs.axis_info[0].unit_conversion_factor
        x, y = x * factor, y * factor
    return x, y


def _evenly_spaced(origin: str, name: str, centres: Floats) -> Floats:
    """`centres` without the rounding that storage gave them."""
    even = np.linspace(float(centres[0]), float(centres[-1]), len(centres))
    rounding = 2 * float(np.spacing(np.abs(centres).max())) if centres.dtype.kind == "f" else 0.0
    step = abs(even[1] - even[0])
    if not (step > 0 and np.abs(centres - even).max() <= 0.1 * step + rounding):
        steps = np.diff(centres.astype(float))
        raise WarpkrigeError(
            f"{origin}: the {name} coordinates are not evenly spaced (their steps run from "
            f"{steps.min():g} to {steps.max():g}). Sort them, or cut out an even part."
        )
    return centres.astype(float) if np.abs(centres - even).max() < 1e-9 * step else even


def _window(centres: Floats, limits: Any, margin: int, wraps: bool) -> tuple[Ints, Floats]:
    """The pixels that touch `limits`, in ascending order, and their coordinates."""
    kept = np.argsort(centres)
    if limits is None:
        return kept, centres[kept]
    half = abs(centres[1] - centres[0]) / 2
    reach = (1 + 2 * margin) * half
    low, high = limits[0] - reach, limits[1] + reach
    if wraps:
        high += 360 * (limits[1] < limits[0])
        turns = np.floor((centres - low) / 360)
        if np.ptp(centres) + 3 * half < 360:  # only a grid around the whole globe can be rolled
            turns = np.round((centres.mean() - (low + high) / 2) / 360)
        centres = centres - 360 * turns
        kept = np.unique(np.round(centres / half, 2), return_index=True)[1]
    kept = kept[(centres[kept] > low) & (centres[kept] < high)]
    return kept, centres[kept]


@dataclass(frozen=True, eq=False)
class _Part:
    """The `rows` and `columns` to read, and a count of the undeclared `fills` met among them."""

    rows: Ints
    columns: Ints
    nodata: float | None
    fills: Counter[float] = field(default_factory=Counter)

    def read(self, read: Callable[..., Floats], side: int, means: Callable[..., Floats]) -> Floats:
        """The `means` over squares, strip by strip."""
        step = len(self.rows) if side == 1 else side * (_BLOCK // (side * len(self.columns)) + 1)
        strips = []
        for first in range(0, len(self.rows), step):
            values = _read(read, self.rows[first : first + step], self.columns)
            self.fills.update(_mask(values, self.nodata))
            strips.append(means(values, side))
        return strips[0] if len(strips) == 1 else np.concatenate(strips, axis=-2)


def _reduced(origin: str, file: Band, part: _Part, wish: Reduction) -> tuple[Floats, int, str]:
    """The values, the side of the squares that they are means of, and words for that."""
    shape, times = (len(part.rows), len(part.columns)), wish.times
    if file.layers is None or times is None or times.step == "none":
        side = side_for(shape, wish.pixels)
        return part.read(file.read, side, wish.means), side, _averaged(side)
    schedule, most = schedule_of(file.layers, times, origin), MAX_VALUES / len(times)
    if most < min(shape[0] * shape[1], _FEWEST_PIXELS):
        raise WarpkrigeError(
            f"{origin} would have {shape[1]:,} x {shape[0]:,} pixels in each of {len(times):,} "
            f"periods, and the limit is {MAX_VALUES:,} values. Shorten the study, or average it."
        )
    if (side := side_for(shape, min(wish.pixels, most))) > side_for(shape, wish.pixels):
        warn(
            f"{origin} is averaged over squares of {side} x {side} pixels, so that its "
            f"{len(times):,} periods fit {MAX_VALUES:,} values. A shorter study keeps more detail."
        )
    values = _blended(file.layers, schedule, part, side)
    return values, side, f"{_averaged(side)}; {schedule.how}"


def _averaged(side: int) -> str:
    return f", each the mean of {side} x {side} of the file's" if side > 1 else ""


def _blended(layers: Layers, schedule: Schedule, part: _Part, side: int) -> Floats:
    """The (period, y, x) values. A pixel that is known for too little of a period is masked."""
    shape = [-(-len(axis) // side) for axis in (part.rows, part.columns)]
    values: Floats = np.full((len(schedule.blends), *shape), np.nan, dtype=np.float32)
    step = _BLOCK // (len(part.rows) * len(part.columns)) + 1

    @lru_cache(maxsize=2)
    def block(number: int) -> Floats:
        some = slice(number * step, (number + 1) * step)
        return part.read(partial(layers.read, some), side, square_means)

    for period, (which, weights) in enumerate(schedule.blends):
        total, known = np.zeros(shape), np.zeros(shape)
        for number in np.unique(which // step):
            within = which // step == number
            some = block(int(number))[which[within] % step]
            total += np.tensordot(weights[within], np.nan_to_num(some), 1)
            known += np.tensordot(weights[within], np.isfinite(some), 1)
        values[period] = total / np.where(known >= ENOUGH, known, np.nan)
    return values


def _read(read: Callable[[slice, slice], Floats], rows: Ints, columns: Ints) -> Floats:
    """The pixels at `rows` and `columns`, read as one rectangle, or two across the globe's seam."""

    def span(run: Ints) -> slice:
        return slice(int(run.min()), int(run.max()) + 1)

    def way(run: Ints) -> slice:
        return slice(None, None, -1 if run[0] > run[-1] else 1)

    runs = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) != 1) + 1)
    parts = [read(span(rows), span(run))[..., way(rows), way(run)] for run in runs]
    return np.concatenate(parts, axis=-1, dtype=float)


def _mask(values: Floats, nodata: float | None) -> dict[float, int]:
    """Turn the marks of missing pixels into NaN, in place; and count those that nobody declared."""
    values[~(np.abs(values) < 1e30)] = np.nan
    if nodata is not None:
        values[np.isclose(values, nodata, rtol=1e-7, atol=0)] = np.nan
        return {}
    fills = {}
    for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
        if not np.isclose(extreme, _FILL_VALUES, rtol=1e-7).any():
            continue
        marked = values == extreme
        rest = values[~marked & ~np.isnan(values)]
        # A real value lies near others; a fill value lies far out on its own.
        if marked.any() and (not rest.size or np.abs(rest - extreme).min() > 0.25 * np.ptp(rest)):
            values[marked], fills[float(extreme)] = np.nan, int(marked.sum())
    return fills


def _report_masked(origin: str, values: Floats, fills: Counter[float]) -> None:
    if (masked := int(np.isnan(values).sum())) == values.size:
        raise WarpkrigeError(
            f"{origin}: every pixel is masked. Check `select`, `nodata` and `bounds`."
        )
    for fill, count in fills.items():
        warn(
            f"{origin}: {count:,} pixels hold {fill:g}, far from every other value, and are taken "
            "as missing. Set `nodata` to say which value marks a missing pixel."
        )
    log.info("%s: %d x %d pixels, %d masked", origin, values.shape[-1], values.shape[-2], masked)
