"""What the benchmarks share.

A benchmark is a module here with a docstring and a function ``main()`` that prints `table`s.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[1]
CORES = 2

# A child inherits its parent's peak memory, so a small process stands between the two.
_METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print("", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


class Unavailable(Exception):
    """A benchmark's data or peer is not on this machine. The message says what to provide."""


@dataclass(frozen=True)
class Usage:
    """What a command took. `peak_gb` is the resident memory of its largest process."""

    seconds: float
    peak_gb: float
    stdout: str


def real_data() -> Path:
    """The folder of real data sets that the tests use too."""
    folder = Path(os.environ.get("WARPKRIGE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "mirror").is_dir():
        raise Unavailable("needs the real data sets: see docs/development.md")
    return folder


def timed(function: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least wall time of `repeats` calls, in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def run(command: Sequence[str | Path], cwd: Path = ROOT) -> Usage:
    """Run a command in a process of its own, so that its peak memory is its own."""
    start = time.perf_counter()
    meter = [sys.executable, "-S", "-c", _METER, *command]
    done = subprocess.run(meter, cwd=cwd, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-4000:]}")
    bytes_each = 1 if sys.platform == "darwin" else 1024
    return Usage(seconds, int(done.stderr.split()[-1]) * bytes_each / 1e9, done.stdout)


def run_workflow(folder: Path, *targets: str, config: Mapping[str, Any] | None = None) -> Usage:
    """Build `targets` in `folder` with Snakemake on two cores."""
    folder.mkdir(parents=True, exist_ok=True)
    command: list[str | Path] = [sys.executable, "-m", "snakemake", *targets]
    command += ["-s", ROOT / "Snakefile", "-d", folder, "--cores", str(CORES)]
    if config:
        (folder / "study.yaml").write_text(yaml.safe_dump(dict(config)))
        command += ["--configfile", folder / "study.yaml"]
    return run(command)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with numbers to three digits."""

    def line(cells: Iterable[object]) -> str:
        texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(texts) + " |"

    lines = [line(header), line("---" for _ in header), *map(line, rows)]
    print(f"\n### {title}\n", *lines, sep="\n", flush=True)
