"""The check of users' files that comes before a run's first job.

Snakemake deletes a job's old result before it runs the job. Reading the files once beforehand
lets a refusal come at once, with every earlier result still in place.
"""

import warnings
from collections.abc import Iterable
from os.path import exists, normpath
from typing import Any

from warpkrige.errors import WarpkrigeError
from warpkrige.plan.config import Config, user_files


def check_before(jobs: Iterable[Any], config: Config) -> None:
    """Check each study of users' files for which one of these jobs reads a file or lays a grid."""
    names = {job.wildcards.get("study") for job in jobs if _may_refuse(job, config)}
    for name in sorted(names):
        from warpkrige.stages.check import check_study

        try:
            # The jobs give the same warnings again, and record them.
            with warnings.catch_warnings(action="ignore"):
                check_study(name, config.studies[name], config.mirror)
        except WarpkrigeError as error:
            raise WarpkrigeError(f"Error in the inputs of {name}: {error}") from None


def _may_refuse(job: Any, config: Config) -> bool:
    settings = config.studies.get(job.wildcards.get("study"), {})
    paths = {normpath(path) for _, path in user_files(settings)}
    # A file that a rule of the user's own has yet to make cannot be checked now.
    if not paths or not all(map(exists, paths)):
        return False
    lays_grid = "grid" in job.params.get("settings", {})
    return lays_grid or not paths.isdisjoint(map(normpath, job.input))
