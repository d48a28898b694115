"""The one reader of users' maps: polygons or points with ids, and their way into the plane."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, about_file, listing, warn
from warpkrige.core.geometry.projection import DEGREES, lonlat, parse_crs, project
from warpkrige.core.geometry.repair import merge, repair
from warpkrige.core.geometry.thinning import thin, thin_if_large
from warpkrige.io.maps.frames import has_geometries, vectors_in_memory
from warpkrige.io.maps.vectors import Vectors, is_geoparquet, read_vectors
from warpkrige.io.paths import existing, files_of
from warpkrige.io.tables.reading import is_map, read_table, table_of
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import as_list, counted, listed, quoted
from warpkrige.settings.inputs import MapSettings

log = logging.getLogger(__name__)

NAME_COLUMNS = (
    "name",
    "name_en",
    "nom",
    "nombre",
    "nome",
    "naam",
    "label",
    "staname",
    "stationsname",
    "station_name",
)
_WKT_COLUMNS = ("geometry", "wkt", "geom", "the_geom")


@dataclass(frozen=True)
class Features:
    """Polygons or points, each with an id. A ``crs`` of None is a plain plane.

    ``origin`` names their source in messages, and ``credit`` in results. ``columns`` holds further
    values for each geometry, such as ``name``, ``elevation`` or ``persons``.
    """

    ids: list[str]
    geometries: Geometries
    crs: CRS | None
    origin: str = ""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    credit: str = ""

    @property
    def is_points(self) -> bool:
        return bool((shapely.get_type_id(self.geometries) == shapely.GeometryType.POINT).all())

    def take(self, rows: Bools | Ints) -> "Features":
        """Only these rows."""
        return replace(
            self,
            ids=np.array(self.ids, dtype=object)[rows].tolist(),
            geometries=self.geometries[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
        )


def read_map(spec: MapSettings) -> Features:
    """Read a map with its ``id`` column: one geometry for each row, in the map's own system.

    Without ``id``, rows are numbered from 1. Use `in_plane` to project, mend and merge them.
    """
    layer, table = read_features(spec)
    check_merges(layer, table, spec)
    return layer


def check_merges(layer: Features, table: Table, spec: MapSettings) -> None:
    """Warn if the polygons that `in_plane` will merge seem to be different places."""
    if not layer.is_points and len(set(layer.ids)) < len(layer.ids):
        from warpkrige.io.maps.namesakes import warn_of_namesakes

        warn_of_namesakes(layer.geometries, table, str(spec.id))


def read_features(spec: MapSettings, wanted: Sequence[str] = ()) -> tuple[Features, Table]:
    """`read_map`, and the table of the same rows' attributes."""
    name, wanted = spec.origin, [*as_list(spec.id), *wanted]
    if (vectors := _vectors(spec, wanted)) is not None:
        table = table_of(vectors.cells, name, spec, wanted)
        geometries, recorded = vectors.geometries[table.rows - 1], vectors.crs
    else:
        table, recorded = read_table(spec, wanted), None
        geometries = _from_wkt(table)
    if name.lower().endswith(".shp") and wanted and not table.header:
        raise WarpkrigeError(
            f"{name} lacks its .dbf file. Keep a shapefile's .shp, .shx, .dbf and .prj together."
        )
    present = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    points = present & (shapely.get_type_id(geometries) == shapely.GeometryType.POINT)
    present[points] = ~np.isnan(shapely.get_coordinates(geometries[points])).any(axis=1)
    if not present.any():
        remedy = (
            "Check the path and the `layer`." if spec.path else "Give a GeoDataFrame with some."
        )
        raise WarpkrigeError(f"{name} holds no geometries. {remedy}")
    ids, table = ids_of(table, spec, present, "a geometry"), table.where(present)
    geometries = geometries[present]
    single = shapely.get_type_id(geometries) == shapely.GeometryType.MULTIPOINT
    single &= shapely.get_num_geometries(geometries) == 1
    geometries = np.where(single, shapely.get_geometry(geometries, 0), geometries)
    crs = resolve_crs(shapely.get_coordinates(geometries), spec.crs, recorded, name)
    return Features(ids, geometries, crs, name, names_of(table, spec)), table


