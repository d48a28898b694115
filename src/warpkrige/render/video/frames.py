"""The frames file: one coloured field for each period, and the still layers around it.

Colours are kept at the data's own resolution, as rows of a palette. Pixels, and the frames between
periods, are made from this file alone while encoding.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.core.datasets import Chunk, Streamed
from warpkrige.render.basemap import nearest_known
from warpkrige.render.sampling import blocks_of, ever_known
from warpkrige.render.scales import ColourScale
from warpkrige.render.style import FAINT, INK, VERMILION
from warpkrige.render.video.scene import draw_scene
from warpkrige.render.video.views import View

_USUAL_FRAMES_PER_PERIOD = 20
_LONGEST_UNASKED_FRAMES = 5400
_STILL_SECONDS = 2


@dataclass(frozen=True)
class Format:
    """A video's size in pixels, and its pace."""

    width: int = 1000
    height: int = 564
    frames_per_second: int = 30
    frames_per_period: int | None = None
    interpolation: str = "linear"

    def pace(self, periods: int) -> int:
        """The number of frames for each of so many periods."""
        if self.frames_per_period:
            return self.frames_per_period
        if periods == 1:
            return _STILL_SECONDS * self.frames_per_second
        return int(np.clip(_LONGEST_UNASKED_FRAMES // periods, 1, _USUAL_FRAMES_PER_PERIOD))


def colour_frames(view: View, scale: ColourScale, form: Format) -> Streamed:
    """Colour a view, a block of periods at a time."""
    # H.264 stores colour for squares of two by two pixels.
    scene = draw_scene(view, scale, form.width + form.width % 2, form.height + form.height % 2)
    flags = [~view.reported] + ([] if view.outbreaks is None else [view.outbreaks])
    marked = np.stack(flags, axis=1).astype(np.int8)
    picture = ("row", "column")
    length = view.values["x"].attrs.get("units", "1") if "x" in view.values.dims else None
    variables = {
        "marked": (("time", "mark", "support"), marked, "1 where a support carries a mark"),
        "palette": (("level", "rgb"), scale.palette(), "red, green and blue of each level"),
        "knots": ("knot", scale.knots, "values at even steps along the palette"),
        "backdrop": ((*picture, "rgb"), scene.backdrop, "still part of every frame"),
        "opening": (picture, scene.opening, "share of the map's colour in a pixel, of 255"),
        "marks": (("mark", *picture, "rgba"), scene.marks, "a missing report; then an outbreak"),
        "owner": (picture, scene.owner.astype(np.int32), "index of the support nearest a pixel"),
        "cursor_column": ("time", scene.cursor_columns, "column of a period on the time line"),
    }
    if length:
        variables["column_x"] = ("column", scene.viewport.x, "x of each column of pixels")
        variables["row_y"] = ("row", scene.viewport.y, "y of each row of pixels")
    units: dict[str, Any] = {"column_x": length, "row_y": length}
    units["knots"] = view.values.attrs.get("units", "1") if view.divisor is None else "%"
    dataset = xr.Dataset(
        {
            name: (dims, values, {"long_name": about, "units": units.get(name, "1")})
            for name, (dims, values, about) in variables.items()
        },
        coords={name: view.values[name].variable for name in (*view.values.dims, "period")},
        attrs={
            "caption": view.subtitle,
            "colour_map": scale.colour_map,
            "frames_per_period": np.int32(form.pace(len(view.labels))),
            "frames_per_second": np.int32(form.frames_per_second),
            "interpolation": form.interpolation,
            "label_box": np.array(scene.label_box, np.int32),
            "label_colour": INK,
            "cursor_rows": np.array(scene.cursor_rows, np.int32),
            "cursor_colour": VERMILION,
            "no_value_colour": FAINT,
        },
    )
    dataset["time"].attrs = {k: v for k, v in dataset["time"].attrs.items() if k != "bounds"}
    about = {"long_name": f"level in the palette of: {view.quantity}", "units": "1"}
    dims = tuple(str(dim) for dim in view.values.dims)
    return Streamed(dataset, {"colour": (dims, about)}, _coloured(view, scale))


def _coloured(view: View, scale: ColourScale) -> Iterator[Chunk]:
    source = nearest_known(ever_known(view.values)) if view.area is not None else None
    for periods, block in blocks_of(view.values, view.divisor):
        levels = scale.levels(block)
        if source is not None:
            levels = levels.reshape(len(levels), -1)[:, source]
        yield {"time": periods}, {"colour": levels}
