"""Each station's mean, annual cycle and variance, and the standardised anomalies that are left.

    Z_i(t) = mu_i(t) + sqrt(nu_i(t)) E_i(t)                                      (equation 8)

The paper holds mu and nu constant in time. Here mu and log nu are sums of annual harmonics where
the series is seasonal. The coefficients of a station with little data lean on the network's.
"""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.stations.neighbours import Neighbours

FEWEST_TIMES = 12
"""With fewer values than this at a typical station, a station has no climatology of its own."""

_HARMONICS = 3
_CLIPPED = 10.0  # an anomaly counts as at most this many standard deviations
_STILL = 0.1
_ROUNDS = 30
_SETTLED = 0.003  # in standard deviations


@dataclass(frozen=True)
class Climatology:
    """mu = terms @ mean and log nu = terms @ log_variance.

    `terms` is (time, term), ones first; the coefficients are (term, place). `mean_error` is the
    variance of the error of each coefficient of the mean.
    """

    terms: Floats
    mean: Floats
    log_variance: Floats
    mean_error: Floats

    def level(self, times: slice | Ints = slice(None)) -> Floats:
        """mu on (time, place)."""
        return self.terms[times] @ self.mean

    def spread(self, times: slice | Ints = slice(None)) -> Floats:
        """sqrt(nu) on (time, place)."""
        return np.exp(self.terms[times] @ self.log_variance / 2)

    def standardise(self, values: Floats) -> Floats:
        """The anomalies E."""
        return (values - self.level()) / self.spread()


def is_short(values: Floats) -> bool:
    """Whether a typical station has too few values for a mean and variance of its own."""
    counts = np.isfinite(values).sum(axis=0)
    return not counts.any() or bool(np.median(counts[counts > 0]) < FEWEST_TIMES)


def is_constant(values: Floats) -> Bools:
    """Which stations of (time, station) have values, all of them the same."""
    return np.fmax.reduce(values) == np.fmin.reduce(values)


def annual_terms(dates: np.ndarray, reported: Bools) -> Floats:
    """Ones, then the cosine and sine of each annual harmonic that the `reported` dates tell apart.

    Only the ones are left if those dates span less than a year or come once a year.
    """
    years = (dates - np.datetime64("2000-01-01")) / np.timedelta64(1, "D") / 365.2425
    columns = [np.ones(len(dates))]
    if np.ptp(years[reported]) >= 0.9:
        for order in range(1, _HARMONICS + 1):
            angle = 2 * np.pi * order * years
            trial = np.column_stack([*columns, np.cos(angle), np.sin(angle)])[reported]
            if len(trial) < 4 * trial.shape[1] or np.linalg.cond(trial) > 50:
                break
            columns += [np.cos(angle), np.sin(angle)]
    return np.column_stack(columns)


def is_seasonal(values: Floats, terms: Floats) -> bool:
    """Whether the harmonics explain three times what they would of noise as persistent."""
    extra = terms.shape[1] - 1
    if extra == 0:
        return False
    centred = values - np.nanmean(values, axis=0)
    centred /= np.nanstd(centred, axis=0)
    residual = (
        centred - terms @ _regress(terms, centred, np.ones(values.shape[1]), shrink_from=1)[0]
    )
    explained = 1 - np.nanmean(residual**2)
    lag = persistence(residual)
    independent = np.isfinite(values).any(axis=1).sum() * (1 - lag) / (1 + lag)
    return bool(explained > 0.01 and explained * independent > 3 * extra * (1 - explained))


def persistence(anomalies: Floats) -> float:
    """The correlation of each time with the next, over all stations, between 0 and 0.99."""
    products = anomalies[1:] * anomalies[:-1]
    if not np.isfinite(products).any():
        return 0.0
    return float(np.clip(np.nanmean(products) / np.nanmean(anomalies**2), 0, 0.99))


def effective_share(anomalies: Floats) -> float:
    """What a time is worth for estimating covariances, as a share of an independent one.

    Bartlett's (1 - r^2) / (1 + r^2), but never less than one time in all.
    """
    lag = persistence(anomalies)
    return max((1 - lag**2) / (1 + lag**2), 1 / len(anomalies))