def holds_map(spec: MapSettings) -> bool:
    """Whether the data are a map in themselves, rather than a table that may describe one."""
    if spec.data is not None:
        return has_geometries(spec.data)
    path = next(iter(files_of(spec.origin)))
    return is_map(path) or is_geoparquet(path) or path.suffix.lower() in (".gml", ".kmz", ".tab")


def _vectors(spec: MapSettings, wanted: Sequence[str]) -> Vectors | None:
    if not holds_map(spec):
        return None
    if spec.data is not None:
        return vectors_in_memory(spec.data, spec.origin, wanted)
    return read_vectors(existing(spec.origin), spec, wanted)


def id_column(table: Table, spec: MapSettings) -> str | None:
    """The column ``id``; or else a frame's index, if that is more than a numbering of its rows."""
    if spec.id is None and len(table.keys) == 1:
        labels = table.factor(key := table.keys[0])[1]
        return key if len(labels) == len(table) and "" not in labels else None
    return spec.id


def ids_of(table: Table, spec: MapSettings, kept: Bools, lack: str) -> list[str]:
    """The ids of the ``kept`` rows, or else their numbers among all. The others are named."""
    column = id_column(table, spec)
    if len(lost := table.where(~kept)):
        which = (
            listed(lost.text(column)) if column else listing(map(lost.row_name, range(len(lost))))
        )
        warn(f"{table.name}: left out {counted(len(lost), 'row')} without {lack}: {which}.")
    if column is None:
        return [str(number + 1) for number in np.flatnonzero(kept)]
    table = table.where(kept)
    ids = table.text(column)
    if (ids == "").any():
        raise WarpkrigeError(
            f"{table.place(int(np.argmax(ids == '')), column)} is empty. Give that row an id, "
            "or leave it out with `select`."
        )
    return ids.tolist()


def names_of(table: Table, spec: MapSettings) -> dict[str, np.ndarray]:
    """The column ``name``, if the spec has one or the table plainly does."""
    column = spec.name
    if column is None and (ids := id_column(table, spec)):
        column = next(filter(table.has, NAME_COLUMNS), None)
        # Counties that make up a group must not lend it the name of the first of them.
        if column and not _is_constant_within(table.factor(column)[0], table.factor(ids)[0]):
            return {}
    return {"name": table.text(column)} if column else {}


def _is_constant_within(values: Ints, groups: Ints) -> bool:
    return bool((values == values[np.unique(groups, return_index=True)[1]][groups]).all())


def resolve_crs(xy: Floats, given: Any, recorded: Any, name: str, say: bool = True) -> CRS | None:
    """The system of a file's coordinates: the ``given`` one, the ``recorded`` one, or degrees."""
    if not np.isfinite(xy).all():
        raise WarpkrigeError(f"{name} has coordinates that are not numbers. Export it again.")
    with about_file(name):
        crs = parse_crs(given or recorded)
    if (
        given is None
        and crs is not None
        and (crs.is_engineering or "undefined" in crs.name.lower())
    ):
        crs = None
    lon, lat = xy.T
    fits = lon.min() >= -360 and lon.max() <= 360.001 and np.abs(lat).max() <= 90.001
    if given is None and crs is None:
        if fits and say:
            warn(
                f"{name} records no coordinate system. Its numbers fit longitude and latitude, so "
                "degrees are assumed. Add `crs: EPSG:4326` to confirm that, or `crs: plane`."
            )
        crs = DEGREES
    if crs is None:
        return None
    if fits or not crs.is_geographic:
        _check_on_globe(xy, crs, name, fits)
        return crs
    spans = f"x runs from {lon.min():g} to {lon.max():g}, and y from {lat.min():g} to {lat.max():g}"
    if np.abs(lon).max() <= 90 and np.abs(lat).max() <= 360:
        raise WarpkrigeError(
            f"{name}: {spans}. Longitude and latitude seem to be swapped: x must be the longitude. "
            "Swap them, or add `crs: plane` if these are not degrees."
        )
    raise WarpkrigeError(
        f"{name}: {spans}, which are not degrees. Add its `crs`, such as `crs: EPSG:32617`, or "
        "`crs: plane` to take the coordinates as they are."
    )


