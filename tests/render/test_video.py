import imageio_ffmpeg
import numpy as np
import pytest

from tests.render.studies import areal_results, frames_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.results.netcdf import write_result
from warpkrige.pipeline.plan.animation import frame_spans
from warpkrige.pipeline.report.encode_video import encode_video
from warpkrige.render.report.media import embed_videos
from warpkrige.render.video.compositor import Compositor
from warpkrige.render.video.encoding import join_videos, write_video


def decoded(path):
    reader = imageio_ffmpeg.read_frames(str(path))
    about = next(reader)
    width, height = about["size"]
    pictures = [np.frombuffer(frame, np.uint8).reshape(height, width, 3) for frame in reader]
    return about, np.array(pictures, dtype=float)


@pytest.fixture(scope="module")
def frames():
    return frames_of("kriged", areal_results(), frames_per_period=5, size=[401, 225])


def assert_shows(path, frames):
    """Each frame of the video is close to the right frame, and closer than to the others."""
    pictures = decoded(path)[1]
    wanted = np.array(list(Compositor(frames).stream(range(30))))
    assert pictures.shape == wanted.shape
    assert np.abs(pictures - wanted).mean() < 3
    inside = frames["opening"].values == 255
    colours, aims = (each[:, inside].mean(axis=1) for each in (pictures, wanted))
    assert np.abs(colours - aims).max() < 3
    nearest = np.abs(colours[:, None] - aims).sum(axis=2).argmin(axis=1)
    assert nearest[8:24].tolist() == list(range(8, 24))


def test_the_video_is_one_that_browsers_play_and_keeps_the_colours(frames, tmp_path):
    path = tmp_path / "it's a: video.mp4"
    encode_video(frames, path)
    about = decoded(path)[0]
    assert (about["codec"], about["size"], about["fps"]) == ("h264", (402, 226), 30)
    assert about["pix_fmt"].startswith("yuv420p(tv, bt709")
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")
    assert_shows(path, frames)


def test_spans_join_into_the_whole_video(frames, tmp_path):
    write_result(tmp_path / "frames.nc", frames)
    spans = frame_spans(tmp_path / "frames.nc", 13)
    assert spans == [(0, 10), (10, 20), (20, 30)]
    parts = [tmp_path / f"it's {start}.mp4" for start, _ in spans]
    for part, span in zip(parts, spans, strict=True):
        encode_video(frames, part, range(*span))
    join_videos(parts, tmp_path / "whole.mp4")
    assert_shows(tmp_path / "whole.mp4", frames)


def test_a_page_shrinks_its_first_video_and_links_those_that_do_not_fit(frames, tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (30, 339, 402), dtype=np.uint8)
    write_video(noise, tmp_path / "noise.mp4", 402, 226, 30)
    first, second = embed_videos([(tmp_path / "noise.mp4", frames)] * 2, max_bytes=200_000)
    assert 0 < 0.75 * len(first.source) < 200_000 < (tmp_path / "noise.mp4").stat().st_size
    assert "compressed further" in first.caption
    assert not second.source


def test_a_failed_encoding_gives_a_message_and_leaves_no_file(tmp_path):
    with pytest.raises(WarpkrigeError, match="ffmpeg could not write"):
        write_video([np.zeros(17, np.uint8)], tmp_path / "odd.mp4", 3, 3, 30)
    assert not list(tmp_path.iterdir())
