"""How well held-out stations are predicted, beside simpler methods."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.models import Exponential, Nugget
from warpkrige.core.prediction import Prediction
from warpkrige.core.scores import crps, scores
from warpkrige.core.transforms import Z90, Identity
from warpkrige.fits.summary import summarised
from warpkrige.gaussian.field import ALL
from warpkrige.gaussian.gaps import jittered
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import fit_candidate
from warpkrige.stations.climatology import common_climatology
from warpkrige.stations.fit import StationFit
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.records import Records, StationData
from warpkrige.stations.training import training_for

_NEIGHBOURS = 12
_MOST_VALUES = 2_500_000


def validated_times(records: Records) -> Ints:
    """All periods, or a spread of them if the values are very many."""
    return jittered(len(records.values), max(1, _MOST_VALUES // len(records.points)))


def validated(fit: StationFit, times: Ints) -> tuple[Prediction, dict[str, float]]:
    """`StationFit.held_out`, and its `held_out_scores`."""
    composed, observed = fit._held_out(times), fit.records.values[times]
    found = composed.in_units(fit.transform, fit._censoring)
    ranked = crps(observed, *composed.total(fit._censoring), fit.transform)
    return found, held_out_scores(fit.records, found, times) | {"crps": ranked}


def ordinary_kriging(records: Records, times: Ints) -> dict[str, float]:
    """The `held_out_scores` of what a user would do first.

    That is the values as they are, an unknown mean in each period, and one exponential model with
    a nugget by restricted likelihood.
    """
    values = records.values[times]
    data = StationData(records.observations.shapes, values)
    plain = Records(data, common_climatology(values), True, records.globe)
    training = training_for(plain, Exponential() + Nugget())
    if records.common and values.shape[1] <= DENSE_LIMIT:  # few values: refit it as ours is
        held_out = StationFit(plain, fit_candidate(training, "isotropic"))._held_out(ALL)
        mean, variance = held_out.total()
    else:
        positions, model = training.isotropic.points, training.isotropic.model(training.start)
        anomaly = Interpolator(positions, model, plain.anomalies, plain.drift).leave_one_out()
        spread = plain.climatology.spread()
        mean, variance = plain.level() + spread * anomaly.mean, spread**2 * anomaly.variance
    # It does not tell a station's usual value from the day's, so it has no anomalies.
    unknown = np.full(values.shape, np.nan)
    found = replace(summarised(Identity(), mean, variance), anomaly=unknown, anomaly_sd=unknown)
    return held_out_scores(records, found, times) | {"crps": crps(values, mean, variance)}


def held_out_scores(records: Records, held_out: Prediction, times: Ints) -> dict[str, float]:
    """`scores` of the values, with ``anomaly_rmse`` and ``anomaly_coverage``."""
    observed = records.values[times]
    departure = observed - records.usual(times)
    found, reach = np.asarray(held_out.anomaly), Z90 * np.asarray(held_out.anomaly_sd)
    anomaly = scores(departure, found, found - reach, found + reach)
    return {
        **scores(observed, held_out.estimate, held_out.lower, held_out.upper),
        **{f"anomaly_{key}": anomaly[key] for key in ("rmse", "coverage")},
    }


def baselines(records: Records, times: Ints) -> dict[str, Prediction]:
    """Each station from its reporting neighbours: by inverse squared distance, or the nearest."""
    positions = records.unwarped(records.points)
    count = len(positions)
    distance, nearest = KDTree(positions).query(positions, k=min(_NEIGHBOURS + 1, count))
    weights = (nearest != np.arange(count)[:, None]) / (distance + 1e-6 * records.extent) ** 2
    values = records.values[times]
    fields = np.array([values, values - records.usual(times)])
    total, weight = np.zeros(fields.shape), np.zeros(values.shape)
    first = np.full(fields.shape, np.nan)
    for neighbour, pull in zip(nearest.T, weights.T, strict=True):
        theirs = fields[:, :, neighbour]
        pull = pull * np.isfinite(theirs[0])
        first = np.where((weight == 0) & (pull > 0), theirs, first)
        total += np.nan_to_num(theirs) * pull
        weight += pull
    unknown = np.full(values.shape, np.nan)
    found = {"inverse_distance": total / np.where(weight > 0, weight, np.nan), "nearest": first}
    return {
        name: Prediction(estimate, unknown, unknown, unknown, anomaly=anomaly, anomaly_sd=unknown)
        for name, (estimate, anomaly) in found.items()
    }


def correlation_error(sample: Floats, fitted: Floats) -> float:
    """The mean squared difference of two correlation matrices (equation 39) where known."""
    known = np.isfinite(sample)
    return float(np.mean((sample - fitted)[known] ** 2)) if known.any() else np.nan
