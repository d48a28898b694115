"""The one reader of users' tables: a file in any format, a pattern of files, or data in memory."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Bools
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.names import UNKNOWN, match
from warpkrige.io.paths import existing, files_of, is_pattern, read_bytes
from warpkrige.io.tables.cells import NOTE, TextCells, cell_text, plain, trimmed
from warpkrige.io.tables.formats import as_plain_columns, parse_cells
from warpkrige.io.tables.frames import as_frame, frame_cells
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import as_list, listed, quoted
from warpkrige.settings.inputs import TableSettings

JOIN = " + "
"""What stands between the columns that together make an id."""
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
    name, wanted = spec.origin, _with_parts([*wanted, *map(str, spec.select or {})])
    if spec.data is not None:
        cells = frame_cells(as_frame(spec.data, name, wanted, values), wanted)
        return table_of(as_plain_columns(cells, name, wanted), name, spec, wanted)
    if is_pattern(name):
        from warpkrige.io.tables.patterns import pattern_cells

        if maps := list(filter(is_map, files := files_of(name))):
            raise WarpkrigeError(f"{name} names maps, such as {maps[0]}. Join them into one file.")
        table = _cleaned(pattern_cells(files, wanted, spec), name, wanted, spec)
        pa.default_memory_pool().release_unused()
        return table
    if is_map(file := existing(name)):
        from warpkrige.io.maps.vectors import read_vectors

        return table_of(read_vectors(file, spec, wanted).cells, name, spec, wanted)
    return parse_table(read_bytes(file), name, wanted, spec)


def parse_table(
    data: bytes, name: str, wanted: Sequence[str] = (), options: TableSettings | None = None
) -> Table:
    """`read_table`, for the bytes of a file."""
    options = options or TableSettings()
    cells = parse_cells(data, name, [*wanted, *map(str, options.select or {})], options)
    return _cleaned(cells, name, wanted, options)


def _cleaned(cells: TextCells, name: str, wanted: Sequence[str], options: TableSettings) -> Table:
    """The table without blank rows, remarks and repeated headers."""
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
            repeated &= _equal(column, heading)
    table = selected(with_joined(table.where(keep & ~repeated), wanted), options.select or {})
    if not len(table):
        raise WarpkrigeError(f"{name} has a header and no rows. Export the table again.")
    return table


def _equal(column: pa.Array, text: str) -> Bools:
    if isinstance(column, pa.DictionaryArray):
        return _equal(column.dictionary, text)[column.indices.to_numpy()]
    return np.asarray(pc.equal(column, text))


def table_of(
    cells: TextCells, name: str, options: TableSettings, wanted: Sequence[str] = ()
) -> Table:
    """Trim the cells, and keep the rows that ``select`` asks for."""
    return selected(with_joined(_whole_table(cells, name, options), wanted), options.select or {})


def _whole_table(cells: TextCells, name: str, options: TableSettings) -> Table:
    header = trimmed(pa.array(cells.header, pa.large_string())).to_pylist()
    columns = [c if at in cells.typed else trimmed(c) for at, c in enumerate(cells.columns)]
    same = {key: value for key, value in vars(cells).items() if key != "columns"}
    same |= {"header": header, "keys": [key.strip() for key in cells.keys]}
    return Table(name, cells=columns, options=options, **same)


def _with_parts(wanted: Sequence[str]) -> list[str]:
    parts = (part for name in wanted if JOIN in name for part in name.split(JOIN))
    return [*wanted, *parts]


def with_joined(table: Table, wanted: Sequence[str]) -> Table:
    """The table with a column for each name such as ``state + county``, which holds ``39-001``."""
    for name in wanted:
        if JOIN in name and not table.has(name):
            parts = [plain(table.cells[table.position(part)]) for part in name.split(JOIN)]
            joined = pc.binary_join_element_wise(*parts, pa.scalar("-", pa.large_string()))
            table = table.with_column(name, pc.replace_substring_regex(joined, "^-+$", ""))
    return table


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
