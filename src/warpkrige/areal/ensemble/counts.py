"""Counts on the scale of their canonical link, log or logit, and the way back to whole cases."""

from dataclasses import replace

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.two_way import TwoWay
from warpkrige.core.arrays import Floats
from warpkrige.core.prediction import Prediction
from warpkrige.core.transforms import Logit, Transform
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.propagation import Counts, cavities


def mean_and_slope(transform: Transform, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean rate where eta is normal, and a count's mean variance per unit of exposure."""
    mean = transform.mean(eta, variance)
    return mean, transform.mean_slope(eta, variance) if isinstance(transform, Logit) else mean


def count_bounds(data: ArealData) -> tuple[Floats, Floats]:
    """The least and the most that each (time, region) count can be; NaN without a report."""
    count = np.where(data.observed, np.asarray(data.count), np.nan)
    if data.at_least is None or data.at_most is None:
        return count, count
    return np.fmin(count, data.at_least), np.fmin(count, data.at_most)


def working_values(counts: Counts) -> tuple[Floats, Floats]:
    """Normal stand-ins for Poisson or binomial counts, and the variances of their noise.

    ``z = eta + (count / at_risk - mean) / slope`` has variance ``1 / (at_risk * slope)``. The
    expansion is about each region's rate as shrunk towards its past and the period's level, not
    about its raw rate, so that a zero is a finite value with a fitting weight. A suppressed
    count takes its stand-in from its bounds.
    """
    at_risk, transform, bounded = counts.at_risk, counts.transform, counts.low < counts.high
    count = np.where(np.isfinite(counts.high), (counts.low + counts.high) / 2, 1.5 * counts.low)
    count, seen = (
        np.minimum(count, np.where(at_risk > 0, at_risk, 1.0) * transform.top),
        at_risk > 0,
    )
    total = at_risk.sum(axis=1, keepdims=True)
    # A period with no case at all, or nothing but cases, is moved half a case from its bound.
    cases = count.sum(axis=1, keepdims=True)
    moved = np.clip(cases, np.minimum(0.5, transform.top * total / 4), None)
    if isinstance(transform, Logit):
        moved = np.minimum(
            moved, transform.top * total - np.minimum(0.5, transform.top * total / 4)
        )
    moved = np.where((cases <= 0) | (cases >= transform.top * total), moved, cases)
    overall = moved / total
    at_risk = np.where(seen, at_risk, 1.0)
    rate = count / at_risk + (moved - cases) / total
    prior = 1 / transform.slope(overall)
    eta = transform((rate * at_risk + prior * overall) / (at_risk + prior))
    # Nothing in a count of zero stops its rate from falling for ever, so this does.
    least = transform(np.minimum(0.1 / at_risk, overall / 20))
    most = transform(transform.top - np.minimum(0.1 / at_risk, (transform.top - overall) / 20))
    variance = np.zeros_like(eta)
    fit = TwoWay(eta, seen)
    fit.floor = 1e-8
    fit.persistent, fit.transient = (
        max(fit.persistent, 1e-3),
        max(fit.transient, 1e-3 * fit.repeated, 1e-8),
    )
    stand_ins = None
    for turn in range(60):
        mean, slope = mean_and_slope(transform, eta, variance)
        values = np.where(seen, eta + (rate - mean) / slope, 0.0)
        noise = np.where(seen, 1 / (at_risk * slope), 0.0)
        if stand_ins is not None:
            values[bounded], noise[bounded] = stand_ins
        wanted, spread = fit.step(values, noise)
        if turn % 8 == 2 and bounded.any():
            own = Moments(values[bounded], noise[bounded])
            cavity = cavities(Moments(wanted[bounded], spread[bounded]), own)
            stand_ins = counts[bounded].stand_ins(cavity)
        move = np.where(seen, np.clip(np.clip(wanted, least, most) - eta, -1, 1), 0.0)
        eta, variance = eta + 0.7 * move, (variance + np.minimum(spread, 4.0)) / 2
    return values, noise


def with_moments(
    transform: Transform,
    mean: Floats,
    variance: Floats,
    threshold: Floats | float | None = None,
    step: Floats | float = 0.0,
) -> Prediction:
    """The prediction with this mean and variance, which is normal on the Gaussian scale.

    Where a value is a rate of whole cases, one of which is worth `step`, what is normal is
    ``transform((value + slack) / (1 + 2 slack / top))``: see `_slack`.
    """
    slack, spread = _slack(transform, mean, variance, step) if np.any(step) else (0.0, variance)
    stretch = 1 + 2 * slack / transform.top if np.any(step) else 1.0
    eta, spread = transform.matched((mean + slack) / stretch, spread / stretch**2)
    lower, upper = (
        np.clip(end * stretch - slack, transform.bottom, transform.top)
        for end in transform.interval(eta, spread)
    )
    found = Prediction(mean, np.sqrt(variance), np.minimum(lower, mean), np.maximum(upper, mean))
    if threshold is None:
        return found
    is_within = (transform.bottom <= threshold) & (threshold < transform.top)
    edge = np.where(is_within, (threshold + slack) / stretch, threshold)
    return replace(found, exceedance=transform.exceedance(eta, spread, edge))


def _slack(
    transform: Transform, mean: Floats, variance: Floats, step: Floats | float
) -> tuple[Floats, Floats]:
    """The shift that gives a lognormal the skewness of a count, and the variance to go with it.

    Chance makes a count less skewed than its rate, and zero a likely outcome where cases are few.
    Each whole number is spread over one `step`, which keeps the coverage near 90% on average.
    """
    room = transform.slope(mean)
    chance = np.minimum(step * room, variance)
    rest = variance - chance
    spread = variance + np.minimum(step**2 / 12, variance)
    third = np.maximum(chance**2 + 3 * chance * rest + 3 * rest**2, 1e-150)
    return room * np.maximum(3 * spread**2 / third - 1, 0), spread
