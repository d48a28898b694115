"""Each region's reports, as the ensemble predicts them from the other regions.

With its whole series hidden, a region gains next to nothing from the correlation in time. So each
layer is kriged period by period, for which leaving out has a closed form.
"""

import numpy as np

from warpkrige.areal.ensemble.averaging import average_models
from warpkrige.areal.ensemble.counts import mean_and_slope, with_moments
from warpkrige.areal.ensemble.covariance import CellModel, LayerCovariance, TilePatches
from warpkrige.areal.ensemble.dynamics import NUGGET
from warpkrige.areal.ensemble.layers import Split, split
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.models import Stationary
from warpkrige.core.prediction import Prediction
from warpkrige.core.progress import progress
from warpkrige.gaussian.field import Field
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.tiles import Tiling, dealt

_FOLDS = 5
_TILE, _HALO = 64, 160
_AT_ONCE = 2e6
_VAGUE = 30


def held_out(
    model: CellModel,
    layers: Split,
    explained: Floats | float,
    dense_limit: int,
    family: Stationary | None,
) -> Prediction:
    """With the noise of a report: ``Var(rate) + slope / at_risk`` for a count.

    Changes of the covariates have `explained` so much of each (time, region).
    """
    data, transform = model.cells.data, layers.transform
    tiling = Tiling.of(model.cells.centres, dense_limit, _TILE, _HALO)
    if data.count is None and len(layers.layers) > 1:
        eta, spread = _refitted(model, layers, explained, tiling, family)
    else:
        eta, spread = _kriged(model, layers, explained, tiling)
    mean, slope = mean_and_slope(transform, np.where(data.observed, eta, np.nan), spread)
    variance = transform.variance(mean, spread)
    step: Floats | float = 0.0
    if data.exposure is not None:
        step = data.per / np.where(data.observed, data.exposure, np.nan)
        variance = variance + slope * step
    elif data.standard_error is not None:
        variance = variance + np.nan_to_num(data.standard_error) ** 2
    return with_moments(transform, mean, variance, step=step * (not transform.is_linear))


def _kriged(
    model: CellModel,
    layers: Split,
    explained: Floats | float,
    tiling: Tiling,
    wanted: Bools | None = None,
) -> Moments:
    """Each (time, region) without its noise, given none of the region's own reports."""
    mean, variance = np.zeros((2, *layers.values.shape))
    for index in range(len(layers.layers)):
        field = _field(model, layers, index, explained if index else 0.0, tiling)
        found = field.leave_one_out(wanted)
        mean, variance = mean + found.mean, variance + (found.variance - field.noise).clip(0)
    size = layers.amplitude[:, None]
    return Moments(layers.level[:, None] + size * (mean + explained), size**2 * variance)


def _field(
    model: CellModel, layers: Split, index: int, explained: Floats | float, tiling: Tiling
) -> Field[TilePatches]:
    """A layer with the prior of its level in each row, and of its covariates' slopes.

    A dense system estimates the level anew, as ordinary kriging does. A tile relies on the level
    of the whole map, whose error has the variance ``1 / sum(1 / (variance + noise))``.
    """
    layer, parts = layers.layers[index], model.components[index]
    variance = float(parts.smooth(0.0)) + parts.region
    noise = layer.noise + NUGGET * variance
    precision = np.sum(1 / (variance + noise), axis=1, where=np.isfinite(layer.values))
    level = _VAGUE * (
        1 / np.where(precision > 0, precision, np.nan) + variance * (len(tiling) == 1)
    )
    return Field(
        [LayerCovariance(model, index)],
        layer.values - explained,
        tiling,
        noise=noise,
        drift=np.column_stack([np.ones(layer.values.shape[1]), model.usual_covariates]),
        prior=model.cells.trend.prior(level, parts.covariate * (index == 0)),
        at_once=_AT_ONCE,
    )


def _refitted(
    model: CellModel,
    whole: Split,
    explained: Floats | float,
    tiling: Tiling,
    family: Stationary | None,
) -> Moments:
    """For a series of values, in which one report can rule its period's amplitude.

    The levels, amplitudes and covariances are estimated without a fold of regions. Under them,
    each region of the fold is kriged from all others.
    """
    cells, found = model.cells, np.full((2, *whole.values.shape), np.nan)
    fold_of = dealt(cells.centres, _FOLDS)
    for fold in progress(np.unique(fold_of), "Folds"):
        hidden = fold_of == fold
        if (cells.data.observed & ~hidden).sum(axis=1).max() < 2:
            continue
        layers = split(cells.data, whole.transform, hidden)
        shown = tuple(layer.without(hidden) for layer in layers.layers)
        blind = CellModel(cells, average_models(cells, shown, family), model.means)
        found[..., hidden] = np.array(_kriged(blind, layers, explained, tiling, hidden))[
            ..., hidden
        ]
    return Moments(*found)
