"""Results for spreadsheets and for GIS programs."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from warpkrige.geometry.projection import in_unit
from warpkrige.io.atomic import atomic_path
from warpkrige.io.geometries import geometries_of
from warpkrige.io.netcdf import crs_of

MAX_FEATURES = 200_000
_FORMULA = re.compile(r"\s*[=@]|\s*[-+](?![\d.]+$)|[\t\r]")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table as UTF-8. Text that a spreadsheet would run gets an apostrophe before it."""
    frame = frame.copy()
    for name in frame.columns:
        if frame[name].dtype.kind not in "fiubM":
            codes, labels = pd.factorize(frame[name].fillna(""))
            frame[name] = np.array([_inert(str(label)) for label in labels], dtype=object)[codes]
    frame.columns = pd.Index([_inert(str(name)) for name in frame.columns])
    with atomic_path(path) as scratch:
        frame.to_csv(scratch, index=False, float_format="%.10g", lineterminator="\n")


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def target_table(targets: xr.Dataset) -> pd.DataFrame:
    """A row for each period and target, with every variable on (time, target)."""
    periods, count = targets.sizes["time"], targets.sizes["target"]
    columns = {"target": np.tile(targets["target"].values.astype(object), periods)}
    if "name" in targets:
        columns["name"] = np.tile(targets["name"].values.astype(object), periods)
    if (targets["period"] != "").any():
        columns["time"] = np.repeat(targets["period"].values.astype(object), count)
    for name, variable in targets.data_vars.items():
        if set(variable.dims) == {"time", "target"}:
            columns[str(name)] = variable.transpose("time", "target").values.ravel()
    return pd.DataFrame(columns)


def write_geopackage(targets: xr.Dataset, path: str | Path) -> None:
    """Write the rows of `target_table` with their shapes, in the study's plane in metres.

    If that would repeat the shapes too often, the layer ``targets`` holds the last period, and
    the table ``series`` holds them all.
    """
    import geopandas
    import pyogrio

    table, shapes, crs = target_table(targets), geometries_of(targets, "target"), crs_of(targets)
    if crs is not None:  # GIS programs measure and buffer in metres
        shapes, crs = shapely.transform(shapes, lambda xy: 1000 * xy), in_unit(crs, "metre")
    periods = targets.sizes["time"]
    size = periods * max(len(shapes), shapely.get_num_coordinates(shapes).sum() / 25)
    shown = periods if size <= MAX_FEATURES else 1
    rows = table.iloc[len(table) - shown * len(shapes) :]
    layer = geopandas.GeoDataFrame(rows, geometry=np.tile(shapes, shown), crs=crs)
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        options = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}
        pyogrio.write_dataframe(layer, scratch, layer="targets", **options)
        if shown < periods:
            pyogrio.write_dataframe(table, scratch, layer="series", **options)
