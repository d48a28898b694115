"""Tell a table's format from its first bytes, since file names often lie."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import PurePosixPath

import pyarrow as pa

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.tables.acs import with_plain_marks, without_labels
from warpkrige.io.tables.binaries import refuse_binary
from warpkrige.io.tables.cells import TextCells, typed_cells
from warpkrige.io.tables.delimited import decoded, text_cells
from warpkrige.io.tables.eurostat import unpacked_keys
from warpkrige.io.tables.statistical import statistical_cells
from warpkrige.io.tables.workbooks import workbook_cells
from warpkrige.io.wording import counted, listed
from warpkrige.settings.inputs import TableSettings

_UNPACKERS = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh[1-9]1AY": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".nc")
_ABOUT = re.compile(r"(?i)metadat|read.?me|notes|licen[cs]e|codebook")
_DAMAGED = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
)


def parse_cells(
    data: bytes,
    name: str,
    wanted: Sequence[str],
    options: TableSettings,
    like: TextCells | None = None,
) -> TextCells:
    """Split a file's bytes. The header is the row that best matches the ``wanted`` columns.

    Text is split much sooner if it is ``like`` the cells of another file.
    """
    try:
        data = _unpacked(data, name)
    except _DAMAGED as error:
        raise WarpkrigeError(f"{name} is a damaged archive ({error}). Get it again.") from None
    return as_plain_columns(_cells(data, name, wanted, options, like), name, wanted)


def as_plain_columns(cells: TextCells, name: str, wanted: Sequence[str]) -> TextCells:
    """Undo what Eurostat and the US Census Bureau do to a table, in whichever format it is."""
    return with_plain_marks(without_labels(unpacked_keys(cells, name, wanted), wanted))


def _cells(
    data: bytes, name: str, wanted: Sequence[str], options: TableSettings, like: TextCells | None
) -> TextCells:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_cells(data, name, wanted, options)
    if data.startswith((b"PAR1", b"ARROW1")):
        return _arrow_cells(data, name)
    if data.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")):
        from warpkrige.io.tables.netcdf_series import series_cells

        return series_cells(data, name, wanted)
    if cells := statistical_cells(data, name, wanted, options):
        return cells
    refuse_binary(data, name)
    try:
        return text_cells(decoded(data, name, options.encoding), name, wanted, options, like)
    except csv.Error as error:
        raise WarpkrigeError(
            f"{name} cannot be split into cells ({error}). Look for a quote that is never closed."
        ) from None


def _unpacked(data: bytes, name: str) -> bytes:
    for signature, unpack in _UNPACKERS.items():
        if re.match(signature, data[:10]):
            return unpack(data)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            for folder, program in (("word/", "Word"), ("ppt/", "PowerPoint")):
                if any(member.startswith(folder) for member in archive.namelist()):
                    raise WarpkrigeError(f"{name} is a {program} document. Save its table as CSV.")
            return data
        files = [PurePosixPath(m) for m in archive.namelist() if not re.search(r"(^|/)(\.|__)", m)]
        tables = [file for file in files if file.suffix.lower() in _TABLES]
        tables = tables or [file for file in files if file.suffix]
        tables = [file for file in tables if not _ABOUT.search(file.name)] or tables
        if len(tables) != 1:
            raise WarpkrigeError(
                f"{name} holds {counted(len(tables), 'table')} ({listed(tables)}). "
                "Unpack it, and give the path of one, or a pattern for them all."
            )
        return archive.read(str(tables[0]))


def _arrow_cells(data: bytes, name: str) -> TextCells:
    from pyarrow import parquet

    kind, source = "Parquet" if data[:1] == b"P" else "Feather", pa.BufferReader(data)
    try:
        table = (
            parquet.read_table(source) if kind == "Parquet" else pa.ipc.open_file(source).read_all()
        )
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise WarpkrigeError(f"{name} is a damaged {kind} file ({error}). Get it again.") from None
    columns = {
        field.name: column.combine_chunks()
        for field, column in zip(table.schema, table.columns, strict=True)
        if not pa.types.is_nested(field.type) and "binary" not in str(field.type)
    }
    return typed_cells(columns, table.num_rows)
