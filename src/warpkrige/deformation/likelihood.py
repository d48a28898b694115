"""The likelihood of series as a function of where their supports lie, with its derivatives.

This is equation 24 of Chen, Morettin, Dias and Chiann. A station is one node. A region is a few
weighted nodes, and keeps their weights wherever a map sends them. Either way, moving one node
changes one row and column of the covariance. So the gradient in all positions, and Fisher's
information ``T tr(P dC P dC') / 2`` among them, take a few matrix products.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist, pdist, squareform

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.likelihood import Sample
from warpkrige.gaussian.tabulation import Cubics

_JITTER = 1e-6
_STEP = 1e-6
_SOFTENING = 0.6
"""The mean distance between two cells is near ``sqrt(d² + c (s + s'))``, for mean squared radii s
and s'. c is 0.5 at a distance and 0.8 for a square with itself. One value between them errs little
on a region's mean, and unlike two it keeps every mixture of Gaussians positive definite."""


@dataclass(frozen=True)
class Averaging:
    """Supports as means of `nodes`, with (support, node) `shares`.

    `spread` is the mean squared radius of each node's cell, in the deformed plane.
    """

    nodes: Ints
    shares: Floats
    spread: Floats

    def take(self, kept: Bools) -> Averaging:
        used = self.shares[kept].any(axis=0)
        return Averaging(self.nodes[used], self.shares[kept][:, used], self.spread[used])


@dataclass(frozen=True)
class Block:
    """The supports `rows`, whose joint likelihood is one term of an objective.

    `weight` is what each period of the `sample` is worth: under 1 if the series persist. Without
    an `averaging`, each support is the node of its own number.
    """

    rows: Ints
    sample: Sample
    weight: float
    averaging: Averaging | None = None

    @property
    def nodes(self) -> Ints:
        """The indices of the points on whose positions the block depends."""
        return self.averaging.nodes if self.averaging else self.rows

    def without(self, hidden: Bools) -> Block:
        """The block less the `hidden` among all supports."""
        kept = ~hidden[self.rows]
        averaging = self.averaging.take(kept) if self.averaging else None
        return replace(
            self, rows=self.rows[kept], sample=self.sample.take(kept), averaging=averaging
        )

    def with_spread(self, spread: Floats) -> Block:
        """With other sizes for the cells of all nodes."""
        return replace(
            self, averaging=self.averaging and replace(self.averaging, spread=spread[self.nodes])
        )

    def _distances(self, points: Floats) -> Floats:
        """Those of all pairs of nodes, as a vector."""
        if not self.averaging:
            return pdist(points)
        spread = np.add.outer(self.averaging.spread, self.averaging.spread)
        return np.sqrt(cdist(points, points, "sqeuclidean") + _SOFTENING * spread).ravel()

    def _square(self, pairs: Floats) -> Floats:
        if self.averaging:
            return pairs.reshape(len(self.nodes), -1)
        return squareform(pairs, checks=False)

    def _assembled(self, cubics: Cubics, table: Floats, nugget: float) -> Floats:
        """The supports' covariance, from that of nodes at the knots. It is linear in both."""
        matrix = self._square(cubics.values(table))
        if self.averaging:
            matrix = self.averaging.shares @ matrix @ self.averaging.shares.T
        matrix.flat[:: len(matrix) + 1] += nugget if self.averaging else nugget + table[-1]
        return matrix

    def _nugget(self, model: Model) -> float:
        """With a jitter that outweighs the error of tabulating the model.

        That error grows with the variance. Points that have a nugget are safe from it.
        """
        is_safe = model.nugget and not self.averaging
        return model.nugget + _JITTER * (1 if is_safe else 1 + float(model(0.0)))

    def covariance(self, positions: Floats, model: Model) -> Floats:
        """That of the supports (equation 38), from the positions of all nodes."""
        cubics = Cubics.at(self._distances(positions[self.nodes]))
        return self._assembled(cubics, model(cubics.knots), self._nugget(model))

    def misfit(self, positions: Floats, model: Model) -> float:
        """The negative log-likelihood."""
        return self.weight / 2 * self.sample.deviance(self.covariance(positions, model))

    def leave_one_out(self, positions: Floats, model: Model) -> Moments:
        """`Sample.leave_one_out`, under these positions and this model."""
        return self.sample.leave_one_out(self.covariance(positions, model))

    def derivatives(
        self, positions: Floats, space: ModelSpace, numbers: Floats, movable: bool
    ) -> tuple[Floats, Floats]:
        """The gradient of `misfit`, and the information, which takes all periods as their mean.

        Their order is the nodes' first coordinates, their second, and the model's numbers. Nodes
        that are not `movable` are left out of both.
        """
        points = positions[self.nodes]
        models = [space.model(row) for row in [numbers, *(numbers + _STEP * np.eye(space.size))]]
        distance = self._distances(points)
        cubics = Cubics.at(distance)
        table = np.array([model(cubics.knots) for model in models])
        nuggets = np.array([self._nugget(model) for model in models])
        slopes = ((each[1:] - each[0]) / _STEP for each in (table, nuggets))
        by_model = np.array([self._assembled(cubics, *pair) for pair in zip(*slopes, strict=True)])

        _, residual, precision = self.sample.slopes(self._assembled(cubics, table[0], nuggets[0]))
        precision /= (periods := self.sample.periods)
        scaled = precision @ by_model
        gradient = np.einsum("kij,ij->k", by_model, residual) / 2
        information = np.einsum("kij,lji->kl", scaled, scaled) / 2
        if movable:
            radial = cubics.log_slopes(table[0]) / np.where(distance > 0, distance, 1.0) ** 2
            # Moving a node along an axis adds its row of `moves` to its support's row and column.
            moves = self._square(radial) * (points.T[:, :, None] - points.T[:, None, :])
            home: Ints | slice = slice(None)
            if self.averaging:
                shares = self.averaging.shares
                moves, home = moves @ shares.T * shares.sum(axis=0)[:, None], shares.argmax(axis=0)
            pushed, own = moves @ precision, precision[home][:, home]
            xx, xy, yy = (
                own * (pushed[a] @ moves[b].T) + pushed[a][:, home] * pushed[b][:, home].T
                for a, b in ((0, 0), (0, 1), (1, 1))
            )
            x, y = np.einsum("aij,kij->aik", pushed, scaled[:, home])
            gradient = np.append(np.einsum("aij,ij->ai", moves, residual[home]), gradient)
            information = np.block([[xx, xy, x], [xy.T, yy, y], [x.T, y.T, information]])
        return self.weight * gradient, self.weight * periods * information
