"""Get a published file once: from the mirror, else from its publisher, else from a pinned copy.

All studies share one cache. A file enters it whole and checked, or not at all. One without a
checksum is filed by where it came from, since a mirror's copy may be cut or dated.
"""

import gzip
import hashlib
import logging
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from time import sleep, time
from typing import TYPE_CHECKING, BinaryIO
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from warpkrige import __version__
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.progress import progress
from warpkrige.io.paths import checksum

if TYPE_CHECKING:
    import requests

log = logging.getLogger(__name__)

PAUSES_S = (1.0, 2.0, 4.0)
LONGEST_PAUSE_S = 60.0
TIMEOUTS_S = (5.0, 60.0)  # to connect, and between two pieces of the body
CHUNK_BYTES = 1 << 18
# Zenodo, for one, refuses the name that the requests library gives itself.
USER_AGENT = f"warpkrige/{__version__} (a research tool that maps spatial data)"
TRANSIENT_STATUSES = frozenset({408, 425, 429, 500, 502, 503, 504})


@dataclass(frozen=True)
class Source:
    """A published file.

    ``name`` is its path under the mirror and under the cache, ``urls`` are tried in order, and
    ``sha256`` is left out for a file that its publisher keeps updating. ``also`` are the checksums
    of other copies that hold the same data.
    """

    name: str
    urls: tuple[str, ...]
    sha256: str | None = None
    also: tuple[str, ...] = ()

    def is_in(self, path: Path) -> bool:
        """Whether a file is this one, as far as can be told."""
        return path.is_file() and (not self.sha256 or checksum(path) in (self.sha256, *self.also))


class Unavailable(WarpkrigeError):
    """No place that was asked gave the file."""


class NotFound(Unavailable):
    """Every place that was asked answered that it has no such file."""


class _Failure(Exception):
    """One attempt failed. ``pause`` is None if another attempt at that address is pointless."""

    def __init__(self, cause: str, pause: float | None = 0.0, absent: bool = False) -> None:
        super().__init__(cause)
        self.pause, self.absent = pause, absent


def cache_folder() -> Path:
    """``WARPKRIGE_CACHE``, or else ``warpkrige`` in the user's cache folder."""
    if chosen := os.environ.get("WARPKRIGE_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "warpkrige"


def fetch(
    source: Source,
    mirror: str | Path | None = None,
    cache: str | Path | None = None,
    show_progress: bool = True,
    fresh_since: float = 0.0,
) -> Path:
    """The path of a checked copy of ``source`` in the cache, which is fetched if need be.

    ``mirror`` is a folder or a URL, and defaults to ``WARPKRIGE_MIRROR``. With
    ``WARPKRIGE_OFFLINE=1`` no other address is tried. Safe to call from several threads or jobs.
    A copy from before the time ``fresh_since`` serves only if no newer one can be had.
    """
    name = PurePosixPath(source.name)
    if name.is_absolute() or ".." in name.parts:
        raise WarpkrigeError(f"'{source.name}' is not the name of a file under the cache.")
    folder = Path(cache or cache_folder())
    offline = os.environ.get("WARPKRIGE_OFFLINE", "").lower() not in ("", "0", "false", "no")
    published = folder / name if source.sha256 else folder / "published" / name
    routes: list[tuple[str | Path | None, Path]] = []
    if mirror := str(mirror or os.environ.get("WARPKRIGE_MIRROR") or ""):
        own = folder / "mirrors" / hashlib.sha256(mirror.rstrip("/").encode()).hexdigest()[:12]
        routes.append((_in_mirror(mirror, source.name), published if source.sha256 else own / name))
    routes += [(url, published) for url in (None, *(() if offline else source.urls))]
    failures: dict[str, _Failure] = {}
    for place, target in routes:
        if source.is_in(target) and target.stat().st_mtime >= fresh_since:
            return target
        if place is None:
            continue
        try:
            _retry(place, source, target, show_progress)
        except _Failure as failure:
            failures[str(place)] = failure
        except OSError as error:
            raise WarpkrigeError(
                f"Cannot store {source.name} in {target.parent}: {error.strerror}. Make room "
                "there, or set WARPKRIGE_CACHE to another folder."
            ) from None
        else:
            log.info("Fetched %s from %s.", source.name, place)
            return target
    if dated := next((target for _, target in routes if source.is_in(target)), None):
        return dated
    causes = [f"{place}: {failure}" for place, failure in failures.items()]
    if offline:
        causes.append("WARPKRIGE_OFFLINE forbids other addresses")
    absent = bool(failures) and all(failure.absent for failure in failures.values())
    raise (NotFound if absent else Unavailable)(
        f"Could not fetch {source.name} ({'; '.join(causes)}). Put a copy in a folder, and name "
        "that folder as `mirror` in the config or in WARPKRIGE_MIRROR."
    )


def _in_mirror(mirror: str, name: str) -> str | Path:
    if mirror.startswith(("http://", "https://")):
        return f"{mirror.rstrip('/')}/{quote(name)}"
    if mirror.startswith("file://"):
        mirror = url2pathname(urlsplit(mirror).path)
    return Path(mirror).expanduser() / name


def _retry(place: str | Path, source: Source, target: Path, show_progress: bool) -> None:
    for pause in (*PAUSES_S, None):
        try:
            return _attempt(place, source, target, show_progress)
        except _Failure as failure:
            if pause is None or failure.pause is None or isinstance(place, Path):
                raise
            pause = min(max(pause, failure.pause), LONGEST_PAUSE_S)
            log.info("%s: %s. Trying again in %g s.", place, failure, pause)
            sleep(pause)


def _attempt(place: str | Path, source: Source, target: Path, show_progress: bool) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(target.parent)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".part-") as folder:
        partial = Path(folder) / target.name
        with partial.open("wb") as file:
            if isinstance(place, Path):
                _copy(place, file)
            else:
                _download(place, file, source.name if show_progress else None)
        _verify(partial, source)
        partial.replace(target)


