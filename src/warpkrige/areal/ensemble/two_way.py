"""Effects of periods and of regions, without regard to where the regions lie."""

import numpy as np

from warpkrige.core.arrays import Bools, Floats


class TwoWay:
    """``values = level[t] + a[r] + b[t, r] + noise`` with independent normal a and b.

    Their variances are `persistent` and `transient`. Each `step` is one round of backfitting, and
    one of Fisher scoring for them:

        w[t, r] = 1 / (transient + noise[t, r])
        mean[r] = sum_t w (values - level) / sum_t w
        a[r] = mean[r] persistent / (persistent + 1 / sum_t w)
    """

    def __init__(self, values: Floats, seen: Bools) -> None:
        self.seen = seen
        self.repeated = bool(seen.sum(axis=0).max() > 1)
        self.level = np.sum(values, axis=1, where=seen) / seen.sum(axis=1)
        spread = float(np.mean((values - self.level[:, None])[seen] ** 2))
        self.floor = max(1e-10 * spread, 1e-24 * float(np.mean(self.level**2)), 1e-100)
        self.persistent = max(spread / 2, self.floor)
        self.transient = self.persistent if self.repeated else self.floor
        self.effect = np.zeros(seen.shape[1])

    def step(self, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Improve the estimates; return the mean and variance of each value without its noise."""
        self.weighted_by = self.transient
        weight = self.seen / (self.transient + noise)
        precision = weight.sum(axis=0)
        ever = precision > 0
        error = 1 / np.where(ever, precision, 1.0)
        self.level = (weight * (values - self.effect)).sum(axis=1) / weight.sum(axis=1)
        self.mean = (weight * (values - self.level[:, None])).sum(axis=0) * error
        shrinkage = ever * self.persistent / (self.persistent + error)
        centre = np.average(self.mean, weights=shrinkage)
        self.level, self.mean = self.level + centre, self.mean - centre
        self.effect = shrinkage * self.mean
        rest = values - self.level[:, None] - self.effect
        kept = self.transient * weight
        mean = values - (1 - kept) * rest
        variance = kept * noise + (1 - kept) ** 2 * self.persistent * (1 - shrinkage)

        squares = self.mean**2 / np.maximum(1 - shrinkage / shrinkage.sum(), 1e-3)
        self.persistent = self._towards(
            self.persistent, np.average(squares - error, weights=shrinkage**2)
        )
        free = (1 - weight * error) * (1 - weight / weight.sum(axis=1, keepdims=True))
        if self.repeated and (information := np.sum(kept**2 * free)) > 0:
            squares = (values - self.level[:, None] - self.mean) ** 2 - free * noise
            self.transient = self._towards(self.transient, np.sum(kept**2 * squares) / information)
        return mean, variance

    def _towards(self, old: float, new: float) -> float:
        return max(float(np.clip(new, old / 3, old * 3)), self.floor)