def _check_on_globe(xy: Floats, crs: CRS, name: str, fits_degrees: bool) -> None:
    with about_file(name):
        latitudes = lonlat(xy[np.concatenate([xy.argmin(axis=0), xy.argmax(axis=0)])], crs)[:, 1]
    if not (np.abs(latitudes) <= 90.001).all():
        raise WarpkrigeError(
            f"{name}: in the system {quoted(crs.name)}, its coordinates are not on the globe. "
            "Give its real `crs`."
        )
    if fits_degrees and crs.is_projected:
        warn(
            f"{name} is said to be in {quoted(crs.name)}, but its numbers fit longitude and "
            "latitude. If they are degrees, add `crs: EPSG:4326`."
        )


def in_plane(layer: Features, plane: CRS | None, tolerance: float | None = None) -> Features:
    """Project a layer. Polygons are then mended, merged by id, and thinned to ``tolerance``.

    Of the rows that share an id, the first gives the further columns.
    """
    with about_file(layer.origin):
        geometries = project(layer.geometries, layer.crs, plane)
    layer = replace(layer, geometries=geometries, crs=plane)
    lost = ~np.isfinite(shapely.bounds(geometries)).all(axis=1)
    if lost.any():
        raise WarpkrigeError(
            f"{layer.origin}: {listed(layer.take(lost).ids)} cannot be put on the study's plane. "
            "Check its `crs`, or leave them out with `select`."
        )
    if layer.is_points:
        return layer
    polygons, mended = repair(geometries)
    if mended.any():
        log.info("%s: mended the outlines of %s.", layer.origin, listed(layer.take(mended).ids))
    positions: dict[str, int] = {}
    group = np.array([positions.setdefault(name, len(positions)) for name in layer.ids])
    if len(positions) < len(group):
        layer, polygons = layer.take(np.unique(group, return_index=True)[1]), merge(polygons, group)
        several = layer.take(np.bincount(group) > 1).ids
        log.info("%s: merged the several rows of %s.", layer.origin, listed(several))
    if (empty := shapely.area(polygons) <= 0).any():
        raise WarpkrigeError(
            f"{layer.origin}: {listed(layer.take(empty).ids)} enclose no area. A map must hold "
            "only polygons or only points: leave the others out with `select`, or name another "
            "`layer`."
        )
    return replace(layer, geometries=_thinned(polygons, tolerance, layer.origin))


def _thinned(polygons: Geometries, tolerance: float | None, name: str) -> Geometries:
    if tolerance is None:
        thinned, tolerance = thin_if_large(polygons)
    else:
        thinned = thin(polygons, tolerance) if tolerance else polygons
    if tolerance:
        before, after = (shapely.get_num_coordinates(g).sum() for g in (polygons, thinned))
        log.info(
            "%s: thinned from %d to %d vertices; no border moved by more than %.3g (km, or the "
            "plane's unit).", name, before, after, tolerance,
        )  # fmt: skip
    return thinned


def _from_wkt(table: Table) -> Geometries:
    column = next(filter(table.has, _WKT_COLUMNS), None)
    if column is None:
        maps = "a GeoPackage, a shapefile, GeoJSON or GeoParquet"
        raise WarpkrigeError(
            f"{table.name} is a table without geometries. Give "
            f"{maps if table.labels is None else 'a GeoDataFrame'}; for points, name the columns "
            "`x` and `y`."
        )
    return shapely.force_2d(shapely.from_wkt(table.text(column), on_invalid="ignore"))
