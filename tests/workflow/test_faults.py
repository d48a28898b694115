"""What a user sees, and keeps, when something goes wrong."""

import os
import resource
import signal
import subprocess
import time

import pytest
import xarray as xr

from tests.workflow.projects import Project, areal_project, assert_same_numbers


def limit(kind, amount):
    return lambda: resource.setrlimit(kind, (amount, amount))


def snapshot(project):
    return {path: path.stat().st_mtime_ns for path in project.folder.glob("results/*/*.*")}


@pytest.mark.parametrize(
    ("section", "change", "words"),
    [
        ("observations", {"cuont": "deaths"}, ["unknown key 'cuont'", "Did you mean 'count'"]),
        ("observations", {"count": "daeths"}, ["deaths.csv", "daeths", "'deaths'"]),
        ("regions", {"path": "group.gpkg"}, ["group.gpkg", "Did you mean groups.gpkg"]),
    ],
)
def test_a_mistake_gets_one_message_and_costs_no_result(finished, section, change, words):
    before = snapshot(finished)
    finished.config["studies"]["deaths"][section] |= change
    said = finished.refusal()
    assert all(word in said for word in words), said
    assert snapshot(finished) == before


def test_a_study_named_like_a_rule_is_refused(tmp_path):
    project = areal_project(tmp_path)
    project.config["studies"] = {"krige": project.config["studies"]["deaths"]}
    assert "has the name of a rule" in project.refusal()


def test_a_failed_download_names_the_mirror(tmp_path):
    project = Project(tmp_path, {"mirror": str(tmp_path)})
    assert "`mirror`" in project.refusal("results/mumps/regions.nc")


def test_a_grid_past_the_limit_is_refused_under_a_memory_cap(finished):
    before = snapshot(finished)
    finished.config["studies"]["deaths"]["grid"] = {"spacing": 0.001}
    said = finished.refusal("deaths", preexec_fn=limit(resource.RLIMIT_AS, 4 * 2**30))
    assert "grid.spacing" in said
    assert "Out of memory" not in said
    assert snapshot(finished) == before


def test_a_full_disk_is_named_and_the_rerun_gives_the_same_numbers(built, finished):
    target = "results/deaths/prediction.nc"
    size = (finished.folder / target).stat().st_size
    (finished.folder / target).unlink()
    said = finished.refusal(target, preexec_fn=limit(resource.RLIMIT_FSIZE, size // 2))
    assert "some space" in said
    assert not list(finished.folder.glob("results/deaths/*prediction*"))
    finished.run(target)
    assert_same_numbers(built, finished, ["prediction"])


def test_a_newer_format_is_refused_by_name(finished):
    path = finished.folder / "results/deaths/covariance.nc"
    xr.load_dataset(path).assign_attrs(warpkrige_format=2).to_netcdf(path)
    said = finished.refusal("results/deaths/prediction.nc")
    assert "covariance.nc has format version 2" in said


def kill_during(project, rule, targets):
    """Kill a run, with all of its jobs, as soon as `rule` has begun its log."""
    log = project.folder / f"results/deaths/logs/{rule}.log"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen(project.command(*targets, cores=1), start_new_session=True, **quiet)
    while not log.exists():
        assert run.poll() is None, f"the run ended before {rule}"
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGKILL)
    assert run.wait() == -signal.SIGKILL


def test_a_run_on_one_core_that_is_killed_thrice_equals_a_calm_one_on_two(built, tmp_path):
    project = areal_project(tmp_path)
    targets = ["results/deaths/prediction.nc", "results/deaths/targets.nc"]
    for rule in ("compute_kernels", "fit_covariance", "krige"):
        kill_during(project, rule, targets)
    project.run(*targets, cores=1)
    assert_same_numbers(built, project)
