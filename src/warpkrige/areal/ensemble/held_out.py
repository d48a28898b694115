"""Each region's reports, as the ensemble predicts them from the other regions."""

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.averaging import average_models
from warpkrige.areal.ensemble.counts import mean_and_slope, with_moments
from warpkrige.areal.ensemble.latent import LatentField
from warpkrige.areal.ensemble.layers import split
from warpkrige.core.arrays import Floats
from warpkrige.core.models import Stationary
from warpkrige.core.prediction import Prediction
from warpkrige.core.progress import progress
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.tiles import dealt

_FOLDS = 5


def held_out(data: ArealData, field: LatentField, family: Stationary | None) -> Prediction:
    """With the noise of a report: ``Var(rate) + slope / at_risk`` for a count."""
    transform = field.split.transform
    has_amplitudes = data.count is None and len(field.layers) > 1
    eta, spread = _refitted(data, field, family) if has_amplitudes else field.leave_one_out()
    mean, slope = mean_and_slope(transform, np.where(data.observed, eta, np.nan), spread)
    variance = transform.variance(mean, spread)
    step: Floats | float = 0.0
    if data.exposure is not None:
        step = data.per / np.where(data.observed, data.exposure, np.nan)
        variance = variance + slope * step
    elif data.standard_error is not None:
        variance = variance + np.nan_to_num(data.standard_error) ** 2
    return with_moments(transform, mean, variance, step=step * (not transform.is_linear))


def _refitted(data: ArealData, field: LatentField, family: Stationary | None) -> Moments:
    """For a series of values, in which one report can rule its period's amplitude.

    The levels, amplitudes and covariances are estimated without a fold of regions. Under them,
    each region of the fold is kriged from all others.
    """
    cells, found = field.cells, np.full((2, *data.value.shape), np.nan)
    fold_of = dealt(cells.centres, _FOLDS)
    for fold in progress(np.unique(fold_of), "Folds"):
        hidden = fold_of == fold
        if (data.observed & ~hidden).sum(axis=1).max() < 2:
            continue
        layers = split(data, field.split.transform, hidden)
        shown = tuple(layer.without(hidden) for layer in layers.layers)
        blind = LatentField(cells, layers, average_models(data, cells, shown, family), field.tiling)
        found[..., hidden] = np.array(blind.leave_one_out(hidden))[..., hidden]
    return Moments(*found)
