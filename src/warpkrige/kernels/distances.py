"""Distributions of the distance between two supports, and the means of any function under them.

The density U of s = r² is kept as Legendre series on panels of t = log(s), so that
``W(l) = 2 l U(l²) |A| |B|``. A model is projected on the same series once, and then each pair costs
one short dot product. The error is the product of what the series miss of U and of the model.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.supports.pieces import ranges

Radial = Callable[[Floats], Floats]
"""A function of distance that takes arrays. Every covariance model is one."""

TERMS = 6
_NODES, _WEIGHTS = legendre.leggauss(12)
_FINE_NODES = ((_NODES + np.arange(-63, 64, 2)[:, None]) / 64).ravel()
_PROJECT = _WEIGHTS[:, None] * legendre.legvander(_NODES, len(_NODES) - 1)
_PROJECT_FINE = np.tile(_WEIGHTS / 64, 64)[:, None] * legendre.legvander(_FINE_NODES, TERMS - 1)
_TAIL = 24
"""Panels of width 1 that stand for all distances below the shortest panel."""


def values_of(function: Radial, distance: Floats) -> Floats:
    """A function at distances of any shape, refused unless it is finite."""
    if isinstance(function, type) or not callable(function):
        raise WarpkrigeError(
            f"{function!r} is no function of distance. Give a model, as Exponential(scale=2.0)."
        )
    values = np.broadcast_to(np.asarray(function(distance.ravel()), dtype=float), distance.size)
    if not np.isfinite(values).all():
        raise WarpkrigeError(
            f"The model is not finite at distance {distance.ravel()[~np.isfinite(values)][0]:.3g}. "
            "It must have a value at every distance from zero up."
        )
    return values.reshape(distance.shape)


def _moments(function: Radial, begin: Floats, width: Floats) -> Floats:
    """``∫ g P_j ds`` on each panel. A step, a kink or fast waves get 64 times the nodes."""

    def integrand(rows: Any, nodes: Floats) -> Floats:
        half = width[rows, None] / 2
        distance = np.exp((begin[rows, None] + half * (nodes + 1)) / 2)
        return values_of(function, distance) * distance**2 * half

    values = integrand(slice(None), _NODES)
    series = values @ _PROJECT
    unit = np.exp(begin) * width
    level = np.maximum(np.abs(values).max(axis=1), 1e-9 * unit * np.abs(series[:, 0] / unit).max())
    rough = np.abs(series[:, -2:]).max(axis=1) > 1e-7 * level
    # A step between a panel's end and its first node shows only at the end itself.
    ends = integrand(slice(None), np.array([-1.0, 1.0]))
    expected = (series * (np.arange(len(_NODES)) + 0.5)) @ legendre.legvander([-1, 1], 11).T
    rough |= np.abs(ends - expected).max(axis=1) > 1e-5 * level
    if rough.any():
        series[rough, :TERMS] = integrand(rough, _FINE_NODES) @ _PROJECT_FINE
    return series[:, :TERMS]


@dataclass(frozen=True, eq=False)
class Distances:
    """The distribution of distance in each of a list of pairs.

    Pair k has `count[k]` panels, each ``2 ** -level[k]`` wide in t, from number `begin[k]` up.
    Below them its density is the constant `core[k]`, which is zero unless the supports overlap.
    """

    level: Ints
    begin: Ints
    count: Ints
    core: Floats
    series: Floats
    """The coefficients of every panel of every pair, as (panels, TERMS)."""

    def __len__(self) -> int:
        return len(self.level)

    @classmethod
    def joined(cls, parts: Sequence[Distances]) -> Distances:
        """Several lists end to end."""
        none = np.zeros(0, dtype=np.int64)
        parts = [cls(none, none, none, np.zeros(0), np.zeros((0, TERMS))), *parts]
        names = ("level", "begin", "count", "core", "series")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def take(self, pairs: Ints) -> Distances:
        """The distributions of some of the pairs."""
        panels, _ = ranges(self._start[pairs], self._start[pairs + 1])
        level, begin, count = self.level[pairs], self.begin[pairs], self.count[pairs]
        return Distances(level, begin, count, self.core[pairs], self.series[panels])

    def means(self, function: Radial) -> Floats:
        """The mean of a function of distance in each pair. A constant comes back unchanged."""
        return self._integrals(function) / self.totals

    @cached_property
    def totals(self) -> Floats:
        """The integral of each density, which is 1 but for the error of the method."""
        return self._integrals(np.ones_like)

    def limits(self) -> tuple[Floats, Floats]:
        """Distances between which all of each distribution lies."""
        width = 0.5**self.level
        low, high = np.exp(self.begin * width / 2), np.exp((self.begin + self.count) * width / 2)
        return np.where((self.core == 0) & (low > 1e-3 * high), low, 0.0), high

    def density(self, distance: Floats) -> Floats:
        """The density of each pair's distance at its row of `distance`."""
        with np.errstate(divide="ignore"):
            t = np.maximum(2 * np.log(distance), -1e4) * 2.0 ** self.level[:, None]
        panel = np.floor(t).astype(int) - self.begin[:, None]
        held = np.clip(panel, 0, self.count[:, None] - 1)
        series = np.moveaxis(self.series[self._start[:-1, None] + held], -1, 0)
        inside = legendre.legval(2 * (t % 1) - 1, series, tensor=False)
        outside = np.where(panel < 0, self.core[:, None], 0.0)
        return 2 * distance * np.where(panel == held, inside, outside)

    @cached_property
    def _start(self) -> Ints:
        return np.append(0, np.cumsum(self.count))

    @cached_property
    def _layout(self) -> tuple[Floats, Floats, Ints, Ints, Any]:
        """The panels that some pair uses, level by level, each level led by a tail towards zero.

        Gives their beginnings and widths, where each level starts, each pair's first panel, and the
        series as a sparse matrix over them.
        """
        from scipy.sparse import bsr_array

        begins, widths, cuts = [], [], [0]
        first = np.zeros(len(self), dtype=np.int64)
        for level in np.unique(self.level):
            these, width = self.level == level, 0.5**level
            low, high = self.begin[these].min(), (self.begin + self.count)[these].max()
            begins += [low * width - np.arange(_TAIL, 0, -1), np.arange(low, high) * width]
            widths += [np.ones(_TAIL), np.full(high - low, width)]
            first[these] = cuts[-1] + _TAIL + self.begin[these] - low
            cuts.append(cuts[-1] + _TAIL + high - low)
        column, _ = ranges(first, first + self.count)
        matrix = bsr_array(
            (self.series[:, None, :], column, self._start), shape=(len(self), cuts[-1] * TERMS)
        )
        return np.concatenate(begins), np.concatenate(widths), np.array(cuts), first, matrix

    def _integrals(self, function: Radial) -> Floats:
        if not len(self):
            return np.zeros(0)
        begin, width, cuts, first, matrix = self._layout
        moments = _moments(function, begin, width)
        below = np.concatenate([np.cumsum(run) for run in np.split(moments[:, 0], cuts[1:-1])])
        return matrix @ moments.ravel() + self.core * below[first - 1]
