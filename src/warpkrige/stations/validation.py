"""How well held-out stations are predicted, beside two methods that need no model."""

import numpy as np
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.prediction import Prediction
from warpkrige.core.scores import scores
from warpkrige.core.transforms import Z90
from warpkrige.stations.records import Records

_NEIGHBOURS = 12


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
