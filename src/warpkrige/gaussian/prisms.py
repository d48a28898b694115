"""Supports over spans of time, as prisms (Mockus 1994, section 3.6).

    Cov(Z(A, s), Z(B, t)) = sum_k space_k(A, B) time_k(s, t)

Each factor in time is a sum of exponentials, averaged over the two spans.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.detrending import detrended
from warpkrige.kernels.prisms import interval_correlation

_WIDEST_SLICE = 128


@dataclass(frozen=True)
class Fading:
    """One term of a correlation in time: ``weight * exp(-lag / duration)``.

    With a duration of zero, each period has an independent effect.
    """

    weight: float
    duration: float

    def between(self, bounds: Floats) -> Floats:
        """Its averages over all pairs of (time, 2) periods."""
        if not self.duration:
            return self.weight * np.eye(len(bounds))
        return self.weight * interval_correlation(bounds, self.duration)


def time_factor(fadings: Sequence[Fading], bounds: Floats) -> Floats:
    """The (time, time) sum of some fadings, over periods with these (time, 2) bounds."""
    return sum((each.between(bounds) for each in fadings), np.zeros((len(bounds), len(bounds))))


@dataclass(frozen=True)
class Prisms:
    """The reports around some periods: each of those singly, and ever wider averages beyond.

    A region's distant past bears on its level only, so a few averages say nearly all that its
    hundreds of reports do. One dense system then reaches over decades.

    Attributes:
        periods: The stretch of the series that the prisms cover.
        region, slot: Each prism's column of the values, and its slice of time.
        slots: The slice that holds each period of the stretch.
        shapes: The distinct rows of weights over the stretch; `shape` is each prism's row.
        values, noise, drift: Each prism's; every slice has a trend of its own.
    """

    periods: slice
    region: Ints
    slot: Ints
    slots: Ints
    shapes: Floats
    shape: Ints
    values: Floats
    noise: Floats
    drift: Floats

    @classmethod
    def around(
        cls, first: int, stop: int, values: Floats, levelled: Floats, noise: Floats, drift: Floats
    ) -> Prisms:
        """Single periods from `first` up to `stop`. Wider slices average the `levelled` values."""
        widths = np.cumsum(2 ** np.arange(1, int(np.log2(_WIDEST_SLICE)) + 1))
        edges = np.concatenate([first - widths, np.arange(first, stop + 1), stop + widths])
        edges = np.unique(edges.clip(0, len(values)))
        periods = slice(edges[0], edges[-1])
        slots = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        seen = np.isfinite(values[periods])
        counts = np.add.reduceat(seen, edges[:-1] - edges[0], axis=0, dtype=int)
        slot, region = np.nonzero(counts)
        member = (slots == slot[:, None]) & seen.T[region]
        _, distinct, shape = np.unique(
            np.packbits(member, axis=1), axis=0, return_index=True, return_inverse=True
        )
        weights = member / counts[slot, region, None]
        single = (np.diff(edges) == 1)[slots, None]
        series = np.where(seen, np.where(single, values[periods], levelled[periods]), 0.0)
        trends = np.zeros((len(slot), len(edges) - 1, drift.shape[1]))
        trends[np.arange(len(slot)), slot] = drift[region]
        return cls(
            periods,
            region,
            slot,
            slots,
            weights[distinct],
            shape.ravel(),
            values=(weights * series.T[region]).sum(axis=1),
            noise=(weights**2 * np.where(seen, noise[periods], 0.0).T[region]).sum(axis=1),
            drift=trends.reshape(len(slot), (len(edges) - 1) * drift.shape[1]),
        )

    def covariance(self, spaces: Sequence[Floats], times: Sequence[Floats]) -> Floats:
        """From each term's factor in space, and its factor on this stretch of time."""
        matrix = np.diag(self.noise)
        for space, time in zip(spaces, map(self._averaged, times), strict=True):
            if np.count_nonzero(space) > len(space):
                matrix += space[self.region][:, self.region] * time[self.shape][:, self.shape]
            else:  # each support's own effect
                i, j = np.nonzero(self.region[:, None] == self.region)
                matrix[i, j] += (
                    space.diagonal()[self.region[i]] * time[self.shape[i], self.shape[j]]
                )
        return matrix

    def _averaged(self, factor: Floats) -> Floats:
        return self.shapes @ factor @ self.shapes.T

    def in_time(self, matrix: Floats) -> Floats:
        """The adjoint of averaging: a (prism, prism) matrix carried back to pairs of periods."""
        count = len(self.shape)
        by_shape = sparse.csr_array((np.ones(count), (self.shape, np.arange(count))))
        return self.shapes.T @ (by_shape @ (by_shape @ matrix).T) @ self.shapes


def levelled(values: Floats, drift: Floats) -> Floats:
    """The values less each period's trend, which is fitted beside a level for each region.

    Without those levels, the trend would jump whenever a region of high rates fails to report.
    """
    counts = np.maximum(np.isfinite(values).sum(axis=0), 1)
    levels = np.zeros(values.shape[1])
    for _ in range(10):
        result = detrended(values - levels, drift) + levels
        levels = np.nansum(result, axis=0) / counts
    return result
