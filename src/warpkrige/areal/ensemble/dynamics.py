"""How the field changes in time.

The layers give the shapes of the covariances in space. Each has a smooth and a rough part, and a
transient part has this correlation between periods that lie u steps apart:

    (1 - white) correlation^u + white [u = 0]

The level is a random walk. For counts, the differences between places may also grow or shrink
steadily; means have an amplitude for each period already.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.averaging import Components
from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.layers import Split
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.models import Model, Sum
from warpkrige.core.transforms import Log, Logit
from warpkrige.gaussian.markov import Level

NUGGET = 1e-6
"""The least noise of a mean, as a share of the variance."""
_VAGUE = 30
_UNKNOWN = 1.0
"""A log level with more variance is not known within fivefold, and its mean would mislead."""


@dataclass(frozen=True)
class Dynamics:
    """Fitted by `fit_dynamics`.

    Attributes:
        persistent, fading, white: The factors of the layers' smooth and rough parts.
        correlation: That of the fading parts over one step.
        level: The variance of the level's steps, over that of its first estimates.
        growth: The log of the amplitude at the end over that at the start.
        drift: Minus the log of the persistent layer's correlation between the start and the end.
        waves: The factor of the transient layer's longer scales, which show best over many periods.
    """

    persistent: tuple[float, float] = (1.0, 1.0)
    fading: tuple[float, float] = (0.0, 0.0)
    white: tuple[float, float] = (0.0, 0.0)
    correlation: float = 0.0
    level: float = 1.0
    growth: float = 0.0
    drift: float = 0.0
    waves: float = 1.0

    @property
    def factors(self) -> Floats:
        """On (term, part)."""
        return np.array([self.persistent, self.fading, self.white])

    def reshaped(self, cells: Cells, components: tuple[Components, ...]) -> tuple[Components, ...]:
        """The layers' covariances with the factor of the `waves`."""
        if len(components) < 2:
            return components
        rungs = components[1].smooth.parts
        factors = np.where(are_waves(cells, rungs), self.waves, 1.0)
        return components[0], replace(components[1], smooth=weighted(rungs, factors))

    def decays(self, clock: Floats) -> Floats:
        """On (term, time), each period's correlation with the one before."""
        steps = np.diff(clock, prepend=clock[0])
        slow = np.exp(-self.drift * steps / max(clock[-1], 1.0))
        return np.array([slow, self.correlation**steps, np.zeros(len(clock))])


def are_waves(cells: Cells, rungs: Sequence[Model]) -> Bools:
    """Which scales are nearer to the whole map's than to a region's."""
    middle = cells.extent / len(cells.centres) ** 0.25 / 2
    return np.array([rung.half_distance() > middle for rung in rungs])


def weighted(rungs: Sequence[Any], factors: Floats) -> Model:
    """The sum of these models, each times its factor."""
    pairs = zip(rungs, np.maximum(factors, 1e-12).tolist(), strict=True)
    return Sum(tuple(replace(rung, variance=rung.variance * factor) for rung, factor in pairs))


def progression(clock: Floats) -> Floats:
    """Time from -1/2 to 1/2."""
    return clock / max(clock[-1], 1.0) - 0.5


def clock_of(data: ArealData) -> Floats:
    """The middle of each period, in typical steps. Unless they rise, periods count as even."""
    axis = data._time_axis
    middles = np.array([axis.starts, axis.ends], dtype="datetime64[s]").astype(float).mean(axis=0)
    if len(middles) < 2 or not np.all(np.diff(middles) > 0):
        return np.arange(len(data.value), dtype=float)
    return (middles - middles[0]) / np.median(np.diff(middles))


@dataclass(frozen=True)
class Course:
    """The level as a known `path` plus a random `level`, and the `amplitude`, in every period."""

    path: Floats
    level: Level
    amplitude: Floats

    @classmethod
    def of(
        cls,
        split: Split,
        clock: Floats,
        variance: float,
        dynamics: Dynamics,
        is_local: bool = False,
    ) -> "Course":
        """For a field of this `variance`. Periods without reports take after those around them,
        and those before the first or after the last have no path.

        Steps of the level so large that they leave it free anyway go into the path. A tile, which
        `is_local`, relies on the level of the whole map, so that it needs no report of its own.
        """
        known = np.isfinite(split.level)
        level, amplitude = (
            np.interp(clock, clock[known], each[known]) for each in (split.level, split.amplitude)
        )
        vague = _VAGUE * variance * float(np.mean(amplitude**2))
        vague = vague if split.transform.is_linear else min(vague, variance + 4)
        rises = np.diff(level[known]) ** 2 / np.diff(clock[known])
        step = float(rises.mean()) + NUGGET * variance if rises.size else 0.0
        walk = 0.0 if is_local else min(step, vague)
        before, after = (
            np.abs(clock - clock[known][index.clip(0, known.sum() - 1)])
            for index in (np.cumsum(known) - 1, np.cumsum(known) - known)
        )
        bridge = before * after / np.maximum(before + after, 1e-150)
        noise = (step - walk) * bridge
        steps = dynamics.level * walk * np.diff(clock, prepend=clock[0])
        if is_local:
            weights = np.nansum(
                1 / (variance + split.noise), axis=1, where=np.isfinite(split.values)
            )
            noise += _VAGUE * amplitude**2 / np.where(weights > 0, weights, np.inf)
        else:
            steps[0] = vague
        path = level - (level - level[0]) * np.sqrt(walk / step if step else 0.0)
        path[(clock < clock[known][0]) | (clock > clock[known][-1])] = np.nan
        if isinstance(split.transform, Log | Logit):
            path[step * bridge > _UNKNOWN] = np.nan
        return cls(
            path, Level(steps, noise), amplitude * np.exp(dynamics.growth * progression(clock))
        )
