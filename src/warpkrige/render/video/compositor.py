"""Video frames from a frames file, by array arithmetic alone.

Periods are blended in the colour scale, and missing reports fade in and out, as in Mockus (1994,
sections 5.4.2 and 5.6.1).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFont

from warpkrige.core.arrays import Floats, Ints
from warpkrige.render.video.blending import Bytes, blended, dimmed, planes_of, words_of

_PERIODS_PER_READ = 32


def period_at(frame: int, frames_per_period: int, periods: int, easing: str) -> tuple[int, float]:
    """Return the last period that a frame has reached, and the weight of the next one.

    Each period owns ``frames_per_period`` frames, and its middle frame shows it unblended.
    """
    position = min(max((frame - frames_per_period // 2) / frames_per_period, 0), periods - 1)
    period, weight = int(position), position % 1
    if easing == "none":
        return frame // frames_per_period, 0.0
    if easing == "sinusoidal":
        weight = (1 - np.cos(np.pi * weight)) / 2
    return period, float(weight)


@dataclass(frozen=True)
class _Key:
    """One period at the map's pixels: its colour levels, and the pixels that it flags."""

    levels: NDArray[np.uint16]
    blank: NDArray[np.bool_]
    marked: NDArray[np.bool_]


@dataclass(frozen=True)
class _Fade:
    """Paint for some pixels, with its opacity out of 256 in one period and in the next."""

    pixels: Ints
    paint: Ints
    before: Ints
    after: Ints

    def apply(self, words: Ints, weight: int) -> None:
        if self.pixels.size:
            opacity = (self.before * (256 - weight) + self.after * weight) >> 8
            words[self.pixels] = blended(words[self.pixels], self.paint, opacity)


