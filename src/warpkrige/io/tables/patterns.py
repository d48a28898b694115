"""The files that a pattern names, as one table. Each column keeps only its distinct cells."""

import warnings
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning, warn
from warpkrige.core.progress import progress
from warpkrige.core.times import UnreadableTime
from warpkrige.io.names import folded, match
from warpkrige.io.paths import STARRED, read_bytes
from warpkrige.io.tables.cells import Files, TextCells, compacted, matched, trimmed
from warpkrige.io.tables.formats import parse_cells
from warpkrige.io.tables.time_columns import names_a_time
from warpkrige.io.times.dates import parse_times
from warpkrige.io.wording import as_list, counted, listed
from warpkrige.settings.inputs import RowsSettings, TableSettings

_BATCH_CELLS = 1_000_000
_MOST_WARNINGS = 5


class _Column:
    """A column that grows by a file at a time, and is encoded a batch at a time."""

    def __init__(self, heading: str, blanks: int, files: int) -> None:
        self.heading, self.lacking = heading, list(range(files))
        self.waiting, self.encoded = [_repeated("", blanks)], list[pa.Array]()

    def encode(self) -> None:
        if self.waiting:
            raw = pa.concat_arrays(self.waiting).dictionary_encode()
            self.encoded.append(trimmed(raw))
            self.waiting = []

    def whole(self) -> pa.Array:
        self.encode()
        chunks, self.encoded = self.encoded, []
        shared = pa.concat_arrays([chunk.dictionary for chunk in chunks]).dictionary_encode()
        codes, start, parts = compacted(shared).indices, 0, []
        for chunk in chunks:
            parts.append(
                codes[start : (start := start + len(chunk.dictionary))].take(chunk.indices)
            )
        return pa.DictionaryArray.from_arrays(pa.concat_arrays(parts), shared.dictionary)


