"""H.264 videos that browsers play, written by the ffmpeg that ships with imageio-ffmpeg."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from numpy.typing import NDArray

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.atomic import atomic_path

# One thread: jobs run side by side instead, and the bytes do not depend on the number of cores.
_H264 = ["-c:v", "libx264", "-preset", "veryfast", "-threads", "1", "-pix_fmt", "yuv420p", "-an"]
# Nothing moves across a map, whose colours change in place, so the search for motion is wasted.
_NO_MOTION = "subme=1:me=dia:merange=4:partitions=none:b-adapt=0:scenecut=0:weightp=0"
_H264 += ["-x264-params", _NO_MOTION]
# Without the tags, players guess the colour space and the map no longer matches a printed legend.
_BT709 = "setparams=colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1:range=tv"
_MP4 = ["-movflags", "+faststart", "-f", "mp4"]


def write_video(
    frames: Iterable[NDArray[np.uint8]], path: str | Path, width: int, height: int, rate: float
) -> None:
    """Encode frames in the form of `blending.planes_of`, at ``rate`` a second."""
    source = ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", f"{width}x{height}", "-r", str(rate)]
    settings = ["-filter_threads", "1", "-vf", _BT709, *_H264, "-crf", "21", "-g", "120"]
    _run_ffmpeg([*source, "-i", "-", *settings], path, frames)


def join_videos(parts: Sequence[str | Path], path: str | Path) -> None:
    """Put videos of the same format end to end, without encoding them again."""
    with tempfile.TemporaryDirectory() as folder:
        # The list has a syntax of its own, which plain names keep clear of.
        for number, part in enumerate(parts):
            link = Path(folder, f"{number}.mp4")
            try:
                link.symlink_to(Path(part).resolve())
            except OSError:
                shutil.copyfile(part, link)
        listing = Path(folder, "parts.txt")
        listing.write_text("".join(f"file {number}.mp4\n" for number in range(len(parts))))
        _run_ffmpeg(["-f", "concat", "-i", str(listing), "-c", "copy"], path)


def shrink_video(source: str | Path, path: str | Path, size_bytes: int, seconds: float) -> None:
    """Encode a video again, with its rate capped so that it stays within a size."""
    rate = int(0.9 * 8 * size_bytes / (seconds + 2))
    cap = ["-crf", "23", "-maxrate", str(rate), "-bufsize", str(2 * rate)]
    _run_ffmpeg(["-threads", "1", "-i", f"file:{source}", *_H264, *cap], path)


def _run_ffmpeg(
    arguments: list[str], path: str | Path, frames: Iterable[NDArray[np.uint8]] = ()
) -> None:
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise WarpkrigeError(
            "No ffmpeg was found. Install one with libx264 and set IMAGEIO_FFMPEG_EXE to its path, "
            "or set animation.views to []."
        ) from error
    with atomic_path(path) as scratch, tempfile.TemporaryFile() as messages:
        command = [program, "-y", "-loglevel", "error", *arguments, *_MP4, f"file:{scratch}"]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=messages)
        assert process.stdin is not None
        # A broken pipe means that ffmpeg has stopped, and its messages say why.
        with suppress(BrokenPipeError), process:
            for frame in frames:
                process.stdin.write(frame.data)
        if process.wait():
            messages.seek(0)
            cause = " ".join(messages.read().decode(errors="replace").split())[-400:]
            raise WarpkrigeError(
                f"ffmpeg could not write {path}: {cause or 'it was stopped'}. Check that the disk "
                "has room and that this ffmpeg has libx264."
            )
