"""A vector map's file as it stands: its geometries, its attributes and its coordinate system."""

import json
import logging
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from warpkrige.core.arrays import Geometries
from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.io.names import UNKNOWN, match
from warpkrige.io.tables.cells import TextCells, typed_cells
from warpkrige.io.tables.formats import parse_cells
from warpkrige.io.wording import listed
from warpkrige.settings.areal_inputs import PopulationSettings
from warpkrige.settings.inputs import MapSettings, TableSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Vectors:
    """Row n of ``cells`` belongs to ``geometries[n - 1]``. ``crs`` is None if none is recorded."""

    geometries: Geometries
    cells: TextCells
    crs: Any


def is_geoparquet(path: Path) -> bool:
    """Whether this is a Parquet file with geometries."""
    if path.suffix.lower() not in (".parquet", ".geoparquet", ".pq"):
        return False
    import pyarrow as pa
    from pyarrow import parquet

    try:
        return b"geo" in (parquet.read_schema(path).metadata or {})
    except (pa.ArrowException, OSError):
        return False


def read_vectors(path: Path, options: TableSettings, wanted: Sequence[str] = ()) -> Vectors:
    """Read the named ``layer``, or else the only one that has the ``wanted`` columns."""
    if is_geoparquet(path):
        return _read_geoparquet(path)
    from pyogrio import errors, raw

    given = options.layer if isinstance(options, MapSettings | PopulationSettings) else None
    try:
        with warnings.catch_warnings():  # GDAL's remarks on rings and measures: we mend those
            warnings.simplefilter("ignore")
            address, layer = _choose_layer(path, given, wanted)
            meta, fids, wkb, fields = _read_layer(raw.read, address, layer, options.encoding)
    except (
        errors.DataSourceError,
        errors.DataLayerError,
        UnicodeError,
        zipfile.BadZipFile,
    ) as error:
        cause = str(error).split(";")[0].rstrip(".")
        if ".shx" in cause.lower():
            raise WarpkrigeError(
                f"{path} lacks its .shx file. Keep its .shp, .shx, .dbf and .prj together."
            ) from None
        raise WarpkrigeError(
            f"{path} cannot be read as a map ({cause}). Give a GeoPackage, a shapefile (zipped "
            "or not), GeoJSON or GeoParquet."
        ) from None
    except UnboundLocalError:  # how pyogrio fails on a coordinate system that is not in UTF-8
        raise WarpkrigeError(
            f"{path}: its .prj file cannot be read. Move that away, and give the map's `crs`."
        ) from None
    columns = dict(zip(map(str, meta["fields"]), fields, strict=True))
    # GDAL takes a column called `id` or `fid` for the feature's own number.
    for name in wanted if path.suffix.lower() in (".gpkg", ".geojson", ".json") else ():
        if name.lower() in ("id", "fid") and match([name], list(columns))[0] == UNKNOWN:
            columns[name] = fids
    geometries = (
        np.full(len(fids), None) if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    )
    return Vectors(geometries, typed_cells(columns, len(fids)), meta["crs"])


def _read_layer(read: Any, address: str, layer: str, encoding: str | None) -> tuple:
    arguments = {"layer": layer, "force_2d": True, "return_fids": True, "datetime_as_string": True}
    if encoding:
        return read(address, encoding=encoding, **arguments)
    try:
        result = read(address, **arguments)
    except UnicodeError:
        return read(address, encoding="cp1252", **arguments)
    # A shapefile without its .cpg is taken for Latin-1, though most are UTF-8 by now.
    texts = "".join(str(cell) for cells in result[3] if cells.dtype == object for cell in cells)
    if result[0]["encoding"].upper() != "UTF-8" or re.search("[Ã-Ñ][\x80-\xbf]", texts):
        try:
            if not texts.isascii() and texts.encode("latin-1").decode("utf-8"):
                return read(address, encoding="utf-8", **arguments)
        except UnicodeError:
            return result
    return result


def _choose_layer(path: Path, given: str | None, wanted: Sequence[str]) -> tuple[str, str]:
    import pyogrio

    addresses = [str(path)]
    if path.suffix.lower() == ".zip":  # GDAL looks neither into folders nor past __MACOSX
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__)", name)]
        maps = [name for name in members if name.lower().endswith((".shp", ".gpkg", ".geojson"))]
        addresses = [f"/vsizip/{path.resolve()}/{name}" for name in maps] or addresses
    layers = [(a, str(name), kind) for a in addresses for name, kind in pyogrio.list_layers(a)]
    names = [name for _, name, _ in layers]
    if given is not None:
        if (index := match([given], names)[0]) < 0:
            raise WarpkrigeError(f"{path} has no layer '{given}'. {suggestion(given, names)}")
        return layers[index][:2]
    fitting = [layer for layer in layers if layer[2] is not None] or layers
    if len(fitting) > 1:
        fields = [list(pyogrio.read_info(a, layer=name)["fields"]) for a, name, _ in fitting]
        found = [int((match(wanted, columns) >= 0).sum()) for columns in fields]
        fitting = [layer for layer, n in zip(fitting, found, strict=True) if n == max(found)]
    if len(fitting) != 1:
        raise WarpkrigeError(f"{path} has the layers {listed(names)}. Name one as `layer`.")
    if len(layers) > 1:
        log.info("%s: read the layer '%s'.", path, fitting[0][1])
    return fitting[0][:2]


def _read_geoparquet(path: Path) -> Vectors:
    import geopandas
    from pyarrow import parquet

    column = json.loads(parquet.read_schema(path).metadata[b"geo"])["primary_column"]
    frame = geopandas.read_parquet(path, columns=[column])
    geometries = shapely.force_2d(frame.geometry.to_numpy())
    return Vectors(
        geometries, parse_cells(path.read_bytes(), str(path), (), TableSettings()), frame.crs
    )
