"""Where GHCN-Daily's files come from: a mirror, NOAA's own server, or its open-data copy on AWS."""

import os
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from warpkrige.core.errors import listing, warn
from warpkrige.core.progress import progress
from warpkrige.io.sources.download import NotFound, Source, Unavailable, cache_folder, fetch

PUBLISHER = "https://www.ncei.noaa.gov/pub/data/ghcn/daily/"
OPEN_DATA = "https://noaa-ghcn-pds.s3.amazonaws.com/"
_AT_ONCE = 4
_LISTS_KEEP_S = 30 * 86_400

Place = str | Path | None


def _fetch(source: Source, mirror: Place, cache: Place, is_list: bool = False) -> Path:
    mirror = mirror or os.environ.get("WARPKRIGE_MIRROR")
    if (local := Path(mirror or os.devnull, source.name).expanduser()).is_file():
        return local
    fresh_since = time.time() - _LISTS_KEEP_S if is_list else 0
    return fetch(source, mirror, cache, show_progress=is_list, fresh_since=fresh_since)


def _of_unknown_origin(name: str, cache: Place, failure: Unavailable) -> Path:
    """The copy that release 0.1.0 cached, which may be a mirror's; else the `failure`."""
    path = Path(cache or cache_folder(), "ghcn", name)
    if isinstance(failure, NotFound) or not path.is_file():
        raise failure
    warn(
        f"NOAA cannot be reached, so the older copies in {path.parents[name.count('/')]} are used. "
        "They may have come from a mirror, with only its stations and years."
    )
    return path


def fetch_list(name: str, mirror: Place = None, cache: Place = None) -> Path:
    """NOAA's list of stations, or its inventory. A copy is kept for 30 days."""
    try:
        return _fetch(
            Source(f"ghcn/{name}", (PUBLISHER + name, OPEN_DATA + name)), mirror, cache, True
        )
    except Unavailable as failure:
        return _of_unknown_origin(name, cache, failure)


def _fetch_station(name: str, mirror: Place, cache: Place, is_down: threading.Event) -> Path:
    """A station's `.dly` file, or else its `.csv.gz`. Once NOAA `is_down`, it is not waited for."""
    own, copy = f"all/{name}.dly", f"csv.gz/by_station/{name}.csv.gz"
    attempts = [(own, () if is_down.is_set() else (PUBLISHER + own,)), (copy, (OPEN_DATA + copy,))]
    if Path(cache or cache_folder(), "published", "ghcn", copy).is_file():
        attempts[0] = (own, ())
    failures = []
    for file, urls in attempts:
        try:
            path = _fetch(Source(f"ghcn/{file}", urls), mirror, cache)
        except Unavailable as failure:
            failures.append(failure)
            continue
        if failures and attempts[0][1] and not isinstance(failures[0], NotFound):
            is_down.set()
        return path
    return _of_unknown_origin(own, cache, failures[0] if attempts[0][1] else failures[1])


def fetch_stations(
    ids: Sequence[str], mirror: Place = None, cache: Place = None
) -> dict[str, Path]:
    """Each station's file, fetched if need be. One that has none is left out."""
    is_down = threading.Event()

    def one(name: str) -> Path | NotFound:
        try:
            return _fetch_station(name, mirror, cache, is_down)
        except NotFound as absent:
            return absent

    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        results = list(progress(pool.map(one, ids), "Fetching GHCN stations", total=len(ids)))
    finally:
        pool.shutdown(cancel_futures=True)
    paths = {name: got for name, got in zip(ids, results, strict=True) if isinstance(got, Path)}
    if absent := [name for name in ids if name not in paths]:
        if not paths and isinstance(results[0], NotFound):
            raise results[0]
        warn(f"Left out {len(absent)} listed station(s) that have no file: {listing(absent)}.")
    return paths
