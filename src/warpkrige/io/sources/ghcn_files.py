"""Parsers for GHCN-Daily's station files, station list and inventory, after NOAA's readme."""

import gzip
import io
import re
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError

_MISSING = -9999
_RECORD = 269
_BLANK = ord(" ")


@dataclass(frozen=True)
class Element:
    """What a GHCN element measures. Its stored integers are divided by `divisor`."""

    long_name: str
    units: str
    divisor: float = 1.0


# Patterns of codes, first match first.
_ELEMENTS = {
    "TMAX": Element("Daily maximum temperature", "degC", 10),
    "TMIN": Element("Daily minimum temperature", "degC", 10),
    "TAVG": Element("Daily mean temperature", "degC", 10),
    "TOBS": Element("Temperature at the time of observation", "degC", 10),
    "ADPT": Element("Daily mean dew point", "degC", 10),
    "AWBT": Element("Daily mean wet-bulb temperature", "degC", 10),
    "ASLP": Element("Daily mean sea-level pressure", "hPa", 10),
    "ASTP": Element("Daily mean station pressure", "hPa", 10),
    "MDT[NX]": Element("Temperature extreme over several days", "degC", 10),
    "M[NX]PN": Element("Water temperature in an evaporation pan", "degC", 10),
    r"SN\d\d": Element("Minimum soil temperature", "degC", 10),
    r"SX\d\d": Element("Maximum soil temperature", "degC", 10),
    "PRCP": Element("Daily precipitation", "mm", 10),
    "MDPR": Element("Precipitation over several days", "mm", 10),
    "SNOW": Element("Daily snowfall", "mm"),
    "MDSF": Element("Snowfall over several days", "mm"),
    "SNWD": Element("Snow depth", "mm"),
    "WESD": Element("Water equivalent of snow on the ground", "mm", 10),
    "WESF": Element("Water equivalent of snowfall", "mm", 10),
    "EVAP": Element("Daily pan evaporation", "mm", 10),
    "MDEV": Element("Pan evaporation over several days", "mm", 10),
    "THIC": Element("Thickness of ice on water", "mm", 10),
    "FRGB|FRGT|FRTH": Element("Frozen ground layer", "cm"),
    "GAHT": Element("River height above the gauge", "cm"),
    "AWND": Element("Daily mean wind speed", "m s-1", 10),
    "WSF[125GIM]": Element("Fastest wind speed", "m s-1", 10),
    "WDF[125GIM]|AWDR": Element("Wind direction", "degree"),
    "WDMV|MDWM": Element("Wind movement", "km"),
    "AC[MS][CH]": Element("Mean cloudiness", "percent"),
    "PSUN": Element("Share of possible sunshine", "percent"),
    "RHAV": Element("Daily mean relative humidity", "percent"),
    "TSUN": Element("Daily sunshine", "minute"),
    "DA(EV|PR|SF|TN|TX|WM)|DWPR": Element("Days in a total over several days", "1"),
    r"W[TV]\d\d": Element("Occurrence of a type of weather", "1"),
}


def element_named(code: str) -> Element:
    """The name, units and scaling of an element such as TMAX."""
    for pattern, element in _ELEMENTS.items():
        if re.fullmatch(pattern, code):
            return element
    raise WarpkrigeError(
        f"The units of the GHCN element {code!r} are not known. The usual elements are TMAX, TMIN, "
        "TAVG, PRCP, SNOW and SNWD."
    )


