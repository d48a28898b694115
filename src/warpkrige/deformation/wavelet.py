"""The additive monotone wavelet map of Chen, Morettin, Dias and Chiann.

    y_l = g_l1(x_1) + g_l2(x_2),    g_lj(x) = integral from 0 to x of exp(omega_lj)    (22, 23)

with each omega a series of wavelets on the unit interval (14, 17). Every g is increasing, but the
sum need not be one-to-one: with all coefficients zero, y_1 = y_2. Check the Jacobian's sign.

The paper sets the four constants C_1 of equation 20 to 1. With -1 for g_21 the Jacobian is a sum of
two positive terms, and the map can also open the angle between the axes past a right angle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import require_known

WAVELETS = ("mexican_hat", "shannon")


def wavelet_basis(x: Floats, wavelet: str, levels: int) -> Floats:
    """psi_jk(x) for j = 0..J and k = 0..2^j - 1 (equation 2), after phi(x) for Shannon's."""
    require_known("wavelet", wavelet, WAVELETS)
    j = np.repeat(np.arange(levels + 1), 2 ** np.arange(levels + 1))
    k = np.arange(len(j)) - (2**j - 1)
    t = 2.0**j * x[..., None] - k
    if wavelet == "mexican_hat":
        return 2 ** (j / 2) * 2 / (np.sqrt(3) * np.pi**0.25) * (1 - t**2) * np.exp(-(t**2) / 2)
    mothers = 2 ** (j / 2) * (2 * np.sinc(2 * t) - np.sinc(t))
    return np.concatenate([np.sinc(x)[..., None], mothers], axis=-1)


@dataclass(frozen=True)
class WaveletFamily:
    """The maps of one box, which is scaled to the unit square. Beyond it each g is a straight line.

    The parameters are the coefficients c^{11}, c^{12}, c^{21}, c^{22}, one after another. With
    `falling`, g_21 decreases.
    """

    origin: Floats
    sides: Floats
    wavelet: str = "mexican_hat"
    levels: int = 3
    falling: bool = False

    @classmethod
    def over(
        cls, nodes: Floats, wavelet: str = "mexican_hat", levels: int = 3, falling: bool = False
    ) -> "WaveletFamily":
        """The family on the bounding box of `nodes`, with J = `levels`."""
        sides = np.ptp(nodes, axis=0)
        sides = np.maximum(sides, 0.05 * sides.max())
        return cls(nodes.min(axis=0), sides, wavelet, levels, falling)

    @cached_property
    def _basis(self) -> Floats:
        """The basis at the middles of the equal cells that the integrals sum over."""
        cells = max(256, 16 * 2**self.levels)
        return wavelet_basis((np.arange(cells) + 0.5) / cells, self.wavelet, self.levels)

    @property
    def size(self) -> int:
        return 4 * self._basis.shape[1]

    def nearest_to_linear(self, matrix: Floats) -> Floats:
        """Coefficients that come near x -> matrix x, for a matrix with this family's signs."""
        basis = self._basis
        normal = basis.T @ basis / len(basis) + 1e-4 * np.eye(basis.shape[1])
        constant = np.linalg.solve(normal, basis.mean(axis=0))
        return (np.log(np.abs(matrix))[:, :, None] * constant).ravel()

    def warp(self, parameters: Floats, points: Floats) -> Floats:
        return self._integrate(self._slopes(parameters)[..., None], points).sum(axis=2)[..., 0]

    def linearise(self, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
        integrals = self._integrate(self._slopes(parameters)[..., None] * self._basis, points)
        derivative = np.zeros((len(points), 2, *integrals.shape[1:]))
        for axis in range(2):
            derivative[:, axis, axis] = integrals[:, axis]
        return self.warp(parameters, points), derivative.reshape(len(points), 2, -1)

    def _slopes(self, parameters: Floats) -> Floats:
        slopes = np.exp(np.minimum(parameters.reshape(2, 2, -1) @ self._basis.T, 50.0))
        if self.falling:
            slopes[1, 0] *= -1
        return slopes

    def _integrate(self, integrand: Floats, points: Floats) -> Floats:
        """Integrals of (l, j, cell, b) from 0 to each point's coordinate j, as (n, l, j, b)."""
        cells = integrand.shape[2]
        before = np.cumsum(integrand, axis=2) - integrand
        position = (points - self.origin) / self.sides * cells
        cell = np.clip(position.astype(int), 0, cells - 1)
        axes = np.arange(2)
        part = (position - cell)[None, :, :, None] * integrand[:, axes, cell]
        total = (before[:, axes, cell] + part) * (self.sides / cells)[:, None]
        return total.transpose(1, 0, 2, 3)
