"""A change reruns what depends on it, and nothing else."""

import os
import shutil

import pandas as pd

from tests.workflow.projects import ROOT

VIDEOS = {"render_frames", "encode_span", "encode_video"}
PICTURES = VIDEOS | {"draw_areal", "draw_stations", "write_report", "write_index"}


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in finished.run()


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

    assert {"encode_video"} <= planned_after_editing("render/video.py") <= PICTURES
    planned = planned_after_editing("kernels/contour.py")
    assert {"compute_kernels", "fit_covariance"} <= planned
    assert not planned & {"project_regions", "read_observations"}
