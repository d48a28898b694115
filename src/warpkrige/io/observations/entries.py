"""A table's numbers as entries, each with its place, its period and its row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.times import Times
from warpkrige.io.ids import in_words, paired, rewritten
from warpkrige.io.names import UNKNOWN, match
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import quoted
from warpkrige.settings.inputs import RowsSettings


@dataclass(frozen=True)
class PlaceIndex:
    """The ids that a table may use, or else the ``names``. ``key`` is region or station."""

    ids: Sequence[str]
    key: str = "region"
    names: Sequence[str] | None = None
    spec: RowsSettings | None = None
    stem: str = ""

    def in_table(self, spec: RowsSettings, stem: str = "") -> "PlaceIndex":
        """The places as a table names them, in whose headings ``stem`` may stand beside an id."""
        return replace(self, spec=spec, stem=stem)

    def find(self, written: Sequence[str]) -> Ints:
        """The position of each written id; negative if there is none, or several."""
        return self.explain(written)[0]

    def explain(self, written: Sequence[str]) -> tuple[Ints, tuple[str, ...]]:
        """`find`, and a sentence on any rule that it has had to guess."""
        texts = rewritten(written, self.spec) if self.spec else written
        found = match(texts, self.ids)
        if self.names is not None and (found < 0).any():
            by_name = match(texts, self.names)
            # A table speaks of ids or of names. A stray name among ids may be some larger area.
            if (by_name != UNKNOWN).sum() > (found != UNKNOWN).sum():
                found = by_name
        if 2 * (plain := int((found != UNKNOWN).sum())) > min(len(texts), len(self.ids)):
            return found, ()
        rule = paired(texts, self.ids, self.names, self.stem)
        if rule is None or rule.size <= plain:
            return found, ()
        return np.where(found >= 0, found, rule.found), (in_words(rule, written, self.ids),)


@dataclass(frozen=True)
class Entries:
    """Numbers by their role, such as ``count``, with each one's period, place and table row.

    ``others`` are the positions of the table's columns that play no part. ``notes`` are sentences
    on how the table was read.
    """

    table: Table
    times: Times
    time: Ints
    place: Ints
    row: Ints
    numbers: Mapping[str, Floats]
    others: Sequence[int]
    notes: tuple[str, ...] = ()

    @property
    def main(self) -> Floats:
        """The numbers of the first role: what is counted or measured."""
        return next(iter(self.numbers.values()))

    def take(self, which: Bools | Ints) -> "Entries":
        """Only these entries."""
        if which.dtype == bool and which.all():
            return self
        numbers = {role: values[which] for role, values in self.numbers.items()}
        time, place, row = self.time[which], self.place[which], self.row[which]
        return replace(self, time=time, place=place, row=row, numbers=numbers)

    def where(self, entry: int, places: PlaceIndex) -> str:
        """An entry, for a message."""
        label = self.times.labels[self.time[entry]]
        about = quoted(places.ids[self.place[entry]]) + (f" in {label}" if label else "")
        return f"{self.table.place(self.row[entry])} ({about})"


def refuse(
    entries: Entries, places: PlaceIndex, wrong: Bools, what: str, remedy: str = "Correct it"
) -> None:
    """Refuse the first of the ``wrong`` entries, if there is one."""
    if wrong.any():
        more = f", as do {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
        where = entries.where(int(np.argmax(wrong)), places)
        raise WarpkrigeError(f"{where} has {what}{more}. {remedy}, or leave the cell empty.")


def summed(entries: Entries, places: PlaceIndex, values: Floats) -> Floats:
    """The sum of the known values of each (time, place); NaN where there is none."""
    shape, known = (len(entries.times), len(places.ids)), ~np.isnan(values)
    cell = (entries.time * shape[1] + entries.place)[known]
    total = np.full(shape[0] * shape[1], np.nan)
    total[cell] = 0
    np.add.at(total, cell, values[known])
    return total.reshape(shape)
