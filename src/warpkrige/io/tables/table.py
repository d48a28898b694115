"""The one reader of users' tables: CSV in any dialect, Excel, Parquet, or a map's attributes.

Cells stay text until a column is asked for, so ids keep their zeros and ``NA`` can be Namibia.
Only the distinct cells of a column are parsed, which keeps millions of rows quick.
"""

from __future__ import annotations

import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.io.names import AMBIGUOUS, UNKNOWN, match
from warpkrige.io.paths import existing
from warpkrige.io.tables.cells import NOTE, Cells
from warpkrige.io.tables.codes import likely_codes
from warpkrige.io.tables.formats import parse_cells
from warpkrige.io.tables.numbers import MISSING_NUMBERS, Readings, decimal_mark, readings_of
from warpkrige.io.wording import as_list, counted, listed, quoted

MAP_SUFFIXES = (".shp", ".dbf", ".gpkg", ".geojson", ".json", ".topojson", ".fgb", ".kml", ".gdb")

Column = str | int


@dataclass(frozen=True)
class Table:
    """Named columns of trimmed text. A column is asked for by its name, or by its position."""

    name: str
    header: list[str]
    cells: list[pa.Array]
    rows: Ints
    delimiter: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        """Whether a column goes by this name, in any case."""
        return bool(match([column], self.header)[0] >= 0)

    def position(self, column: Column) -> int:
        """Where a column is. It is an error if the name fits none, or several."""
        if not isinstance(column, str):
            return column
        found = int(match([column], self.header)[0])
        if found == AMBIGUOUS:
            twins = [i for i, name in enumerate(self.header) if match([column], [name])[0] == 0]
            if all(self.cells[i].equals(self.cells[twins[0]]) for i in twins):
                return twins[0]
            raise WarpkrigeError(f"{self.name} has several columns '{column}'. Rename all but one.")
        if found < 0:
            names = [quoted(name)[1:-1] for name in self.header if name]
            raise WarpkrigeError(
                f"{self.name} has no column '{column}'. {suggestion(column, names)}"
            )
        return found

    def where(self, keep: Bools) -> Table:
        """Only these rows."""
        if keep.all():
            return self
        mask = pa.array(keep)
        return replace(self, cells=[c.filter(mask) for c in self.cells], rows=self.rows[keep])

    def without(self, columns: Sequence[Column]) -> Table:
        """All but these columns."""
        kept = sorted(set(range(len(self.header))) - set(map(self.position, columns)))
        header, cells = [self.header[at] for at in kept], [self.cells[at] for at in kept]
        return replace(self, header=header, cells=cells)

    def factor(self, column: Column) -> tuple[Ints, list[str]]:
        """Each row's place among the column's distinct cells, and those, in order of appearance."""
        encoded = self.cells[self.position(column)].dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def text(self, column: Column) -> np.ndarray:
        """A column's cells as they are written."""
        codes, labels = self.factor(column)
        return np.array(labels, dtype=object)[codes]

    def holds(self, columns: Sequence[Column], pattern: str) -> Bools:
        """The rows in which one of these columns has a cell that matches a regular expression."""
        found = np.zeros(len(self), dtype=bool)
        for column in columns:
            cells = self.cells[self.position(column)]
            found |= pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
            if found.all():
                break
        return found

    def is_numeric(self, column: Column) -> bool:
        """Whether a column holds numbers, apart from a stray word or two."""
        readings = readings_of(self.cells[self.position(column)][:2000])
        numbers = np.isfinite(readings.values(".")).sum()
        return bool(numbers > 2 * readings.unreadable.sum())

    def rough_sum(self, columns: Sequence[Column]) -> float:
        """The sum of whatever reads as a count in these columns, for a message."""
        return float(sum(np.nansum(self.rough([column]).clip(0)) for column in columns))

    def rough(self, columns: Sequence[Column]) -> Floats:
        """Whatever reads as a number, on (row, column), with no refusal and no warning."""
        cells = pa.concat_arrays([self.cells[self.position(column)] for column in columns])
        encoded, options = cells.dictionary_encode(), self.options
        readings = readings_of(
            encoded.dictionary, options.get("missing") or [], options.get("zero") or []
        )
        values = np.fmax(readings.point, readings.comma)
        if decimal := options.get("decimal") or "".join(readings.marks):
            values = readings.values(decimal)
        values[np.isin(values, MISSING_NUMBERS)] = np.nan
        return values[encoded.indices.to_numpy()].reshape(len(columns), len(self)).T

    def place(self, row: int, column: Column | None = None) -> str:
        """A row, or a cell, for a message."""
        cell = "" if column is None else f", column {quoted(self.header[self.position(column)])}"
        return f"{self.name}, row {self.rows[row]}{cell}"

    def numbers(self, column: Column, whole: bool = False, sentinels: bool = True) -> Floats:
        """A column's numbers, NaN where there is none.

        ``whole`` says that they count things, which settles 1,234. Without ``sentinels``, -9999
        is a number like any other, as a coordinate may be.
        """
        return self.matrix([column], whole, sentinels)[:, 0]

    def matrix(
        self,
        columns: Sequence[Column],
        whole: bool = False,
        sentinels: bool = True,
        amounts: bool = False,
    ) -> Floats:
        """The `numbers` of several columns that are written alike, as (row, column).

        Among ``amounts``, such as cases or rain, a dash may stand for zero.
        """
        positions = [self.position(column) for column in columns]
        encoded = pa.concat_arrays([self.cells[i] for i in positions]).dictionary_encode()
        codes, labels = encoded.indices.to_numpy(), encoded.dictionary
        marks, zeros = (self.options.get(key) or [] for key in ("missing", "zero"))
        if both := [mark for mark in zeros if mark in marks]:
            raise WarpkrigeError(
                f"{self.name}: {listed(both)} is listed under both `missing` and `zero`. Keep one."
            )
        readings = readings_of(labels, marks, zeros)

        def first(flags: Bools) -> str:
            at = int(np.argmax(flags[codes]))
            column, row = divmod(at, len(self))
            return f"{self.place(row, positions[column])}: {quoted(labels[codes[at]].as_py())}"

        if readings.unreadable.any():
            raise WarpkrigeError(
                f"{first(readings.unreadable)} is not a number. Correct it, or list it under "
                "`missing` if it marks an absent value, or under `zero` if none or a trace."
            )
        decimal, certain = self._decimal(readings, whole)
        if decimal is None:
            raise WarpkrigeError(
                f"{first(readings.ambiguous)} may have a decimal mark or a mark of thousands. "
                'Add `decimal: "."` or `decimal: ","` beside the path.'
            )
        values = readings.values(decimal)
        other = np.isfinite(values) & np.isnan(readings.point if decimal == "." else readings.comma)
        if other.any() and (self.options.get("decimal") or len(readings.marks) > 1):
            warn(
                f"{first(other)} has another decimal mark than '{decimal}', and is read by its own."
            )
        if not certain:
            example = values[codes[np.argmax(readings.ambiguous[codes])]]
            warn(f"{first(readings.ambiguous)} is read as {example:g}. Set `decimal` to be sure.")
        if readings.censored.any():
            warn(
                f"{first(readings.censored)} is a censored value. It counts as missing "
                f"({counted(int(readings.censored[codes].sum()), 'cell')} in all). Censoring "
                "usually hides small counts, so the rates will be too high."
            )
        absent, nil = ([m for m in each if isinstance(m, int | float)] for each in (marks, zeros))
        values[np.isin(values, nil)] = 0
        values[np.isin(values, [*absent, *(MISSING_NUMBERS if sentinels else ())])] = np.nan
        dashes = int(readings.dashes[codes].sum())
        if amounts and _may_be_zeros(dashes, values, len(codes), whole):
            warn(
                f"{first(readings.dashes)} counts as missing ({counted(dashes, 'cell')} in all), "
                'yet no cell is 0. If a dash means none, add `zero: ["-"]`; if it means no value, '
                'add `missing: ["-"]`.'
            )
        if sentinels and (suspect := likely_codes(values, whole)).any():
            warn(
                f"{first(suspect)} lies far from the rest. If it means no value, list it under "
                "`missing`."
            )
        return values[codes].reshape(len(positions), len(self)).T

    def _decimal(self, readings: Readings, whole: bool) -> tuple[str | None, bool]:
        if given := self.options.get("decimal"):
            return given, True
        return decimal_mark(readings, whole, self.delimiter, lambda: set(self._marks))

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's numeric columns prove."""
        if not self.delimiter:  # typed cells were given their points here, and prove nothing
            return set()
        marks: set[str] = set()
        for cells in self.cells[:50]:
            readings = readings_of(pc.unique(cells[:5000]))
            if not readings.unreadable.any():
                marks |= readings.marks
        return marks


