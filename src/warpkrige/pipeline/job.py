"""What every workflow script shares: its log, its warnings, its failure and its provenance."""

from __future__ import annotations

import errno
import logging
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import xarray as xr
from numpy.linalg import LinAlgError

from warpkrige import __version__
from warpkrige.core.datasets import Chunk, Streamed
from warpkrige.core.errors import SINGULAR, WarpkrigeError, WarpkrigeWarning
from warpkrige.io.paths import checksum
from warpkrige.io.results.netcdf import open_result, read_result, write_result
from warpkrige.pipeline.plan.interpreter import end_imports
from warpkrige.pipeline.plan.memo import STATE
from warpkrige.pipeline.stage import Stage, as_json
from warpkrige.settings.section import as_plain
from warpkrige.settings.slices import from_slice

log = logging.getLogger("warpkrige")


class Job(Stage[Any]):
    """A running rule.

    Inside ``with Job(snakemake) as job``, notes go to the rule's log, warnings go to the terminal
    and into the result too, and a `WarpkrigeError` ends the job with its message alone. Its
    `settings` hold only what the rule declares, and reading any other is an error.
    """

    def __init__(self, snakemake: Any) -> None:
        chosen = snakemake.params.get("settings")
        settings = from_slice(chosen) if chosen else None
        # The mirror is no param: setting or unsetting it must not fetch everything again.
        mirror = snakemake.config.get("mirror")
        super().__init__(snakemake.rule, snakemake.wildcards.get("study"), settings, mirror)
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.threads: int = snakemake.threads
        self._log_path = Path(snakemake.log[0])
        self._opened: list[xr.Dataset] = []
        self._as_read: dict[str, str] = {}

    def __enter__(self) -> Self:
        end_imports()
        self._log_path.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(self._log_path, mode="w", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = False
        settings = as_json(as_plain(self.settings) or {})
        log.info("warpkrige %s, %s, settings %s", __version__, self._label, settings)
        warnings.simplefilter("always", WarpkrigeWarning)
        warnings.showwarning = self._show_warning
        # Snakemake limits the BLAS threads, but not numba's.
        if "numba" in sys.modules:
            numba = sys.modules["numba"]
            numba.set_num_threads(min(self.threads, numba.config.NUMBA_NUM_THREADS))
        else:
            os.environ["NUMBA_NUM_THREADS"] = str(self.threads)
        # A user's file may be saved again while the job runs.
        with suppress(OSError):
            self._as_read = self._checksums(self.input.get("files", []))
        return self

    def _checksums(self, paths: Iterable[str]) -> dict[str, str]:
        names = (str(path) for path in paths if not Path(path).is_relative_to(STATE))
        return {name: checksum(name) for name in names if name not in self._as_read}

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        for dataset in self._opened:
            dataset.close()
        if not isinstance(error, Exception):
            _log_peak_memory()
            return
        message = _explain(error, self._log_path)
        print(f"\nError in {self._label}: {message}\n", file=sys.stderr)
        logging.raiseExceptions = False  # the disk that holds the log may be full
        details = "" if isinstance(error, WarpkrigeError) else traceback.format_exception(error)
        log.error("%s\n%s", message, "".join(details))
        raise SystemExit(1)

    @property
    def _label(self) -> str:
        return f"{self.rule} of {self.study}" if self.study else self.rule

    def _show_warning(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, WarpkrigeWarning):
            log.warning("%s: %s", category.__name__, message)
        elif str(message) not in self.warnings:
            self.warnings.append(str(message))
            log.warning("%s", message)
            print(f"Warning in {self._label}: {message}", file=sys.stderr)

    def has(self, name: str) -> bool:
        return bool(self.input.get(name))

    def locate(self, source: Any) -> Path:
        return {Path(path).name: Path(path) for path in self.input}[source.name]

    def open(self, name: str) -> xr.Dataset:
        """The input `name`, read lazily. A path that is no input's name is opened as it is."""
        dataset = open_result(self.input.get(name, name))
        self._opened.append(dataset)
        return self._inheriting(dataset)

    def open_all(self, name: str) -> dict[str, xr.Dataset]:
        """The inputs that are listed under `name`, read lazily, by the stems of their files."""
        return {Path(path).stem: self.open(path) for path in self.input[name]}

    def read(self, name: str) -> xr.Dataset:
        return self._inheriting(read_result(self.input.get(name, name)))

    def read_all(self, name: str) -> list[xr.Dataset]:
        paths = self.input[name]
        return [self.read(path) for path in ([paths] if isinstance(paths, str) else paths)]

    def write(self, result: xr.Dataset | Streamed, name: str | None = None) -> None:
        attributes = self._provenance(result)
        attributes["warpkrige_inputs"] = as_json(self._checksums(self.input) | self._as_read)
        if isinstance(result, Streamed):
            result = replace(result, blocks=self._noting_warnings(result.blocks, attributes))
        write_result(self.output[name] if name else self.output[0], result, attributes)

    def _noting_warnings(
        self, blocks: Iterable[Chunk], attributes: dict[str, Any]
    ) -> Iterator[Chunk]:
        yield from blocks
        attributes["warpkrige_warnings"] = as_json(self.warnings)


def _log_peak_memory() -> None:
    with suppress(OSError):  # only Linux tells a process's own peak apart from its parent's
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            log.info("Peak memory: %d MB", int(peak[1]) * 1024 / 1e6)


def _explain(error: Exception, log_path: Path) -> str:
    if isinstance(error, WarpkrigeError):
        return str(error)
    if isinstance(error, LinAlgError):
        return f"{SINGULAR} {log_path} has the details."
    if isinstance(error, MemoryError):
        return f"Out of memory ({error}). Give the job more, or make the grid or the data smaller."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"A file could not be written ({error.strerror}). Free some space and run again."
    return f"{type(error).__name__}: {error}\nThis was not foreseen. {log_path} has the details."