@cache
def _clear_abandoned(folder: Path) -> None:
    """Delete what killed downloads left. One that is a day old is no longer running."""
    for partial in folder.glob(".part-*"):
        with suppress(OSError):
            if partial.stat().st_mtime < time() - 86_400:
                shutil.rmtree(partial)


def _copy(path: Path, file: BinaryIO) -> None:
    try:
        original = path.open("rb")
    except OSError as error:
        absent = isinstance(error, FileNotFoundError)
        raise _Failure(str(error.strerror).lower(), None, absent) from None
    with original:
        while chunk := original.read(CHUNK_BYTES):
            file.write(chunk)


def _download(url: str, file: BinaryIO, label: str | None) -> None:
    import requests
    from urllib3.exceptions import NewConnectionError

    try:
        with requests.get(
            url, stream=True, timeout=TIMEOUTS_S, headers={"User-Agent": USER_AGENT}
        ) as response:
            _check_status(response)
            chunks: Iterable[bytes] = response.iter_content(CHUNK_BYTES)
            if label:
                size = response.headers.get("Content-Length", "")
                total = -(-int(size) // CHUNK_BYTES) if size.isdigit() else None
                chunks = progress(chunks, f"Fetching {label}", total=total)
            for chunk in chunks:
                file.write(chunk)
    except requests.ConnectTimeout:
        raise _Failure("no connection: is there a network?", None) from None
    except requests.Timeout:
        raise _Failure("timed out") from None
    except requests.exceptions.SSLError:
        raise _Failure("its certificate could not be verified", None) from None
    except requests.exceptions.ProxyError:
        raise _Failure("no connection through the proxy", None) from None
    except requests.RequestException as error:
        # With no network at all, waiting helps nobody: the user should hear within seconds.
        if isinstance(getattr(next(iter(error.args), None), "reason", None), NewConnectionError):
            raise _Failure("no connection: is there a network?", None) from None
        raise _Failure("the transfer was cut off") from None


def _check_status(response: "requests.Response") -> None:
    status = response.status_code
    if status in TRANSIENT_STATUSES:
        asked = response.headers.get("Retry-After", "")
        raise _Failure(f"HTTP {status}", float(asked) if asked.isdigit() else 0.0)
    if status != 200:
        raise _Failure(f"HTTP {status}", None, absent=status in (404, 410))


def _verify(path: Path, source: Source) -> None:
    with path.open("rb") as file:
        start = file.read(1024).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not start:
        raise _Failure("an empty file")
    if start.startswith((b"<!doctype", b"<html", b"<head", b"<body", b"<?xml", b"<!--")):
        raise _Failure("a web page in place of the file")
    if not source.is_in(path):
        raise _Failure("wrong checksum")
    if path.suffix == ".zip" and not zipfile.is_zipfile(path):
        raise _Failure("a damaged zip file")
    if path.suffix == ".gz":
        try:
            gzip.decompress(path.read_bytes())
        except (OSError, EOFError, zlib.error):
            raise _Failure("a damaged gzip file") from None