@dataclass(frozen=True)
class DailyRecord:
    """The reported days of one element at one station, as `parse_dly` returns them.

    Attributes:
        date: The days, in order.
        value: Each day's value, in the element's units.
        measurement_flag: NOAA's one-letter MFLAG as bytes, such as T for a trace; blank for none.
        quality_flag: Its QFLAG, which names the check that the value failed; blank for none.
        source_flag: Its SFLAG, which names the archive that the value comes from.
        hour: Each day's local hour of reading, from 0 to 24 or NaN. It is None for a ``.dly`` file,
            which has none.

    Example:
        >>> import warpkrige as wk
        >>> line = b"USC00000001200107PRCP" + b"    0P 0" + b"  127  0" + 29 * b"-9999   "
        >>> record = wk.parse_dly(line, "PRCP")
        >>> record.value[~record.presumed_zero].tolist()
        [12.7]
    """

    date: np.ndarray
    value: Floats
    measurement_flag: np.ndarray
    quality_flag: np.ndarray
    source_flag: np.ndarray
    hour: Floats | None = None

    @property
    def flagged(self) -> np.ndarray:
        """Whether each value failed one of NOAA's quality checks."""
        return self.quality_flag != b" "

    @property
    def presumed_zero(self) -> np.ndarray:
        """Whether each value is a zero that NOAA put for a day that the observer left blank."""
        return self.measurement_flag == b"P"


def parse_dly(content: bytes, element: str, name: str = "The .dly file") -> DailyRecord:
    """Read one element of a station's ``.dly`` file, as NOAA publishes it.

    Args:
        content: The file's bytes. Each line holds a month of one element.
        element: GHCN's code of what is measured, such as TMAX, TMIN or PRCP.
        name: What to call the file in an error.

    Returns:
        The reported days in order, with their values in the element's units (°C and mm, where the
        file has tenths) and NOAA's flags. Missing values (-9999), and days that the month does not
        have, are left out.

    Raises:
        WarpkrigeError: If a line is damaged, or the element's units are not known.

    Example:
        A made-up month with two reports, of which the second failed a quality check:

        >>> import warpkrige as wk
        >>> line = b"USC00000001200107TMAX" + b"  281  0" + b"  555 X0" + 29 * b"-9999   "
        >>> record = wk.parse_dly(line, "TMAX")
        >>> record.date.astype(str).tolist(), record.value.tolist(), record.flagged.tolist()
        (['2001-07-01', '2001-07-02'], [28.1, 55.5], [False, True])
    """
    divisor = element_named(element).divisor
    code = element.encode()
    lines = content.splitlines()
    for number, line in enumerate(lines):
        # Some editors strip the last day's blank flags.
        if not _RECORD - 3 <= len(line) <= _RECORD and line.strip():
            raise _damaged(name, number, f"has {len(line)} characters, not {_RECORD}")
    numbers = np.array([i for i, line in enumerate(lines) if line[17:21] == code], dtype=int)
    table = np.frombuffer(b"".join(lines[i].ljust(_RECORD) for i in numbers), dtype=np.uint8)
    table = table.reshape(-1, _RECORD)
    days = table[:, 21:].reshape(-1, 31, 8)

    year, good_year = _integers(table[:, 11:15])
    month, good_month = _integers(table[:, 15:17])
    value, good_value = _integers(days[:, :, :5])
    good = (
        good_year & good_month & good_value.all(axis=1) & (year > 0) & (month >= 1) & (month <= 12)
    )
    if not good.all():
        raise _damaged(name, numbers[~good][0], "has a date or a value that is not a number")
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    months, first, inverse = np.unique(months, return_index=True, return_inverse=True)
    repeats = (table != table[first[inverse]]).any(axis=1)
    if repeats.any():
        raise _damaged(name, numbers[repeats][0], "repeats a month with other values")

    value, days = value[first], days[first]
    date = months.astype("datetime64[D]")[:, None] + np.arange(31)
    kept = (value != _MISSING) & (date < (months + 1).astype("datetime64[D]")[:, None])
    m, q, s = (days[:, :, column][kept].view("S1") for column in (5, 6, 7))
    return DailyRecord(date[kept], value[kept] / divisor, m, q, s)


