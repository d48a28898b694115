"""What every kind of study starts from: values on supports, with their labels and their plane."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import shapely

from warpkrige.core.arrays import Bools, Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.geometry.points import crs_of_given, reprojected
from warpkrige.core.labelled import Labels, aligned, as_pandas, axes_of, keys_of
from warpkrige.core.placing import as_shapes, located
from warpkrige.core.times import Times

if TYPE_CHECKING:
    from pyproj import CRS

SERIES = ("value", "count", "exposure", "population", "standard_error", "at_least", "at_most")
"""The attributes of `Observations` that lie on (time, support)."""


@dataclass(frozen=True)
class Observations:
    """Values at points, or averages over polygons, on (time, support) with NaN where missing.

    A series may be an array, masked or not, a DataFrame with a column for each support, or a
    DataArray. Its labels are matched with `ids`, or with the index or a column of a GeoDataFrame
    of `shapes`, and its rows with those of `value`. Without labels, position counts.

    Attributes:
        shapes: Points or polygons in a plane: shapely geometries, a GeoSeries, a GeoDataFrame
            or (n, 2) coordinates.
        value: The series. For counts it is ``per * count / exposure``.
        count, exposure: Cases, and the person-periods or expected cases behind them.
        per: The exposure that a rate is given for, such as 100,000.
        population: Persons on each support, also in periods without a report.
        standard_error: The sampling error of `value`.
        at_least, at_most: The bounds of a suppressed count, whose `count` and `value` are NaN.
            Elsewhere they are NaN themselves. `at_most` may be infinite.
        maximum: The largest possible value, for proportions.
        ids: The supports' names.
        times: The start of each period, as datetime64.
        time_bounds: The start and end of each period, on (time, 2).
        periods: The periods' labels.
        crs: That of the plane; by default that of `shapes`. Targets are brought into it.

    Example:
        >>> import pandas as pd
        >>> import warpkrige as wk
        >>> table = pd.DataFrame({"north": [3.0], "south": [1.0]})
        >>> wk.Observations([[0, 0], [0, 9]], table, ids=("south", "north")).value.tolist()
        [[1.0, 3.0]]
    """

    shapes: Geometries
    value: Floats
    _: KW_ONLY
    count: Floats | None = None
    exposure: Floats | None = None
    per: float = 1.0
    population: Floats | None = None
    standard_error: Floats | None = None
    at_least: Floats | None = None
    at_most: Floats | None = None
    maximum: float | None = None
    ids: tuple[str, ...] | None = None
    times: np.ndarray | None = None
    time_bounds: np.ndarray | None = None
    periods: tuple[str, ...] | None = None
    crs: CRS | None = None

    support: ClassVar[str] = "place"
    """What one support is called."""

    def __post_init__(self) -> None:
        if (self.count is None) != (self.exposure is None):
            raise WarpkrigeError("Counts need their exposure: give both, or neither.")
        given, crs = (
            self.shapes,
            crs_of_given(self.shapes) if self.crs is None else _plane(self.crs),
        )
        self._set(shapes=as_shapes(reprojected(given, crs)), crs=crs)
        tables = {name: table for name in SERIES if (table := getattr(self, name)) is not None}
        self._set(**self._aligned(tables, given))
        if self.at_least is not None or self.at_most is not None:
            self._set(**self._bounds())

    def _bounds(self) -> dict[str, Floats]:
        """Both bounds of every suppressed count that has an exposure."""
        if self.exposure is None:
            raise WarpkrigeError("`at_least` and `at_most` bound counts. Give `count` too.")
        low, high = (np.nan if each is None else each for each in (self.at_least, self.at_most))
        bounded = ~(np.isnan(low) & np.isnan(high)) & ~self.observed & (self.exposure > 0)
        low, high = np.fmax(low, 0.0), np.fmin(high, np.inf)
        if (wrong := (bounded & (low > high)).any(axis=0)).any():
            raise WarpkrigeError(
                f"No count lies between the bounds of {self.named(np.flatnonzero(wrong))}. "
                "`at_most` must not be negative, nor under `at_least`."
            )
        return {
            "at_least": np.where(bounded, low, np.nan),
            "at_most": np.where(bounded, high, np.nan),
        }

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _aligned(self, tables: dict[str, Any], places: Any) -> dict[str, Any]:
        """The series in the order of the supports and of the rows of `value`, and the labels."""
        own = None if self.ids is None else Labels.of(self.ids)
        found: dict[str, Any] = {}
        rows = axes_of(tables["value"])[:-1]
        for name, table in tables.items():
            keys: list[Labels] = []
            if axes := axes_of(table):
                keys = [own] if own else keys_of(places, axes[-1])
                own = own or _ids(axes[-1], keys)
            by_axis = {-1: (keys, f"the {self.support}s"), -2: (rows, "the other series' rows")}
            series = np.atleast_2d(aligned(table, name, by_axis))
            shape = (len(found.get("value", series)), len(self.shapes))
            if series.ndim != 2 or series.shape[1] != shape[1] or len(series) not in (1, shape[0]):
                raise WarpkrigeError(
                    f"`{name}` has shape {np.shape(table)}, but there are {shape[0]} periods and "
                    f"{shape[1]} {self.support}s. Give it as (time, {self.support})."
                )
            found[name] = np.broadcast_to(series, shape)
        if own is None and hasattr(places, "axes") and not Labels.of(places.index).default:
            own = Labels.of(places.index)
        if self.ids is None and own and len(own.text) == len(self.shapes):
            found["ids"] = own.text
        if rows and not rows[0].default and self.periods is None and self.times is None:
            found |= _periods(as_pandas(tables["value"]).index)
        return found

    @property
    def observed(self) -> Bools:
        """Which supports report in which period."""
        return np.isfinite(self.value)

    @property
    def censored(self) -> Bools:
        """Which counts are known only by their bounds."""
        return np.zeros_like(self.observed) if self.at_least is None else np.isfinite(self.at_least)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that there can be."""
        most = np.inf if self.maximum is None else self.maximum
        return -np.inf if self.count is None else 0.0, most

    @property
    def _time_axis(self) -> Times:
        """The periods, with made-up dates if there are none."""
        axis = Times.numbered(len(self.value)) if len(self.value) > 1 else Times.timeless()
        if self.times is not None:
            stamps = np.asarray(self.times, dtype="datetime64[s]")
            bounds = np.column_stack([stamps, stamps])
            starts, ends = (bounds if self.time_bounds is None else self.time_bounds).T
            axis = Times(stamps, starts, ends, np.datetime_as_string(stamps, "auto"), "instant")
        labels = axis.labels if self.periods is None else np.array(self.periods, dtype=object)
        return Times(axis.stamps, axis.starts, axis.ends, labels, axis.step)

    def locate(self, targets: Any) -> Geometries:
        """Targets as valid polygons and points in the observations' plane."""
        return located(targets, self.crs, shapely.total_bounds(self.shapes))

    def named(self, regions: np.ndarray) -> str:
        """The ids of the supports with these indices, for a message."""
        return listing(i if self.ids is None else self.ids[i] for i in regions)


def _plane(crs: Any) -> CRS:
    from pyproj import CRS

    if (crs := CRS.from_user_input(crs)).is_geographic:
        raise WarpkrigeError("`crs` is in degrees. Project the shapes, and give their new CRS.")
    return crs


def _ids(columns: Labels, keys: list[Labels]) -> Labels | None:
    """The supports' ids, once a table's `columns` have been matched with one of the `keys`."""
    if columns.default:
        return None
    matching = [key for key in keys if not set(key.text).isdisjoint(columns.text)]
    return next((key for key in matching if not key.default), None) or (
        matching[0] if matching and set(matching[0].text) == set(columns.text) else columns
    )


def _periods(index: Any) -> dict[str, Any]:
    if index.dtype.kind != "M":
        return {"periods": Labels.of(index).text}
    return {"times": index.tz_localize(None).to_numpy()}
