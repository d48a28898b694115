"""Whole runs of the built-in studies, from an empty folder, beside the time that each may take."""

import os
import tempfile
from pathlib import Path

from benchmarks.harness import Unavailable, real_data, run_workflow, table


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:

        def measure(label: str, budget: int, folder: str, *targets: str) -> None:
            usage = run_workflow(Path(scratch) / folder, *targets)
            rows.append((label, round(usage.seconds), budget, usage.peak_gb))

        environment = dict(os.environ)
        os.environ["NUMBA_CACHE_DIR"] = f"{scratch}/numba"
        os.environ["WARPKRIGE_CACHE"] = f"{scratch}/downloads"
        try:
            measure("default studies, first run (numba compiles)", 180, "first")
            measure("default studies, in another folder", 180, "second")
            measure("default studies, nothing to do", 10, "second")
            os.environ["WARPKRIGE_MIRROR"] = str(real_data() / "mirror")
            measure("`mumps` with seven videos, from a mirror", 720, "mumps", "mumps")
        except Unavailable as reason:
            print(f"Skipped `mumps`: {reason}")
        finally:
            os.environ.clear()
            os.environ.update(environment)
    table("Whole runs", ["run", "seconds", "budget, s", "largest job, GB"], rows)
