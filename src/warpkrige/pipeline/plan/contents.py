"""Whether a user's files have changed, told by their contents.

Snakemake goes by dates, and `unzip`, `cp -p` or a backup can put an older file in a newer one's
place. So a rule ignores the dates of users' files, and has a marker among its inputs, which is new
just when those files differ from what its result records.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from warpkrige.io.paths import checksum, files_now
from warpkrige.io.results.headers import header_of
from warpkrige.pipeline.plan.config import user_files
from warpkrige.pipeline.plan.memo import STATE, remembered
from warpkrige.settings.section import as_plain
from warpkrige.settings.study import StudySettings

_COMPANIONS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".asc": (".prj",),
    ".tif": (".tfw", ".tif.aux.xml"),
    ".png": (".pgw", ".png.aux.xml"),
}
_QUICK_BYTES = 2**22


def with_companions(path: Path) -> list[Path]:
    """A file, and those that belong to it, such as a shapefile's .dbf; or a pattern's files."""
    if (files := files_now(path)) != [path]:
        return files
    parts = _COMPANIONS.get(path.suffix.lower(), ())
    suffixes = [case(part) for part in parts for case in (str.lower, str.upper)]
    return [path, *(part for part in map(path.with_suffix, suffixes) if part.exists())]


def content_of(path: Path) -> str:
    """A file's `checksum`. A large one is read again only if the system has seen it change."""
    status = path.stat()
    if status.st_size < _QUICK_BYTES:
        return checksum(path)
    # No program can set back the time at which an inode changed.
    seen = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
    return remembered("checksums", str(path), seen, lambda: checksum(path))


def marker_for(result: Path, files: Sequence[Path]) -> tuple[Path, bool]:
    """The marker of a `result` that is made from these `files`; and whether they have changed."""
    contents = {str(file): content_of(file) for file in files}
    recorded = json.loads(header_of(result).attrs.get("warpkrige_inputs", "{}"))
    changed = any(recorded.get(name) != content for name, content in contents.items())
    # Each has a folder of its own, since Snakemake lists a folder once and misses what comes later.
    marker = STATE / "inputs" / f"{result.parent.name}.{result.stem}" / "contents"
    text = "\n".join(contents.values())
    if not marker.is_file() or marker.read_text() != text:
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.write_text(text)
    if changed and result.is_file() and marker.stat().st_mtime <= result.stat().st_mtime:
        os.utime(marker, (after := result.stat().st_mtime + 0.01, after))
    return marker, changed


def fingerprint(settings: StudySettings) -> dict[str, str]:
    """Hashes of a study's settings, and of what those of its files that exist hold now."""
    files = [part for _, path in user_files(settings) for part in with_companions(path)]
    hashes = {str(file): content_of(file)[:16] for file in files if file.exists()}
    text = json.dumps(as_plain(settings), default=str)
    return hashes | {"": hashlib.sha256(text.encode()).hexdigest()[:16]}
