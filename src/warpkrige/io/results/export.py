"""Results for spreadsheets and for GIS programs."""

import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from warpkrige.core.datasets import crs_of, long_table
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.projection import in_unit
from warpkrige.io.atomic import atomic_path

MAX_FEATURES = 200_000
_ROWS_AT_ONCE = 200_000
_FORMULA = re.compile(r"\s*[=@]|\s*[-+](?![\d.]+$)|[\t\r]")


def write_csv(frames: pd.DataFrame | Iterable[pd.DataFrame], path: str | Path) -> None:
    """Write a table, whole or in parts, as UTF-8.

    Text that a spreadsheet would run gets an apostrophe before it.
    """
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate([frames] if isinstance(frames, pd.DataFrame) else frames):
            options = {"float_format": "%.10g", "lineterminator": "\n"}
            _inert_table(frame).to_csv(file, index=False, header=number == 0, **options)


def _inert_table(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    for name in frame.columns:
        if frame[name].dtype.kind not in "fiubM":
            codes, labels = pd.factorize(frame[name].fillna(""))
            frame[name] = np.array([_inert(str(label)) for label in labels], dtype=object)[codes]
    frame.columns = pd.Index([_inert(str(name)) for name in frame.columns])
    return frame


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def long_tables(result: xr.Dataset, dim: str = "target") -> Iterator[pd.DataFrame]:
    """`long_table`, a few periods at a time."""
    step = max(_ROWS_AT_ONCE // result.sizes[dim], 1)
    for start in range(0, result.sizes["time"], step):
        yield long_table(result.isel(time=slice(start, start + step)), dim)


def write_geopackage(
    result: xr.Dataset,
    path: str | Path,
    dim: str = "target",
    layer: str = "targets",
    most: int | None = None,
) -> None:
    """Write the rows of `long_table` with their shapes, in the study's plane in metres.

    If that would take over the `most` features, the `layer` holds the last period, and the table
    ``series`` holds them all. An intricate shape counts as several.
    """
    import geopandas
    import pyogrio

    shapes, crs = geometries_of(result, dim), crs_of(result)
    if crs is not None:  # GIS programs measure and buffer in metres
        shapes, crs = shapely.transform(shapes, lambda xy: 1000 * xy), in_unit(crs, "metre")
    periods = result.sizes["time"]
    size = periods * max(len(shapes), shapely.get_num_coordinates(shapes).sum() / 25)
    shown = periods if size <= (most or MAX_FEATURES) else 1
    rows = long_table(result.isel(time=slice(periods - shown, None)), dim)
    features = geopandas.GeoDataFrame(rows, geometry=np.tile(shapes, shown), crs=crs)
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        options = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}
        pyogrio.write_dataframe(features, scratch, layer=layer, **options)
        for number, table in enumerate(long_tables(result, dim) if shown < periods else ()):
            pyogrio.write_dataframe(table, scratch, layer="series", append=number > 0, **options)
