"""The rules for videos, run as a user would run them."""

import zipfile

import imageio_ffmpeg

from tests.workflow.projects import areal_project


def test_a_video_made_by_several_jobs_is_whole_and_stays_done(tmp_path):
    project = areal_project(tmp_path)
    animation = {"size": [320, 180], "frames_per_period": 10, "frames_per_job": 15}
    project.config["studies"]["deaths"]["animation"] = animation
    video, pictures = "results/deaths/raw.mp4", "results/deaths/frames/raw"
    assert project.run(video, pictures).count("rule encode_span:") == 2
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / video)[0] == 30
    assert len(list((tmp_path / pictures).glob("*.png"))) == 3
    assert not list((tmp_path / "results/deaths/frames").glob("*.mp4"))
    assert not project.planned(video, pictures)

    project.run(video, "--report", "all.zip")
    assert any(
        name.endswith("raw.mp4") for name in zipfile.ZipFile(tmp_path / "all.zip").namelist()
    )

    animation["views"] = ["anomaly"]
    assert "no view 'anomaly'" in project.refusal("-n")
