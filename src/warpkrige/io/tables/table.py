"""A user's table, whatever it came from, and how its columns are read as numbers.

Cells stay text until a column is asked for, so ids keep their zeros and ``NA`` can be Namibia.
Only the distinct cells of a column are parsed, which keeps millions of rows quick.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError, suggestion, warn
from warpkrige.io.names import AMBIGUOUS, match
from warpkrige.io.tables.bounds import Ranges, bounds_of, is_code
from warpkrige.io.tables.cells import Files, as_text, cell_text, compacted, plain
from warpkrige.io.tables.codes import likely_codes
from warpkrige.io.tables.numbers import (
    MISSING_NUMBERS,
    Readings,
    decimal_mark,
    matches,
    readings_of,
    typed_readings,
)
from warpkrige.io.wording import counted, listed, quoted
from warpkrige.settings.areal_inputs import ReportsSettings
from warpkrige.settings.inputs import RowsSettings, TableSettings

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

Column = str | int


@dataclass(frozen=True)
class Table:
    """Named columns of trimmed text. A column is asked for by its name, or by its position.

    ``rows`` and the fields after ``options`` are as in `TextCells`. The columns of several files
    are encoded: each has its distinct cells, in order of appearance, and a code for each row.
    """

    name: str
    header: list[str]
    cells: list[pa.Array]
    rows: Ints
    options: TableSettings
    delimiter: str = ""
    labels: pd.Index | None = None
    keys: Sequence[str] = ()
    typed: frozenset[int] = frozenset()
    above: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    files: Files | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def time_format(self) -> str | None:
        """How its settings say that times are written."""
        return self.options.time_format if isinstance(self.options, RowsSettings) else None

    @property
    def _ranges(self) -> Ranges:
        return (self.options.censored if isinstance(self.options, ReportsSettings) else None) or {}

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
            hint = suggestion(column, names) if names else ""
            if self.labels is not None and self.labels.names == [None]:
                hint += " Its index has no name: to use that, write 'index'."
            raise WarpkrigeError(f"{self.name} has no column '{column}'. {hint.strip()}")
        return found

    def where(self, keep: Bools) -> Table:
        """Only these rows."""
        if keep.all():
            return self
        mask = pa.array(keep)
        kept = (column.filter(mask) for column in self.cells)
        cells = [compacted(c) if isinstance(c, pa.DictionaryArray) else c for c in kept]
        return replace(self, cells=cells, rows=self.rows[keep])

    def noting(self, *notes: str) -> Table:
        """The table with further sentences on how it is read."""
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def with_column(self, heading: str, cells: pa.Array) -> Table:
        """The table with one more column."""
        return replace(self, header=[*self.header, heading], cells=[*self.cells, cells])

    def with_labels(self) -> Table:
        """The table, with a frame's index as its first column if that is no column yet."""
        if self.labels is None or self.keys:
            return self
        cells = as_text(self.labels[self.rows - 1].to_numpy())
        header, typed = ["index", *self.header], frozenset(at + 1 for at in self.typed)
        return replace(self, header=header, cells=[cells, *self.cells], keys=["index"], typed=typed)

    def without(self, columns: Sequence[Column]) -> Table:
        """All but these columns."""
        if not columns:
            return self
        kept = sorted(set(range(len(self.header))) - set(map(self.position, columns)))
        header, cells = [self.header[at] for at in kept], [self.cells[at] for at in kept]
        typed = frozenset(to for to, at in enumerate(kept) if at in self.typed)
        return replace(self, header=header, cells=cells, typed=typed)

    def factor(self, column: Column) -> tuple[Ints, list[str]]:
        """Each row's place among the column's distinct cells, and those, in order of appearance."""
        encoded = self._distinct(self.position(column))
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def text(self, column: Column) -> np.ndarray:
        """A column's cells as they are written."""
        codes, labels = self.factor(column)
        return np.array(labels, dtype=object)[codes]

    def holds(self, columns: Sequence[Column], pattern: str) -> Bools:
        """The rows in which one of these columns has a cell that matches a regular expression."""
        found = np.zeros(len(self), dtype=bool)
        for column in columns:
            if (at := self.position(column)) in self.typed:
                found |= matches(self.cells[at], pattern)
            else:
                encoded = self._distinct(at)
                found |= matches(encoded.dictionary, pattern)[encoded.indices.to_numpy()]
            if found.all():
                break
        return found

    def is_numeric(self, column: Column) -> bool:
        """Whether a column holds numbers, apart from a stray word or two."""
        readings = readings_of(plain(self.cells[self.position(column)][:2000]))
        numbers = np.isfinite(readings.values(".")).sum()
        return bool(numbers > 2 * readings.unreadable.sum())

    def rough_sum(self, columns: Sequence[Column]) -> float:
        """The sum of whatever reads as a count in these columns, for a message."""
        return float(sum(np.nansum(self.rough([column]).clip(0)) for column in columns))

    def rough(self, columns: Sequence[Column]) -> Floats:
        """Whatever reads as a number, on (row, column), with no refusal and no warning."""
        codes, _, readings = self._read([self.position(column) for column in columns])
        values = np.fmax(readings.point, readings.comma)
        if decimal := self.options.decimal or "".join(readings.marks):
            values = readings.values(decimal)
        values[np.isin(values, MISSING_NUMBERS)] = np.nan
        return values[codes].reshape(len(columns), len(self)).T

    def place(self, row: int, column: Column | None = None) -> str:
        """A row, or a cell, for a message."""
        cell = "" if column is None else f", column {quoted(self.header[self.position(column)])}"
        if self.files:
            return "{}, row {}{}".format(*self.files.locate(self.rows[row]), cell)
        return f"{self.name}, row {self.row_name(row)}{cell}"

    def row_name(self, row: int) -> str:
        """A row's number in its file, or its label in a frame's index."""
        if self.files:
            return "{1} of {0}".format(*self.files.locate(self.rows[row]))
        if self.labels is None:
            return str(self.rows[row])
        label = self.labels[self.rows[row] - 1]
        parts = label if isinstance(label, tuple) else (label,)
        words = ", ".join(quoted(p) if isinstance(p, str) else cell_text(p) for p in parts)
        return f"({words})" if len(parts) > 1 else words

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
        bounded: bool = False,
    ) -> Floats:
        """The `numbers` of several columns that are written alike, as (row, column).

        Among ``amounts``, such as cases or rain, a dash may stand for zero. With ``bounded``, the
        caller takes the `bounds` too, so a cell that gives some is NaN without a warning.
        """
        positions = [self.position(column) for column in columns]
        marks, zeros = self.options.missing or (), self.options.zero or ()
        if both := [mark for mark in zeros if mark in marks]:
            raise WarpkrigeError(
                f"{self.name}: {listed(both)} is listed under both `missing` and `zero`. Keep one."
            )
        codes, labels, readings = self._read(positions)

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
                'Add `decimal: "."` or `decimal: ","` to its settings.'
            )
        values = readings.values(decimal)
        other = np.isfinite(values) & np.isnan(readings.point if decimal == "." else readings.comma)
        other &= self.labels is None or decimal == "."  # a frame's numbers got their points from us
        if other.any() and (self.options.decimal or len(readings.marks) > 1):
            warn(
                f"{first(other)} has another decimal mark than '{decimal}', and is read by its own."
            )
        if readings.flagged.any():
            flagged = counted(int(readings.flagged[codes].sum()), "cell")
            log.info("%s is read without its flag (%s in all).", first(readings.flagged), flagged)
        if not certain:
            example = values[codes[np.argmax(readings.ambiguous[codes])]]
            warn(f"{first(readings.ambiguous)} is read as {example:g}. Set `decimal` to be sure.")
        lost = readings.censored
        if bounded and (self._ranges or lost.any()):
            ranged = np.isfinite(bounds_of(labels, readings, self._ranges)[0])
            values[ranged], lost = np.nan, lost & ~ranged
        if lost.any():
            mark = quoted(labels[codes[np.argmax(lost[codes])]].as_py())
            remedy = f" Give the range that it stands for, as in `censored: {{{mark}: [1, 9]}}`."
            warn(
                f"{first(lost)} is a censored value. It counts as missing "
                f"({counted(int(lost[codes].sum()), 'cell')} in all). Censoring usually hides "
                f"small counts, so the rates will be too high.{remedy if bounded else ''}"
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

    def bounds(self, columns: Sequence[Column]) -> Floats | None:
        """The least and the greatest count of each cell such as ``<5``, as (2, row, column).

        Other cells have NaN. It is None if there is no such cell.
        """
        positions = [self.position(column) for column in columns]
        if self.typed.issuperset(positions) and not self._ranges:
            return None
        codes, labels, readings = self._read(positions)
        if np.isnan(bounds := bounds_of(labels, readings, self._ranges)).all():
            return None
        return bounds[:, codes].reshape(2, len(positions), len(self)).transpose(0, 2, 1)

    def _distinct(self, at: int) -> pa.DictionaryArray:
        """A column as its distinct cells and each row's place among them, found only once."""
        if isinstance(self.cells[at], pa.DictionaryArray):
            return self.cells[at]
        if at not in self._encoded:
            self._encoded[at] = self.cells[at].dictionary_encode()
        return self._encoded[at]

    @cached_property
    def _encoded(self) -> dict[int, pa.DictionaryArray]:
        return {}

    def _read(self, positions: Sequence[int]) -> tuple[Ints, pa.Array, Readings]:
        """Each cell's place among some texts, column after column; those; and their readings."""
        columns = [self.cells[at] for at in positions]
        words = [mark for mark in self._ranges if not is_code(mark)]
        marks = (*(self.options.missing or ()), *words), self.options.zero or ()
        if self.typed.issuperset(positions):
            cells = pa.concat_arrays(columns)
            return np.arange(len(cells)), cells, typed_readings(cells, *marks)
        if len(positions) == 1:
            encoded = self._distinct(positions[0])
        else:
            encoded = pa.concat_arrays(list(map(plain, columns))).dictionary_encode()
        return (
            encoded.indices.to_numpy(),
            encoded.dictionary,
            readings_of(encoded.dictionary, *marks),
        )

    def _decimal(self, readings: Readings, whole: bool) -> tuple[str | None, bool]:
        if given := self.options.decimal:
            return given, True
        if self.files and self.files.mixed and readings.ambiguous.any():
            raise WarpkrigeError(  # one file's marks prove nothing about another's
                f"The files of {self.name} differ in their format or delimiter, and have numbers "
                "such as 1,234 or 1.234. Save them all alike, or give the `decimal` mark of all."
            )
        return decimal_mark(readings, whole, self.delimiter, lambda: set(self._marks))

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's numeric columns prove."""
        if not self.delimiter:  # typed cells were given their points here, and prove nothing
            return set()
        marks: set[str] = set()
        for cells in self.cells[:50]:
            readings = readings_of(pc.unique(plain(cells[:5000])))
            if not readings.unreadable.any():
                marks |= readings.marks
        return marks


def _may_be_zeros(dashes: int, values: Floats, cells: int, whole: bool) -> bool:
    """Whether so many dashes stand where a column of these distinct values would have zeros."""
    known = values[np.isfinite(values)]
    if dashes < max(2, 0.02 * cells) or not known.size or known.min() <= 0:
        return False
    return whole or bool(known.min() <= max(np.median(known) / 4, 1))
