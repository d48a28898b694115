"""A station study's covariates as its results hold them, and as its model takes them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about, crs_of
from warpkrige.core.geometry.projection import lonlat
from warpkrige.core.supports.supports import Supports
from warpkrige.core.trend import Covariate
from warpkrige.pipeline.inputs.covariates.findings import check_names, check_periods
from warpkrige.pipeline.inputs.covariates.stored import held_in
from warpkrige.pipeline.results import points_of
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.covariates import ELEVATION, SiteCovariate

DEGREES = ("longitude", "latitude")


class Column(NamedTuple):
    """A covariate's `values` on (place,) or (time, place), from the column `heading` of a table.

    That of a category is 1 where the column holds its `level`. `levels` are all of the stations'.
    A table by id also keeps its `ids` and the values `by_id`, for the targets.
    """

    heading: str
    values: Floats
    level: str = ""
    levels: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    by_id: Floats | None = None

    @property
    def name(self) -> str:
        return f"{self.heading}={self.level}" if self.level else self.heading


@dataclass(frozen=True)
class Coordinate(Covariate):
    """`longitude` or `latitude` in degrees, without a jump near the longitude `middle`."""

    name: str
    plane: CRS
    middle: float

    def at(self, points: Floats) -> Floats:
        longitude, latitude = lonlat(np.reshape(points, (-1, 2)), self.plane).T
        if self.name == "latitude":
            return latitude
        return (longitude - self.middle + 180) % 360 + self.middle - 180


def station_covariates(
    observations: xr.Dataset,
    covariates: xr.Dataset | None,
    settings: StationsSettings | None = None,
) -> tuple[SiteCovariate, ...]:
    """All covariates of a station study, from ``observations.nc`` and any ``covariates.nc``.

    Pass the stage's `settings` too, for the `Covariate` objects that `wk.Study` was given. A rule
    need not declare `covariates` for that, since a config file holds none.

    The stations' elevations are among them only if `covariates` names them and they are no drift
    already, by `stations.elevation` and `preparation.elevation`.
    """
    plane, points = crs_of(observations), points_of(observations)
    sources: list[Covariate] = []
    found: list[SiteCovariate] = []
    if covariates is not None:
        found += [SiteCovariate(each.name, each.values) for each in columns_in(covariates)]
        for name in covariates.attrs.get("coordinates_used", "").split():
            assert plane is not None
            sources.append(Coordinate(name, plane, float(observations["longitude"][0])))
        sources += [each for some in held_in(covariates).values() for each in some]
    entries = vars(settings).get("covariates", ()) if settings else ()
    sources += [each.in_plane(plane) for each in entries if isinstance(each, Covariate)]
    stations = Supports.from_points(points)
    for source in sources:
        check_periods(source.name, values := source.over(stations), observations.sizes["time"])
        found.append(SiteCovariate(source.name, values, source))
    check_names([each.name for each in found])
    return tuple(found)


def known_at_targets(shapes: xr.Dataset) -> dict[str, Floats]:
    """What the targets of ``target_shapes.nc`` bring of their own, by the covariate's name.

    Each is on (target,) or (time, target), with NaN where a target lacks it.
    """
    own = {ELEVATION: shapes[ELEVATION].values} if ELEVATION in shapes else {}
    return own | {each.name: each.values for each in columns_in(shapes)}


def with_columns(dataset: xr.Dataset, columns: Sequence[Column], dim: str) -> xr.Dataset:
    """Add a variable ``values_K`` on `dim` for each column, and ``by_id_K`` for a table's."""
    dataset = dataset.copy()
    for number, column in enumerate(columns):
        attrs = about(column.name) | {"heading": column.heading}
        if column.level:
            attrs |= {"level": column.level, "levels": "\n".join(column.levels)}
        dataset[f"values_{number}"] = (["time", dim][-column.values.ndim :], column.values, attrs)
        if column.by_id is not None:
            dims = ["time", ids := f"id_{number}"][-column.by_id.ndim :]
            dataset[ids] = (ids, np.array(column.ids, dtype=str), {"long_name": "id in the table"})
            dataset[f"by_id_{number}"] = (dims, column.by_id, about(f"{column.name}, by id"))
    return dataset


def columns_in(stored: xr.Dataset) -> Iterator[Column]:
    """The columns that `with_columns` added."""
    for number in range(sum("heading" in each.attrs for each in stored.data_vars.values())):
        variable, table = stored[f"values_{number}"], stored.get(f"by_id_{number}")
        attrs = variable.attrs
        levels = tuple(attrs["levels"].split("\n")) if "levels" in attrs else ()
        column = Column(attrs["heading"], variable.values, attrs.get("level", ""), levels)
        if table is not None:
            column = column._replace(ids=tuple(table[table.dims[-1]].values), by_id=table.values)
        yield column
