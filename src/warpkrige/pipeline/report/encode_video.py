"""Rules encode_video, encode_span and write_pngs: pixels from a frames file."""

from pathlib import Path

import xarray as xr
from PIL import Image

from warpkrige.core.progress import progress
from warpkrige.render.video.compositor import Compositor
from warpkrige.render.video.encoding import write_video


def encode_video(frames: xr.Dataset, path: str | Path, numbers: range | None = None) -> None:
    """Write a view's video, or the part of it with these frame ``numbers``."""
    compositor = Compositor(frames, for_video=True)
    numbers = numbers or range(len(compositor))
    pictures = progress(compositor.stream(numbers), Path(path).name, len(numbers))
    rate = frames.attrs["frames_per_second"]
    write_video(pictures, path, compositor.width, compositor.height, rate)


def write_pngs(frames: xr.Dataset, folder: str | Path, every_frame: bool = False) -> None:
    """Write each period, or every frame, as ``00001.png`` and onward."""
    compositor = Compositor(frames)
    numbers = range(len(compositor)) if every_frame else compositor.period_frames()
    digits = max(5, len(str(len(numbers))))
    Path(folder).mkdir(parents=True, exist_ok=True)
    pictures = progress(compositor.stream(numbers), "PNG frames", len(numbers))
    for number, pixels in enumerate(pictures, start=1):
        Image.fromarray(pixels).save(Path(folder, f"{number:0{digits}d}.png"), compress_level=3)
