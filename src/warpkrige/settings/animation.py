"""The keys of videos, and of the colours of maps."""

from typing import Annotated, Literal

from annotated_types import Ge, Interval

from warpkrige.settings.section import Section, Span

View = Literal[
    "raw",
    "filled",
    "smoothed",
    "kernel",
    "kriged",
    "risk",
    "outbreaks",
    "uncertainty",
    "anomaly",
    "exceedance",
]
_Pixels = Annotated[int, Interval(ge=160, le=4096)]


class AnimationSettings(Section):
    """The videos, and the colours of the maps in the report."""

    views: tuple[View, ...] = ("kriged",)
    """The videos to make, each as `VIEW.mp4`; `[]` makes none. `smoothed`, `kernel`, `risk` and
    `outbreaks` are for areal studies, and `anomaly` and `exceedance` are for stations."""
    span: Span | None = None
    """The first and last period to animate, as years, months (`1986-12`), dates or period labels.
    Without it, all that the view has."""
    colour_map: str = "viridis"
    """The matplotlib colour map for values, or `rain`, which runs from white to dark purple."""
    uncertainty_colour_map: str = "cividis_r"
    """The colour map for standard deviations."""
    diverging_colour_map: str = "RdBu_r"
    """The colour map for anomalies and outbreaks."""
    scale: Literal["auto", "equalised", "linear", "log", "sqrt"] = "auto"
    """How values are spread over the colours. `auto` is `log` for values that are positive and
    strongly skewed, and else `linear`. `equalised` uses every colour about equally often over the
    whole span, and can draw fronts that the field does not have. For rain at stations, `auto` is
    `sqrt`, and colour maps that are left at their defaults become ones that suit it."""
    limits: tuple[float, float] | None = None
    """The values at the two ends of the colour scale. Without it, those of the data."""
    frames_per_period: Annotated[int, Interval(ge=1, le=1000)] | None = None
    """Frames from one period to the next. Without it 20, or fewer where the video would otherwise
    pass 5,400 frames."""
    frames_per_second: Annotated[int, Interval(ge=1, le=60)] = 30
    """The video's frame rate."""
    interpolation: Literal["linear", "sinusoidal", "none"] = "linear"
    """How one period turns into the next. `sinusoidal` lingers on each period."""
    size: tuple[_Pixels, _Pixels] = (1000, 564)
    """The width and height of a frame in pixels. An odd number is raised by one."""
    png: Literal["none", "periods", "frames"] = "none"
    """Also write PNG files to `frames/VIEW/`: one for each of the `periods`, or all `frames`."""
    frames_per_job: Annotated[int, Ge(1)] = 3000
    """A longer video is encoded by several jobs, whose parts are then joined."""
