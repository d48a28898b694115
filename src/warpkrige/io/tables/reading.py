"""The one reader of users' tables: CSV in any dialect, Excel, Parquet, a map's, or in memory."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import UNKNOWN, match
from warpkrige.io.paths import existing
from warpkrige.io.tables.cells import NOTE, TextCells, cell_text
from warpkrige.io.tables.formats import parse_cells
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import as_list, listed, quoted
from warpkrige.settings.inputs import TableSettings

MAP_SUFFIXES = (".shp", ".dbf", ".gpkg", ".geojson", ".json", ".topojson", ".fgb", ".kml", ".gdb")


def is_map(path: Path) -> bool:
    """Whether a file is a vector map that GDAL reads, rather than a plain table."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(MAP_SUFFIXES[:4]) for name in archive.namelist())
    return path.is_dir() or path.suffix.lower() in MAP_SUFFIXES


def read_table(spec: TableSettings, wanted: Sequence[str] = (), values: str = "") -> Table:
    """Read a table. The ``wanted`` names help to find its header, and need not all be there.

    ``values`` heads the numbers of a Series or a DataArray, which have no columns.
    """
    name = spec.origin
    if spec.data is not None:
        from warpkrige.io.tables.frames import as_frame, frame_cells

        wanted = [*wanted, *map(str, spec.select or {})]
        return table_of(frame_cells(as_frame(spec.data, name, wanted, values), wanted), name, spec)
    if is_map(file := existing(name)):
        from warpkrige.io.maps.vectors import read_vectors

        return table_of(read_vectors(file, spec, wanted).cells, name, spec)
    try:
        data = file.read_bytes()
    except OSError as error:
        raise WarpkrigeError(f"{name} cannot be read: {error.strerror}.") from None
    return parse_table(data, name, wanted, spec)


def parse_table(
    data: bytes, name: str, wanted: Sequence[str] = (), options: TableSettings | None = None
) -> Table:
    """`read_table`, for the bytes of a file."""
    options = options or TableSettings()
    cells = parse_cells(data, name, [*wanted, *map(str, options.select or {})], options)
    table = _whole_table(cells, name, options)
    if not table.header:
        raise WarpkrigeError(f"{name} has no columns. Export the table again.")
    everything = range(len(table.header))
    keep = table.holds(everything, ".")
    remarks = table.holds([0], f"(?i)^({NOTE.pattern})") & keep
    if remarks.any():
        keep &= ~remarks | table.holds(everything[1:], r"\d")
    repeated = keep.copy()  # files that were pasted together repeat their header
    for heading, column in zip(table.header, table.cells, strict=True):
        if repeated.any():
            repeated &= pc.equal(column, heading).to_numpy(zero_copy_only=False)
    table = selected(table.where(keep & ~repeated), options.select or {})
    if not len(table):
        raise WarpkrigeError(f"{name} has a header and no rows. Export the table again.")
    return table


def table_of(cells: TextCells, name: str, options: TableSettings) -> Table:
    """Trim the cells, and keep the rows that ``select`` asks for."""
    return selected(_whole_table(cells, name, options), options.select or {})


def _whole_table(cells: TextCells, name: str, options: TableSettings) -> Table:
    header = _trimmed(pa.array(cells.header, pa.large_string())).to_pylist()
    columns = [c if at in cells.typed else _trimmed(c) for at, c in enumerate(cells.columns)]
    keys = [key.strip() for key in cells.keys]
    return Table(
        name, header, columns, cells.rows, options, cells.delimiter, cells.labels, keys, cells.typed
    )


def selected(table: Table, select: Mapping[str, Any]) -> Table:
    """The rows in which each of these columns has the given value, or one of those listed."""
    for column, choice in select.items():
        codes, labels = table.factor(str(column))
        choices = [_as_written(item, labels) for item in as_list(choice)]
        for item, found in zip(choices, match(choices, labels), strict=True):
            if found == UNKNOWN:
                raise WarpkrigeError(
                    f"{table.name}: no row has {quoted(item)} in column '{column}', which holds "
                    f"{listed(labels)}. Correct `select`."
                )
        table = table.where((match(labels, list(dict.fromkeys(choices))) != UNKNOWN)[codes])
    return table


def _as_written(choice: object, labels: Sequence[str]) -> str:
    """A setting as text. YAML has made booleans of Norway's NO and of Ontario's ON."""
    if not isinstance(choice, bool | np.bool_):
        return cell_text(choice) if cell_text(choice) in labels else str(choice)
    words = ("true", "yes", "on", "1") if choice else ("false", "no", "off", "0")
    return next((label for label in labels if label.lower() in words), str(choice))


def _trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000")
    if pc.any(pc.starts_with(cells, '="')).as_py():  # how exports keep Excel from dropping zeros
        cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    return cells
