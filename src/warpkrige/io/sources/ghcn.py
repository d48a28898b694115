"""A client for NOAA's Global Historical Climatology Network, daily (Menne et al. 2012).

Stations are narrowed down from NOAA's two lists before any of their files is fetched. Each file
enters the cache whole, so an interrupted fetch resumes where it stopped.
"""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, listing, require_known, warn
from warpkrige.core.progress import progress
from warpkrige.io.sources.ghcn_copies import Place, fetch_list, fetch_stations
from warpkrige.io.sources.ghcn_files import (
    element_named,
    parse_by_station,
    parse_dly,
    parse_inventory,
    parse_stations,
)

CREDIT = "NOAA Global Historical Climatology Network, daily (Menne et al. 2012)"
_FRESH = np.timedelta64(7, "D")

log = logging.getLogger(__name__)


def find_stations(
    element: str = "TMAX",
    years: Sequence[int] | None = None,
    *,
    states: Sequence[str] | None = None,
    countries: Sequence[str] | None = None,
    bbox: Sequence[float] | None = None,
    network: str | None = None,
    ids: Sequence[str] | None = None,
    coverage: float = 0.0,
    mirror: Place = None,
    cache: Place = None,
) -> pd.DataFrame:
    r"""Find the GHCN stations that meet every criterion given. Only NOAA's two lists are fetched.

    Args:
        element: GHCN's code of what is measured, such as TMAX, TMIN or PRCP.
        years: The first and the last. Each station's period of record must overlap them.
        states: Two-letter postal codes of US states or Canadian provinces.
        countries: FIPS codes, which are the first two letters of an id.
        bbox: West, south, east and north, in degrees. It may cross the 180th meridian.
        network: HCN, CRN, GSN, or the third letter of an id, such as C for the US cooperative
            network.
        ids: GHCN's own ids, such as USC00130112.
        coverage: The least share of `years` that a period of record must span, from 0 to 1.
        mirror: A folder or an address that holds NOAA's files under ``ghcn/``. By default,
            ``$WARPKRIGE_MIRROR`` if that is set.
        cache: The folder that keeps downloads. By default, the user's cache.

    Returns:
        A row for each station: ``latitude``, ``longitude``, ``elevation`` (m), ``state``, ``name``,
        ``gsn``, ``listed`` (HCN or CRN), ``wmo``, and the element's ``first_year`` and
        ``last_year``. `ghcn_daily` takes it, or any of its rows.

    Raises:
        WarpkrigeError: If a criterion leaves no station, or a list cannot be fetched.

    Example:
        A made-up mirror of two stations stands in for NOAA. Leave out `mirror` for the real ones.

        >>> import pathlib, tempfile
        >>> import warpkrige as wk
        >>> files = {
        ...     "ghcnd-stations.txt": "USC00000001  42.0000  -93.5000  300.0 IA ALDER\n"
        ...                           "USC00000002  40.0000  -89.0000  200.0 IL BIRCH\n",
        ...     "ghcnd-inventory.txt": "USC00000001  42.0000  -93.5000 TMAX 1950 2020\n"
        ...                            "USC00000002  40.0000  -89.0000 TMAX 1990 2020\n",
        ... }
        >>> with tempfile.TemporaryDirectory() as mirror:
        ...     pathlib.Path(mirror, "ghcn").mkdir()
        ...     for name, text in files.items():
        ...         _ = pathlib.Path(mirror, "ghcn", name).write_text(text)
        ...     stations = wk.find_stations("TMAX", (1961, 2000), coverage=0.9, mirror=mirror)
        >>> stations["name"].to_dict()
        {'USC00000001': 'ALDER'}
    """
    element = element.upper()
    element_named(element)
    path = fetch_list("ghcnd-stations.txt", mirror, cache)
    table = parse_stations(path.read_bytes(), str(path))
    known = table.index.str.upper()  # some of NOAA's ids have lower-case letters
    if ids is not None and (unknown := sorted(set(_upper(ids)) - set(known))):
        raise WarpkrigeError(f"NOAA's list has no station {listing(unknown)}. Check `ids`.")
    if states is not None and (unknown := sorted(set(_upper(states)) - set(table["state"]))):
        raise WarpkrigeError(
            f"NOAA's list has no station in {listing(unknown)}. Give `states` as two-letter "
            "postal codes, such as IA."
        )

    criteria = {}
    if ids is not None:
        criteria["ids"] = known.isin(_upper(ids))
    if countries is not None:
        criteria["countries"] = table.index.str[:2].isin(_upper(countries))
    if states is not None:
        criteria["states"] = table["state"].isin(_upper(states))
    if bbox is not None:
        criteria["bbox"] = _within(table, bbox)
    if network is not None:
        code = network.upper()
        criteria["network"] = (
            (table["listed"] == code) | (table["gsn"] == code) | (table.index.str[2] == code)
        )
    kept = np.ones(len(table), dtype=bool)
    for key, meets in criteria.items():
        _require_some(kept & np.asarray(meets), kept.sum(), f"`{key}`")
        kept &= np.asarray(meets)

    path = fetch_list("ghcnd-inventory.txt", mirror, cache)
    table = table[kept].join(parse_inventory(path.read_bytes(), element, str(path)), how="inner")
    _require_some(np.ones(len(table), dtype=bool), kept.sum(), f"`element: {element}`")
    if years is not None:
        first, last = _years(years)
        spanned = table["last_year"].clip(upper=last) - table["first_year"].clip(lower=first) + 1
        enough = (spanned > 0) & (spanned >= coverage * (last - first + 1) - 1e-9)
        _require_some(enough.to_numpy(), len(table), "`years` and `coverage`")
        table = table[enough]
    return table


