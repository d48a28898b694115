"""Kernel smoothers for estimates made in cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Floats
from warpkrige.images.ellipses import Complexes, mu_of_shear, shear_of_mu

_PAIRS_AT_ONCE = 200_000
_MOST_HELD_OUT = 1200


@dataclass(frozen=True, eq=False)
class Smoother:
    """Averages of values at (n, 2) `centres`, each with its weight.

    The kernel is (1 + d² / (12 b²))^-8, whose standard deviation along an axis is the bandwidth
    b. It is near a Gaussian, but its tail reaches across any hole.
    """

    centres: Floats
    weights: Floats

    def _kernels(self, targets: Floats, bandwidth: float, alone: bool) -> Iterator[Floats]:
        """The weights on (target, centre), for a few targets at a time."""
        pieces = max(len(targets) * len(self.centres) // _PAIRS_AT_ONCE, 1)
        for some in np.array_split(targets, min(pieces, len(targets))):
            squares = cdist(some, self.centres, "sqeuclidean")
            kernel = 1 / (1 + squares / (12 * bandwidth**2))
            for _ in range(3):
                kernel *= kernel
            if alone:
                kernel[squares == 0] = 0.0
            kernel *= self.weights
            yield kernel

    def mean(
        self, values: Floats, targets: Floats, bandwidth: float, alone: bool = False
    ) -> Floats:
        """The local means of (n, k) `values`. `alone` leaves out a centre that is at the target."""
        columns = np.column_stack([np.ones(len(values)), values])
        sums = np.vstack([kernel @ columns for kernel in self._kernels(targets, bandwidth, alone)])
        return sums[:, 1:] / sums[:, :1]

    def linear(
        self, values: Floats, targets: Floats, bandwidth: float, alone: bool = False
    ) -> Floats:
        """Local linear fits, which have no bias at an edge. Their slopes fade far from the data."""
        origin = self.centres.mean(axis=0)
        places, count = (self.centres - origin) / bandwidth, len(targets)
        both = np.column_stack([places, values])
        products = (places[:, :, np.newaxis] * both[:, np.newaxis]).reshape(len(both), -1)
        means = self.mean(np.column_stack([both, products]), targets, bandwidth, alone)
        first, second = np.split(means, [both.shape[1]], axis=1)
        moments = second.reshape(count, 2, -1) - first[:, :2, np.newaxis] * first[:, np.newaxis]
        offsets = (targets - origin) / bandwidth - first[:, :2]
        ridge = 0.02 + 0.05 * np.sum(offsets**2, axis=1) ** 2
        spread = moments[..., :2] + ridge[:, np.newaxis, np.newaxis] * np.eye(2)
        slopes = np.linalg.solve(spread, moments[..., 2:])
        return first[:, 2:] + np.einsum("ta,tak->tk", offsets, slopes)

    def hyperbolic_mean(self, mu: Complexes, targets: Floats, bandwidth: float) -> Complexes:
        """The dilatations that minimise Anderes and Stein's equation 12, with p = 2.

        Each step moves the current mean to the disk's centre, where geodesics are straight, and
        averages there.
        """
        shear, means = shear_of_mu(mu), []
        for kernel in self._kernels(targets, bandwidth, alone=False):
            kernel /= kernel.sum(axis=1, keepdims=True)
            near = kernel.max(axis=0) > 1e-7
            kernel, others = kernel[:, near], mu[near]
            mean = mu_of_shear(kernel @ shear[near])
            for _ in range(50):
                seen = (others - mean[:, np.newaxis]) / (1 - others * mean.conj()[:, np.newaxis])
                shears = shear_of_mu(seen)
                # The Hessian of d²/2 is 1 along a geodesic and 2d coth 2d across it.
                twice = 2 * np.abs(shears) + 1e-9
                stiffness = np.sum(kernel * (1 + twice / np.tanh(twice)), axis=1) / 2
                step = mu_of_shear(np.sum(kernel * shears, axis=1) / stiffness)
                mean = (step + mean) / (1 + step * mean.conj())
                if np.abs(step).max() < 1e-4:
                    break
            means.append(mean)
        return np.concatenate(means)

    @property
    def spacing(self) -> float:
        """The usual distance from a centre to the next."""
        from scipy.spatial import KDTree

        return float(np.median(KDTree(self.centres).query(self.centres, k=3)[0][:, -1]))

    def choose_bandwidth(self, values: Floats, linear: bool, least: float = 0.8) -> float:
        """The bandwidth, of at least `least` spacings, that best predicts cells from the others."""
        widest = max(float(np.ptp(self.centres, axis=0).max()) / 2, least * self.spacing)
        steps = int(np.log(widest / (least * self.spacing)) / np.log(1.3)) + 1
        held = np.random.default_rng(0).permutation(len(values))[:_MOST_HELD_OUT]
        smooth = self.linear if linear else self.mean
        errors: dict[float, float] = {}
        for bandwidth in least * self.spacing * 1.3 ** np.arange(steps):
            misses = values[held] - smooth(values, self.centres[held], bandwidth, alone=True)
            errors[float(bandwidth)] = self.weights[held] @ np.sum(misses**2, axis=1)
            if bandwidth > 1.5 * min(errors, key=errors.__getitem__):
                break
        return min(errors, key=errors.__getitem__)


def precision_of(information: Floats) -> Floats:
    """One weight for each cell: the inverse of its shear's variance."""
    return 2 / np.trace(np.linalg.inv(information)[:, 1:, 1:], axis1=1, axis2=2)
