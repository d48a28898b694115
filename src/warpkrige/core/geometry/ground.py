"""Distances on the ground, for a grid whose own coordinates do not measure them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS, Transformer

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.grid import mesh

_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True, eq=False)
class Ground:
    """The ground under a grid with ascending `x` and `y` in `crs`. None is a plain plane.

    The grid's *flat* coordinates are its own, scaled to be km at its centre. They keep it regular.
    """

    x: Floats
    y: Floats
    crs: CRS | None

    @cached_property
    def origin(self) -> Floats:
        middle = np.array([self.x[0] + self.x[-1], self.y[0] + self.y[-1]]) / 2
        return np.zeros(2) if self.crs is None else middle

    @cached_property
    def factors(self) -> Floats:
        """Flat units for each unit of x and of y."""
        return np.linalg.norm(self.derivative(self.origin), axis=0)

    @property
    def flat(self) -> tuple[Floats, Floats]:
        return (self.x - self.origin[0]) * self.factors[0], (
            self.y - self.origin[1]
        ) * self.factors[1]

    def derivative(self, points: Floats) -> Floats:
        """The (..., 2, 2) matrices that turn a step on the grid into km; x stays the first axis."""
        if self.crs is None:
            return np.broadcast_to(np.eye(2), (*points.shape, 2))
        steps = np.array([self.x[1] - self.x[0], self.y[1] - self.y[0]]) / 100
        if self.crs.is_geographic:
            # At a pole itself a step along x has no length.
            points = np.clip(points, [-np.inf, 50 * steps[1] - 90], [np.inf, 90 - 50 * steps[1]])
        across, down, rising, falling = (
            self._km(points - step, points + step) / 2
            for step in steps * np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
        )
        lean = (rising**2 - falling**2) / (4 * across)
        rows = [[across, lean], [np.zeros_like(lean), np.sqrt(down**2 - lean**2)]]
        matrices = np.moveaxis(np.array(rows), (0, 1), (-2, -1)) / steps
        if not np.isfinite(matrices).all():
            raise WarpkrigeError(
                f"A part of the image lies off the Earth in '{self.crs.name}'. Check `crs`, cut "
                "the image with `bounds`, or set `crs: plane`."
            )
        return matrices

    def curvature_error(self) -> float:
        """The error in short distances that any flat map of this much of the Earth must make."""
        if self.crs is None:
            return 0.0
        rim = mesh(self.x[[0, -1]], self.y[[0, len(self.y) // 2, -1]])
        reach = self._km(rim, np.broadcast_to(self.origin, rim.shape)).max() / _EARTH_RADIUS_KM
        return float(1 / np.cos(min(reach, 3.0) / 2) - 1)

    def _km(self, starts: Floats, ends: Floats) -> Floats:
        assert self.crs is not None
        geod = self.crs.get_geod()
        if geod is None:
            metres = self.crs.axis_info[0].unit_conversion_factor
            return np.linalg.norm(ends - starts, axis=-1) * metres / 1e3
        to_degrees = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True)
        first, last = (to_degrees.transform(at[..., 0], at[..., 1]) for at in (starts, ends))
        return np.asarray(geod.inv(*first, *last)[2]) / 1e3
