"""What may improve a chosen map: a linear trend, height as a third coordinate, stations' errors.

Each is kept only if stations that are held out clearly gain by it.
"""

from dataclasses import replace

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.models import Model, Nugget, sum_of
from warpkrige.gaussian.tiles import DENSE_LIMIT
from warpkrige.stations.candidates import Candidate, clearly_better, refitted
from warpkrige.stations.fit import StationFit
from warpkrige.stations.own_errors import own_errors
from warpkrige.stations.surfaces import Surfaces
from warpkrige.stations.training import Training, training_for

_LIFTS = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0)
"""The spread of the heights as a coordinate, over that of the stations along an axis."""
_FEWEST_STATIONS = 12


def refined(training: Training, chosen: Candidate, errors: bool = True) -> Candidate:
    """The `chosen` candidate with all that helps it; with `errors`, the stations' own too."""
    if len(training.records.points) < _FEWEST_STATIONS:
        return chosen
    training, candidate = _with_linear_trend(training, chosen)
    candidate = _with_height(training, candidate)
    return _with_own_errors(training, candidate) if errors else candidate


def _with_linear_trend(training: Training, plain: Candidate) -> tuple[Training, Candidate]:
    """In the mean of each period if that is common, and otherwise in the stations' own means."""
    records = training.records
    if len(records.points) > DENSE_LIMIT:  # each neighbourhood has a level of its own
        return training, plain
    sloping = records.sloping()
    if records.common:
        other = training_for(sloping, plain.model)
        if other.start.evidence < training.start.evidence:
            return training, plain
        trial = replace(refitted(other, plain), linear_trend=True)
        return (other, trial) if _gains(trial, plain) else (training, plain)
    means = records.climatology.mean[:1]
    after, before = (Surfaces.fit(each, means).log_scores()[0] for each in (sloping, records))
    return training, replace(plain, linear_trend=clearly_better(after, before))


def _with_height(training: Training, plain: Candidate) -> Candidate:
    """The marginal likelihood chooses what a metre is worth."""
    records = training.records
    if records.elevation is None:
        return plain
    positions = plain.locate(records, records.points)
    unit = np.sqrt(positions.var(axis=0).sum() / 2) / records.elevation.std()
    best, height = training.fit_at(positions, training.start), 0.0
    for lift in _LIFTS:
        found = training.fit_at(np.column_stack([positions, lift * unit * records.elevation]), best)
        if found.evidence < best.evidence:
            break
        best, height = found, lift * unit
    if not height:
        return plain
    trial = refitted(training, replace(plain, height=height))
    return trial if _gains(trial, plain) else plain


def _with_own_errors(training: Training, plain: Candidate) -> Candidate:
    if training.records.common:
        return plain
    noise = own_errors(StationFit(training.records, plain)._anomalies)
    if noise is None:
        return plain
    # The nugget stays that of an average station, which a new one is taken to be.
    usual = float(noise.mean())
    model, *folds = (_raised(each, usual, noise) for each in (plain.model, *plain.fold_models))
    return replace(plain, model=model, fold_models=folds, noise=noise - usual)


def _raised(model: Model, usual: float, noise: Floats) -> Model:
    """With a nugget that is higher by `usual`, and that leaves every station some."""
    nugget = max(model.nugget, -1.01 * float(noise.min())) + usual
    return sum_of([*(part for part in model.parts if part.name != "nugget"), Nugget(nugget)])


def _gains(trial: Candidate, plain: Candidate) -> bool:
    is_closer = np.nanmean(trial.squared_error) < np.nanmean(plain.squared_error)
    return bool(is_closer) and clearly_better(trial.log_score, plain.log_score)
