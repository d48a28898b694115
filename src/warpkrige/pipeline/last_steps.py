"""What a run does last, also when it had nothing to do: tidy up, and name what is stale."""

from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from warpkrige.pipeline.plan.closing import stale_words
from warpkrige.pipeline.plan.config import Config
from warpkrige.pipeline.plan.leftovers import clear_partial_files
from warpkrige.pipeline.plan.locks import is_idle
from warpkrige.pipeline.report.write_index import write_index

_RESULTS = Path("results")


def finish_run(workflow: Any, config: Config, folder: Path) -> None:
    """Call this as Snakemake's process ends. A dry run, a report or a lint changes nothing."""
    if workflow.scheduler is None or workflow.dryrun or not (folder / _RESULTS).is_dir():
        return
    wanted = {str(file) for job in workflow.dag.jobs for file in job.output}
    # By now Snakemake has left its working folder. A full disk has been reported by some job.
    with chdir(folder), suppress(OSError):
        if is_idle():
            clear_partial_files(_RESULTS)
        print(stale_words(config, wanted), end="", flush=True)
        write_index(_RESULTS / "index.html", config)
