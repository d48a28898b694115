"""The slopes of a station fit's covariates, for the report."""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.gaussian.gaps import jittered
from warpkrige.gaussian.system import KrigingSystem
from warpkrige.stations.interpolation import Interpolator
from warpkrige.stations.normals import NormalsModel

_MOST_STATIONS = 1500
_MOST_PERIODS = 24


@dataclass(frozen=True)
class Slope:
    """The change on the Gaussian scale, and its standard error, for one `spread` of a covariate."""

    name: str
    spread: float
    mean: float
    error: float


def slopes_of(normals: NormalsModel, anomalies: Interpolator) -> list[Slope]:
    """A steady covariate's is that of the stations' means, or the average of the periods' own."""
    records, found = normals.records, list[Slope]()
    if records.covariates:
        if records.common:
            size, kriging = np.exp(records.climatology.log_variance[0, 0] / 2), anomalies
        else:
            size, kriging = normals.surfaces[0].scale.item(), normals.surfaces[0].interpolator
        means, errors = size * _coefficients(kriging)[:, 1:]
        names = (each.name for each in records.covariates)
        found += map(Slope, names, np.nan_to_num(records.spreads, posinf=0.0), means, errors)
    if (fitted := records.background) is not None:
        for each, mean, error in zip(
            fitted.covariates, fitted.slopes, fitted.slope_errors, strict=True
        ):
            spread = float(each.values.std())
            found.append(Slope(each.name, spread, mean * spread, np.sqrt(error) * spread))
    return found


def _coefficients(kriging: Interpolator) -> Floats:
    """Their mean and sd over the periods, which see the same stations and so err alike."""
    assert kriging.drift is not None
    rows, field = jittered(len(kriging.positions), _MOST_STATIONS), kriging.field
    noise = np.broadcast_to(kriging.noise, len(kriging.positions))[rows]
    covariance, drift = field.terms[0].among(rows) + np.diag(noise), kriging.drift[rows]
    counts = np.isfinite(kriging.values[:, rows]).sum(axis=1)
    found = []
    for values in kriging.values[np.argsort(-counts)[:_MOST_PERIODS]][:, rows]:
        if (seen := np.isfinite(values)).sum() >= counts.max() / 2:
            system = KrigingSystem(covariance[seen][:, seen], drift[seen], kriging.prior)
            unit = np.eye(drift.shape[1])
            variance = -system.explained(np.zeros((len(unit), seen.sum())), unit)
            found.append([system.solve(values[None, seen])[1][0], np.sqrt(variance)])
    return np.mean(found, axis=0)
