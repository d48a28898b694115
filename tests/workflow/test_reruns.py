"""A change reruns what depends on it, and nothing else."""

import fcntl
import os
import shutil
import sys

import pandas as pd
import pytest

from tests.workflow.projects import ROOT

VIDEOS = {"render_frames", "encode_span", "encode_video"}
PICTURES = VIDEOS | {"draw_areal", "draw_stations", "write_report", "write_index"}


def test_a_second_run_does_nothing(finished):
    finished.python = sys.executable  # with another seed for hashes than the first run's
    said = finished.run()
    assert "Nothing to be done" in said
    assert "stale" not in said


def test_a_colour_map_only_renders_again(finished):
    finished.config["studies"]["deaths"]["animation"] = {"colour_map": "cividis"}
    planned = finished.planned()
    assert "encode_video" in planned
    assert planned <= PICTURES


def test_another_model_keeps_the_kernels(finished):
    finished.config["studies"]["deaths"] |= {"predictor": "kriging"}
    planned = finished.planned()
    assert {"fit_covariance", "krige", "predict_targets"} <= planned
    assert not planned & {"project_regions", "compute_kernels", "read_observations"}


def test_new_data_keep_the_kernels(finished):
    table = pd.read_csv(finished.folder / "deaths.csv")
    table.assign(deaths=table.deaths + 1).to_csv(finished.folder / "deaths.csv", index=False)
    planned = finished.planned()
    assert {"read_observations", "fit_covariance"} <= planned
    assert not planned & {"project_regions", "compute_kernels"}


def test_edited_library_code_reruns_the_stages_that_use_it(finished, tmp_path):
    checkout = tmp_path / "checkout"
    for folder in ("src", "workflow", "envs", "profiles"):
        shutil.copytree(ROOT / folder, checkout / folder)
    for file in ("Snakefile", "config.yaml"):
        shutil.copy2(ROOT / file, checkout)
    finished.snakefile = checkout / "Snakefile"
    finished.env = {**os.environ, "PYTHONPATH": str(checkout / "src")}

    def planned_after_editing(module):
        with (checkout / "src" / "warpkrige" / module).open("a") as file:
            file.write("EDITED = True\n")
        return finished.planned()

    solver = checkout / "src" / "warpkrige" / "gaussian" / "solver.py"
    solver.write_text(solver.read_text().replace('"""The ', '"""Reworded: the ') + "# A remark.\n")
    assert finished.planned() == set()
    assert {"encode_video"} <= planned_after_editing("render/video/encoding.py") <= PICTURES
    planned = planned_after_editing("kernels/contour.py")
    assert {"compute_kernels", "fit_covariance"} <= planned
    assert not planned & {"project_regions", "read_observations"}


@pytest.mark.parametrize("with_records", [True, False])
def test_an_input_with_an_older_date_is_judged_by_its_content(finished, with_records):
    file, target = finished.folder / "deaths.csv", "results/deaths/observations.nc"
    table = pd.read_csv(file)
    table.assign(deaths=2 * table.deaths).to_csv(file, index=False)
    os.utime(file, (1e9, 1e9))
    if not with_records:
        shutil.rmtree(finished.folder / ".snakemake")
    finished.run(target)
    assert finished.result("deaths/observations.nc")["count"].sum() == 2 * table.deaths.sum()
    assert {"fit_covariance", "write_report"} <= finished.planned()
    assert "deaths/report.html" not in (finished.folder / "results/index.html").read_text()


def test_a_newer_date_alone_reruns_nothing(finished):
    shutil.rmtree(finished.folder / ".snakemake")
    for name in ("deaths.csv", "groups.gpkg", "daily.csv", "field.nc"):
        (finished.folder / name).touch()
    assert finished.planned() == set()


def test_what_leaves_the_config_is_named_and_unlisted(finished):
    results = finished.folder / "results"
    partial, own = results / "deaths/.prediction.4242.part.nc", results / "deaths/my_table.csv"
    for file in (partial, own):
        file.write_text("text")
    del finished.config["studies"]["image"]
    said = finished.run("deaths")
    assert "Nothing to be done" in said
    assert said.split("stale")[1].splitlines()[1:] == [
        "  results/image/: the config has no study 'image'"
    ]
    assert (partial.exists(), own.exists()) == (False, True)
    index = (results / "index.html").read_text()
    assert ("image/report.html" in index, "gauges/report.html" in index) == (False, True)

    del finished.config["studies"]["gauges"]["targets"]
    finished.config["studies"]["gauges"]["animation"] = {"views": []}
    stale = finished.run().split("stale")[1]
    for name in ("targets.nc", "targets.csv", "targets.gpkg", "kriged.mp4", "frames/kriged.nc"):
        assert f"results/gauges/{name}:" in stale
    assert "deaths" not in stale
    assert not list(results.glob("gauges/figures/*targets*"))
    for page in ("index.html", "gauges/report.html"):
        assert "gauges/kriged.mp4" not in (results / page).read_text()
    assert "gauges/report.html" in (results / "index.html").read_text()


def test_planning_takes_no_lock_on_a_result(finished):
    finished.python = sys.executable
    finished.env = {key: v for key, v in os.environ.items() if key != "HDF5_USE_FILE_LOCKING"}
    with (finished.folder / "results/deaths/frames/kriged.nc").open("rb") as frames:
        fcntl.flock(frames, fcntl.LOCK_EX)  # so that any other lock is refused
        assert finished.planned() == set()
