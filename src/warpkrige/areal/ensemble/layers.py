"""The reports on the Gaussian scale, split into a lasting pattern and each period's departure.

    eta[t, r] = level[t] + amplitude[t] * (lasting[r] + passing[t, r])

The two layers are kriged apart, each with a covariance of its own. For complete data with steady
noise that is exact, since a mean over time is independent of the departures from it.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.departures import amplitudes, outlier_variances
from warpkrige.areal.ensemble.links import Link
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError


@dataclass(frozen=True)
class Layer:
    """`values` and the variance of their `noise` on (row, region), with NaN for no value.

    `size` is a first guess at the variance of the signal, and `replicates` says how many
    independent periods the rows are worth. `wild` is the part of the noise that stands for an
    outlier's own effect.
    """

    name: str
    values: Floats
    noise: Floats
    size: float
    replicates: float = 1.0
    wild: Floats | float = 0.0


@dataclass(frozen=True)
class Split:
    """The layers; the first has one row, the second one for each period. NaN marks an empty one."""

    link: Link
    level: Floats
    amplitude: Floats
    layers: tuple[Layer, ...]


def link_for(data: ArealData, transform: str = "auto") -> Link:
    """The log for counts, the logit for proportions, and for other values none unless asked."""
    if transform not in ("auto", "none", "log"):
        raise WarpkrigeError(
            f"The ensemble has no transform '{transform}'. Use auto, none or log, or set "
            "`predictor: kriging`."
        )
    if data.count is not None:
        if transform == "none":
            raise WarpkrigeError(
                "The ensemble models counts on the log or logit scale, which keeps rates from "
                "going negative. Remove `transform: none`, or give the rates as `value`."
            )
        return Link("log") if data.maximum is None else Link("logit", data.maximum)
    if transform != "log":
        return Link("identity")
    if (refused := np.flatnonzero(np.any(data.value <= 0, axis=0))).size:
        raise WarpkrigeError(
            f"`transform: log` needs values above zero, but {data.named(refused)} report zero or "
            "less. Remove the transform, or give `count` and `population`, where zeros are data."
        )
    return Link("log")


def split(data: ArealData, link: Link) -> Split:
    """Estimate the levels and the layers, without regard to where the regions lie."""
    seen = data.observed
    if seen.sum(axis=1).max(initial=0) < 2:
        raise WarpkrigeError(
            "No period has reports from two regions, so the data say nothing of how values vary "
            "in space. Add regions, or set `predictor: constant`."
        )
    active = np.asarray(seen.any(axis=1))
    seen = seen[active]
    amplitude: Floats = np.ones(len(seen))
    centres = shapely.get_coordinates(shapely.centroid(data.polygons))
    if data.count is not None and data.exposure is not None:
        at_risk = np.where(seen, data.exposure[active] / data.per, 0.0)
        values, noise = _working_values(np.where(seen, data.count[active], 0.0), at_risk, link)
    else:
        values = np.where(seen, link(data.value[active]), 0.0)
        error = 0.0 if data.standard_error is None else np.nan_to_num(data.standard_error[active])
        noise = np.where(seen, (error / link.slope(data.value[active])) ** 2, 0.0)
        amplitude = amplitudes(values, noise, seen, centres)
        values, noise = values / amplitude[:, None], noise / amplitude[:, None] ** 2
    fit = _TwoWay(values, seen)
    for _ in range(30):
        fit.step(values, noise)

    def by_period(rows: Floats) -> Floats:
        whole = np.full((len(active), *rows.shape[1:]), np.nan)
        whole[active] = rows
        return whole

    # Without any spread in the data, counts still vary by more than nothing and less than e-fold.
    most = np.inf if link.name == "identity" else 1.0
    ever = seen.any(axis=0)
    share = fit.weight / np.where(ever, fit.weight.sum(axis=0), 1.0)
    uneven = fit.passing * np.maximum((share**2).sum(axis=0) - 1 / len(seen) - 1e-12, 0)
    mean_noise = (share**2 * noise).sum(axis=0) + uneven
    size = fit.lasting + fit.passing / len(seen) + min(_typical(mean_noise[ever]), most) / 4
    layers = [Layer("lasting", np.where(ever, fit.mean, np.nan)[None], mean_noise[None], size)]
    if fit.repeated:
        rest = np.where(seen, values - fit.level[:, None] - fit.mean, np.nan)
        rest_noise = noise * (1 - share) + uneven
        size = fit.passing * (1 - 1 / len(seen)) + min(_typical(rest_noise[seen]), most) / 4
        replicates = _replicates(rest * np.sqrt(fit.weight))
        layers.append(Layer("passing", by_period(rest), by_period(rest_noise), size, replicates))
    if data.count is not None:
        layers = [_tolerant(layer, centres) for layer in layers]
    return Split(link, by_period(fit.level * amplitude), by_period(amplitude), tuple(layers))


def _tolerant(layer: Layer, centres: Floats) -> Layer:
    """The layer with its outliers' own effects as further noise, and its size without them."""
    own = outlier_variances(layer.values, layer.noise, centres)
    squares = np.nan_to_num(layer.values) ** 2
    kept = np.sum(squares, where=own == 0) / np.sum(squares) if own.any() else 1.0
    return replace(
        layer, noise=layer.noise + own, wild=own, size=layer.size * max(float(kept), 1e-3)
    )