def parse_by_station(content: bytes, element: str, name: str) -> DailyRecord:
    """`parse_dly`, for a station's `.csv.gz` in NOAA's open-data copy.

    Its rows hold the id, YYYYMMDD, the element, the value, the three flags and the hour of reading.
    """
    divisor, mark = element_named(element).divisor, f",{element},".encode()
    columns = ["id", "date", "element", "value", "m", "q", "s", "hour"]
    try:
        lines = [line for line in gzip.decompress(content).splitlines() if mark in line]
        rows = pd.read_csv(io.BytesIO(b"\n".join(lines)), names=columns, dtype=str, na_filter=False)
        rows = rows.drop_duplicates().sort_values("date")
        date = pd.to_datetime(rows["date"], format="%Y%m%d").to_numpy("datetime64[D]")
        value = rows["value"].to_numpy(dtype=np.int64)
        if (np.diff(date) == np.timedelta64(0, "D")).any():
            raise ValueError("a day has two values")
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = str(error).splitlines()[0]
        raise WarpkrigeError(
            f"{name} is damaged ({cause}). Delete the file and fetch it again."
        ) from None
    kept = value != _MISSING
    m, q, s = (rows[key].str.ljust(1).to_numpy(dtype="S1")[kept] for key in "mqs")
    clock = pd.to_numeric(rows["hour"], errors="coerce").to_numpy(dtype=float)[kept]  # HHMM
    hour = np.where((clock >= 0) & (clock <= 2400), clock // 100 + clock % 100 / 60, np.nan)
    return DailyRecord(date[kept], value[kept] / divisor, m, q, s, hour)


def _integers(characters: np.ndarray) -> tuple[Ints, np.ndarray]:
    """Right-aligned integers along the last axis, and whether each is well formed."""
    digit = (characters >= ord("0")) & (characters <= ord("9"))
    blank, minus = characters == _BLANK, characters == ord("-")
    good = (digit | blank | minus).all(axis=-1) & digit[..., -1]
    good &= (digit[..., 1:] | blank[..., :-1]).all(axis=-1)
    powers = 10 ** np.arange(characters.shape[-1])[::-1]
    size = np.where(digit, characters.astype(np.int64) - ord("0"), 0) @ powers
    return np.where(minus.any(axis=-1), -size, size), good


def _damaged(name: str, index: int, cause: str) -> WarpkrigeError:
    return WarpkrigeError(
        f"{name} is damaged: line {index + 1} {cause}. Delete the file and fetch it again."
    )


def parse_stations(content: bytes, name: str = "ghcnd-stations.txt") -> pd.DataFrame:
    """NOAA's station list, indexed by id. `listed` is HCN, CRN or empty; `gsn` is GSN or empty."""
    columns = {
        "id": (1, 11),
        "latitude": (13, 20),
        "longitude": (22, 30),
        "elevation": (32, 37),
        "state": (39, 40),
        "name": (42, 71),
        "gsn": (73, 75),
        "listed": (77, 79),
        "wmo": (81, 85),
    }
    table = _fixed_width(content, columns, ("latitude", "longitude", "elevation"), name)
    table["elevation"] = table["elevation"].where(table["elevation"] > -999)
    return table.drop_duplicates("id").set_index("id")


def parse_inventory(
    content: bytes, element: str, name: str = "ghcnd-inventory.txt"
) -> pd.DataFrame:
    """The first and last years of one element at each station that has it, indexed by id."""
    columns = {"id": (1, 11), "element": (32, 35), "first_year": (37, 40), "last_year": (42, 45)}
    code = element.encode()
    wanted = b"\n".join(line for line in content.splitlines() if line[31:35] == code)
    table = _fixed_width(wanted, columns, ("first_year", "last_year"), name)
    return table.drop(columns="element").drop_duplicates("id").set_index("id")


def _fixed_width(
    content: bytes, columns: dict[str, tuple[int, int]], numeric: tuple[str, ...], name: str
) -> pd.DataFrame:
    lines = [line for line in content.decode(errors="replace").split("\n") if line.strip()]
    table = pd.DataFrame(
        {key: [line[a - 1 : b].strip() for line in lines] for key, (a, b) in columns.items()},
        dtype=str,
    )
    good = table["id"].str.fullmatch(r"[A-Za-z0-9_-]{11}").to_numpy(dtype=bool)
    for key in numeric:
        table[key] = pd.to_numeric(table[key], errors="coerce")
        good = good & np.isfinite(table[key].to_numpy(dtype=float))
    if not good.all():
        raise WarpkrigeError(
            f"{name} is not in NOAA's layout at {lines[np.argmin(good)][:40]!r}. "
            "Delete the file and fetch it again."
        )
    return table
