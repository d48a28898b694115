"""Rule export_grids: chosen variables and periods of ``prediction.nc``, as GeoTIFF."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.io.results.geotiff import write_bands
from warpkrige.pipeline.spans import span_of
from warpkrige.settings.geotiff import GeoTiffSettings

_BLOCK = 4_000_000


def export_grids(grid: xr.Dataset, entries: Sequence[GeoTiffSettings], folder: Path) -> None:
    """A file for each variable of each entry; without any, all periods of ``estimate``."""
    for entry in entries or [GeoTiffSettings()]:
        part = periods_for(grid, entry)
        ends = dict.fromkeys(part["period"].values[[0, -1]])
        words = [*ends, *([] if entry.statistic == "each" else [entry.statistic])]
        for name in entry.names:
            stem = re.sub(r"[^\w.-]+", "-", "_".join(filter(None, [name, *words])))
            _write(part, name, entry.statistic, folder / f"{stem}.tif")


def write_geotiff(
    grid: xr.Dataset,
    path: str | os.PathLike[str],
    variable: str = "estimate",
    *,
    period: str | int | None = None,
    span: Sequence[str | int] | None = None,
    statistic: str = "each",
) -> Path:
    """Write one variable of a grid as a GeoTIFF: north up, in metres, with NaN for no data.

    Args:
        grid: What `grid` of a fit returns, or a result such as ``prediction.nc``.
        path: The file to write.
        variable: One on (time, y, x) or (y, x), such as ``sd`` or ``exceedance``.
        period: A period's label or a date; or a month or a year, for all the periods in it.
        span: The first and the last period. Without it or `period`, all of the grid's.
        statistic: ``"each"`` gives a band for each period, ``"mean"`` and ``"sum"`` one for all.

    Returns:
        The path.

    Example:
        >>> import tempfile, rasterio
        >>> import warpkrige as wk
        >>> data = wk.simulate_stations("none", stations=12, times=30)
        >>> grid = wk.fit_stations(data.points, data.values, method="none").grid(cells=100)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with rasterio.open(wk.write_geotiff(grid, f"{folder}/sd.tif", "sd")) as file:
        ...         print(file.count)
        30
    """
    from warpkrige.settings.checking import checked

    if not isinstance(grid, xr.Dataset):
        raise WarpkrigeError("`write_geotiff` takes a whole grid, and a variable by its name.")
    keys = {"variables": variable, "period": period, "span": span, "statistic": statistic}
    entry, file = checked(GeoTiffSettings, keys, "write_geotiff"), Path(path).expanduser()
    _write(periods_for(grid, entry), variable, statistic, file)
    return file


def periods_for(result: xr.Dataset, entry: GeoTiffSettings) -> xr.Dataset:
    """The part of a result that an entry asks for."""
    if "time" in result.coords and "time" not in result.dims:
        result = result.expand_dims("time")
    span = entry.span or ((entry.period,) * 2 if entry.period else None)
    if "time" not in result.dims:
        if span:
            raise WarpkrigeError("This grid has no periods. Remove `period` and `span`.")
        return result.expand_dims("time").assign_coords(period=("time", [""]))
    if "period" not in result.variables or not result["period"].dims:
        labels = np.atleast_1d(result.get("period", result["time"].to_index().astype(str)))
        result = result.assign_coords(period=("time", labels))
    part = result.isel(
        time=span_of(result, span, "geotiff.span" if entry.span else "geotiff.period")
    )
    if span and entry.statistic != "each":
        _warn_if_short(result, span, entry.statistic)
    return part


def _warn_if_short(result: xr.Dataset, span: Sequence[str], statistic: str) -> None:
    """A total of half a year would pass for that of the year."""
    if "time_bounds" not in result or result["time"].attrs.get("step") in ("number", "none"):
        return
    bounds, labels = result["time_bounds"].values, result["period"].values
    with suppress(ValueError):  # a period's own label, which the grid has
        start, end = pd.Period(span[0]).start_time, pd.Period(span[1]).end_time
        if start < bounds.min() or end > bounds.max():
            warn(
                f"The {statistic} from {span[0]} to {span[1]} lacks some periods: the grid has "
                f"only {labels[0]} to {labels[-1]}. Narrow the GeoTIFF's span, or widen the grid's."
            )


def _write(grid: xr.Dataset, name: str, statistic: str, path: Path) -> None:
    grids = [str(key) for key, each in grid.items() if set(each.dims) - {"time"} == {"y", "x"}]
    if name not in grids:
        hint = suggestion(name, grids) if grids else "Give a grid on y and x."
        raise WarpkrigeError(f"The grid has no variable '{name}' to write as GeoTIFF. {hint}")
    array, labels = grid[name], [str(label) for label in grid["period"].values]
    if "time" not in array.dims:
        array, labels = array.expand_dims("time"), [""]
    bands = _bands(array.transpose("time", "y", "x"))
    if statistic != "each":
        total = sum(bands, np.zeros((grid.sizes["y"], grid.sizes["x"])))
        bands = iter([total / (len(labels) if statistic == "mean" else 1)])
        labels = [f"{statistic} of {' to '.join(dict.fromkeys([labels[0], labels[-1]]))}"]
    about = {**grid.attrs, **array.attrs}
    kept = {
        key: str(about[key]) for key in ("title", "source", "long_name", "units") if key in about
    }
    names = [f"{name}, {label}".removesuffix(" of ").removesuffix(", ") for label in labels]
    write_bands(path, grid, bands, names, kept)


def _bands(array: xr.DataArray) -> Iterator[Floats]:
    step = _BLOCK // array[0].size + 1
    for first in range(0, len(array), step):
        yield from array[first : first + step].values
