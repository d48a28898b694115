"""The restricted likelihood of regions' series as a function of where their nodes lie.

Each region is a few weighted nodes, and keeps those weights wherever a map sends them. Moving one
node changes one row and column of the regions' covariance, just as moving a station does. So the
gradient and Fisher's information take a few matrix products, and the stations' scoring applies.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model
from warpkrige.deformation.scoring import ModelSpace
from warpkrige.gaussian.tabulation import Cubics

_JITTER = 1e-6
_SOFTENING = 0.6
"""The mean distance between two cells is near ``sqrt(d² + c (s + s'))``, for mean squared radii s
and s'. c is 0.5 at a distance and 0.8 for a square with itself. One value between them errs little
on a region's mean, and unlike two it keeps every mixture of Gaussians positive definite."""


@dataclass(frozen=True)
class RegionBlock:
    """Regions whose joint likelihood is one term of the objective.

    Periods with the same gaps and noise form a group. The level of each period is unknown.

    Attributes:
        stations: The indices of the regions' nodes among all nodes.
        shares: The weight of each (region, node).
        spread: The mean squared radius of each node's cell, in the deformed plane.
        noise: The variance of sampling error on (group, region); infinite where there is no report.
        scatter: The sum of ``z z'`` over the periods of each group.
        periods: The number of periods in each group.
        weight: The worth of one period, which is under 1 if the series persist.
    """

    regions: Ints
    stations: Ints
    shares: Floats
    spread: Floats
    noise: Floats
    scatter: Floats
    periods: Floats
    weight: float

    def without(self, hidden: Bools) -> RegionBlock:
        """The block with no report from the `hidden` among all regions."""
        return replace(self, noise=np.where(hidden[self.regions], np.inf, self.noise))

    def _distances(self, points: Floats) -> Floats:
        squares = cdist(points, points, "sqeuclidean")
        return np.sqrt(squares + _SOFTENING * np.add.outer(self.spread, self.spread))

    def _averaged(self, cubics: Cubics, table: Floats, nugget: float) -> Floats:
        between = cubics.values(table).reshape(len(self.stations), -1)
        return self.shares @ between @ self.shares.T + nugget * np.eye(len(self.shares))

    def covariance(self, positions: Floats, model: Model) -> Floats:
        """The covariances of the regions' means, given the positions of all nodes."""
        cubics = Cubics.at(self._distances(positions[self.stations]).ravel())
        return self._averaged(cubics, model(cubics.knots), _nugget(model))

    def _precisions(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Each group's inverse with the level projected out, and its restricted log determinant."""
        seen = np.isfinite(self.noise)
        both = seen[:, :, None] & seen[:, None, :]
        diagonal = np.where(seen, self.noise, 1.0)[:, None, :] * np.eye(len(covariance))
        matrices = both * covariance + diagonal
        pivots = np.diagonal(np.linalg.cholesky(matrices), axis1=1, axis2=2)
        precision = np.linalg.inv(matrices) * both
        pull = precision.sum(axis=2)
        total = np.where(seen.any(axis=1), pull.sum(axis=1), 1.0)
        precision -= pull[:, :, None] * (pull / total[:, None])[:, None, :]
        return precision, 2 * np.log(pivots).sum(axis=1) + np.log(total)

    def misfit(self, positions: Floats, model: Model) -> float:
        """The negative log-likelihood, up to a constant."""
        precision, volume = self._precisions(self.covariance(positions, model))
        return self.weight / 2 * float(self.periods @ volume + np.vdot(precision, self.scatter))

    def held_out(self, positions: Floats, model: Model) -> tuple[Floats, Floats]:
        """Each region from the others: summed squared errors, and variances, on (group, region).

        Both are NaN where a region has no report, or is alone in having one.
        """
        precision, _ = self._precisions(self.covariance(positions, model))
        seen = np.isfinite(self.noise)
        own = np.diagonal(precision, axis1=1, axis2=2)
        own = np.where(seen & (seen.sum(axis=1, keepdims=True) > 1), own, np.nan)
        return np.sum(precision @ self.scatter * precision, axis=2) / own**2, 1 / own

    def derivatives(
        self, positions: Floats, space: ModelSpace, numbers: Floats, movable: bool
    ) -> tuple[Floats, Floats]:
        """The gradient of `misfit` and the information, which takes all groups as their mean.

        Their order is the nodes' first coordinates, their second, and the model's numbers. Nodes
        that are not `movable` are left out of both.
        """
        points, step = positions[self.stations], 1e-4
        models, distance = space.shifted(numbers, step), self._distances(points)
        cubics = Cubics.at(distance.ravel())
        table = np.array([model(cubics.knots) for model in models])
        nuggets = np.array([_nugget(model) for model in models])
        slopes = (np.subtract(*np.split(v[1:], 2)) / (2 * step) for v in (table, nuggets))
        by_model = np.array([self._averaged(cubics, *pair) for pair in zip(*slopes, strict=True)])

        each, _ = self._precisions(self._averaged(cubics, table[0], nuggets[0]))
        count = self.periods.sum()
        precision = np.tensordot(self.periods, each, 1) / count
        residual = precision - (each @ self.scatter @ each).sum(axis=0) / count
        scaled = precision @ by_model
        gradient = np.einsum("kij,ij->k", by_model, residual) / 2
        information = np.einsum("kij,lji->kl", scaled, scaled) / 2
        if movable:
            radial = cubics.log_slopes(table[0]).reshape(distance.shape)
            radial /= np.where(distance > 0, distance, 1.0) ** 2
            offsets = points.T[:, :, None] - points.T[:, None, :]
            # Coordinate k of a node in region a adds rows[k] to row a, and to column a.
            rows = np.vstack((radial * offsets) @ self.shares.T * self.shares.sum(axis=0)[:, None])
            home = np.tile(self.shares.argmax(axis=0), 2)
            pushed = rows @ precision
            crossed = pushed[:, home]
            among = precision[np.ix_(home, home)] * (pushed @ rows.T) + crossed * crossed.T
            mixed = np.einsum("ij,kij->ik", pushed, scaled[:, home])
            gradient = np.concatenate([np.sum(rows * residual[home], axis=1), gradient])
            information = np.block([[among, mixed], [mixed.T, information]])
        return self.weight * count * gradient, self.weight * count * information


def _nugget(model: Model) -> float:
    """With enough added to outweigh the error of tabulating the model."""
    return model.nugget + _JITTER * (1 + float(model(0.0)))


def grouped(values: Floats, noise: Floats, most: int) -> tuple[Floats, Floats, Floats]:
    """`RegionBlock.noise`, `scatter` and `periods` of (time, region) values with NaN for gaps.

    Of more than `most` groups, the largest are kept, and then those spread evenly over time.
    """
    seen = np.isfinite(values)
    usable = seen.sum(axis=1) > 1
    values, noise = np.where(seen, values, 0.0)[usable], np.where(seen, noise, np.inf)[usable]
    patterns, first, group, periods = np.unique(
        noise, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    # Multiples of the golden ratio fill a span evenly however few of them are taken.
    kept = np.lexsort((first * 0.6180339887498949 % 1, -periods))[:most]
    scatter = np.array([values[group == g].T @ values[group == g] for g in kept])
    return patterns[kept], scatter, periods[kept].astype(float)
