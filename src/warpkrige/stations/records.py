"""Station records made ready for fitting: screened, averaged if asked, and standardised."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.core.geometry.shapes import Bounds, padded
from warpkrige.stations.climatology import (
    Climatology,
    annual_terms,
    common_climatology,
    fit_climatology,
    is_constant,
    is_seasonal,
    is_short,
    with_constants,
)
from warpkrige.stations.screening import empty_and_stuck, require_enough

_FEWEST_VARYING = 3
_FEWEST_FOR_DRIFT = 8
_PADDING = 0.05
_WILD_RANGES = 4  # of the middle 90% of the anomalies: 13 standard deviations if they are normal


@dataclass(frozen=True, eq=False)
class Records:
    """Stations in the plane, their (time, station) values, and their climatology.

    With `common`, the series are too short for each station to have a mean of its own, and each
    time has one unknown mean. `globe`, if the extent is too large for a plane, takes points of the
    plane to three dimensions, where distances are chords.
    """

    points: Floats
    values: Floats
    climatology: Climatology
    common: bool = False
    elevation: Floats | None = None
    globe: Callable[[Floats], Floats] | None = None

    @cached_property
    def anomalies(self) -> Floats:
        """The values less their mean and cycle, over their standard deviation."""
        return self.climatology.standardise(self.values)

    @property
    def extent(self) -> float:
        """The longer side of the stations' bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @property
    def bounds(self) -> Bounds:
        """(xmin, ymin, xmax, ymax) of the stations, with a margin."""
        return bounds_of(self.points)

    def drift(self, elevation: Floats | None, count: int | None = None) -> Floats:
        """Ones, then the standardised `elevation` if the stations have one, on (place, term)."""
        if self.elevation is None or elevation is None:
            return np.ones((len(self.points) if count is None else count, 1))
        scaled = (elevation - self.elevation.mean()) / self.elevation.std()
        return np.column_stack([np.ones(len(scaled)), scaled])

    def unwarped(self, points: Floats) -> Floats:
        """Positions between which straight lines are true distances."""
        return points if self.globe is None else self.globe(points)


def bounds_of(points: Floats) -> Bounds:
    """(xmin, ymin, xmax, ymax) of stations, with a margin."""
    return padded([*points.min(axis=0), *points.max(axis=0)], _PADDING)


def prepare(
    points: ArrayLike,
    values: ArrayLike,
    dates: ArrayLike | None = None,
    *,
    seasonal: bool | None = None,
    elevation: ArrayLike | None = None,
    globe: Callable[[Floats], Floats] | None = None,
    describe: Callable[[int, int], str] = "in row {} and column {}".format,
) -> Records:
    """Standardise (time, station) values, NaN where missing, at (station, 2) points.

    `describe` words where the value of a time and a station is, for a warning. `Records` explains
    `globe`, and `fit_stations` the rest.
    """
    points = np.asarray(points, dtype=float)
    values = np.atleast_2d(np.ma.asarray(values, dtype=float).filled(np.nan))
    _check(points, values)
    require_one_each("dates", dates, len(values), "row of the values")
    require_one_each("elevation", elevation, len(points), "station")
    terms: Floats = np.ones((len(values), 1))
    if dates is not None and seasonal is not False:
        terms = annual_terms(np.asarray(dates, dtype="datetime64[s]"), np.isfinite(values).any(1))
    varies = ~is_constant(values)
    common = is_short(values) or varies.sum() < _FEWEST_VARYING
    if seasonal and (common or terms.shape[1] == 1):
        raise WarpkrigeError(
            "An annual cycle cannot be estimated: it takes dates that span a year, with a dozen "
            "values at most stations and several in each year. Leave `seasonal` at its default."
        )
    if common:
        if not np.any(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)):
            raise WarpkrigeError(
                "At no time do two stations report different values, so there is nothing to map. "
                "Check which column holds the values."
            )
        climatology = common_climatology(values)
    else:
        varying = values if varies.all() else values[:, varies]
        if not seasonal and not is_seasonal(varying, terms):
            terms = terms[:, :1]
        positions = points if globe is None else globe(points)
        climatology = fit_climatology(varying, terms, positions[varies])
        climatology = with_constants(climatology, varies, np.fmax.reduce(values))
    records = Records(points, values, climatology, common, drift_heights(points, elevation), globe)
    _warn_unless_normal(records, describe)
    return records


