"""The Gaussian likelihood of stations in a warped plane, with its gradient and information.

With S the mean of z z' over T times and P the inverse of Sigma, the negative log-likelihood is

    T (log |Sigma| + tr(P S)) / 2                                                (equation 24)

Moving one station changes one row and column of Sigma. So the derivatives in all positions, and
Fisher's information T tr(P dSigma P dSigma') / 2 among them, take a few matrix products.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.models import Model
from warpkrige.deformation.scoring import ModelSpace
from warpkrige.gaussian.gaps import precision_of
from warpkrige.gaussian.tabulation import Cubics, tabulated

_JITTER = 1e-6
_VAGUE = 100.0  # the variance of a drift's coefficients: so large, the likelihood is restricted


@dataclass(frozen=True)
class Block:
    """Stations whose joint likelihood is one term of the objective.

    `weight` is T, reduced for persistence. The mean is zero, or a `drift` on (station,
    term) whose coefficients are unknown at each time.
    """

    stations: Ints
    scatter: Floats
    weight: float
    drift: Floats | None = None

    def without(self, left_out: Bools) -> "Block":
        kept = ~left_out[self.stations]
        drift = None if self.drift is None else self.drift[kept]
        return Block(self.stations[kept], self.scatter[np.ix_(kept, kept)], self.weight, drift)

    def covariance(self, positions: Floats, model: Model) -> Floats:
        """Sigma (equation 38), from the positions of all stations."""
        between = tabulated(model, pdist(positions[self.stations]))
        return self._assemble(between, model)

    def _assemble(self, between: Floats, model: Model) -> Floats:
        matrix = _square(between, _sill(model))
        return matrix if self.drift is None else matrix + _VAGUE * self.drift @ self.drift.T

    def misfit(self, positions: Floats, model: Model) -> float:
        """The negative log-likelihood, up to a constant."""
        precision, log_determinant = precision_of(self.covariance(positions, model))
        return self.weight / 2 * (log_determinant + float(np.vdot(precision, self.scatter)))

    def surprise(self, positions: Floats, model: Model) -> Floats:
        """How badly the others predict each station, on (2, station).

        The rows are the mean negative log density and the mean squared error.
        """
        precision = precision_of(self.covariance(positions, model))[0]
        own = np.diag(precision)
        squares = np.sum(precision @ self.scatter * precision, axis=1) / own**2
        return np.array([(squares * own + np.log(2 * np.pi / own)) / 2, squares])

    def derivatives(
        self, positions: Floats, space: ModelSpace, numbers: Floats, movable: bool
    ) -> tuple[Floats, Floats]:
        """The gradient of `misfit` and the information, in the order that `Term` gives."""
        points = positions[self.stations]
        count, step = len(points), 1e-6
        models = [space.model(row) for row in [numbers, *(numbers + step * np.eye(space.size))]]
        distance = pdist(points)
        cubics = Cubics.at(distance)
        table = np.array([model(cubics.knots) for model in models])
        sills = np.array([_sill(model) for model in models])
        by_knot, by_sill = (table[1:] - table[0]) / step, (sills[1:] - sills[0]) / step

        precision = precision_of(self._assemble(cubics.values(table[0]), models[0]))[0]
        residual = precision - precision @ self.scatter @ precision
        by_model = np.array(
            [_square(cubics.values(row), sill) for row, sill in zip(by_knot, by_sill, strict=True)]
        )
        scaled = precision @ by_model
        gradient = np.einsum("kij,ij->k", by_model, residual) / 2
        information = np.einsum("kij,lji->kl", scaled, scaled) / 2
        if not movable:
            return self.weight * gradient, self.weight * information

        radial = squareform(
            cubics.log_slopes(table[0]) / np.where(distance > 0, distance, 1.0) ** 2
        )
        rows = radial * (points.T[:, :, None] - points.T[:, None, :])  # (axis, i, j)
        pushed = rows @ precision
        among = [[np.empty((count, count))] * 2 for _ in range(2)]
        for a, b in ((0, 0), (0, 1), (1, 1)):
            among[a][b] = precision * (pushed[a] @ rows[b].T) + pushed[a] * pushed[b].T
        among[1][0] = among[0][1].T
        mixed = np.einsum("aij,kij->aik", pushed, scaled).reshape(2 * count, -1)
        gradient = np.concatenate([np.einsum("aij,ij->ai", rows, residual).ravel(), gradient])
        information = np.block([[np.block(among), mixed], [mixed.T, information]])
        return self.weight * gradient, self.weight * information


def _sill(model: Model) -> float:
    """The diagonal, with a jitter that outweighs the error of tabulating a smooth model."""
    variance = float(model(0.0))
    return variance + model.nugget + _JITTER * (1 + variance)


def _square(between: Floats, diagonal: float) -> Floats:
    matrix = squareform(between, checks=False)
    np.fill_diagonal(matrix, diagonal)
    return matrix
