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
from warpkrige.io.tables.cells import (
    TextCells,
    typed_cells,
)
from warpkrige.io.tables.delimited import decoded, text_cells
from warpkrige.io.tables.workbooks import workbook_cells
from warpkrige.io.wording import counted, listed
from warpkrige.settings.inputs import TableSettings

_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh9": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_DAMAGED = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
)


def parse_cells(data: bytes, name: str, wanted: Sequence[str], options: TableSettings) -> TextCells:
    """Split a file's bytes. The header is the row that best matches the ``wanted`` columns."""
    try:
        data = _unpacked(data, name)
    except _DAMAGED as error:
        raise WarpkrigeError(f"{name} is a damaged archive ({error}). Get it again.") from None
    if data.startswith(b"PK\x03\x04"):
        return workbook_cells(data, name, wanted, options)
    if data.startswith(b"PAR1"):
        return _parquet_cells(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise WarpkrigeError(f"{name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    try:
        return text_cells(decoded(data, name, options.encoding), name, wanted, options)
    except csv.Error as error:
        raise WarpkrigeError(
            f"{name} cannot be split into cells ({error}). Look for a quote that is never closed."
        ) from None


def _unpacked(data: bytes, name: str) -> bytes:
    for signature, unpack in _UNPACKERS.items():
        if data.startswith(signature):
            return unpack(data)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return data
        if "content.xml" in archive.namelist():
            raise WarpkrigeError(f"{name} is an OpenDocument file. Save it as .xlsx or CSV.")
        files = [PurePosixPath(m) for m in archive.namelist() if not re.search(r"(^|/)(\.|__)", m)]
        tables = [file for file in files if file.suffix.lower() in (".csv", ".tsv", ".xlsx")]
        tables = tables or [file for file in files if file.suffix]
        if len(tables) != 1:
            raise WarpkrigeError(
                f"{name} holds {counted(len(tables), 'table')} ({listed(tables)}). "
                "Unpack it, and give the path of one."
            )
        return archive.read(str(tables[0]))


def _parquet_cells(data: bytes, name: str) -> TextCells:
    from pyarrow import parquet

    try:
        table = parquet.read_table(pa.BufferReader(data))
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise WarpkrigeError(f"{name} is a damaged Parquet file ({error}). Get it again.") from None
    columns = {
        field.name: column.combine_chunks()
        for field, column in zip(table.schema, table.columns, strict=True)
        if not pa.types.is_nested(field.type) and "binary" not in str(field.type)
    }
    return typed_cells(columns, table.num_rows)