def _warn_unless_normal(records: Records, describe: Callable[[int, int], str]) -> None:
    """Tell a few wild values, such as unknown codes for a gap, from a skewed quantity."""
    anomalies = records.anomalies
    # Each station by itself, since a wild value has inflated its variance.
    axis = None if records.common else 0
    low, middle, high = np.nanquantile(anomalies, [0.05, 0.5, 0.95], axis=axis)
    wild = (np.abs(anomalies - middle) > _WILD_RANGES * (high - low)) & (high > low)
    rest = anomalies[np.isfinite(anomalies) & ~wild]
    rest -= rest.mean()
    skewness = np.mean(rest**2 * rest) / np.mean(rest**2) ** 1.5
    if abs(skewness) > 2:
        warn(
            f"The anomalies are far from normal (skewness {skewness:.1f}), as daily rainfall is. "
            "Intervals will be symmetric and may cross zero. Averages over weeks or months, or the "
            "logarithm or square root of the values, suit kriging better."
        )
    elif wild.any():
        order = np.argsort(-np.abs(anomalies[wild]))
        found = (f"{records.values[t, i]:g} {describe(t, i)}" for t, i in np.argwhere(wild)[order])
        warn(
            f"{wild.sum():,} value(s) lie far outside the rest and will distort the fit and the "
            f"map: {listing(found, 3)}. Correct them, or if they are a code for no value, list it "
            "under `observations.missing`."
        )


def drift_heights(points: Floats, elevation: ArrayLike | None) -> Floats | None:
    """Elevations with none missing, or None if they cannot carry a drift."""
    if elevation is None:
        return None
    heights = np.asarray(elevation, dtype=float)
    known = np.isfinite(heights)
    if known.sum() < max(_FEWEST_FOR_DRIFT, len(known) / 2) or np.ptp(heights[known]) == 0:
        warn("Too few stations have different, known elevations for a drift. Elevation is ignored.")
        return None
    if not known.all():
        warn(f"{np.sum(~known)} station(s) have no elevation. Each takes its nearest neighbour's.")
    return np.where(known, heights, heights[known][KDTree(points[known]).query(points)[1]])


def require_one_each(name: str, given: ArrayLike | None, count: int, each: str) -> None:
    """Refuse an optional argument that is not a vector of `count` items."""
    if given is not None and np.shape(given) != (count,):
        raise WarpkrigeError(
            f"`{name}` has the shape {np.shape(given)}. Give one for each {each}: {count}."
        )


def _check(points: Floats, values: Floats) -> None:
    if points.ndim != 2 or points.shape[1] != 2 or values.shape[1:] != (len(points),):
        raise WarpkrigeError(
            f"Give points as (station, 2) and values as (time, station), not {points.shape} and "
            f"{values.shape}."
        )
    if not np.isfinite(points).all() or np.isinf(values).any():
        raise WarpkrigeError("Every coordinate must be finite, and every value finite or NaN.")
    if not np.ptp(points, axis=0).any():
        raise WarpkrigeError("All stations are at one place. Check their coordinates.")
    unusable = np.flatnonzero(np.logical_or(*empty_and_stuck(values)))
    if len(unusable):
        raise WarpkrigeError(
            f"The station(s) in column {listing(unusable)} are empty or constant. Remove those "
            "columns of the values, and their points."
        )
    require_enough(len(points))


def average(values: Floats, period: Ints, expected: Floats, least: float = 0.7) -> Floats:
    """Means of (time, station) values over longer periods, given each time's ascending `period`.

    A mean is NaN unless the share `least` of the period's `expected` number of values is there.
    """
    first = np.unique(period, return_index=True)[1]
    counts = np.add.reduceat(np.isfinite(values).astype(int), first)
    means = np.add.reduceat(np.nan_to_num(values), first) / np.maximum(counts, 1)
    return np.where(counts >= least * expected[:, None], means, np.nan)
