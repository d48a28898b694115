"""Covariances with no set form (Mockus 1994, section 2.3.2), and spectrum clipping (2.2).

Each is a sum of fixed functions of distance with weights of zero or more, so a fit is linear.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import j0, j1

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model

_TABLE_SIZE = 8192


@dataclass(frozen=True)
class Mixture(Model):
    """``sum_k weights[k] * term(k, distance)``, with one of the ascending `knots` for each term.

    Without knots it stands for the family, and a fit places them.
    """

    usual_count: ClassVar[int] = 14
    knots: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "knots", tuple(map(float, self.knots)))
        weights = self.weights if len(self.weights) else np.ones(len(self.knots))
        object.__setattr__(self, "weights", tuple(map(float, weights)))
        ascending = np.all(np.diff((0.0, *self.knots)) > 0)
        if not ascending or len(weights) != len(self.knots) or min(weights, default=0) < 0:
            raise WarpkrigeError(
                f"The {self.name} model needs knots that ascend from above zero, and a weight of "
                "zero or more for each."
            )

    @abstractmethod
    def term(self, k: int, distance: Floats) -> Floats:
        """The k-th function at unit weight."""

    @classmethod
    def spanning(cls, size: float, extent: float, count: int) -> Self:
        """`count` terms that suit regions of this `size` on a map of this `extent`."""
        # A term that stayed near 1 across the map could not be told from the unknown mean.
        return cls(tuple(_ladder(3 / extent, 12 / size, count, first=2.0)))

    def __call__(self, distance: ArrayLike) -> Floats:
        return self._summed(np.asarray(distance, dtype=float))

    def _summed(self, distance: Floats) -> Floats:
        terms = (weight * self.term(k, distance) for k, weight in enumerate(self.weights) if weight)
        return sum(terms, np.zeros(distance.shape))

    @property
    def variance(self) -> float:
        return float(self(0.0))

    def parameters(self) -> dict[str, float]:
        return {f"weight{k + 1}": weight for k, weight in enumerate(self.weights)}

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return type(self)(self.knots, tuple({**self.parameters(), **values}.values()))

    def _band(self, k: int) -> tuple[float, float]:
        return (self.knots[k - 1] if k else 0.0), self.knots[k]


@dataclass(frozen=True)
class Steps(Mixture):
    """The step function of equation 2.10: `weights[k]` up to the distance `knots[k]`, then zero.

    It is never a valid covariance. `projected` gives one.
    """

    name = "steps"

    def term(self, k: int, distance: Floats) -> Floats:
        low, high = self._band(k)
        return ((distance >= low) & (distance < high)).astype(float)

    @classmethod
    def spanning(cls, size: float, extent: float, count: int) -> Self:
        # The farthest pairs stay at zero: with an unknown mean, nothing else fixes the level.
        return cls(tuple(_ladder(size / 3, 0.6 * extent, count)))

    def projected(self) -> tuple["Spectrum", float]:
        """A valid covariance, and the share of the variance that clipping its spectrum added.

        The steps stand for averages, so their middles are joined first. The spectrum of a jump
        swings so widely that its positive part alone has no finite variance.
        """
        edges = np.array((0.0, *self.knots))
        middles = np.append((edges[:-1] + edges[1:]) / 2, 1.5 * edges[-1] - 0.5 * edges[-2])
        heights = np.append(self.weights, 0.0)
        return clip_spectrum(lambda d: np.interp(d, middles, heights), middles[-1], edges[1])


class _Waves(Mixture):
    """A mixture whose knots are frequencies. It is read from a table, as its terms are slow."""

    def __call__(self, distance: ArrayLike) -> Floats:
        distance = np.asarray(distance, dtype=float)
        if not self.knots:
            return np.zeros(distance.shape)
        table, place = _table(self), np.log1p(distance * self.knots[-1])
        values, beyond = table(place), place > table.x[-1]
        values[beyond] = self._summed(distance[beyond])
        return values


@lru_cache(maxsize=32)
def _table(model: _Waves) -> CubicSpline:
    """Out to a few times the longest wave, which is as wide as the map."""
    finest = model.knots[-1]
    places = np.linspace(0, np.log1p(20 * finest / model.knots[0]), _TABLE_SIZE)
    return CubicSpline(places, model._summed(np.expm1(places) / finest))


@dataclass(frozen=True)
class Spectrum(_Waves):
    """The step spectrum of equation 2.11: the variance `weights[k]`, spread evenly over the ring
    of frequencies that ends at `knots[k]` radians per unit of length. Always a valid covariance.
    """

    name = "spectrum"

    def term(self, k: int, distance: Floats) -> Floats:
        low, high = self._band(k)
        return (high**2 * _disc(high * distance) - low**2 * _disc(low * distance)) / (
            high**2 - low**2
        )


@dataclass(frozen=True)
class Bessel(_Waves):
    """The mixture ``sum_k weights[k] J0(knots[k] l)`` of equation 2.14. Always valid."""

    name = "bessel"
    # A single frequency never dies away: it takes many to cancel at long distances.
    usual_count = 48

    def term(self, k: int, distance: Floats) -> Floats:
        return j0(self.knots[k] * distance)

    @classmethod
    def spanning(cls, size: float, extent: float, count: int) -> Self:
        return cls(tuple(_ladder(2 / extent, 12 / size, count, first=2.0)))


def clip_spectrum(
    covariance: Callable[[Floats], Floats], reach: float, detail: float
) -> tuple[Spectrum, float]:
    """Project a function of distance onto the valid covariances, by dropping negative spectrum.

    The function is taken as zero past `reach`, and `detail` is its finest feature. Its variance
    at frequencies under s is the integral of ``covariance(l) s J1(s l) dl``. Also returns the
    dropped part as a share of the result's variance: zero for a function that was valid.
    """
    edges = _ladder(1 / reach, 40 / detail, 160)
    # Fine steps integrate J1 exactly, however fast it swings.
    cuts = np.append(0.0, _ladder(detail / 400, reach, 6000))
    heights = covariance((cuts[:-1] + cuts[1:]) / 2)
    below = -np.diff(j0(np.outer(edges, cuts)), axis=1) @ heights
    below[-1] = covariance(np.zeros(1))[0]
    bands = np.diff(below, prepend=0.0)
    kept = np.maximum(bands, 0.0)
    return Spectrum(tuple(edges), tuple(kept)), float((kept - bands).sum() / (kept.sum() or 1.0))


def _disc(x: Floats) -> Floats:
    """``2 J1(x) / x``: the correlation of a spectrum that is flat on a disc."""
    return np.where(x > 0, 2 * j1(x) / np.where(x > 0, x, 1.0), 1.0)


def _ladder(step: float, last: float, count: int, first: float = 1.0) -> Floats:
    """`count` rungs up to `last`: a `step` apart at first, and in a steady ratio later."""
    rungs = first + np.arange(count)
    if count == 1 or last <= step * rungs[-1] * (1 + 1e-6):
        return last * rungs / rungs[-1]
    rate = brentq(lambda b: np.sinh(b * rungs[-1]) / b - last / step, 1e-9, 50 / rungs[-1])
    return step * np.sinh(rate * rungs) / rate
