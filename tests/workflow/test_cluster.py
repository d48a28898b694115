"""The shipped profile on a real SLURM, which .ci/slurm starts for this test alone."""

import sys

import pytest

from tests.workflow.projects import ROOT, areal_project, assert_same_numbers
from tests.workflow.warm import launch

# Cancels the first job that runs, once, while the command that follows goes on.
WITH_ONE_CANCELLED = """
(
  until job=$(squeue --noheader --states=RUNNING --format=%i | head -n 1); [ -n "$job" ]; do
    sleep 0.2
  done
  scancel "$job"
) &
"$@"
status=$?
squeue --noheader --states=all --format=%T >states.txt
exit $status
"""
WITHOUT_ACCOUNTING = [
    *("--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
]


def test_a_study_survives_a_cancelled_job_and_gives_the_local_numbers(built, tmp_path):
    project = areal_project(tmp_path)
    project.python = launch.__file__  # its server must start within the cluster's namespaces
    cluster = ["bash", ROOT / ".ci" / "slurm"]
    done = project.attempt(
        "results/deaths/prediction.nc",
        "results/deaths/targets.nc",
        *("--profile", ROOT / "workflow" / "profiles" / "slurm", *WITHOUT_ACCOUNTING),
        prefix=[*cluster, "bash", "-c", WITH_ONE_CANCELLED, "bash", sys.executable],
    )
    if done.returncode == 77:
        pytest.skip(done.stdout.strip().splitlines()[-1])
    assert done.returncode == 0, done.stdout[-6000:]
    states = (tmp_path / "states.txt").read_text().split()
    assert states.count("CANCELLED") == 1
    assert 4 <= states.count("COMPLETED") <= 12
    assert_same_numbers(built, project)
