"""Gaps in the stations' own records, filled from all that is known about each station.

A model knows only where a station is. Its record also knows whom it resembles, and when: a
thermometer that is read in the morning holds yesterday's maximum. So the covariance is a blend of
the model's and the sample's, and may take in the times before and after. Gaps cut out of the data
on purpose decide the blend, and calibrate the standard deviations.
"""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.models import Model
from warpkrige.core.prediction import Prediction
from warpkrige.core.progress import progress
from warpkrige.core.threads import one_thread
from warpkrige.gaussian.gaps import blend, complete, jittered
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.tiles import Tile, Tiling
from warpkrige.stations.climatology import persistence
from warpkrige.stations.records import Records
from warpkrige.stations.training import anomalies_block, with_trend

_CORE = _HALO = 40
_SHARES = (0.0, 0.3, 0.6, 0.8, 0.9, 0.96, 0.99)
_TRIAL_TILES = 3
_TRIAL_TIMES = 1500
_TRIAL_RUNS = 40
_TRIAL_SHARES = (0.03, 0.1)  # of the values: the least and the most that those runs may hide
_ROUNDS = 4


@dataclass(frozen=True)
class Blend:
    """The sample's `share` of the covariance, and how many times before and after it spans.

    `rmse` is its error, in the data's units, in gaps cut out for a trial, and `inflation` the
    factor by which its standard deviations fell short there.
    """

    share: float = 0.0
    lags: int = 0
    rmse: float = np.nan
    inflation: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Filling(Prediction):
    """Complete (time, station) records, as a `Prediction` whose `sd` is zero where observed.

    Attributes:
        blend: The covariance that filled the gaps, with its error in a trial.
        model_rmse: The trial's error of the model alone, to set beside ``blend.rmse``.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> data = wk.simulate_stations("none", stations=8, times=40, missing=0.1)
        >>> filled = wk.fit_stations(data.points, data.values, method="none").fill()
        >>> bool(np.isfinite(filled.estimate).all())
        True
    """

    blend: Blend
    model_rmse: float


@one_thread()
def fill_gaps(
    records: Records, positions: Floats, model: Model, noise: Floats | float = 0.0
) -> tuple[Moments, Blend, float]:
    """The gaps on the Gaussian scale, given the `model` of the anomalies between `positions`.

    `noise` is each station's beyond the nugget. With the gaps come the best blend, and the trial's
    error of the model alone.
    """
    if not (missing := np.isnan(records.values)).any():
        return Moments(*np.zeros((2, *missing.shape))), Blend(), np.nan
    anomalies, climate = records.anomalies, records.climatology
    tiles = Tiling.of(records.points, _CORE + _HALO, _CORE, _HALO).tiles
    lag = persistence(anomalies)

    def prior(tile: Tile) -> Floats:
        covariance = with_trend(anomalies_block(records, tile.members), positions, model)
        return covariance + np.diag(np.broadcast_to(noise, len(positions))[tile.members])

    tried = [(tiles[index], prior(tiles[index])) for index in jittered(len(tiles), _TRIAL_TILES)]
    blends = [] if records.common else _trial(records, tried, lag)
    best = min(blends, key=lambda each: each.rmse, default=Blend())

    mean, variance = np.empty((2, *missing.shape))
    for tile in progress(tiles, "Filling gaps"):
        values, covariance = _stacked(anomalies[:, tile.members], prior(tile), best.lags, lag)
        done = blend(values, covariance, best.share, _ROUNDS)
        own = slice(len(tile.core))
        mean[:, tile.core], variance[:, tile.core] = done.values[:, own], done.variance[:, own]

    spread = climate.spread()
    error = (best.inflation * spread) ** 2 * variance + climate.terms**2 @ climate.mean_error
    return (
        Moments(records.level() + spread * mean, error),
        best,
        blends[0].rmse if blends else np.nan,
    )


def _trial(records: Records, priors: list[tuple[Tile, Floats]], lag: float) -> list[Blend]:
    """Every blend with its error in gaps like the real ones, the model alone first."""
    cut = _trial_gaps(np.isnan(records.values))
    climate = records.climatology
    options = [(0, share) for share in _SHARES]
    if lag > 0.1:
        options += [(1, share) for share in _SHARES]
    sums = {option: np.zeros(3) for option in options}
    for tile, prior in priors:
        truth, hidden = records.anomalies[:, tile.members], cut[:, tile.members]
        rows = jittered(len(truth), _TRIAL_TIMES)
        scored = hidden[rows, : len(tile.core)]
        where = np.nonzero(scored)
        level, spread, observed = (
            each[:, tile.core][where]
            for each in (records.level(rows), climate.spread(rows), records.values[rows])
        )
        for lags in sorted({lags for lags, _ in options}):
            values, model = _stacked(np.where(hidden, np.nan, truth), prior, lags, lag)
            middling = len(values) / (len(values) + len(model))
            scatter = blend(values, model, middling, _ROUNDS - 1).scatter
            for share in _SHARES:
                done = complete(values[rows], share * scatter + (1 - share) * model)
                squares = (done.values[where] - truth[rows][where]) ** 2
                eta, variance = (
                    level + spread * done.values[where],
                    spread**2 * done.variance[where],
                )
                in_units = (records.transform.mean(eta, variance) - observed) ** 2
                standard = squares / done.variance[where]
                sums[lags, share] += [scored.sum(), in_units.sum(), standard.sum()]
    return [
        Blend(share, lags, float(np.sqrt(squares / count)), float(np.sqrt(standard / count)))
        for (lags, share), (count, squares, standard) in sums.items()
        if count >= 100
    ]


def _trial_gaps(missing: Bools) -> Bools:
    """Observed values to hide, in runs as long as the gap that a typical missing value is in."""
    edges = np.diff(np.pad(missing.T.astype(np.int8), ((0, 0), (1, 1))).ravel())
    lengths = np.flatnonzero(edges == -1) - np.flatnonzero(edges == 1)
    typical = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    length = int(np.clip(typical, 1, max(1, min(30, len(missing) // 8))))
    runs = np.random.default_rng(0).random((len(missing) // length + 1, missing.shape[1]))
    share = np.clip(_TRIAL_RUNS / runs.size, *_TRIAL_SHARES)
    return np.repeat(runs < share, length, axis=0)[: len(missing)] & ~missing


def _stacked(values: Floats, covariance: Floats, lags: int, lag: float) -> tuple[Floats, Floats]:
    """Each time beside the one before and the one after, with a separable covariance."""
    if not lags:
        return values, covariance
    padded = np.pad(values, ((1, 1), (0, 0)), constant_values=np.nan)
    offsets = np.array([0, -1, 1])
    in_time = lag ** np.abs(offsets[:, None] - offsets)
    return np.hstack([values, padded[:-2], padded[2:]]), np.kron(in_time, covariance)
