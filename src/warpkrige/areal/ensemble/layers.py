"""The reports on the Gaussian scale, split into a persistent pattern and each period's departure.

    eta[t, r] = level[t] + amplitude[t] (persistent[r] + transient[t, r])

Each layer gives the shape of its own covariance in space. They can be fitted apart, since with
complete data and steady noise a mean over time is independent of the departures from it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.counts import count_bounds, working_values
from warpkrige.areal.ensemble.departures import FLAT, amplitudes, outlier_variances, volatilities
from warpkrige.areal.ensemble.two_way import TwoWay
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.transforms import Identity, Log, Logit, Transform, transform_of
from warpkrige.gaussian.propagation import Counts


@dataclass(frozen=True)
class Layer:
    """`values` and the variance of their `noise` on (row, region), with NaN for no value.

    `size` is a first guess at the variance of the signal, and `replicates` says how many
    independent periods the rows are worth. `outlying` is the part of the noise that stands for an
    outlier's own effect.
    """

    values: Floats
    noise: Floats
    size: float
    replicates: float = 1.0
    outlying: Floats | float = 0.0

    @cached_property
    def own(self) -> Floats:
        """`outlying` for every value."""
        return np.broadcast_to(self.outlying, self.values.shape)

    def without(self, hidden: Bools) -> "Layer":
        """With no value for these regions."""
        return replace(self, values=np.where(hidden, np.nan, self.values))


@dataclass(frozen=True)
class Split:
    """The persistent layer has one row, and the transient one, if any, a row for each period.

    NaN marks a period without reports. `values` and `noise` are the reports before they were
    split: on (time, region), and over the amplitude. `volatility` scales each region's own
    transient effects.
    """

    transform: Transform
    level: Floats
    amplitude: Floats
    layers: tuple[Layer, ...]
    values: Floats
    noise: Floats
    volatility: Floats


def transform_for(data: ArealData, wanted: str | Transform = "auto") -> Transform:
    """The log for counts, the logit for proportions, and for other values none unless asked."""
    transform = None if wanted == "auto" else transform_of(wanted)
    if data.count is not None:
        if not isinstance(transform, Log | Logit | None):
            raise WarpkrigeError(
                "The ensemble models counts on the log or logit scale, which keeps rates from "
                f"going negative. Remove `transform: {transform.name}`, give the rates as `value`, "
                "or set `predictor: kriging`."
            )
        return Log() if data.maximum is None else Logit(data.maximum)
    if isinstance(transform, Log) and (refused := np.any(data.value <= 0, axis=0)).any():
        raise WarpkrigeError(
            f"`transform: log` needs values above zero, but {data.named(np.flatnonzero(refused))} "
            "report zero or less. Remove the transform, or give `count` and `population`, where "
            "zeros are data."
        )
    transform = transform or Identity()
    transform.require(data.value)
    return transform


def split(data: ArealData, transform: Transform, hidden: Bools | None = None) -> Split:
    """Estimate the levels and the layers, without regard to where the regions lie.

    With s the share of a period in a region's weighted mean over time,

        persistent[r] = sum_t s (eta / amplitude - level),  with the noise  sum_t s² noise + uneven
        transient[t, r] = what is left,  with the noise  (1 - s) noise + uneven

    where `uneven` is the transient variance that unequal shares leave in the mean.

    Regions whose values are `hidden` get their layers too, but no estimate sees them.
    """
    shown = np.ones(len(data.polygons), dtype=bool) if hidden is None else ~hidden
    reports = ((data.observed | data.censored) & shown).sum(axis=1)
    if reports.max(initial=0) < 2:
        raise WarpkrigeError(
            "No period has reports from two regions, so the data say nothing of how values vary "
            "in space. Add regions, or set `predictor: constant`."
        )
    active, centres = reports > 0, centres_of(data.polygons)
    seen = (data.observed | data.censored)[active]
    values, noise, amplitude = _on_scale(data, transform, active, shown, centres)
    fit = TwoWay(values[:, shown], seen[:, shown])
    for _ in range(30):
        fit.step(values[:, shown], noise[:, shown])

    def by_period(rows: Floats) -> Floats:
        whole = np.full((len(active), *rows.shape[1:]), np.nan)
        whole[active] = rows
        return whole

    ever, weight = seen.any(axis=0), seen / (fit.weighted_by + noise)
    share = weight / np.where(ever, weight.sum(axis=0), 1.0)
    # A period in which all that is shown agrees has no scale for a hidden value that does not.
    departures = (values - fit.level[:, None]) * (shown | (amplitude[:, None] > FLAT))
    mean = np.where(ever, (share * departures).sum(axis=0), np.nan)
    uneven = fit.transient * np.maximum((share**2).sum(axis=0) - 1 / len(seen) - 1e-12, 0)
    mean_noise = (share**2 * noise).sum(axis=0) + uneven
    # Without any spread in the data, counts still vary by more than nothing and less than e-fold.
    most = 1.0 if isinstance(transform, Log | Logit) else np.inf
    size = fit.persistent + fit.transient / len(seen)
    size += min(_typical(mean_noise[ever & shown]), most) / 4
    layers = [Layer(mean[None], mean_noise[None], size)]
    volatility: Floats = np.ones(len(centres))
    if fit.repeated:
        rest, rest_noise = np.where(seen, departures - mean, np.nan), noise * (1 - share) + uneven
        size = (
            fit.transient * (1 - 1 / len(seen)) + min(_typical(rest_noise[seen & shown]), most) / 4
        )
        replicates = _replicates((rest * np.sqrt(weight))[:, shown])
        layers.append(Layer(by_period(rest), by_period(rest_noise), size, replicates))
        volatility = volatilities(rest, rest_noise, centres, size, replicates / len(rest))
    if data.count is not None:
        layers = [
            _with_heavy_tails(layer, centres, volatility**k) for k, layer in enumerate(layers)
        ]
    level, reported = by_period(fit.level * amplitude), by_period(np.where(seen, values, np.nan))
    return Split(
        transform,
        level,
        by_period(amplitude),
        tuple(layers),
        reported,
        by_period(noise),
        volatility,
    )


def _on_scale(
    data: ArealData, transform: Transform, active: Bools, shown: Bools, centres: Floats
) -> tuple[Floats, Floats, Floats]:
    """For the `active` periods: eta and its noise, both without the amplitude, and that itself."""
    seen = data.observed[active]
    if data.count is not None and data.exposure is not None:
        low, high = (np.nan_to_num(end[active], posinf=np.inf) for end in count_bounds(data))
        at_risk = np.where(seen | data.censored[active], data.exposure[active] / data.per, 0.0)
        return *working_values(Counts(low, high, at_risk, transform)), np.ones(len(seen))
    given = data.value[active]
    error = 0.0 if data.standard_error is None else np.nan_to_num(data.standard_error[active])
    # At a bound the slope may vanish, so there it is taken one standard error further in.
    slope = transform.slope(np.where(given > transform.bottom, given, given + error))
    values = np.where(seen, transform(given), 0.0)
    noise = np.where(seen, (error / np.where(slope > 0, slope, np.inf)) ** 2, 0.0)
    amplitude = amplitudes(values[:, shown], noise[:, shown], seen[:, shown], centres[shown])
    return values / amplitude[:, None], noise / amplitude[:, None] ** 2, amplitude


def _with_heavy_tails(layer: Layer, centres: Floats, volatility: Floats) -> Layer:
    """The layer with its outliers' own effects as further noise, and its size without them."""
    own = outlier_variances(layer.values, layer.noise, centres, volatility)
    squares = np.nan_to_num(layer.values) ** 2
    kept = np.sum(squares, where=own == 0) / np.sum(squares) if own.any() else 1.0
    return replace(
        layer, noise=layer.noise + own, outlying=own, size=layer.size * max(float(kept), 1e-3)
    )


def _typical(noise: Floats) -> float:
    """The harmonic mean, which the well-measured regions decide."""
    return 0.0 if np.any(noise <= 0) else float(1 / np.mean(1 / noise))


def _replicates(rest: Floats) -> float:
    """``T / (1 + 2 sum (1 - k / T) rho_k²)``: what T periods are worth for a covariance."""
    periods, filled = len(rest), np.nan_to_num(rest)
    power = np.sum(filled**2)
    inflation = 1.0
    for lag in range(1, min(periods // 2, 120) + 1 if power > 0 else 0):
        inflation += 2 * (np.sum(filled[lag:] * filled[:-lag]) / power) ** 2 / (1 - lag / periods)
    return max((periods - 1) / inflation, 1.0)