def _upper(names: Sequence[str]) -> list[str]:
    return [name.strip().upper() for name in ([names] if isinstance(names, str) else names)]


def _years(years: Sequence[int]) -> tuple[int, int]:
    if len(years) != 2 or years[0] > years[1]:
        raise WarpkrigeError(f"Give `years` as the first and the last, not {list(years)}.")
    return int(years[0]), int(years[1])


def days_of(years: Sequence[int]) -> np.ndarray:
    """Every day from the first of `years` to the last."""
    first, last = _years(years)
    return np.arange(f"{first:04d}", f"{last + 1:04d}", dtype="datetime64[D]")


def _within(table: pd.DataFrame, bbox: Sequence[float]) -> pd.Series:
    west, south, east, north = bbox
    if not -90 <= south < north <= 90:
        raise WarpkrigeError(f"Give `bbox` as west, south, east, north in degrees, not {bbox}.")
    width = 360 if east - west >= 360 else (east - west) % 360
    return ((table["longitude"] - west) % 360 <= width) & table["latitude"].between(south, north)


def _require_some(left: np.ndarray, before: int, criterion: str) -> None:
    if not left.any():
        raise WarpkrigeError(
            f"None of the {before:,} GHCN stations that were left meets {criterion}. Widen it."
        )


def _read_stations(
    stations: pd.DataFrame,
    paths: Mapping[str, Path],
    element: str,
    years: Sequence[int],
    coverage: float,
    most_complete: int | None,
    keep_flagged: bool,
    presumed_zero: str,
) -> xr.Dataset:
    """The result of `ghcn_daily`, from the stations' files at `paths`."""
    element = element.upper()
    first, last = _years(years)
    days, best = days_of(years), 0.0
    columns, reported, flagged, presumed, digests, hours = {}, {}, {}, {}, {}, {}
    for name in progress(paths, "Reading GHCN stations"):
        content = paths[name].read_bytes()
        parse = parse_dly if paths[name].suffix == ".dly" else parse_by_station
        record = parse(content, element, str(paths[name]))
        wanted = (record.date >= days[0]) & (record.date <= days[-1])
        good = wanted & (keep_flagged | ~record.flagged)
        presumed[name] = np.sum(good & record.presumed_zero)
        good &= ~record.presumed_zero | (presumed_zero == "zero")
        best = max(best, good.sum() / len(days))
        if good.any() and good.sum() >= coverage * len(days):
            columns[name], reported[name] = np.full(len(days), np.nan), good.sum()
            columns[name][(record.date[good] - days[0]).astype(int)] = record.value[good]
            flagged[name] = np.sum(wanted & record.flagged)
            hours[name] = np.nan if record.hour is None else _usual(record.hour[good])
            digests[name] = hashlib.sha256(content).hexdigest()
        if most_complete and len(columns) > most_complete:
            del columns[min(reversed(columns), key=reported.__getitem__)]
    if not columns:
        raise WarpkrigeError(
            f"None of {len(paths):,} stations reports {element} on {coverage:.0%} of the days of "
            f"{first}-{last}; the best has {best:.2%}. Lower `coverage`, or change `years`."
        )
    names = list(columns)
    _warn_if_dated([paths[name] for name in names], days[-1])
    log.info("Kept %d of %d GHCN stations.", len(names), len(paths))

    about, table = element_named(element), stations.loc[names]
    described = {
        "longitude": (table["longitude"].to_numpy(), "longitude", "degrees_east"),
        "latitude": (table["latitude"].to_numpy(), "latitude", "degrees_north"),
        "elevation": (table["elevation"].to_numpy(), "elevation", "m"),
        "flagged": ([flagged[name] for name in names], "values that failed a quality check", "1"),
        "presumed_zero": ([presumed[name] for name in names], "days missing, presumed zero", "1"),
        "reading_hour": ([hours[name] for name in names], "usual local hour of reading", "hour"),
    }
    attrs = {"source": CREDIT}
    if total := sum(presumed[name] for name in names):
        attrs["summary"] = (
            f"NOAA flags {total:,} values as 'missing, presumed zero'. They count as "
            f"{presumed_zero}: `presumed_zero` decides."
        )
    values = np.column_stack([columns[name] for name in names])
    return xr.Dataset(
        {
            "value": (
                ("time", "station"),
                values,
                {"long_name": about.long_name, "units": about.units},
            ),
            "name": ("station", table["name"].to_numpy(dtype=str), {"long_name": "station name"}),
            "sha256": (
                "station",
                [digests[name] for name in names],
                {"long_name": "SHA-256 of the file"},
            ),
            **{
                key: ("station", data, {"long_name": long_name, "units": units})
                for key, (data, long_name, units) in described.items()
            },
        },
        coords={
            "time": days.astype("datetime64[s]"),
            "station": ("station", names, {"long_name": "GHCN station id"}),
        },
        attrs=attrs,
    )


