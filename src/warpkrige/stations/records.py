"""Station records made ready for fitting: screened, averaged if asked, and standardised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.core.geometry.shapes import Bounds, padded
from warpkrige.core.observations import Observations
from warpkrige.core.supports.supports import Supports
from warpkrige.core.transforms import Identity, Transform
from warpkrige.core.trend import Covariate, Trend, UnitCovariate, steady_means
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
_OUTLIER_RANGES = 4  # of the middle 90% of the anomalies: 13 standard deviations if they are normal


class StationData(Observations):
    """Observations at stations."""

    support = "station"


@dataclass(frozen=True, eq=False)
class Records:
    """Observations at stations, with the climatology that standardises them on the Gaussian scale.

    With `common`, the series are too short for each station to have a mean of its own, and each
    time has one unknown mean. `globe`, if the extent is too large for a plane, takes points of the
    plane to three dimensions, where distances are chords. The means follow a trend in `elevation`
    and in further `covariates`.
    """

    observations: Observations
    climatology: Climatology
    common: bool = False
    elevation: Floats | None = None
    globe: Callable[[Floats], Floats] | None = None
    transform: Transform = Identity()  # noqa: RUF009
    covariates: tuple[Covariate, ...] = ()

    @cached_property
    def points(self) -> Floats:
        """The (station, 2) coordinates."""
        return shapely.get_coordinates(self.observations.shapes)

    @property
    def values(self) -> Floats:
        """The (time, station) values, in their own units."""
        return self.observations.value

    @cached_property
    def anomalies(self) -> Floats:
        """The transformed values less their mean and cycle, over their standard deviation."""
        return self.climatology.standardise(self.transform(self.values))

    def usual(self, times: slice | Ints = slice(None)) -> Floats:
        """The mean value of each station for the time of year, on (time, station)."""
        level = self.climatology.level(times)
        if self.transform.is_linear:
            return level
        return self.transform.mean(level, self.climatology.spread(times) ** 2)

    @property
    def extent(self) -> float:
        """The longer side of the stations' bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @property
    def bounds(self) -> Bounds:
        """(xmin, ymin, xmax, ymax) of the stations, with a margin."""
        return bounds_of(self.points)

    @cached_property
    def _known(self) -> list[tuple[Covariate, Floats]]:
        """Each covariate at the stations, the elevation first."""
        shapes = self.observations.shapes
        known: list[tuple[Covariate, Floats]] = []
        if self.elevation is not None:
            known.append((UnitCovariate("elevation", shapes, self.elevation), self.elevation))
        places = Supports.from_geometries(shapes)
        return known + [(each, steady_means(each, places)) for each in self.covariates]

    @cached_property
    def trend(self) -> Trend:
        """A level, and a slope for each covariate."""
        trend = Trend()
        for covariate, values in self._known:
            trend = trend.including(covariate, values)
        return trend

    @cached_property
    def drift(self) -> Floats:
        """The trend's terms on (station, term)."""
        return self.terms([values for _, values in self._known], len(self.points))

    def terms(self, covariates: Sequence[Floats], count: int) -> Floats:
        """The trend's terms at `count` places with these values of its covariates."""
        values = np.reshape(covariates, (len(covariates), count)).T
        return np.column_stack([np.ones(count), self.trend.standardised(values)])

    @property
    def prior(self) -> Floats:
        """The variances of the trend's coefficients, for values of variance 1.

        The level and the lapse rate are free. The other slopes share that variance among them.
        """
        slopes = [1 / len(self.covariates) for _ in self.covariates]
        return self.trend.prior(np.inf, [np.inf] * (self.elevation is not None) + slopes)

    def unwarped(self, points: Floats) -> Floats:
        """Positions between which straight lines are true distances."""
        return points if self.globe is None else self.globe(points)


def bounds_of(points: Floats) -> Bounds:
    """(xmin, ymin, xmax, ymax) of stations, with a margin."""
    return padded([*points.min(axis=0), *points.max(axis=0)], _PADDING)


def prepare(
    data: Observations,
    dates: ArrayLike | None = None,
    *,
    seasonal: bool | None = None,
    elevation: ArrayLike | None = None,
    globe: Callable[[Floats], Floats] | None = None,
    transform: Transform = Identity(),  # noqa: B008
    covariates: Sequence[Covariate] = (),
    describe: Callable[[int, int], str] = "in row {} and column {}".format,
) -> Records:
    """Standardise observations at points.

    `describe` words where the value of a time and a station is, for a warning. `Records` explains
    `globe`, and `fit_stations` the rest.
    """
    _check(data)
    transform.require(data.value)
    points, values = shapely.get_coordinates(data.shapes), transform(data.value)
    require_one_each("dates", dates, len(values), "row of the values")
    require_one_each("elevation", elevation, len(points), "station")
    terms: Floats = np.ones((len(values), 1))
    if dates is not None and seasonal is not False:
        reported = np.asarray(np.isfinite(values).any(axis=1))
        terms = annual_terms(np.asarray(dates, dtype="datetime64[s]"), reported)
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
    heights = drift_heights(points, elevation)
    records = Records(data, climatology, common, heights, globe, transform, tuple(covariates))
    _warn_unless_normal(records, describe)
    return records


def _warn_unless_normal(records: Records, describe: Callable[[int, int], str]) -> None:
    """Tell a few outliers, such as unknown codes for a gap, from a skewed quantity."""
    anomalies = records.anomalies
    # Each station by itself, since an outlier has inflated its variance.
    axis = None if records.common else 0
    low, middle, high = np.nanquantile(anomalies, [0.05, 0.5, 0.95], axis=axis)
    outlying = (np.abs(anomalies - middle) > _OUTLIER_RANGES * (high - low)) & (high > low)
    rest = anomalies[np.isfinite(anomalies) & ~outlying]
    rest -= rest.mean()
    skewness = np.mean(rest**2 * rest) / np.mean(rest**2) ** 1.5
    if abs(skewness) > 2:
        warn(
            f"The anomalies are far from normal (skewness {skewness:.1f}), as daily rainfall is. "
            "Intervals may be of the wrong shape. `transform: sqrt` or `log`, or averages over "
            "weeks or months, suit kriging better."
        )
    elif outlying.any():
        order = np.argsort(-np.abs(anomalies[outlying]))
        found = (
            f"{records.values[t, i]:g} {describe(t, i)}" for t, i in np.argwhere(outlying)[order]
        )
        warn(
            f"{outlying.sum():,} value(s) lie far outside the rest and will distort the fit and "
            f"the map: {listing(found, 3)}. Correct them, or if they are a code for no value, list "
            "it under `observations.missing`."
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


def _check(data: Observations) -> None:
    points, values = shapely.get_coordinates(data.shapes), data.value
    if shapely.area(data.shapes).any():
        raise WarpkrigeError("Stations are points. For polygons, use `ArealData`.")
    if np.isinf(values).any():
        raise WarpkrigeError("Every value must be finite, or NaN where it is missing.")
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
