"""Maps that are already in memory: a GeoDataFrame, a GeoSeries, or an array of geometries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from warpkrige.io.maps.vectors import Vectors
from warpkrige.io.tables.frames import as_frame, frame_cells


def has_geometries(data: Any) -> bool:
    """Whether data in memory are a map."""
    return _geometries_in(data) is not None


def vectors_in_memory(data: Any, name: str, wanted: Sequence[str] = ()) -> Vectors:
    """The map in data that `has_geometries`."""
    shapes = _geometries_in(data)
    frame = data if isinstance(data, pd.DataFrame) else shapes.to_frame("geometry")
    cells = frame_cells(as_frame(frame, name), wanted)
    return Vectors(shapely.force_2d(np.asarray(shapes.array)), cells, shapes.array.crs)


def _geometries_in(data: Any) -> Any:
    """A Series of geometries: the active ones, or else the first that a merge has left."""
    if isinstance(data, pd.DataFrame):
        found = [at for at, dtype in enumerate(data.dtypes) if dtype.name == "geometry"]
        active = getattr(data, "active_geometry_name", None)
        found.sort(key=lambda at: data.columns[at] != active)
        return data.iloc[:, found[0]] if found else None
    is_array = isinstance(data, pd.Series | np.ndarray | pd.api.extensions.ExtensionArray)
    if not is_array or data.ndim != 1:
        return None
    if data.dtype.name == "geometry":
        return pd.Series(data)
    if data.dtype == object and shapely.is_valid_input(np.asarray(data)).all():
        from geopandas.array import GeometryDtype

        return pd.Series(data).astype(GeometryDtype())
    return None
