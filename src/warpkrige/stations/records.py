"""Station records made ready for fitting: screened, averaged if asked, and standardised."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.core.geometry.shapes import Bounds, padded
from warpkrige.core.observations import Observations
from warpkrige.core.transforms import Identity, Transform
from warpkrige.core.trend import Covariate
from warpkrige.gaussian.leave_out import Moments
from warpkrige.stations.background import Background, fit_background
from warpkrige.stations.censoring import is_censored
from warpkrige.stations.climatology import (
    Climatology,
    annual_terms,
    common_climatology,
    is_constant,
    is_seasonal,
    is_short,
    own_climatology,
)
from warpkrige.stations.covariates import ELEVATION, POSITION, SiteCovariate
from warpkrige.stations.scales import skewness
from warpkrige.stations.screening import empty_and_stuck, require_enough

_FEWEST_VARYING = 3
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
    plane to three dimensions, where distances are chords. The means follow a trend in the steady
    `covariates`, such as the elevation. The `background` is taken off beforehand.
    `error` is the sd of each station's measurements, in the values' units, if the user knows it.
    """

    observations: Observations
    climatology: Climatology
    common: bool = False
    globe: Callable[[Floats], Floats] | None = None
    transform: Transform = Identity()  # noqa: RUF009
    covariates: tuple[SiteCovariate, ...] = ()
    background: Background | None = None
    error: Floats | None = None

    @cached_property
    def points(self) -> Floats:
        """The (station, 2) coordinates."""
        return shapely.get_coordinates(self.observations.shapes)

    @property
    def values(self) -> Floats:
        """The (time, station) values, in their own units."""
        return self.observations.value

    @cached_property
    def explained(self) -> Floats:
        """The background on (time, station), or zeros."""
        if self.background is None:
            return np.broadcast_to(0.0, self.values.shape)
        return self.background.at_stations

    @cached_property
    def anomalies(self) -> Floats:
        """The transformed values less their mean and cycle, over their standard deviation."""
        return self.climatology.standardise(self.transform(self.values) - self.explained)

    def level(self, times: slice | Ints = slice(None)) -> Floats:
        """What a transformed value would be with no anomaly, on (time, station)."""
        return self.climatology.level(times) + self.explained[times]

    def usual(self, times: slice | Ints = slice(None)) -> Floats:
        """The mean value of each station for the time of year, on (time, station)."""
        level, variance = self.climatology.level(times), self.climatology.spread(times) ** 2
        if self.background is not None:
            usual, swing = self.usual_part(self.explained)
            level, variance = level + usual[times], variance + swing
        return self.transform.mean_of_sample(level, variance)

    def usual_part(self, background: Floats) -> Moments:
        """Of a (time, place) background: its seasons, and the variance of the rest."""
        if self.common:
            usual = np.broadcast_to(self.explained.mean(axis=1, keepdims=True), background.shape)
        else:
            terms = self.climatology.terms
            usual = terms @ (np.linalg.pinv(terms) @ background)
        return Moments(usual, np.mean((background - usual) ** 2, axis=0))

    @cached_property
    def noise(self) -> Floats:
        """The variance that each station's known `error` gives its anomalies."""
        if self.error is None:
            return np.zeros(len(self.points))
        level = np.nanmean(self.values, axis=0)
        rise = self.transform(level + self.error) - self.transform(level)
        return rise**2 / np.exp(self.climatology.log_variance[0])

    @property
    def extent(self) -> float:
        """The longer side of the stations' bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @property
    def bounds(self) -> Bounds:
        """(xmin, ymin, xmax, ymax) of the stations, with a margin."""
        return bounds_of(self.points)

    @property
    def all_covariates(self) -> tuple[SiteCovariate, ...]:
        """The steady ones, and those of the background."""
        return (*self.covariates, *(self.background.covariates if self.background else ()))

    @property
    def elevation(self) -> Floats | None:
        """Each station's, if the means follow it."""
        return next((each.values for each in self.covariates if each.name == ELEVATION), None)

    @property
    def terrain(self) -> Covariate | None:
        """The elevation of other places."""
        return next((each.source for each in self.covariates if each.name == ELEVATION), None)

    @cached_property
    def _steady(self) -> Floats:
        return np.reshape([each.values for each in self.covariates], (-1, len(self.points)))

    @cached_property
    def spreads(self) -> Floats:
        """Each covariate's sd over the stations. One that does not vary has an infinite one."""
        return np.where(np.ptp(self._steady, axis=1) > 0, self._steady.std(axis=1), np.inf)

    @cached_property
    def drift(self) -> Floats:
        """The trend's terms on (station, term)."""
        return self.terms(self._steady)

    def terms(self, covariates: Floats) -> Floats:
        """The trend's terms at places with these (covariate, place) values."""
        standardised = (covariates.T - self._steady.mean(axis=1)) / self.spreads
        return np.column_stack([np.ones(len(standardised)), standardised])

    @property
    def prior(self) -> Floats:
        """The variances of the trend's coefficients, for values of variance 1.

        The level and the lapse rate are free. The other slopes share that variance among them.
        """
        is_free = np.array([True, *(each.name == ELEVATION for each in self.covariates)])
        return np.where(is_free, np.inf, 1 / max(np.sum(~is_free), 1))

    def explained_by(self, covariates: Iterable[SiteCovariate | None]) -> "Records":
        """With these covariates. Those that vary in time change the climatology."""
        ready = [
            each.alongside(self.transform).completed(self.points)
            for each in covariates
            if each is not None
        ]
        records = replace(self, covariates=tuple(c for c in ready if not c.varies_in_time))
        if len(records.covariates) == len(ready):
            return records
        values, positions = self.transform(self.values), self.unwarped(self.points)
        background = fit_background(values, positions, ready, own_means=not self.common)
        left = values - background.at_stations
        if self.common:
            climatology = common_climatology(left)
        else:
            climatology = own_climatology(left, self.climatology.terms, positions)
        return replace(records, climatology=climatology, background=background)

    def sloping(self, wanted: bool = True) -> "Records":
        """With a linear trend in position, or without."""
        others = tuple(each for each in self.covariates if each.source not in POSITION)
        if wanted == (len(others) < len(self.covariates)):
            return self
        position = (SiteCovariate.of(axis, self.observations.shapes) for axis in POSITION * wanted)
        return replace(self, covariates=(*others, *position))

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
    globe: Callable[[Floats], Floats] | None = None,
    transform: Transform = Identity(),  # noqa: B008
    error: Floats | None = None,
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
    require_one_each("error", error, len(points), "station")
    if error is not None and not np.all((error >= 0) & np.isfinite(error)):
        raise WarpkrigeError("A station's `error` is a standard deviation: zero or more.")
    terms: Floats = np.ones((len(values), 1))
    if dates is not None and seasonal is not False:
        reported = np.asarray(np.isfinite(values).any(axis=1))
        terms = annual_terms(np.asarray(dates, dtype="datetime64[s]"), reported)
    varies = ~is_constant(values)
    # A few wet days tell a gauge's mean and variance no better than a few values do.
    is_zero = (data.value == transform.bottom) & is_censored(data.value, transform)
    common = (
        is_short(np.where(is_zero, np.nan, values) if is_zero.any() else values)
        or varies.sum() < _FEWEST_VARYING
    )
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
        if not seasonal and not is_seasonal(values if varies.all() else values[:, varies], terms):
            terms = terms[:, :1]
        climatology = own_climatology(values, terms, points if globe is None else globe(points))
    records = Records(data, climatology, common, globe, transform, error=error)
    _warn_unless_normal(records, describe)
    return records


def _warn_unless_normal(records: Records, describe: Callable[[int, int], str]) -> None:
    """Tell a few outliers, such as unknown codes for a gap, from a skewed quantity."""
    if is_censored(records.values, records.transform):  # the usual range may hold zeros alone
        return
    anomalies = records.anomalies
    # Each station by itself, since an outlier has inflated its variance.
    axis = None if records.common else 0
    low, middle, high = np.nanquantile(anomalies, [0.05, 0.5, 0.95], axis=axis)
    outlying = (np.abs(anomalies - middle) > _OUTLIER_RANGES * (high - low)) & (high > low)
    skew = skewness(anomalies[np.isfinite(anomalies) & ~outlying])
    if abs(skew) > 2:
        warn(
            f"The anomalies are far from normal (skewness {skew:.1f}), as daily rainfall is. "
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
