"""The data behind the report's map, cut down where a study is too large for one page."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.geometry.grid import Grid
from warpkrige.core.geometry.shapes import padded
from warpkrige.render.basemap import nearest_known
from warpkrige.render.relief import STRONGEST, Relief
from warpkrige.render.report.packing import Sheet, digits_for, pack_integers, pack_numbers
from warpkrige.render.sampling import blocks_of
from warpkrige.render.scales import ColourScale, spans_decades, tick_label
from warpkrige.render.time_axis import time_ticks, years_of

MAX_VALUES = 3_000_000
"""The most numbers that a page holds. They take up to 8 MB."""

_MOST_PATCHES = 400
_FEWEST_CELLS = 2500
_MOST_CELLS = 100_000
_RELIEF_PIXELS = 700


@dataclass(frozen=True)
class Line:
    """The line of a place's chart: a word or two for it, and a `key` that explains the chart.

    ``series`` names its values, and the two ends of its band.
    """

    name: str
    key: str
    series: tuple[str, str, str] = ("estimate", "lower", "upper")


@dataclass(frozen=True)
class PlaceSeries:
    """Regions, stations or targets.

    ``series`` holds, on (time, place), any of ``observed``, the bounds ``at_least`` and ``at_most``
    of suppressed counts, and what layers and lines show. ``first`` is the place to select.
    """

    noun: str
    names: list[str]
    shapes: Geometries
    series: dict[str, xr.DataArray]
    line: Line
    first: int | None = None

    @property
    def values_per_period(self) -> int:
        return len(self.names) * len(self.series)


@dataclass(frozen=True)
class MapView:
    """A position of the map's switch: a ``field`` on (time, y, x), or a series of some places."""

    name: str
    quantity: str
    scale: ColourScale
    field: xr.DataArray | None = None
    places: str = "observed"
    series: str = "observed"
    stepped: bool = False
    """Whether the field may jump at the regions' borders."""
    line: Line | None = None
    """The chart's line, if not the places' own."""
    shows_hot_spots: bool = False


@dataclass(frozen=True)
class Explorer:
    """What the map can show.

    ``periods`` holds the labels, on the times that all layers share, and ``cells`` (y, x) marks the
    part of the grid to show, cut to ``area`` or else to the regions.
    A page without room for all periods keeps those up to
    ``last_wanted``.
    """

    periods: xr.DataArray
    places: dict[str, PlaceSeries]
    layers: list[MapView]
    cells: Bools
    area: Geometries | None
    first_layer: str
    first_period: int
    last_wanted: int
    outlines: Geometries
    hot_spots: Geometries
    in_km: bool
    notes: list[str]
    relief: Relief | None = None


