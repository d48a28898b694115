"""The check of users' files that comes before a run's first job.

Snakemake deletes a job's old result before it runs the job. Reading the files once beforehand
lets a refusal come at once, with every earlier result still in place.
"""

import warnings
from collections.abc import Iterable
from os.path import exists, normpath
from typing import Any

from warpkrige.core.errors import OUT_OF_MEMORY, WarpkrigeError
from warpkrige.io.paths import files_now
from warpkrige.io.sources.download import Unavailable
from warpkrige.pipeline.plan.config import Config, user_files
from warpkrige.pipeline.plan.room import Room
from warpkrige.settings.stations import StationsSettings


def check_before(jobs: Iterable[Any], config: Config, local: bool = True) -> None:
    """Check each study of users' own data for which one of these jobs reads it or lays a grid.

    This machine's memory is a limit only if the jobs are `local`.
    """
    names = {job.wildcards.get("study") for job in jobs if _may_refuse(job, config)}
    for name in sorted(names):
        from warpkrige.pipeline.checks.study import check_study

        room = Room.for_study(name, config.limits, local)
        try:
            # The jobs give the same warnings again, and record them.
            with warnings.catch_warnings(action="ignore"):
                check_study(name, config.studies[name], config.mirror, room)
        except Unavailable:
            continue  # the results may hold what is needed, or else the job that fetches says this
        except WarpkrigeError as error:
            raise WarpkrigeError(f"Error in the inputs of {name}: {error}") from None
        except MemoryError:
            if local:
                raise WarpkrigeError(f"Error in the inputs of {name}: {OUT_OF_MEMORY}") from None


def _may_refuse(job: Any, config: Config) -> bool:
    settings = config.studies.get(job.wildcards.get("study"))
    if settings is None:
        return False
    paths = {normpath(file) for _, path in user_files(settings) for file in files_now(path)}
    # A file that a rule of the user's own has yet to make cannot be checked now.
    if not all(map(exists, paths)):
        return False
    declared = job.params.get("settings", {})
    if isinstance(settings, StationsSettings) and not job.input:  # it fetches or simulates them
        return any(settings.observations.has("years", "sites", "times"))
    sets_size = {"grid", "simulations"} & declared.keys() or "correlation" in (
        declared.get("deformation") or {}
    )
    return bool(paths and sets_size) or not paths.isdisjoint(map(normpath, job.input))