class _TwoWay:
    """``values = level[t] + a[r] + b[t, r] + noise`` with independent normal a and b.

    Each `step` is one round of backfitting, and one of Fisher scoring for their variances.
    """

    def __init__(self, values: Floats, seen: Bools) -> None:
        self.seen = seen
        self.repeated = bool(seen.sum(axis=0).max() > 1)
        self.level = np.sum(values, axis=1, where=seen) / seen.sum(axis=1)
        spread = float(np.mean((values - self.level[:, None])[seen] ** 2))
        self.floor = max(1e-10 * spread, 1e-24 * float(np.mean(self.level**2)), 1e-100)
        self.lasting = max(spread / 2, self.floor)
        self.passing = self.lasting if self.repeated else self.floor
        self.effect = np.zeros(seen.shape[1])

    def step(self, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Improve the estimates; return the mean and variance of each value without its noise."""
        self.weight = weight = self.seen / (self.passing + noise)
        precision = weight.sum(axis=0)
        ever = precision > 0
        error = 1 / np.where(ever, precision, 1.0)
        self.level = (weight * (values - self.effect)).sum(axis=1) / weight.sum(axis=1)
        self.mean = (weight * (values - self.level[:, None])).sum(axis=0) * error
        trust = ever * self.lasting / (self.lasting + error)
        centre = np.average(self.mean, weights=trust)
        self.level, self.mean = self.level + centre, self.mean - centre
        self.effect = trust * self.mean
        rest = values - self.level[:, None] - self.effect
        kept = self.passing * weight
        mean = values - (1 - kept) * rest
        variance = kept * noise + (1 - kept) ** 2 * self.lasting * (1 - trust)

        squares = self.mean**2 / np.maximum(1 - trust / trust.sum(), 1e-3)
        self.lasting = self._towards(self.lasting, np.average(squares - error, weights=trust**2))
        free = (1 - weight * error) * (1 - weight / weight.sum(axis=1, keepdims=True))
        if self.repeated and (information := np.sum(kept**2 * free)) > 0:
            squares = (values - self.level[:, None] - self.mean) ** 2 - free * noise
            self.passing = self._towards(self.passing, np.sum(kept**2 * squares) / information)
        return mean, variance

    def _towards(self, old: float, new: float) -> float:
        return max(float(np.clip(new, old / 3, old * 3)), self.floor)


def _working_values(count: Floats, at_risk: Floats, link: Link) -> tuple[Floats, Floats]:
    """Normal stand-ins for Poisson or binomial counts, and the variances of their noise.

    ``z = eta + (count / at_risk - mean) / slope`` has variance ``1 / (at_risk * slope)``. The
    expansion is about each region's rate as shrunk towards its past and the period's level, not
    about its raw rate, so that a zero is a finite value with a fitting weight.
    """
    seen = at_risk > 0
    total = at_risk.sum(axis=1, keepdims=True)
    # A period with no case at all, or nothing but cases, is moved half a case from its bound.
    cases = count.sum(axis=1, keepdims=True)
    moved = np.clip(cases, np.minimum(0.5, link.top * total / 4), None)
    if link.name == "logit":
        moved = np.minimum(moved, link.top * total - np.minimum(0.5, link.top * total / 4))
    moved = np.where((cases <= 0) | (cases >= link.top * total), moved, cases)
    overall = moved / total
    at_risk = np.where(seen, at_risk, 1.0)
    rate = count / at_risk + (moved - cases) / total
    prior = 1 / link.slope(overall)
    eta = link((rate * at_risk + prior * overall) / (at_risk + prior))
    # Nothing in a count of zero stops its rate from falling for ever, so this does.
    least = link(np.minimum(0.1 / at_risk, overall / 20))
    most = link(link.top - np.minimum(0.1 / at_risk, (link.top - overall) / 20))
    variance = np.zeros_like(eta)
    fit = _TwoWay(eta, seen)
    fit.floor = 1e-8
    fit.lasting, fit.passing = max(fit.lasting, 1e-3), max(fit.passing, 1e-3 * fit.repeated, 1e-8)
    for _ in range(60):
        mean, slope = link.expected(eta, variance)
        values = np.where(seen, eta + (rate - mean) / slope, 0.0)
        noise = np.where(seen, 1 / (at_risk * slope), 0.0)
        wanted, spread = fit.step(values, noise)
        move = np.where(seen, np.clip(np.clip(wanted, least, most) - eta, -1, 1), 0.0)
        eta, variance = eta + 0.7 * move, (variance + np.minimum(spread, 4.0)) / 2
    return values, noise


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