def pack_explorer(explorer: Explorer, max_values: int = MAX_VALUES) -> dict[str, Any]:
    """Pack the map's data. Past ``max_values``, thin the grid and then drop periods."""
    places, layers, notes = dict(explorer.places), explorer.layers, list(explorer.notes)
    count = len(explorer.periods)
    if "targets" in places and count * places["targets"].values_per_period > max_values / 2:
        del places["targets"]
        layers = [layer for layer in layers if layer.places != "targets"]
        notes.append("The targets are too many for this page: see targets.csv.")
    fields = {layer.name: layer.field for layer in layers if layer.field is not None}
    known, by_place = explorer.cells, sum(group.values_per_period for group in places.values())
    stride = _stride(known, min((max_values / count - by_place) / len(fields), _MOST_CELLS))
    thinned = known[::stride, ::stride]
    if stride > 1:
        notes.append(f"The page holds one in {stride} of the grid's rows and columns.")
    kept = int(np.clip(max_values // (by_place + len(fields) * thinned.sum()), 1, count))
    start = max(explorer.last_wanted + 1 - kept, 0)
    periods = explorer.periods[start : start + kept]
    if kept < count:
        notes.append(f"The page has {kept:,} of {count:,} periods; the result files have all.")

    observed = places["observed"]
    axes = next(iter(fields.values()))
    grid = Grid(axes["x"].values[::stride], axes["y"].values[::stride])
    has_patches = explorer.area is None and len(observed.shapes) <= _MOST_PATCHES
    area = explorer.area
    shapes = [group.shapes for group in places.values()] + ([] if area is None else [area])
    sheet = Sheet(padded(shapely.total_bounds(np.concatenate(shapes)), 0.015))
    values = observed.series["observed"].sel(time=periods["time"]).values
    digits = digits_for(values)
    notes.append(f"Values are rounded to {digits} significant digits.")

    def pack_field(whole: xr.DataArray) -> dict[str, Any]:
        blocks = blocks_of(whole[start : start + kept])
        return pack_numbers(
            np.vstack([b[:, ::stride, ::stride][:, thinned] for _, b in blocks]), digits
        )

    return {
        "note": " ".join(notes),
        "size": sheet.size,
        "kmPerUnit": sheet.unit if explorer.in_km else None,
        **_pack_periods(periods),
        "firstPeriod": max(explorer.first_period - start, 0),
        "firstLayer": explorer.first_layer,
        "logAxis": {
            "offered": bool((values > 0).any() and not (values < 0).any()),
            "chosen": spans_decades(values) and layers[0].scale.spacing != "sqrt",
        },
        "outlines": sheet.pack_shapes(explorer.outlines),
        "hotSpots": sheet.pack_shapes(explorer.hot_spots),
        "area": None if area is None else sheet.pack_shapes(area),
        "relief": explorer.relief and _pack_relief(sheet, explorer.relief),
        "grid": _pack_grid(
            sheet, grid, thinned, observed.shapes if has_patches else observed.shapes[:0]
        ),
        "places": {
            key: _pack_places(sheet, group, periods, digits) for key, group in places.items()
        },
        "layers": [
            {
                "name": layer.name,
                "quantity": layer.quantity,
                "places": layer.places,
                "series": layer.series,
                "line": asdict(layer.line or places[layer.places].line),
                "showsHotSpots": layer.shows_hot_spots,
                "stepped": layer.stepped and has_patches,
                "field": None if layer.field is None else pack_field(layer.field),
                "scale": _pack_scale(layer.scale),
            }
            for layer in layers
        ],
    }


def _stride(known: Bools, room: float) -> int:
    """The least step through the grid that leaves ``room`` cells, unless too few would be left."""
    stride = 1
    while known[::stride, ::stride].sum() > room:
        if known[:: stride + 1, :: stride + 1].sum() < _FEWEST_CELLS:
            break
        stride += 1
    return stride


def _pack_periods(periods: xr.DataArray) -> dict[str, Any]:
    """The labels, and where periods and ticks lie along a time axis from 0 to 1."""
    clock, labels = years_of(periods["time"].values), [str(label) for label in periods.values]

    def along(year: float) -> float:
        return round((year - clock[0]) / np.ptp(clock), 6) if len(clock) > 1 else 0.5

    return {
        "periods": labels,
        "clock": [along(year) for year in clock],
        "timeTicks": [[along(year), label] for year, label in time_ticks(clock, labels)],
    }


def _placed(sheet: Sheet, x: Floats, y: Floats, step: float) -> dict[str, Any]:
    """Where a picture with these pixels lies on the sheet."""
    corner = sheet.place([x[0] - step / 2, y[-1] + step / 2])
    box = [*corner, len(x) * step / sheet.unit, len(y) * step / sheet.unit]
    return {"box": box, "shape": [len(x), len(y)]}


def _pack_relief(sheet: Sheet, relief: Relief) -> dict[str, Any]:
    """The opacity, of 255, of the white over each pixel; negative for black."""
    grid = relief.grid(_RELIEF_PIXELS)
    light = np.rint(255 * STRONGEST * relief.light(grid.x, grid.y))
    return {**_placed(sheet, grid.x, grid.y, grid.spacing), "light": pack_integers(light[::-1])}


def _pack_grid(sheet: Sheet, grid: Grid, known: Bools, regions: Geometries) -> dict[str, Any]:
    """Which stored value each cell shows: over the whole map, and in a patch for each region.

    A region's patch holds only its own cells, so that a step at a border does not spill over.
    """
    stored = (np.cumsum(known) - 1)[nearest_known(known)]
    step = grid.spacing

    def patch(x: Floats, y: Floats, source: Ints) -> dict[str, Any]:
        return {**_placed(sheet, x, y, step), "source": pack_integers(source[::-1])}

    def own_patch(region: shapely.Geometry) -> dict[str, Any]:
        west, south, east, north = region.bounds
        columns = np.flatnonzero((grid.x > west - 2 * step) & (grid.x < east + 2 * step))
        rows = np.flatnonzero((grid.y > south - 2 * step) & (grid.y < north + 2 * step))
        x, y = grid.x[columns], grid.y[rows]
        inside = shapely.contains_xy(region, x, y[:, None])
        return patch(x, y, stored[np.ix_(rows, columns)].ravel()[nearest_known(inside)])

    return {
        "count": int(known.sum()),
        "whole": patch(grid.x, grid.y, stored),
        "patches": [own_patch(region) for region in regions],
    }


def _pack_places(
    sheet: Sheet, places: PlaceSeries, periods: xr.DataArray, digits: int
) -> dict[str, Any]:
    series = {
        name: data.reindex(time=periods["time"]).values for name, data in places.series.items()
    }
    completeness = np.isfinite(next(iter(series.values()))).sum(axis=0)
    areas = shapely.area(places.shapes)
    fullest = int(np.lexsort((-areas, -completeness))[0])
    return {
        "noun": places.noun,
        "names": places.names,
        "arePoints": not areas.any(),
        "first": fullest if places.first is None else places.first,
        "largestFirst": pack_integers(np.argsort(-areas, kind="stable")),
        "shapes": sheet.pack_shapes(places.shapes),
        "series": {name: pack_numbers(values, digits) for name, values in series.items()},
    }


def _pack_scale(scale: ColourScale) -> dict[str, Any]:
    return {
        "knots": scale.knots.tolist(),
        "spacing": scale.spacing,
        "palette": scale.palette().tolist(),
        "ticks": [[float(tick), tick_label(tick)] for tick in scale.ticks()],
    }
