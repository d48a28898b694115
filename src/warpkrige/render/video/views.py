"""What an animation shows, apart from how it looks."""

from dataclasses import dataclass
from typing import Any

import shapely
import xarray as xr

from warpkrige.core.arrays import Bools, Floats, Geometries
from warpkrige.render.relief import Relief
from warpkrige.render.time_axis import years_of


@dataclass(frozen=True)
class View:
    """One quantity through time, with the words and shapes around it.

    ``values`` is on (time, region or station) or on (time, y, x), has the text coordinate
    ``period``, and may be lazy. ``supports`` are the regions' polygons or the stations' points, and
    ``reported`` (time, support) says which of them reported. A field is drawn over ``area``, which
    is None for values by support. ``outlines`` are borders for orientation, and ``overall`` is the
    level that the time line draws for each period. ``crs`` is None on a plain plane.
    """

    title: str
    subtitle: str
    quantity: str
    credit: str
    simulated: bool
    values: xr.DataArray
    supports: Geometries
    reported: Bools
    overall: Floats
    area: Geometries | None
    outlines: Geometries
    crs: Any
    absence: str = "Did not report"
    """What the key calls the supports without a report."""
    divisor: xr.DataArray | None = None
    """What ``values`` are shown as a percentage of, if anything."""
    outbreaks: Bools | None = None
    """Which regions to outline in each period."""
    relief: Relief | None = None

    @property
    def has_stations(self) -> bool:
        return isinstance(self.supports[0], shapely.Point)

    @property
    def labels(self) -> list[str]:
        return [str(label) for label in self.values["period"].values]

    @property
    def clock(self) -> Floats:
        """Each period's start, in years."""
        return years_of(self.values["time"].values)
