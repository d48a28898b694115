"""The data files of Stata, SPSS, SAS and R."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.tables.cells import TextCells, matched
from warpkrige.io.tables.frames import frame_cells
from warpkrige.io.tables.workbooks import named_sheet
from warpkrige.io.wording import listed
from warpkrige.settings.inputs import TableSettings

CODES = "{}_code"
"""The heading of the codes behind a column of value labels."""

Frames = dict[str, pd.DataFrame]


def _with_labels(codes: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """A column in which every value has a label shows those, as its program does."""
    for name, words in labels.items():
        if name in codes and codes[name].dropna().isin(list(words)).all():
            own = {CODES.format(name): codes[name]} if CODES.format(name) not in codes else {}
            codes = codes.assign(**{name: codes[name].map(words)}, **own)
    return codes


def _stata(data: bytes, options: TableSettings) -> Frames:
    codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        has_labels = bool(reader.value_labels())
    # pandas knows Stata's months and quarters, but refuses labels that repeat.
    labels = _readstat("read_dta", data, options, metadataonly=True)[1] if has_labels else {}
    return {"": _with_labels(codes, labels)}


def _readstat(function: str, data: bytes, options: TableSettings, **more: Any) -> tuple[Any, Any]:
    import pyreadstat

    more |= {"encoding": options.encoding} if options.encoding and function != "read_por" else {}
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "table")).write_bytes(data)
        frame, about = getattr(pyreadstat, function)(str(file), **more)
    return frame, about.variable_value_labels


def _by_readstat(function: str) -> Callable[[bytes, TableSettings], Frames]:
    return lambda data, options: {"": _with_labels(*_readstat(function, data, options))}


def _r(data: bytes, options: TableSettings) -> Frames:
    import rdata

    def since_1970(unit: str) -> Callable[[Any, Mapping[str, Any]], Any]:
        def convert(numbers: Any, attributes: Mapping[str, Any]) -> Any:
            moments = pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit)
            # Midnight in the zone of the data is a date, and must not slip to the day before.
            if zone := str(next(iter(attributes.get("tzone", [])), "")):
                local = moments.tz_localize("UTC").tz_convert(zone).tz_localize(None)
                return local if (local == local.normalize())[local.notna()].all() else moments
            return moments

        return convert

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP}
    classes |= {"Date": since_1970("D"), "POSIXct": since_1970("s")}
    parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
    encoding = options.encoding or (None if parsed.extra.encoding else "utf-8")
    return dict(_frames_in(rdata.conversion.convert(parsed, classes, default_encoding=encoding)))


def _frames_in(saved: Any, name: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(saved, pd.DataFrame):
        yield name, saved.rename(columns=str)
    elif isinstance(saved, Mapping):
        for key, item in saved.items():
            yield from _frames_in(item, f"{name}${key}".lstrip("$"))


_PROGRAMS: tuple[tuple[bytes, str, Callable[[bytes, TableSettings], Frames]], ...] = (
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\0\x01]", "Stata", _stata),
    (rb"\$FL[23]@\(#\)", "SPSS", _by_readstat("read_sav")),
    (rb".{40}ASCII SPSS PORT FILE", "SPSS", _by_readstat("read_por")),
    (rb"\0{12}\xc2\xea\x81\x60", "SAS", _by_readstat("read_sas7bdat")),
    (rb"HEADER RECORD\*{7}LIB", "SAS", _by_readstat("read_xport")),
    (rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n", "R", _r),
)


def statistical_cells(
    data: bytes, name: str, wanted: Sequence[str], options: TableSettings
) -> TextCells | None:
    """The cells of such a file, or None if it is none."""
    for signature, program, read in _PROGRAMS:
        if not re.match(signature, data[:100], re.DOTALL):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                frames = read(data, options)
        except Exception as error:  # these parsers pass on whatever a damaged file makes them raise
            raise WarpkrigeError(
                f"{name} is a file of {program}, and cannot be read ({error}). Save it again, "
                "give its `encoding`, or export the table as CSV."
            ) from None
        frame = _chosen(frames, name, wanted, options.sheet)
        if not len(frame):
            raise WarpkrigeError(f"{name} has no rows. Export the table again.")
        return replace(frame_cells(frame, wanted), labels=None)
    return None


def _chosen(frames: Frames, name: str, wanted: Sequence[str], given: str | None) -> pd.DataFrame:
    if not frames:
        raise WarpkrigeError(f"{name} is a file of R without a data frame. Save the table as one.")
    if given and list(frames) != [""]:
        return frames[named_sheet(given, list(frames), name)]
    found = {key: matched(list(frame), wanted) for key, frame in frames.items()}
    if len(best := [key for key in frames if found[key] == max(found.values())]) > 1:
        raise WarpkrigeError(f"{name} holds the data frames {listed(best)}. Name one as `sheet`.")
    return frames[best[0]]