class Compositor:
    """Makes the frames of one view, reading its periods a few at a time."""

    def __init__(self, frames: xr.Dataset, for_video: bool = False) -> None:
        self._frames, self._for_video = frames, for_video
        self.height, self.width = frames["opening"].shape
        self.periods = frames.sizes["time"]
        self.frames_per_period = int(frames.attrs["frames_per_period"])
        self._labels = [str(label) for label in frames["period"].values]
        self._cursor = frames["cursor_column"].values
        self._block: tuple[int, Floats, Bytes] | None = None

        opening = frames["opening"].values
        backdrop = self._backdrop = words_of(
            frames["backdrop"].values, for_video, 1 - opening / 255
        )
        self._on_map = opening > 0
        self._palette = words_of(frames["palette"].values, for_video)
        self._grey = words_of([ImageColor.getrgb(frames.attrs["no_value_colour"])], for_video)
        self._ink = words_of([ImageColor.getrgb(frames.attrs["cursor_colour"])], for_video)
        opening = opening[self._on_map]
        is_veiled = opening < 255
        # Relief veils most pixels, and picking them out would cost more than dimming all.
        self._veiled = slice(None) if is_veiled.mean() > 0.25 else np.flatnonzero(is_veiled)
        self._veil_opening = (opening.astype(np.uint32) + ~is_veiled)[self._veiled]
        self._veil = backdrop[self._on_map][self._veiled]

        owner, marks = frames["owner"].values, frames["marks"].values
        self._owner = owner[self._on_map].astype(np.intp)
        self._mark_kind, rows, columns = np.nonzero(marks[..., 3])
        self._mark_pixels, self._mark_owner = rows * self.width + columns, owner[rows, columns]
        paint = marks[self._mark_kind, rows, columns]
        self._mark_paint = words_of(paint[:, :3], for_video)
        self._mark_opacity = paint[:, 3].astype(np.uint32)
        if "x" in frames["colour"].dims:
            self._rows = _bilinear(frames["y"].values, frames["row_y"].values)
            self._columns = _bilinear(frames["x"].values, frames["column_x"].values)

    def __len__(self) -> int:
        return self.periods * self.frames_per_period

    def stream(self, numbers: range) -> Iterator[Bytes]:
        """Yield each frame as (row, column, 3) bytes of RGB, or as a video's planes."""
        easing = self._frames.attrs["interpolation"]
        key = lru_cache(maxsize=2)(self._key)
        loaded = labelled = None
        for number in numbers:
            period, share = period_at(number, self.frames_per_period, self.periods, easing)
            following = min(period + 1, self.periods - 1)
            if period != loaded:
                start, end, blanks, marks = self._transition(key(period), key(following))
                loaded = period
            if number // self.frames_per_period != labelled:
                labelled = number // self.frames_per_period
                base = self._labelled(self._labels[labelled])
            weight = round(256 * share)
            colours = self._palette.take((start * (256 - weight) + end * weight + 128) >> 8)
            blanks.apply(colours, weight)
            colours[self._veiled] = dimmed(colours[self._veiled], self._veil_opening) + self._veil
            canvas = base.copy()
            canvas[self._on_map] = colours
            marks.apply(canvas.reshape(-1), weight)
            if self.periods > 1:
                self._draw_cursor(canvas, self._cursor[[period, following]] @ [1 - share, share])
            pixels = canvas.view(np.uint8).reshape(self.height, self.width, 4)
            yield planes_of(canvas) if self._for_video else pixels[..., :3]

    def period_frames(self) -> range:
        """Return the numbers of the frames that show each period unblended."""
        return range(self.frames_per_period // 2, len(self), self.frames_per_period)

    def _read(self, period: int) -> tuple[Floats, Bytes]:
        start = period - period % _PERIODS_PER_READ
        if self._block is None or self._block[0] != start:
            block = self._frames[["colour", "marked"]]
            block = block.isel(time=slice(start, start + _PERIODS_PER_READ))
            self._block = start, block["colour"].values, block["marked"].values
        return self._block[1][period - start], self._block[2][period - start]

    def _key(self, period: int) -> _Key:
        colour, flags = self._read(period)
        marked = flags[self._mark_kind, self._mark_owner] == 1
        known, levels = np.isfinite(colour), np.nan_to_num(colour)
        if colour.ndim == 1:
            return _Key(levels.astype(np.uint16)[self._owner], ~known[self._owner], marked)
        smooth = self._resample(levels)
        blank = np.zeros(smooth.shape, bool)
        if not known.all():
            share = self._resample(known)
            smooth, blank = smooth / np.maximum(share, 1e-6), share < 0.5
        return _Key((smooth + 0.5).astype(np.uint16), blank, marked)

    def _resample(self, grid: NDArray[np.generic]) -> Floats:
        cells = grid.astype(np.float32)
        left, right, share = self._columns
        wide = cells[:, left] * (1 - share) + cells[:, right] * share
        low, high, share = self._rows
        return (wide[low] * (1 - share[:, None]) + wide[high] * share[:, None])[self._on_map]

    def _transition(
        self, first: _Key, second: _Key
    ) -> tuple[NDArray[np.uint16], NDArray[np.uint16], _Fade, _Fade]:
        # A value fades to grey in its own colour: no other value is shown on the way.
        start = np.where(first.blank, second.levels, first.levels)
        end = np.where(second.blank, first.levels, second.levels)
        pixels = np.flatnonzero(first.blank | second.blank)
        before, after = (key.blank[pixels] * np.uint32(256) for key in (first, second))
        blanks = _Fade(pixels, self._grey, before, after)
        some = np.flatnonzero(first.marked | second.marked)
        opacity = self._mark_opacity[some]
        before, after = (key.marked[some] * opacity for key in (first, second))
        marks = _Fade(self._mark_pixels[some], self._mark_paint[some], before, after)
        return start, end, blanks, marks

    def _labelled(self, label: str) -> Ints:
        left, top, right, bottom = (int(edge) for edge in self._frames.attrs["label_box"])
        path = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf"))
        size = 0.7 * (bottom - top)
        # One size for all periods, so that the label does not jump.
        longest = ImageFont.truetype(path, size).getlength(max(self._labels, key=len))
        font = ImageFont.truetype(path, size * min(1.0, 0.92 * (right - left) / max(longest, 1)))
        image = Image.new("RGB", (right - left, bottom - top), "white")
        ink = self._frames.attrs["label_colour"]
        ImageDraw.Draw(image).text((0, (bottom - top) / 2), label, ink, font, anchor="lm")
        canvas = self._backdrop.copy()
        canvas[top:bottom, left:right] = words_of(np.asarray(image), self._for_video)
        return canvas

    def _draw_cursor(self, canvas: Ints, column: float) -> None:
        top, bottom = self._frames.attrs["cursor_rows"]
        half = max((bottom - top) / 36, 0.75)
        columns = np.arange(int(column - half), int(column + half) + 1)
        opacity = (256 * np.clip(half + 0.5 - abs(columns + 0.5 - column), 0, 1)).astype(np.uint32)
        canvas[top:bottom, columns] = blended(canvas[top:bottom, columns], self._ink, opacity)


def _bilinear(nodes: Floats, places: Floats) -> tuple[Ints, Ints, Floats]:
    """Return the node on either side of each place, and the second one's weight."""
    order = np.argsort(nodes)
    index = np.interp(places, nodes[order], np.arange(len(nodes)))
    low = index.astype(np.intp)
    return order[low], order[np.minimum(low + 1, len(nodes) - 1)], (index - low).astype(np.float32)
