"""Maps that cannot fold: the flow of a smooth velocity field, then a linear stretch.

    f(x) = A phi(x),    phi(x) = u(1)  where  du/dt = v(u),  u(0) = x.

Trajectories of a smooth field never meet, so phi is one-to-one with a positive Jacobian whatever
the parameters. Each component of v is a series of products of sines on a box around the nodes.
It vanishes on the box's edge, so f is linear far from the data. A is symmetric with determinant
1: the overall scale belongs to the covariance model.

The prior on v is Gaussian with a Matern spectrum, and `spread` gives it. Its one setting,
`flexibility`, is the root mean square strain that the prior expects: about 0.01 for a map that is
all but linear, about 1 for one that doubles distances in places.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.families import stretch
from warpkrige.deformation.map import Deformation

FLEXIBILITIES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
"""A ladder to climb, each fit starting from the last: stiff maps lead loose ones to the optimum."""

_MARGIN = 0.45  # between the nodes and the edge of the box, in units of the nodes' extent
_CORNER_FREQUENCY = 3.0  # longer waves than this, in radians for each extent, are alike a priori
_SPECTRAL_DECAY = 3.5  # amplitudes fall as this power of the frequency
_STRETCH_SPREAD = 1.0
# A midpoint step of length h has the derivative I + h Dv (I + h Dv / 2), which is nearer to the
# identity than 1, and so makes the step one-to-one, while h |Dv| < sqrt(3) - 1 = 0.73.
_STEP_STRAIN = 0.6
_CHUNK = 4_000
_GRID_SIZES = (129, 257, 513, 1025)


@dataclass(frozen=True)
class FlexibleFamily:
    """The family for one extent. All-zero parameters give the identity.

    The parameters are the two of `stretch`, then the amplitudes of v's x and y components.
    """

    centre: Floats
    extent: float
    half_box: Floats
    modes: Ints
    steps: int = 6

    @classmethod
    def over(cls, nodes: Floats, modes: int | None = None) -> "FlexibleFamily":
        """The family around `nodes`, with that many of the box's slowest modes in each component.

        By default the modes are three for each node, and between 120 and 300.
        """
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        extent = float((high - low).max())
        half_box = (high - low) / (2 * extent) + _MARGIN
        count = int(np.clip(3 * len(nodes), 120, 300)) if modes is None else modes
        orders = np.arange(1, 2 * int(np.sqrt(count)) + 3)
        pairs = np.stack(np.meshgrid(orders, orders, indexing="ij"), axis=-1).reshape(-1, 2)
        slowest = np.argsort(np.linalg.norm(pairs / half_box, axis=1), kind="stable")[:count]
        return cls((low + high) / 2, extent, half_box, pairs[slowest] - 1)

    @property
    def size(self) -> int:
        return 2 + 2 * len(self.modes)

    def spread(self, flexibility: float) -> Floats:
        """The prior standard deviation of each parameter."""
        squared = np.sum(((self.modes + 1) * np.pi / (2 * self.half_box)) ** 2, axis=1)
        amplitude = (squared + _CORNER_FREQUENCY**2) ** (-_SPECTRAL_DECAY / 2)
        amplitude *= flexibility / np.sqrt(np.sum(amplitude**2 * squared) / 8)
        return np.concatenate([np.full(2, _STRETCH_SPREAD), amplitude, amplitude])

    def warp(self, parameters: Floats, points: Floats) -> Floats:
        """The images of any points, (n, 2)."""
        amplitudes = self._amplitudes(parameters)
        position = (np.asarray(points, dtype=float) - self.centre) / self.extent
        for start in range(0, len(position), _CHUNK):
            part = position[start : start + _CHUNK]
            for _ in range(self.steps):
                middle = part + self._velocity(amplitudes, part) / (2 * self.steps)
                part += self._velocity(amplitudes, middle) / self.steps
        return self.centre + self.extent * position @ stretch(parameters[:2])[0]

    def linearise(self, parameters: Floats, points: Floats) -> tuple[Floats, Floats]:
        """The images of points and their exact derivatives in the parameters, (n, 2, size)."""
        warped, by_stretch, by_velocity, along_x, along_y = self._trace(parameters, points)
        count, stages = along_x.shape[:2]
        left = by_velocity.reshape(count, stages, 4, 1) * along_x[:, :, None, :]
        table = left.reshape(count, stages, -1).transpose(0, 2, 1) @ along_y
        flat = self.modes[:, 0] * along_y.shape[2] + self.modes[:, 1]
        by_mode = table.reshape(count, 4, -1).take(flat, axis=2).reshape(count, 2, -1)
        return warped, np.concatenate([by_stretch, by_mode], axis=2)

    def unfolding(self, parameters: Floats) -> "FlexibleFamily":
        """This family with steps short enough that each is one-to-one: use it for the final map.

        It is the family itself unless the strain somewhere is extreme.
        """
        axes = [
            np.linspace(-half, half, 6 * order + 8)
            for half, order in zip(self.half_box, self.modes.max(axis=0), strict=True)
        ]
        lattice = mesh(*axes).reshape(-1, 2) * (1 - 1e-9)
        gradient = self._field(self._amplitudes(parameters), lattice)[1]
        strain = np.linalg.norm(gradient, ord=2, axis=(1, 2)).max()
        return replace(self, steps=max(self.steps, int(np.ceil(strain / _STEP_STRAIN))))

    def sampled(self, parameters: Floats, bounds: ArrayLike) -> Deformation:
        """The final map over `bounds`, on a grid so fine that its spline does not fold either."""
        warp = partial(self.unfolding(parameters).warp, parameters)
        for size in _GRID_SIZES:
            deformation = Deformation.from_function(warp, bounds, size)
            if not deformation.folds:
                break
        return deformation

    def _amplitudes(self, parameters: Floats) -> Floats:
        table = np.zeros((2, *(self.modes.max(axis=0) + 1)))
        table[:, self.modes[:, 0], self.modes[:, 1]] = parameters[2:].reshape(2, -1)
        return table

    def _waves(self, position: Floats, orders: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """exp(i k phase) along each axis for k = 1, 2, ..., and zero outside the box."""
        first = np.exp(0.5j * np.pi * (position / self.half_box + 1))
        first *= np.abs(position) < self.half_box
        powers = np.cumprod(np.broadcast_to(first[..., None], (*first.shape, max(orders))), axis=2)
        return powers[:, 0, : orders[0]], powers[:, 1, : orders[1]]

    def _velocity(self, amplitudes: Floats, position: Floats) -> Floats:
        along_x, along_y = self._waves(position, amplitudes.shape[1:])
        return np.einsum("cnl,nl->nc", along_x.imag.copy() @ amplitudes, along_y.imag)

    def _field(self, amplitudes: Floats, position: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The velocity (n, 2), its gradient (n, 2, 2), and the sines along each axis."""
        waves = self._waves(position, amplitudes.shape[1:])
        sines = [wave.imag.copy() for wave in waves]
        slopes = [
            wave.real * (np.arange(1, wave.shape[1] + 1) * (0.5 * np.pi / half))
            for wave, half in zip(waves, self.half_box, strict=True)
        ]
        summed = sines[0] @ amplitudes
        gradient = np.empty((len(position), 2, 2))
        gradient[:, :, 0] = np.einsum("cnl,nl->nc", slopes[0] @ amplitudes, sines[1])
        gradient[:, :, 1] = np.einsum("cnl,nl->nc", summed, slopes[1])
        return np.einsum("cnl,nl->nc", summed, sines[1]), gradient, sines[0], sines[1]

    def _trace(self, parameters: Floats, points: Floats) -> tuple[Floats, ...]:
        """Flow forwards, then carry derivatives backwards to every evaluation of the velocity."""
        amplitudes = self._amplitudes(parameters)
        position = (np.asarray(points, dtype=float) - self.centre) / self.extent
        step = 1 / self.steps
        fields = []
        for _ in range(self.steps):
            fields.append(self._field(amplitudes, position))
            fields.append(self._field(amplitudes, position + step / 2 * fields[-1][0]))
            position = position + step * fields[-1][0]

        matrix, slopes = stretch(parameters[:2])
        by_position = np.broadcast_to(self.extent * matrix, (len(position), 2, 2))
        by_velocity = np.empty((len(position), len(fields), 2, 2))
        for stage in range(len(fields) - 1, 0, -2):
            by_velocity[:, stage] = step * by_position
            by_middle = by_velocity[:, stage] @ fields[stage][1]
            by_velocity[:, stage - 1] = step / 2 * by_middle
            by_position = by_position + by_middle + by_velocity[:, stage - 1] @ fields[stage - 1][1]
        return (
            self.centre + self.extent * position @ matrix,
            self.extent * np.einsum("pab,nb->nap", slopes, position),
            by_velocity,
            np.stack([field[2] for field in fields], axis=1),
            np.stack([field[3] for field in fields], axis=1),
        )
