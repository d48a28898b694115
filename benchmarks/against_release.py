"""Time this checkout beside another, such as a release. The two take turns, in new processes.

git worktree add ../release 89f55cd
./run python -m benchmarks.against_release ../release [NAME ...]

Where a machine's speed wanders, use --one-core. Both then run at once on the same core, so that
they meet the same conditions, and CPU time is counted. It says nothing of how well threads scale.
"""

import argparse
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import ROOT, table
from benchmarks.workloads import WORKLOADS

MOST_RATIO = 1.1


def seconds_of(checkout: Path, *arguments: str) -> dict[str, float]:
    """Each step of a workload. BLAS has one thread, as in the workflow's jobs."""
    environment = {**os.environ, "PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "benchmarks.workloads", *arguments]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{arguments[0]} failed in {checkout}:\n{done.stderr[-4000:]}")
    answer = json.loads(done.stdout.splitlines()[-1])
    if not Path(answer["package"]).resolve().is_relative_to((checkout / "src").resolve()):
        sys.exit(f"Python took warpkrige from {answer['package']}, not from {checkout}.")
    return answer["seconds"]


def compare(other: Path, names: list[str], rounds: int, one_core: bool) -> None:
    """Print each step's least time. Which checkout goes first changes from round to round."""
    rows = []
    for name in names:
        print(f"Timing {name}", file=sys.stderr, flush=True)
        runs: tuple[list[dict[str, float]], ...] = ([], [])
        for turn in range(rounds):
            with ThreadPoolExecutor(2 if one_core else 1) as pool:
                clock = "cpu" if one_core else "wall"
                started = {
                    side: pool.submit(seconds_of, (other, ROOT)[side], name, clock)
                    for side in (turn % 2, 1 - turn % 2)
                }
            for side, run in started.items():
                runs[side].append(run.result())
        for step in runs[0][0]:
            theirs, ours = (min(run[step] for run in side) for side in runs)
            verdict = "slower" if ours > MOST_RATIO * theirs else ""
            rows.append((name, step, theirs, ours, f"{ours / theirs:.2f}", verdict))
    header = ["name", "step", "other, s", "this, s", "ratio", f"over {MOST_RATIO}"]
    table(f"This checkout beside {other}, the best of {rounds}", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.against_release",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("other", type=Path, metavar="CHECKOUT")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(WORKLOADS))
    parser.add_argument("--rounds", type=int, default=3, help="in the first, numba may compile")
    parser.add_argument("--one-core", action="store_true", help="at once, by CPU time (Linux)")
    options = parser.parse_args()
    if not (options.other / "src" / "warpkrige").is_dir():
        parser.error(f"{options.other} is no checkout of warpkrige")
    if options.rounds < 1:
        parser.error("it takes at least one round")
    for unknown in set(options.names) - set(WORKLOADS):
        parser.error(f"there is no workload '{unknown}'; choose from {', '.join(WORKLOADS)}")
    if options.one_core:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    names = options.names or list(WORKLOADS)
    compare(options.other.resolve(), names, options.rounds, options.one_core)
