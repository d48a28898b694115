"""Kriging in space and time: a support's missing period draws on its neighbouring periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.progress import progress
from warpkrige.gaussian.leave_out import Moments, left_out
from warpkrige.gaussian.prisms import Fading, Prisms, levelled, time_factor
from warpkrige.gaussian.system import KrigingSystem

_STRETCH, _MARGIN = 8, 2
"""Periods that share one system, and those on either side that it also holds singly."""


@dataclass(frozen=True, eq=False)
class SeriesKriging:
    """Kriging from all periods at once, under a sum of separable terms.

    Term k is ``spaces[k]`` among the supports, times ``fadings[k]`` between periods with these
    (time, 2) `bounds`. Each period still has a free trend of its own.
    """

    spaces: Sequence[Floats]
    fadings: Sequence[Sequence[Fading]]
    bounds: Floats
    values: Floats
    noise: Floats
    drift: Floats

    def _systems(self) -> Iterator[tuple[range, Prisms, Floats, list[Floats]]]:
        """Each stretch of periods, its prisms, their covariance and its factors in time."""
        level, count = levelled(self.values, self.drift), len(self.values)
        for first in progress(range(0, count, _STRETCH), "Periods"):
            stop = min(first + _STRETCH, count)
            series = self.values, level, self.noise
            prisms = Prisms.around(first - _MARGIN, stop + _MARGIN, *series, self.drift)
            if len(prisms.values):
                times = [time_factor(each, self.bounds[prisms.periods]) for each in self.fadings]
                yield range(first, stop), prisms, prisms.covariance(self.spaces, times), times

    @cached_property
    def _forms(self) -> dict[int, tuple[Floats, Floats, Floats]]:
        """For each period, the mean and the explained variance as forms in a target's features.

        Those are each term's covariances in space with the supports, and the target's drift. Its
        covariances with the prisms are linear in them, so a grid needs no solve of its own.
        """
        count, width = self.drift.shape
        linked = len(self.spaces) * count
        forms: dict[int, tuple[Floats, Floats, Floats]] = {}
        for periods, prisms, covariance, times in self._systems():
            system, rows = KrigingSystem(covariance, prisms.drift), np.arange(len(covariance))
            for period in periods:
                if not np.isfinite(self.values[period]).any():
                    continue
                at = period - prisms.periods.start
                cross = np.zeros((linked + width, len(rows)))
                for k, time in enumerate(times):
                    cross[k * count + prisms.region, rows] = (prisms.shapes @ time[at])[
                        prisms.shape
                    ]
                drift = np.zeros((len(cross), prisms.drift.shape[1]))
                start = prisms.slots[at] * width
                drift[linked:, start : start + width] = np.eye(width)
                weights = system.weights(cross, drift)
                explained = weights @ (2 * cross - weights @ covariance).T
                own = np.array([time[at, at] for time in times])
                forms[period] = weights @ prisms.values, (explained + explained.T) / 2, own
        return forms

    def predict(self, crosses: Sequence[Floats], variances: Floats, drift: Floats) -> Moments:
        """From each term's (m, n) covariances in space, and the targets' (term, m) variances."""
        features = np.column_stack([*crosses, drift])
        used = np.flatnonzero(features.any(axis=0))
        features = features[:, used]
        mean, variance = np.full((2, len(self.values), len(features)), np.nan)
        for period, (linear, quadratic, own) in self._forms.items():
            explained = np.einsum("ij,ij->i", features @ quadratic[np.ix_(used, used)], features)
            mean[period] = features @ linear[used]
            variance[period] = np.maximum(own @ variances - explained, 0.0)
        return Moments(mean, variance)

    def leave_one_out(self) -> Moments:
        """Each value from the other supports: its support's whole series is left out."""
        mean, variance = np.full((2, *self.values.shape), np.nan)
        for periods, prisms, covariance, _ in self._systems():
            precision = KrigingSystem(covariance, prisms.drift).precision
            duals = precision @ prisms.values
            period = np.searchsorted(prisms.slots, prisms.slot) + prisms.periods.start
            wanted = (period >= periods.start) & (period < periods.stop)
            # A prism without which its slice's trend is unknown cannot be predicted.
            known = np.diag(precision) * np.diag(covariance) > 1e-10
            for support in np.unique(prisms.region[known & wanted]):
                own = np.flatnonzero(known & (prisms.region == support))
                error, spread = left_out(precision[np.ix_(own, own)], duals[own], together=True)
                kept, where = wanted[own], (period[own[wanted[own]]], support)
                mean[where], variance[where] = (prisms.values[own] - error)[kept], spread[kept]
        return Moments(mean, variance)

    @property
    def entries(self) -> int:
        """About how many numbers the forms hold."""
        return self.values.size * len(self.spaces) ** 2 * self.values.shape[1]