def pattern_cells(
    files: Mapping[Path, Mapping[str, str]], wanted: Sequence[str], spec: TableSettings
) -> TextCells:
    """The rows of all `files`, each of which comes with the fields of its name."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        cells = _gathered(files, wanted, spec)
    caught = [each for each in caught if issubclass(each.category, WarpkrigeWarning)]
    for each in caught[:_MOST_WARNINGS]:
        warnings.warn(each.message, stacklevel=2)
    if (more := len(caught) - _MOST_WARNINGS) > 0:
        warn(f"{spec.origin}: its other files draw {counted(more, 'more warning')}.")
    pa.default_memory_pool().release_unused()
    _check_columns(cells, wanted, spec)
    return _with_fields(cells, list(files.values()), spec)


def _gathered(
    files: Mapping[Path, Mapping[str, str]], wanted: Sequence[str], spec: TableSettings
) -> TextCells:
    columns: dict[tuple[str, int], _Column] = {}
    rows: list[np.ndarray] = []
    sizes, ends, delimiters, waiting = [0], [0], set(), 0
    first, parsed = None, _parsed(list(files), wanted, spec)
    for last in progress(parsed, f"Reading {Path(spec.origin).name}", len(files)):
        first, size, seen = first or last, len(last.rows), Counter[str]()
        own = {}
        for heading, column in zip(last.header, last.columns, strict=True):
            seen[key := folded(heading)] += 1
            own[key, seen[key]] = column
            if (key, seen[key]) not in columns:
                columns[key, seen[key]] = _Column(heading.strip(), sizes[-1], len(rows))
        for place, each in columns.items():
            each.waiting.append(own[place] if place in own else _repeated("", size))
            each.lacking += [] if place in own else [len(rows)]
        rows.append((last.rows + ends[-1]).astype(np.int32))
        sizes.append(sizes[-1] + size)
        ends.append(ends[-1] + int(last.rows.max(initial=0)))
        delimiters.add(last.delimiter)
        if (waiting := waiting + size * len(columns)) > _BATCH_CELLS:
            waiting = 0
            for each in columns.values():
                each.encode()
    assert first is not None
    lacking = {each.heading: each.lacking for each in columns.values() if each.lacking}
    return replace(
        first,
        header=[each.heading for each in columns.values()],
        columns=[each.whole() for each in columns.values()],
        rows=np.concatenate(rows),
        typed=frozenset(),
        files=Files(list(map(str, files)), np.array(ends[1:]), lacking, len(delimiters) > 1),
        notes=(f"{spec.origin} is {counted(len(files), 'file')}.", *first.notes),
    )


def _parsed(
    paths: Sequence[Path], wanted: Sequence[str], spec: TableSettings
) -> Iterator[TextCells]:
    """Each file's cells. Text is split ahead, on a second thread."""

    def parse(path: Path, like: TextCells | None = None) -> TextCells:
        return parse_cells(read_bytes(path), str(path), wanted, spec, like)

    yield (first := parse(paths[0]))
    if not first.delimiter:  # the libraries of other formats are not all safe on a thread
        yield from map(parse, paths[1:])
        return
    ahead = max(1, min(_BATCH_CELLS // (1 + len(first.rows) * len(first.header)), 100))
    with ThreadPoolExecutor(1) as pool:
        waiting: deque[Future[TextCells]] = deque()
        for path in paths[1:]:
            waiting.append(pool.submit(parse, path, first))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def _repeated(text: str, count: int) -> pa.Array:
    return pa.repeat(pa.scalar(text, pa.large_string()), count)


def _check_columns(cells: TextCells, wanted: Sequence[str], spec: TableSettings) -> None:
    """A file that lacks a column of the others may be a list of stations among their records."""
    assert cells.files is not None
    for heading, lacking in cells.files.lacking.items():
        if not matched([heading], wanted):
            continue
        names = listed((cells.files.names[at] for at in lacking), 3)
        fact = f"{names} of {spec.origin} lack{'s' * (len(lacking) == 1)} the column '{heading}'"
        if matched([heading], _keys_of(spec)):
            raise WarpkrigeError(f"{fact}, which the others have. Add it, or narrow the pattern.")
        warn(f"{fact}, which counts as missing there.")


def _keys_of(spec: TableSettings) -> list[str]:
    times = as_list(spec.time) if isinstance(spec, RowsSettings) else []
    return [*as_list(spec.place_column), *times]


def _with_fields(
    cells: TextCells, fields: Sequence[Mapping[str, str]], spec: TableSettings
) -> TextCells:
    """The cells, and a column for each field of the files' names."""
    assert cells.files is not None
    added = {key: [each[key] for each in fields] for key in fields[0]}
    starred, notes = added.pop(STARRED, None), cells.notes
    if starred and not added and (key := _key_in_names(cells, starred, spec)):
        added[key] = starred
        notes += (f"They have no column '{key}', so their names give it: {listed(starred, 2)}.",)
    if twice := [key for key in added if matched(cells.header, [key])]:
        raise WarpkrigeError(
            f"The files of {spec.origin} have a column '{twice[0]}' of their own. Write * for it "
            "in `path`, or another name."
        )
    file = cells.files.holding(cells.rows).astype(np.int32) if added else None
    columns = [
        compacted(pa.array(each, pa.large_string()).dictionary_encode().take(file))
        for each in added.values()
    ]
    return replace(
        cells, header=[*cells.header, *added], columns=[*cells.columns, *columns], notes=notes
    )


def _key_in_names(cells: TextCells, starred: Sequence[str], spec: TableSettings) -> str | None:
    """The column of places or times, if that is all that the files lack and their names fit."""
    keys = _keys_of(spec)
    absent = [key for key, at in zip(keys, match(keys, cells.header), strict=True) if at == -1]
    if len(absent) != 1 or " + " in absent[0]:
        return None
    if absent[0] == spec.place_column:
        return absent[0]
    if any(names_a_time(name) and not matched([name], keys) for name in cells.header):
        return None  # rather a slip in `time`
    try:
        with warnings.catch_warnings(action="ignore"):
            form = spec.time_format if isinstance(spec, RowsSettings) else None
            return absent[0] if parse_times(starred, absent[0], form).is_dated else None
    except UnreadableTime:
        return None
