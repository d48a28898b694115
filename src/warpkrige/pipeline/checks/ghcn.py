"""The size of a study of NOAA's stations, from its two lists and before any record is fetched."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import with_crs
from warpkrige.core.errors import warn
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.geometry.projection import DEGREES, choose_projection, project_points
from warpkrige.core.times import Times
from warpkrige.io.sources.download import Unavailable, fetch
from warpkrige.io.sources.ghcn import days_of
from warpkrige.io.wording import counted, in_bytes
from warpkrige.pipeline.inputs.fetch_ghcn import most_stations, stations_of
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.plan.room import Room
from warpkrige.pipeline.plan.sizes import Sizes
from warpkrige.pipeline.spans import span_of
from warpkrige.pipeline.stations.krige_stations import default_cells
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.records import bounds_of

_NETWORKS = {"HCN": 1300, "CRN": 300, "GSN": 1100}
"""More stations than each of these has."""
_BYTES_A_YEAR = 25_000  # of a station's file, which holds all its elements


def check_ghcn(settings: StationsSettings, mirror: str | None, room: Room) -> list[str]:
    """Sentences on what will be fetched. A study that cannot fit is refused."""
    spec, grid = settings.observations, settings.grid
    assert spec.years is not None
    times = days = Times.of(days_of(spec.years), "day")
    if (step := settings.preparation.average) != "none":
        times = days.within(step)[0]
    axis = xr.Dataset(coords=times.coords())
    span = span_of(axis, grid.span, "grid.span")
    span_of(axis.isel(time=span), settings.animation.span, "animation.span")
    try:
        listed = stations_of(spec, mirror)
    except Unavailable as failure:
        bounds = [len(spec.ids or ()), _NETWORKS.get((spec.network or "").upper())]
        if not (known := list(filter(None, [*bounds, spec.most_complete]))):
            raise
        warn(f"The stations could not be looked up, so the sizes are upper bounds. {failure}")
        listed, count, fetched = None, min(known), ""
    else:
        count = most_stations(spec, listed)
        years = (listed["last_year"] - listed["first_year"] + 1).sum()
        fetched = f" Their files hold roughly {in_bytes(_BYTES_A_YEAR * years)}."
    room.admit_reading(settings, Sizes(len(days), count))
    periods, targets = span.stop - span.start, 0
    cells = grid.cells or default_cells(count, periods, settings.terrain is not None)
    if listed is not None:
        degrees = listed[["longitude", "latitude"]].to_numpy()
        plane = choose_projection(shapely.points(degrees), DEGREES, settings.projection)
        x, y = project_points(degrees, DEGREES, plane).T
        box = bounds_of(np.column_stack([x, y]))
        layout = grid_over(box, cells=cells, spacing=grid.spacing, periods=periods)
        cells = int(np.prod(layout.shape))
        if settings.targets:
            network = with_crs(xr.Dataset({"x": ("station", x), "y": ("station", y)}), plane)
            shapes = read_targets(settings, network, lambda source: fetch(source, mirror))
            targets = shapes.sizes["target"]
    sizes = Sizes(len(times), count, targets=targets, cells=cells, grid_periods=periods)
    return [
        f"Up to {counted(count, 'station')} of NOAA's GHCN-Daily will report over "
        f"{times.describe()}.{fetched}",
        room.admit(settings, sizes),
    ]