def _may_be_zeros(dashes: int, values: Floats, cells: int, whole: bool) -> bool:
    """Whether so many dashes stand where a column of these distinct values would have zeros."""
    known = values[np.isfinite(values)]
    if dashes < max(2, 0.02 * cells) or not known.size or known.min() <= 0:
        return False
    return whole or bool(known.min() <= max(np.median(known) / 4, 1))


def is_map(path: Path) -> bool:
    """Whether a file is a vector map that GDAL reads, rather than a plain table."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(MAP_SUFFIXES[:4]) for name in archive.namelist())
    return path.is_dir() or path.suffix.lower() in MAP_SUFFIXES


def read_table(
    path: str | Path, wanted: Sequence[str] = (), options: Mapping[str, Any] | None = None
) -> Table:
    """Read a table. The ``wanted`` names help to find its header, and need not all be there.

    ``options`` may hold ``delimiter``, ``decimal``, ``encoding``, ``header``, ``sheet``,
    ``missing``, ``zero`` and ``select``, as in the config.
    """
    file, options = existing(path), options or {}
    if is_map(file):
        from warpkrige.io.maps.vectors import read_vectors

        return table_of(read_vectors(file, options, wanted).cells, str(path), options)
    try:
        data = file.read_bytes()
    except OSError as error:
        raise WarpkrigeError(f"{path} cannot be read: {error.strerror}.") from None
    return parse_table(data, str(path), wanted, options)


def parse_table(
    data: bytes, name: str, wanted: Sequence[str] = (), options: Mapping[str, Any] | None = None
) -> Table:
    """`read_table`, for bytes that are already in memory."""
    options = options or {}
    cells = parse_cells(data, name, [*wanted, *(options.get("select") or {})], options)
    table = table_of(cells, name, {**options, "select": None})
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
    table = selected(table.where(keep & ~repeated), options.get("select") or {})
    if not len(table):
        raise WarpkrigeError(f"{name} has a header and no rows. Export the table again.")
    return table


def table_of(cells: Cells, name: str, options: Mapping[str, Any]) -> Table:
    """Trim the cells, and keep the rows that ``select`` asks for."""
    header = _trimmed(pa.array(cells.header, pa.large_string())).to_pylist()
    columns = [_trimmed(column) for column in cells.columns]
    table = Table(name, header, columns, cells.rows, cells.delimiter, options)
    return selected(table, options.get("select") or {})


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
    if not isinstance(choice, bool):
        return str(choice)
    words = ("true", "yes", "on") if choice else ("false", "no", "off")
    return next((label for label in labels if label.lower() in words), str(choice))


def _trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000")
    if pc.any(pc.starts_with(cells, '="')).as_py():  # how exports keep Excel from dropping zeros
        cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    return cells
