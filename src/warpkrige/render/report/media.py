"""Figures and videos in the form in which a page holds them."""

import base64
import io
import tempfile
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from PIL import Image

from warpkrige.render.video.compositor import Compositor
from warpkrige.render.video.encoding import shrink_video

MAX_VIDEO_BYTES = 8_000_000
"""All of a page's videos together. As text they take a third more."""

_MOST_PERIODS_A_SECOND = 6
_MAX_PNG_BYTES = 250_000
_LEAST_BYTES_PER_SECOND = 20_000


@dataclass(frozen=True)
class Media:
    """A figure or a video. ``source`` is a data URI, or empty for one that is too large."""

    name: str
    caption: str
    width: int
    height: int
    source: str
    poster: str = ""


def picture_uri(image: Image.Image) -> str:
    """An image as a compact data URI."""
    packed = io.BytesIO()
    image.save(packed, "webp", quality=90, method=2)
    return _data_uri("image/webp", packed.getvalue())


def thumbnail(uri: str) -> str:
    """A small copy of the image in a data URI."""
    with Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))) as image:
        image.thumbnail((640, 360))
        return picture_uri(image)


def embed_figure(path: Path) -> Media:
    """A PNG file with the caption that it carries."""
    with Image.open(path) as image:
        caption = str(image.info.get("Description", path.stem))
        is_small = path.stat().st_size <= _MAX_PNG_BYTES
        source = _data_uri("image/png", path.read_bytes()) if is_small else picture_uri(image)
        return Media(path.name, caption, *image.size, source)


def embed_videos(
    videos: list[tuple[Path, xr.Dataset]], max_bytes: int = MAX_VIDEO_BYTES
) -> list[Media]:
    """Videos with their frames files, in order, as far as they fit. The first is shrunk to fit."""
    embedded: list[Media] = []
    for path, frames in videos:
        compositor = Compositor(frames)
        seconds = len(compositor) / frames.attrs["frames_per_second"]
        labels = frames["period"].values
        caption = f"{frames.attrs['caption']}."
        if len(labels) > 1:
            length = (
                f"{round(seconds) or seconds:.3g} s"
                if seconds < 120
                else f"{seconds / 60:.0f} minutes"
            )
            caption += f" From {labels[0]} to {labels[-1]} in {length}."
        if len(labels) > _MOST_PERIODS_A_SECOND * seconds:
            caption += " It may flicker: a shorter span or more frames_per_period slows it."
        content = b""
        if path.stat().st_size <= max_bytes:
            content = path.read_bytes()
        elif not embedded and max_bytes / seconds >= _LEAST_BYTES_PER_SECOND:
            with tempfile.TemporaryDirectory() as folder:
                shrink_video(path, Path(folder, "small.mp4"), max_bytes, seconds)
                content = Path(folder, "small.mp4").read_bytes()
            caption += " This copy is compressed further than the file beside the report."
        max_bytes -= len(content)
        source = _data_uri("video/mp4", content) if content else ""
        still = compositor.period_frames()[frames.attrs["poster_period"] :]
        poster = picture_uri(Image.fromarray(next(compositor.stream(still))))
        poster = poster if content else thumbnail(poster)
        size = compositor.width, compositor.height
        embedded.append(Media(path.name, caption, *size, source, poster))
    return embedded


def _data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
