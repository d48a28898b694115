"""Recovery from a run that was killed before it could unlock its folder."""

import shutil
import socket
import sys
from pathlib import Path
from typing import IO

_held: list[IO[str]] = []


def clear_stale_locks(state: Path = Path(".snakemake")) -> None:
    """Remove Snakemake's locks if the runs that took them are known to be dead.

    Each run holds a shared lock on one file, which the system releases however the run ends. Some
    shared disks keep such locks for each host apart, so a folder in which another host may have a
    live run is left for ``snakemake --unlock``.
    """
    if sys.platform == "win32" or _held:
        return
    import fcntl

    host, locks = socket.gethostname(), state / "locks"
    try:
        state.mkdir(exist_ok=True)
        _held.append(marker := (state / "warpkrige.hosts").open("a+"))
        marker.seek(0)
        hosts = set(marker.read().split())
        try:
            fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            pass
        else:
            if hosts == {host} or not any(locks.glob("*.lock")):
                shutil.rmtree(locks, ignore_errors=True)
                marker.truncate(0)
        print(host, file=marker, flush=True)
        fcntl.flock(marker, fcntl.LOCK_SH)
    except OSError:
        return  # a disk without locks: Snakemake's own message then applies


def is_idle(state: Path = Path(".snakemake")) -> bool:
    """Whether no run holds a lock of Snakemake's, so that no job is writing."""
    return not any((state / "locks").glob("*.lock"))