def _usual(hours: Floats) -> float:
    """The commonest of those that are known."""
    distinct, counts = np.unique(hours[np.isfinite(hours)], return_counts=True)
    return float(distinct[counts.argmax()]) if len(counts) else np.nan


def _warn_if_dated(paths: Sequence[Path], end: np.datetime64) -> None:
    oldest = min(paths, key=lambda path: path.stat().st_mtime)
    fetched = np.datetime64(int(oldest.stat().st_mtime), "s").astype("datetime64[D]")
    if fetched < min(end, np.datetime64("today") - _FRESH):
        warn(
            f"The copies in {oldest.parent} date from {fetched}, before the end of `years`. "
            "Delete them to get NOAA's newer values."
        )


def ghcn_daily(
    stations: pd.DataFrame,
    element: str,
    years: Sequence[int],
    *,
    coverage: float = 0.0,
    most_complete: int | None = None,
    keep_flagged: bool = False,
    presumed_zero: str = "zero",
    mirror: Place = None,
    cache: Place = None,
) -> xr.Dataset:
    """Fetch and read the daily records of GHCN stations.

    Args:
        stations: Rows of what `find_stations` returns.
        element: GHCN's code of what is measured, such as TMAX, TMIN or PRCP.
        years: The first and the last.
        coverage: The least share of all days that a station must report to be kept, from 0 to 1.
        most_complete: Keep at most this many stations: those that report the most days.
        keep_flagged: Keep the values that failed one of NOAA's quality checks.
        presumed_zero: What the days that NOAA flags "missing, presumed zero" count as: ``"zero"``
            or ``"missing"``.
        mirror: As in `find_stations`.
        cache: As in `find_stations`.

    Returns:
        ``value(time, station)`` for every day of `years`, in the units that its attributes give,
        and NaN where there is none. For each station: ``name``, ``longitude``, ``latitude``,
        ``elevation``, the numbers of ``flagged`` and ``presumed_zero`` days, its usual
        ``reading_hour`` (NaN unless its file has any), and that file's ``sha256``.

    Raises:
        WarpkrigeError: If no station reports enough, or a file is damaged or cannot be fetched.

    Example:
        A made-up mirror holds one station's January. Leave out `mirror` for NOAA's own records.

        >>> import pathlib, tempfile
        >>> import warpkrige as wk
        >>> files = {
        ...     "ghcnd-stations.txt": "USC00000001  42.0000  -93.5000  300.0 IA ALDER",
        ...     "ghcnd-inventory.txt": "USC00000001  42.0000  -93.5000 TMAX 2001 2001",
        ...     "all/USC00000001.dly": "USC00000001200101TMAX" + 31 * "  -25  0",
        ... }
        >>> with tempfile.TemporaryDirectory() as mirror:
        ...     pathlib.Path(mirror, "ghcn", "all").mkdir(parents=True)
        ...     for name, text in files.items():
        ...         _ = pathlib.Path(mirror, "ghcn", name).write_text(text)
        ...     stations = wk.find_stations("TMAX", states=["IA"], mirror=mirror)
        ...     daily = wk.ghcn_daily(stations, "TMAX", (2001, 2001), mirror=mirror)
        >>> value = daily["value"]
        >>> value.shape, int(value.count()), float(value.mean()), value.units
        ((365, 1), 31, -2.5, 'degC')
    """
    require_known("`presumed_zero` called", presumed_zero, ("zero", "missing"))
    paths = fetch_stations(list(stations.index), mirror, cache)
    return _read_stations(
        stations, paths, element, years, coverage, most_complete, keep_flagged, presumed_zero
    )
