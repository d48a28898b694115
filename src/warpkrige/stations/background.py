"""The part of the values that covariates explain which change with time, such as radar.

    background(s, t) = sum_k b_k X_k(s, t) + d_kt (X_k(s, t) - mean of X_k(., t))

The rest is modelled as the values would be. The slopes come from each station's difference from its
neighbours, since that is what kriging cannot tell. A period's own d is shrunk by as much as the
periods agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.gaussian.leave_out import Moments
from warpkrige.stations.covariates import SiteCovariate
from warpkrige.stations.neighbours import Neighbours

_SHARED = 2.0  # neighbours' differences overlap, so two are worth about one


@dataclass(frozen=True, eq=False)
class Background:
    """Complete `covariates` with their `slopes` b, the variances of those, and d on (k, time)."""

    covariates: tuple[SiteCovariate, ...]
    slopes: Floats
    slope_errors: Floats
    departures: Floats

    def given(self, found: Sequence[Moments]) -> Moments:
        """On (time, place), from each covariate there, with the variance of its error."""
        mean, variance = np.zeros((2, *found[0].mean.shape))
        for own, slope, departure, (value, error) in zip(
            self.covariates, self.slopes, self.departures[..., None], found, strict=True
        ):
            mean += slope * value + departure * (value - own.values.mean(axis=1, keepdims=True))
            variance += (slope + departure) ** 2 * error
        return Moments(mean, variance)

    @property
    def at_stations(self) -> Floats:
        return self.given([Moments(each.values, np.zeros(1)) for each in self.covariates]).mean


def fit_background(
    values: Floats, positions: Floats, covariates: Sequence[SiteCovariate], own_means: bool
) -> Background:
    """For (time, station) values. Steady `covariates`, or `own_means`, take their part first."""
    varying = tuple(each for each in covariates if each.varies_in_time)
    steady = [each for each in covariates if not (each.varies_in_time or own_means)]
    neighbours = Neighbours.among(positions, np.isfinite(values))
    series = (np.broadcast_to(each.values, values.shape) for each in (*varying, *steady))
    contrasts = np.array([neighbours.contrast(each) for each in (values, *series)])
    seen = np.isfinite(contrasts[0])
    contrasts[:, ~seen] = 0.0
    lasting = contrasts.sum(axis=1, keepdims=True) / seen.sum(axis=0).clip(1) * own_means
    centred = (seen * (contrasts - lasting)).reshape(len(contrasts), -1)

    # The prior lets each covariate explain an equal share of the values' variance.
    products = centred @ centred.T
    ridge = _SHARED * len(varying) * np.diag(products)[1:] / max(seen.sum(), 1)
    inverse = np.linalg.pinv(products[1:, 1:] + np.diag(ridge), hermitian=True)
    slopes = inverse @ products[1:, 0]
    left = (centred[0] - slopes @ centred[1:]).reshape(values.shape)
    errors = _SHARED * np.diag(inverse) * np.sum(left**2) / max(seen.sum(), 1)

    departures = []
    for contrast in contrasts[1 : 1 + len(varying)]:
        departures.append(_departures(left, contrast, seen.sum(axis=1)))
        left = left - departures[-1][:, None] * contrast
    return Background(varying, slopes[: len(varying)], errors[: len(varying)], np.array(departures))


def _departures(left: Floats, contrast: Floats, counts: Floats) -> Floats:
    """Each period's slope of what is `left`, by empirical Bayes (DerSimonian and Laird)."""
    size, pull = np.sum(contrast**2, axis=1), np.sum(contrast * left, axis=1)
    if (usable := (size > 0) & (counts > 2)).sum() < 2 or not left.any():
        return np.zeros(len(left))
    own = np.where(usable, pull / np.where(usable, size, 1.0), 0.0)
    noise = (np.sum(left**2, axis=1) - own * pull) / (counts - 1).clip(1)
    weight = usable * size / (_SHARED * np.maximum(noise, 0.1 * np.mean(left**2)))
    between = max(weight @ own**2 - usable.sum(), 0.0) / weight.sum()
    return own * between * weight / (between * weight + 1)
