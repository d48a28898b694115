"""Places that come as rows with two coordinates, or as a map: stations, targets, weights."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.projection import lonlat
from warpkrige.io.maps.angles import SEXAGESIMAL, degrees_of
from warpkrige.io.maps.features import (
    Features,
    check_merges,
    holds_map,
    ids_of,
    names_of,
    read_features,
    resolve_crs,
)
from warpkrige.io.names import loose
from warpkrige.io.tables.frames import is_xarray
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import amount, as_list, counted, quoted
from warpkrige.settings.inputs import LocatedSettings, PlacesSettings

LONGITUDE = re.compile(r"\b(lon|long|lng|longitude|geolaenge|geogr laenge)\b")
HEIGHTS = ("elevation", "elev", "altitude", "elevation_m", "elev_m", "hght", "stationshoehe")
LATITUDE = re.compile(r"\b(lat|latitude|geobreite|geogr breite)\b")
_USUAL_AXES = ("lon", "longitude", "lat", "latitude", "x", "y")
_RESURVEYED_METRES = 250.0


def read_points(spec: LocatedSettings) -> tuple[Features, Table]:
    """Stations, from ``x`` and ``y`` of a table or from a map of points; and their table."""
    layer, table = _places(spec, ())
    if not layer.is_points:
        raise WarpkrigeError(f"{layer.origin} holds more than points. Give one point for each row.")
    return layer, table


def read_places(spec: LocatedSettings, heights: Sequence[str] = ()) -> Features:
    """Read polygons or points, with ``elevation`` if the spec names it. No point is there twice.

    If it does not, the first of the columns `heights` that the file has is taken.
    """
    return _places(spec, heights)[0]


def _places(spec: LocatedSettings, heights: Sequence[str]) -> tuple[Features, Table]:
    elevation = spec.elevation if isinstance(spec, PlacesSettings) else None
    layer, table = read_located(spec, as_list(elevation), once=True)
    if column := elevation or next(filter(table.has, heights), None):
        layer = replace(layer, columns={**layer.columns, "elevation": table.numbers(column)})
    check_merges(layer, table, spec)
    return _each_once(layer, table) if layer.is_points else layer, table


def read_located(
    spec: LocatedSettings, wanted: Sequence[str] = (), once: bool = False
) -> tuple[Features, Table]:
    """A geometry for each row, from columns ``x`` and ``y`` or else from a map; and the rows.

    With ``once``, a table's rows that repeat an id and its coordinates are left out.
    """
    if not spec.x and holds_map(spec):
        return read_features(spec, wanted)
    # An array has a row for each label of what is wanted, which must not be each of its times.
    is_array = is_xarray(spec.data) or spec.origin.lower().endswith((".nc", ".nc4", ".cdf"))
    usual = _USUAL_AXES if is_array and not spec.x else ()
    table = read_table(spec, [*filter(None, [spec.id, spec.x, spec.y]), *wanted, *usual])
    x, y = (spec.x, spec.y) if spec.x else coordinate_columns(table)
    if x is None or y is None:
        return read_features(spec, wanted)
    if once and spec.id:
        table = _distinct_rows(table, [spec.id, x, y])
    in_degrees = spec.crs is None or "4326" in str(spec.crs)
    if in_degrees and LATITUDE.search(loose(x)) and LONGITUDE.search(loose(y)):
        raise WarpkrigeError(
            f"{table.name}: longitude and latitude are swapped. Write `x: {y}` and `y: {x}`."
        )
    located = table.holds([x, y], r"\d")
    if not located.any():
        raise WarpkrigeError(
            f"{table.name} has no numbers under '{x}' and '{y}'. Correct `x` and `y`."
        )
    is_angle = in_degrees or bool(table.holds([x, y], "[:°º]").any())  # on any datum
    xy = np.full((len(table), 2), np.nan)
    for axis, column in enumerate((x, y)):
        xy[located, axis] = _coordinates(table.where(located), column, in_degrees, is_angle)
    located = np.isfinite(xy).all(axis=1)
    if not located.any():
        raise WarpkrigeError(f"{table.name}: no row has both '{x}' and '{y}'. Fill them in.")
    ids = ids_of(table, spec, located, "coordinates")
    table, xy = table.where(located), xy[located]
    says_degrees = bool(LONGITUDE.search(loose(x)) and LATITUDE.search(loose(y)))
    crs = resolve_crs(xy, spec.crs, None, table.name, say=not says_degrees)
    if crs is not None and crs.is_geographic:
        xy[:, 0] = np.where(np.abs(xy[:, 0]) > 180, (xy[:, 0] + 180) % 360 - 180, xy[:, 0])
        _warn_of_odd_places(xy, table)
    layer = Features(ids, shapely.points(xy), crs, table.name, names_of(table, spec))
    return layer, table


def _distinct_rows(table: Table, columns: Sequence[str]) -> Table:
    codes = pd.DataFrame({at: table.factor(name)[0] for at, name in enumerate(columns)})
    return table.where(~codes.duplicated().to_numpy())


def coordinate_columns(table: Table) -> tuple[str | None, str | None]:
    """The columns that are plainly longitude and latitude, or else x and y."""
    for patterns in ((LONGITUDE, LATITUDE), (r"^(x|easting)$", r"^(y|northing)$")):
        x, y = ([name for name in table.header if re.search(p, loose(name))] for p in patterns)
        if len(x) == len(y) == 1:
            return x[0], y[0]
    return None, None


def _coordinates(table: Table, column: str, in_degrees: bool, is_angle: bool) -> Floats:
    if is_angle and table.holds([column], SEXAGESIMAL).any():
        return degrees_of(table, column)
    if in_degrees and not table.options.decimal:  # no angle has a mark of thousands
        commas = table.holds([column], ",").any() and not table.holds([column], r"\.").any()
        table = replace(table, options=replace(table.options, decimal="," if commas else "."))
    return table.numbers(column, sentinels=in_degrees)


def _warn_of_odd_places(xy: Floats, table: Table) -> None:
    """A lost sign, a swapped pair or a 0, 0 for unknown puts one row far from all others."""
    lon, lat = np.radians(xy.T)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    away = np.linalg.norm(unit - np.median(unit, axis=0), axis=1)
    far = away > max(10 * np.quantile(away, 0.75), 0.2)
    if len(xy) >= 8 and far.any():
        row = int(np.argmax(far))
        warn(
            f"{table.place(row)} lies far from the rest, at longitude {xy[row, 0]:g}, latitude "
            f"{xy[row, 1]:g}. Check for a lost sign or swapped coordinates."
        )


def _each_once(layer: Features, table: Table) -> Features:
    """Rows that repeat an id count once, as when each is an observation, at the first's place."""
    group = pd.factorize(np.array(layer.ids, dtype=object))[0]
    first = np.unique(group, return_index=True)[1]
    xy = shapely.get_coordinates(layer.geometries)
    if len(moved := np.flatnonzero((xy != xy[first[group]]).any(axis=1))):
        here, there = xy[moved], xy[first[group[moved]]]
        if layer.crs is None:
            away, unit, most = np.hypot(*(here - there).T), "units", np.ptp(xy, axis=0).max() / 1000
        else:
            ends = np.hstack([lonlat(here, layer.crs), lonlat(there, layer.crs)])
            away, unit, most = Geod(ellps="WGS84").inv(*ends.T)[2], "m", _RESURVEYED_METRES
        row = int(moved[np.argmax(away)])
        fact = (
            f"{table.place(row)} puts {quoted(layer.ids[row])} at another place than row "
            f"{table.row_name(first[group[row]])} does, {amount(away.max(), unit)} away."
        )
        if away.max() > most:
            raise WarpkrigeError(f"{fact} Keep one, or give them different ids.")
        warn(
            f"{fact} That is taken for the same place surveyed again, and the first row's is used "
            f"({counted(len(np.unique(group[moved])), 'id')} in all)."
        )
    return layer.take(np.sort(first))