def fit_climatology(values: Floats, terms: Floats, positions: Floats) -> Climatology:
    """Fit every station of (time, station), each of which has at least two different values.

    A station that reports only in warm years would seem a warm place, and one that reports only in
    quiet weeks a steady one. Its neighbours' anomalies tell how unusual its times were, and its
    mean and variance are corrected to the whole period.
    """
    seen = np.isfinite(values)
    counts = seen.sum(axis=0)
    mean = _regress(terms, values, np.nanvar(values, axis=0), shrink_from=1)[0]
    residual = values - terms @ mean
    noise = np.maximum(np.nanmean(residual**2, axis=0), 1e-12 * np.nanvar(values, axis=0))
    squares = residual**2 * (counts / np.maximum(counts - terms.shape[1], counts / 2))
    neighbours, active = Neighbours.among(positions, seen), seen.any(axis=1)
    # Stations that see the same weather err alike, and their differences need little shrinking.
    unshared = 1 - neighbours.correlation(residual / np.sqrt(noise)) ** 2 * counts / active.sum()
    log_variance = _log_variance(terms, squares, noise, unshared)
    if seen[active].all():
        mean, error = _regress(terms, values, noise, shrink_from=1)
        return Climatology(terms, mean, log_variance, error)

    variance_ratio = neighbours.variance_ratio(residual * np.exp(-terms @ log_variance / 2))
    noise = noise / variance_ratio
    log_variance = _log_variance(terms, squares / variance_ratio, noise, unshared)
    spread = np.exp(terms @ log_variance / 2)
    for _ in range(_ROUNDS):
        weather = neighbours.weather(
            ((values - terms @ mean) / spread).clip(-_CLIPPED, _CLIPPED), terms
        )
        usual, before = values - spread * weather, mean
        mean, error = _regress(terms, usual, noise, shrink_from=1)
        if np.abs((mean - before) / np.sqrt(noise)).max() < _SETTLED:
            break
    # What the neighbours explain is no error of the mean, but the size of the correction has one.
    left = np.nanmean((usual - terms @ mean) ** 2, axis=0) / noise
    left += weather.mean(axis=0, where=seen) ** 2 / 2
    return Climatology(terms, mean, log_variance, error * np.where(counts < FEWEST_TIMES, 1, left))


def own_climatology(values: Floats, terms: Floats, positions: Floats) -> Climatology:
    """`fit_climatology`, extended to stations that stay at one value.

    Zero has no logarithm to interpolate, so these get a share of the least variance of the others.
    """
    varies, levels = ~is_constant(values), np.fmax.reduce(values)
    varying = values if varies.all() else values[:, varies]
    climatology = fit_climatology(varying, terms, positions[varies])
    mean, log_variance, error = np.zeros((3, len(climatology.mean), len(varies)))
    mean[0], log_variance[0] = levels, climatology.log_variance[0].min() + np.log(_STILL)
    mean[:, varies], error[:, varies] = climatology.mean, climatology.mean_error
    log_variance[:, varies] = climatology.log_variance
    return Climatology(climatology.terms, mean, log_variance, error)


def common_climatology(values: Floats) -> Climatology:
    """One mean for each time and one variance, shared by all stations: for very short series."""
    counts = np.isfinite(values).sum(axis=1)
    levels = np.nansum(values, axis=1) / np.maximum(counts, 1)
    variance = np.nanmean((values - levels[:, None]) ** 2)
    terms = np.column_stack([np.ones(len(values)), np.where(counts > 0, levels, np.nan)])
    everywhere = np.ones(values.shape[1])
    mean = np.outer([0.0, 1.0], everywhere)
    return Climatology(terms, mean, np.outer([np.log(variance), 0], everywhere), 0 * mean)


def _log_variance(terms: Floats, squares: Floats, start: Floats, unshared: Floats) -> Floats:
    """A gamma regression with a log link, by Fisher scoring from each station's variance `start`.

    `unshared` is the share of its sampling error that is the station's own.
    """
    coefficients: Floats = np.zeros((terms.shape[1], squares.shape[1]))
    coefficients[0] = np.log(start)
    for _ in range(6):
        linear = terms @ coefficients
        ratio = np.minimum(squares * np.exp(-linear), _CLIPPED**2)
        # From a variance far too small, a plain step would overshoot exponentially.
        shortfall = np.maximum(np.nanmean(ratio, axis=0), 1.0)
        ratio /= shortfall
        noise = unshared * max(2.0, float(np.nanvar(ratio)))
        working = linear + np.log(shortfall) + ratio - 1
        coefficients, before = _regress(terms, working, noise, shrink_from=0)[0], coefficients
        if np.abs(coefficients - before).max() < 2 * _SETTLED:
            break
    return coefficients


def _regress(
    terms: Floats, values: Floats, noise: Floats, shrink_from: int
) -> tuple[Floats, Floats]:
    """Each station's regression on the terms, and the variances of the coefficients' errors.

    From the term `shrink_from` on, a coefficient has a normal prior with the mean of that
    coefficient over the network, and its variance over the network less that of sampling.
    """
    seen = np.isfinite(values)
    size = terms.shape[1]
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    information = (seen.T.astype(float) @ products).reshape(-1, size, size) / noise[:, None, None]
    score = np.where(seen, values, 0.0).T @ terms / noise[:, None]

    inverse = np.linalg.inv(information + 1e-9 * information[:, :1, :1] * np.eye(size))
    alone, error = np.einsum("nij,nj->ni", inverse, score), np.einsum("nii->ni", inverse)
    relative = error.sum(axis=1) / noise
    good = relative <= 4 * np.median(relative)
    sampling = error[good].mean(axis=0)
    between = np.maximum(alone[good].var(axis=0) - sampling, sampling / 4)
    prior = np.where(np.arange(size) >= shrink_from, 1 / between, 0.0)

    inverse = np.linalg.inv(information + np.diag(prior))
    coefficients = np.einsum("nij,nj->in", inverse, score + prior * alone[good].mean(axis=0))
    return coefficients, np.einsum("nii->in", inverse).copy()
