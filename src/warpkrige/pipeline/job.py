"""What every workflow script shares: its log, its warnings, its failure and its provenance."""

from __future__ import annotations

import errno
import json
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
from warpkrige.pipeline.plan.memo import STATE

_INHERITED = ("title", "source", "simulated")

log = logging.getLogger("warpkrige")


class Job:
    """A running rule.

    Inside ``with Job(snakemake) as job``, notes go to the rule's log, warnings go to the terminal
    and into the result too, and a `WarpkrigeError` ends the job with its message alone.
    """

    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.threads: int = snakemake.threads
        self.rule: str = snakemake.rule
        self.study: str | None = snakemake.wildcards.get("study")
        self.settings: dict[str, Any] = snakemake.params.get("settings", {})
        self.warnings: list[str] = []
        self._log_path = Path(snakemake.log[0])
        self._inherited: dict[str, Any] = {}
        self._opened: list[xr.Dataset] = []
        self._as_read: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._log_path.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(self._log_path, mode="w", encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = False
        log.info("warpkrige %s, %s, settings %s", __version__, self._label, _json(self.settings))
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

    def open(self, name: str) -> xr.Dataset:
        """The input `name`, read lazily. A path that is no input's name is opened as it is."""
        dataset = open_result(self.input.get(name, name))
        self._opened.append(dataset)
        self._inherit(dataset)
        return dataset

    def open_all(self, name: str) -> dict[str, xr.Dataset]:
        """The inputs that are listed under `name`, read lazily, by the stems of their files."""
        return {Path(path).stem: self.open(path) for path in self.input[name]}

    def read(self, name: str) -> xr.Dataset:
        """The input `name`, in memory."""
        dataset = read_result(self.input.get(name, name))
        self._inherit(dataset)
        return dataset

    def read_optional(self, name: str) -> xr.Dataset | None:
        """The input `name`, or None if this study has none."""
        return self.read(name) if self.input.get(name) else None

    def read_all(self, name: str) -> list[xr.Dataset]:
        """The inputs that are listed under `name`."""
        paths = self.input[name]
        return [self.read(path) for path in ([paths] if isinstance(paths, str) else paths)]

    def _inherit(self, dataset: xr.Dataset) -> None:
        self._inherited = _merge(self._inherited, dataset.attrs)

    def write(self, result: xr.Dataset | Streamed, name: str | None = None) -> None:
        """Write the output `name`, or the first, with its provenance and the warnings so far."""
        own = (result.dataset if isinstance(result, Streamed) else result).attrs
        attributes = {
            "title": self.study or self.rule,
            **_merge(own, self._inherited),
            "history": f"warpkrige {__version__}: {self.rule}",
            "warpkrige_settings": _json(self.settings),
            "warpkrige_inputs": _json(self._checksums(self.input) | self._as_read),
            "warpkrige_warnings": _json(self.warnings),
        }
        if isinstance(result, Streamed):
            result = replace(result, blocks=self._noting_warnings(result.blocks, attributes))
        write_result(self.output[name] if name else self.output[0], result, attributes)

    def _noting_warnings(
        self, blocks: Iterable[Chunk], attributes: dict[str, Any]
    ) -> Iterator[Chunk]:
        yield from blocks
        attributes["warpkrige_warnings"] = _json(self.warnings)


def _log_peak_memory() -> None:
    with suppress(OSError):  # only Linux tells a process's own peak apart from its parent's
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            log.info("Peak memory: %d MB", int(peak[1]) * 1024 / 1e6)


def _merge(first: dict[Any, Any], second: dict[Any, Any]) -> dict[str, Any]:
    """The inherited attributes of two results: the first title, all credits, either's label."""
    merged = {key: attrs[key] for attrs in (second, first) for key in _INHERITED if key in attrs}
    credits = [line for attrs in (first, second) for line in attrs.get("source", "").splitlines()]
    if credits:
        merged["source"] = "\n".join(dict.fromkeys(credits))
    if "simulated" in merged:
        merged["simulated"] = max(int(attrs.get("simulated", 0)) for attrs in (first, second))
    return merged


def _json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=str)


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
