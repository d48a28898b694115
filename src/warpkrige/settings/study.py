"""The keys that several kinds of study share."""

from typing import Annotated, Literal

from annotated_types import Ge, Interval

from warpkrige.settings.section import Positive, Section, Seed


class StudySettings(Section):
    """A study of any kind."""

    kind: Literal["areal", "stations", "raster"]
    """What the data are."""
    title: str | None = None
    """The heading of figures, animations and the report. The study's name by default."""


class GridSettings(Section):
    """The grid of an areal study."""

    cells: Annotated[int, Ge(4)] = 20000
    """About how many cells cover the bounding box."""
    spacing: Positive | None = None
    """The side of a cell in km (or in the plane's own unit), in place of `cells`."""


class SimulationSettings(Section):
    """Conditional simulations of the targets."""

    draws: Annotated[int, Interval(ge=0, le=10000)] = 0
    """How many maps to draw."""
    seed: Seed = 0
    """The seed of the random numbers."""
