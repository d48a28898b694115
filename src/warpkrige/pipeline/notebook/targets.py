"""What a notebook asks a fit to predict, as the `targets` of its study."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, listing, suggestion, warn
from warpkrige.core.geometry.points import as_points, crs_of_given, holds_shapes
from warpkrige.io.maps.points import LATITUDE, LONGITUDE
from warpkrige.io.names import loose
from warpkrige.io.tables.frames import as_frame
from warpkrige.pipeline.inputs.read_targets import ROW_NUMBER
from warpkrige.pipeline.notebook.store import ResultStore
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.checking import checked
from warpkrige.settings.inputs import LocatedSettings, MapSettings, TargetsSettings
from warpkrige.settings.section import Section
from warpkrige.settings.station_inputs import StationTargetsSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import SimulationSettings

Settings = ArealSettings | StationsSettings


class _Wishes(Section):
    """The keys of a study that one prediction may set for itself."""

    threshold: float | None = None
    """A value in the units of `estimate`."""
    simulations: SimulationSettings | None = None
    """Maps of the targets drawn at random."""


def predicted(store: ResultStore, targets: Any, options: Mapping[str, Any]) -> xr.Dataset:
    """``targets.nc`` for these `targets` and `options`, which leave the `store` as it is."""
    settings, keys = store.settings, dict(options)
    assert isinstance(settings, Settings)
    wishes = checked(_Wishes, {key: keys.pop(key, None) for key in vars(_Wishes())}, "predict")
    changes = {key: value for key, value in vars(wishes).items() if value is not None}
    made = {stem: result for stem, result in store.made.items() if stem != "targets"}
    rows = None
    if targets is not None:
        plane = crs_of(store["observations"])
        changes["targets"], rows = _section(targets, keys, settings, plane is None)
        made.pop("target_shapes", None)
    elif keys or not settings.targets:
        lack = f"`{next(iter(keys))}` describes targets" if keys else "The study has no `targets`"
        raise WarpkrigeError(f"{lack}. Give the places to predict, as in `predict(tracts)`.")
    elif not changes:
        return store["targets"].copy(deep=True)
    other = replace(store, settings=replace(settings, **changes), made=made)
    for fault in other.settings.faults():
        raise WarpkrigeError(f"predict: {fault}")
    if rows is not None and (lost := rows - other["target_shapes"].sizes["target"]) > 0:
        raise WarpkrigeError(
            f"{lost:,} of the {rows:,} targets have an empty or missing geometry or coordinate, so "
            "the answers would not line up with them. Fill them in, or leave them out."
        )
    return other["targets"]


def _section(
    targets: Any, keys: dict[str, Any], settings: Settings, is_plain: bool
) -> tuple[TargetsSettings, int | None]:
    """The section, and how many targets it must give if that is known."""
    if isinstance(targets, Mapping) and not isinstance(targets, xr.Dataset):
        keys = {**targets, **keys}
    else:
        keys = {"path" if isinstance(targets, str | os.PathLike) else "data": targets, **keys}
    keys, rows = {key: value for key, value in keys.items() if value is not None}, None
    if "data" in keys:
        frame = keys["data"] = _frame_of(keys["data"])
        _settle_crs(frame, keys, settings, is_plain)
        _settle_ids(frame, keys, settings)
        if not isinstance(keys.get("elevation", ""), str):
            keys["elevation"] = _added(frame, "elevation", keys["elevation"])
        if "select" not in keys:
            rows = frame[keys["id"]].nunique()
    section = StationTargetsSettings if isinstance(settings, StationsSettings) else TargetsSettings
    return checked(section, keys, "targets", in_python=True), rows


def _frame_of(given: Any) -> pd.DataFrame:
    """A table of our own, to which columns may be added."""
    name = "The table of targets"
    if isinstance(given, pd.DataFrame | xr.Dataset) or hasattr(given, "schema"):
        return as_frame(given, name).copy(deep=False)
    index = given.index if isinstance(given, pd.Series) else None
    if holds_shapes(given):
        shapes = np.array(given, dtype=object).ravel()
        if (other := ~shapely.is_valid_input(shapes)).any():
            raise WarpkrigeError(
                f"The targets at positions {listing(np.flatnonzero(other))} are no shapes. Give a "
                "GeoDataFrame, a table of coordinates, shapely shapes or an (n, 2) array."
            )
    else:
        xy = as_points(given, "targets").reshape(-1, 2) if np.size(given) else np.empty((0, 2))
        shapes = np.where(np.isfinite(xy).all(axis=1), shapely.points(xy), np.array(None))
    if not len(shapes):
        raise WarpkrigeError("There are no targets. Give at least one.")
    return gpd.GeoDataFrame(geometry=shapes, index=index, crs=crs_of_given(given))


def _own_maps(settings: Settings) -> list[MapSettings]:
    places = settings.regions if isinstance(settings, ArealSettings) else settings.stations
    return [section for section in (settings.targets, places) if section]


def _settle_crs(
    frame: pd.DataFrame, keys: dict[str, Any], settings: Settings, is_plain: bool
) -> None:
    """Nothing is assumed: degrees that are taken for km, or the reverse, still give numbers."""
    is_map = "x" not in keys and any(dtype.name == "geometry" for dtype in frame.dtypes)
    for own in [] if is_map else _own_maps(settings):
        named = {"x": own.x, "y": own.y} if isinstance(own, LocatedSettings) else {}
        if named and all(name in frame and keys.get(k, name) == name for k, name in named.items()):
            # Columns that are named like the study's own are read as those were.
            keys.update(named, crs=keys.get("crs", own.crs))
            return
    if "crs" in keys:
        return
    columns = [keys["x"], keys.get("y")] if "x" in keys else [*frame.columns, *frame.index.names]
    in_degrees = not is_map and all(
        any(pattern.search(loose(str(column))) for column in columns)
        for pattern in (LONGITUDE, LATITUDE)
    )
    is_stated = in_degrees or (is_map and crs_of_given(frame) is not None)
    if is_plain and is_stated:
        raise WarpkrigeError(
            "The targets are on the globe, and the study is on a plain plane. Give its data their "
            'real `crs`, or add `crs="plane"` here if the targets are in the same coordinates.'
        )
    if not (is_plain or is_stated):
        raise WarpkrigeError(
            'The targets state no coordinate system. Add `crs="EPSG:4326"` for longitude and '
            "latitude, `crs=fit.crs` for km in the study's plane, or whichever they are in."
        )


def _settle_ids(frame: pd.DataFrame, keys: dict[str, Any], settings: Settings) -> None:
    """Rows that share an id are merged, so no id is chosen here that would merge any."""
    if "id" in keys:
        if np.ndim(ids := keys["id"]):
            keys["id"] = _added(frame, "target", ids)
        elif ids in frame.index.names and ids not in frame.columns:
            keys["id"] = _added(frame, "target", frame.index.get_level_values(ids))
        elif ids not in frame.columns:
            hint = suggestion(str(ids), map(str, frame.columns))
            raise WarpkrigeError(f"The targets have no column '{ids}' for `id`. {hint}")
        return
    for own in _own_maps(settings):
        if own.id in frame.columns and (own is settings.targets or _are_labels(frame[own.id])):
            keys["id"] = own.id
            return
    labels = frame.index
    if isinstance(labels, pd.MultiIndex):
        labels = pd.Index(["_".join(map(str, label)) for label in labels])
    if not _are_labels(labels):
        warn("The targets' index repeats or lacks labels, so they are numbered from 0. Set `id`.")
        labels = pd.RangeIndex(len(frame))
    is_numbering = labels.name is None and labels.dtype.kind in "iu"
    keys["id"] = _added(frame, ROW_NUMBER if is_numbering else "target", labels)


def _are_labels(values: pd.Series | pd.Index) -> bool:
    return bool(values.is_unique and not values.hasnans)


def _added(frame: pd.DataFrame, name: str, values: Any) -> str:
    """Add a column under a free name, and give that. A Series is aligned by its labels."""
    while name in (*frame.columns, *frame.index.names):
        name += "_given"
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    if np.ndim(values) and np.shape(values) != (len(frame),):
        raise WarpkrigeError(
            f"There are {len(frame):,} targets, and {np.size(values):,} ids or elevations. Give "
            "one for each, or the name of a column."
        )
    is_aligned = isinstance(values, pd.Series) and frame.index.isin(values.index).all()
    frame[name] = values if is_aligned or not np.ndim(values) else np.asarray(values)
    return name
