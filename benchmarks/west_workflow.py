"""The study `west`, from a mirror on disk to its video and its report, rule by rule."""

import os
import re
import tempfile
from datetime import datetime
from pathlib import Path
from unittest import mock

from benchmarks.harness import Unavailable, real_data, run_workflow, table

_BUDGET_SECONDS, _BUDGET_GB = 240, 2


def jobs_in(results: Path) -> list[tuple[str, float, float]]:
    """Each job's name, seconds and peak GB, from its log, in the order in which they began."""
    found = []
    for log in (results / "logs").glob("*.log"):
        text = log.read_text()
        stamps = re.findall(r"^\d{4}-\S+ \S+", text, re.M)
        if peak := re.search(r"Peak memory: (\d+) MB", text):
            start, end = map(datetime.fromisoformat, (stamps[0], stamps[-1]))
            found.append((start, log.stem, (end - start).total_seconds(), int(peak[1]) / 1000))
    return [job[1:] for job in sorted(found)]


def main() -> None:
    if not (mirror := real_data() / "mirror-west").is_dir():
        raise Unavailable("needs mirror-west among the real data sets: see docs/development.md")
    with tempfile.TemporaryDirectory() as scratch:
        places = {"WARPKRIGE_MIRROR": str(mirror), "WARPKRIGE_CACHE": f"{scratch}/downloads"}
        with mock.patch.dict(os.environ, places, WARPKRIGE_OFFLINE="1"):
            usage = run_workflow(Path(scratch, "run"), "west")
        jobs = jobs_in(Path(scratch, "run", "results", "west"))
    table("Jobs, after their interpreters have started", ["job", "seconds", "GB"], jobs)
    header = ["seconds", "budget, s", "largest job, GB", "budget, GB"]
    whole = (round(usage.seconds), _BUDGET_SECONDS, usage.peak_gb, _BUDGET_GB)
    table("`west` on two cores", header, [whole])
