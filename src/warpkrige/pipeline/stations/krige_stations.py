"""Rules krige_stations and predict_station_targets: the field on a grid, and at targets."""

from collections.abc import Iterator

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import Chunk, Streamed, about, axes_of, plane_units
from warpkrige.core.errors import warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import Grid, grid_over
from warpkrige.core.progress import progress
from warpkrige.io.wording import amount, counted, listed
from warpkrige.pipeline.negatives import watching_negatives
from warpkrige.pipeline.results import points_of
from warpkrige.pipeline.spans import span_of
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.stored import fit_of
from warpkrige.settings.stations import StationGridSettings, StationsSettings
from warpkrige.stations.places import footprint
from warpkrige.stations.records import bounds_of

_VALUES_AT_ONCE = 4_000_000
_NODES_AT_ONCE = 30_000
_POLYGONS_AT_ONCE = 3_000
_DEFAULT_CELLS = 20_000
_DEFAULT_VALUES = 8_000_000
_CELLS_FOR_EACH_STATION = 12
_FEWEST_CELLS = 2_500
_FAR = 0.2  # of the network's extent


def run_krige_stations(stage: Stage[StationsSettings]) -> None:
    observations, deformation = stage.read("observations"), stage.open("deformation")
    stage.write(krige_stations(observations, deformation, stage.settings.grid))


def run_predict_station_targets(stage: Stage[StationsSettings]) -> None:
    observations, deformation = stage.read("observations"), stage.open("deformation")
    stage.write(predict_station_targets(observations, deformation, stage.read("target_shapes")))


def default_cells(stations: int, periods: int) -> int:
    """A long series gets a coarser grid, but one that is still much finer than the network."""
    least = max(_FEWEST_CELLS, _CELLS_FOR_EACH_STATION * stations)
    return min(_DEFAULT_CELLS, max(least, _DEFAULT_VALUES // periods))


def grid_of(observations: xr.Dataset, grid: StationGridSettings) -> tuple[Grid, slice]:
    """The grid that the settings `grid` ask for, and its periods."""
    span = span_of(observations, grid.span, "grid.span")
    periods = span.stop - span.start
    cells = grid.cells or default_cells(observations.sizes["station"], periods)
    bounds = bounds_of(points_of(observations))
    return grid_over(bounds, cells=cells, spacing=grid.spacing, periods=periods), span


def krige_stations(
    observations: xr.Dataset, deformation: xr.Dataset, grid: StationGridSettings
) -> Streamed:
    """The field at the centres of a grid around the stations."""
    fit = fit_of(observations, deformation)
    cells, span = grid_of(observations, grid)
    near = shapely.contains_xy(footprint(fit.records.points), *cells.points.T).reshape(cells.shape)
    result = axes_of(observations.isel(time=span), "crs", "time")
    result = result.assign_coords(cells.coords(plane_units(observations)))
    result["covered"] = (("y", "x"), near.astype(np.int8), about("1 among and near the stations"))
    described = _described(observations)
    names = ("estimate", "sd", "anomaly")

    def blocks() -> Iterator[Chunk]:
        height, width = cells.shape
        for rows in _cut(slice(0, height), _NODES_AT_ONCE // width):
            points = Grid(cells.x, cells.y[rows]).points
            # The corners of a map of the whole world lie off the globe.
            real = np.isfinite(fit.records.unwarped(points)).all(axis=1)
            if not real.any():
                continue
            spans = _cut(span, _VALUES_AT_ONCE // len(points))
            parts = fit.predict_spans(fit.places(points[real]), None, spans)
            for times, part in zip(spans, progress(parts, "Kriging", len(spans)), strict=True):
                values = np.full((len(names), len(part.sd), len(points)), np.nan, dtype=np.float32)
                for name, value in zip(names, values, strict=True):
                    value[:, slice(None) if real.all() else real] = getattr(part, name)
                where = {
                    "time": slice(times.start - span.start, times.stop - span.start),
                    "y": rows,
                }
                shaped = values.reshape(len(names), len(part.sd), -1, width)
                yield where, dict(zip(names, shaped, strict=True))

    variables = {name: (("time", "y", "x"), described[name]) for name in names}
    return Streamed(
        result, variables, watching_negatives(blocks(), observations, "auto", "on the grid")
    )


def predict_station_targets(
    observations: xr.Dataset, deformation: xr.Dataset, shapes: xr.Dataset
) -> Streamed:
    """What a station would read at each target point, or the average over each target polygon."""
    fit = fit_of(observations, deformation)
    targets = geometries_of(shapes, "target")
    elevation = shapes["elevation"].values if "elevation" in shapes else None
    if elevation is not None and fit.records.elevation is None:
        warn("The targets' elevations are ignored, since the stations have none as a drift.")
    far = shapely.distance(targets, footprint(fit.records.points)) > _FAR * fit.records.extent
    if far.any():
        warn(
            f"Far from every station: {listed(shapes['target'].values[far])}. Such targets get "
            "little more than the network's mean, with a wide interval. Check their coordinates."
        )
    result = axes_of(observations, "crs", "time").merge(shapes.drop_vars("crs", errors="ignore"))
    result, described = result.drop_attrs(deep=False), _described(observations)
    are_points = not shapely.area(targets).any()

    def blocks() -> Iterator[Chunk]:
        periods, sample = observations.sizes["time"], []
        stride = -(-periods * len(targets) // _VALUES_AT_ONCE)
        size = _NODES_AT_ONCE if are_points else _POLYGONS_AT_ONCE
        for some in progress(_cut(slice(0, len(targets)), size), "Kriging targets"):
            spans = _cut(slice(0, periods), _VALUES_AT_ONCE // (some.stop - some.start))
            heights = None if elevation is None else elevation[some]
            parts = fit.predict_spans(fit.places(targets[some]), heights, spans)
            for times, part in zip(spans, parts, strict=True):
                sample.append(part.sd.ravel()[::stride].copy())
                yield {"time": times, "target": some}, {n: getattr(part, n) for n in described}
        typical = amount(float(np.nanmedian(np.concatenate(sample))), described["sd"]["units"])
        result.attrs["summary"] = (
            f"{'Values at' if are_points else 'Averages over'} {counted(len(targets), 'target')} "
            f"are predicted, with a typical standard deviation of {typical}."
        )

    variables = {name: (("time", "target"), attrs) for name, attrs in described.items()}
    watched = watching_negatives(blocks(), observations, "auto", "at the targets")
    return Streamed(result, variables, watched, np.float64)


def _described(observations: xr.Dataset) -> dict[str, dict[str, str]]:
    name, units = (observations["value"].attrs[key] for key in ("long_name", "units"))
    return {
        "estimate": about(name, units),
        "sd": about(f"standard deviation of the predicted {name}", units),
        "lower": about(f"lower end of the 90% interval of {name}", units),
        "upper": about(f"upper end of the 90% interval of {name}", units),
        "anomaly": about(f"{name}, less its mean for the place and the time of year", units),
    }


def _cut(span: slice, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(at, min(at + size, span.stop)) for at in range(span.start, span.stop, size)]
