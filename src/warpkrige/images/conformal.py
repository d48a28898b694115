"""The conformal map that gives a quasiconformal one the right scale.

The logarithm of a conformal map's scale is harmonic, so the scale that is wanted is projected on
the harmonic functions: by least squares (Anderes and Stein, section 4.3.2), or by the Bergman
projection (Anderes and Chatterjee, section 5.2).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_simpson
from scipy.interpolate import RectBivariateSpline

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.labelled import as_floats
from warpkrige.deformation.map import Deformation
from warpkrige.images.beltrami import solve_beltrami
from warpkrige.images.ellipses import Complexes, as_pairs
from warpkrige.images.grids import on_y_x

DEGREE = 20
# A long image is crowded into the disk's rim, where a weight of nothing would leave its ends free.
_LEAST_DISK_WEIGHT = 1e-3


class Quasiconformal:
    """One map with the dilatation `mu` on an even grid (y, x). Others are conformal after it."""

    def __init__(self, x: Floats, y: Floats, mu: Complexes) -> None:
        self.x, self.y, self.mu = x, y, mu
        self.positions, self.by_z = solve_beltrami(x, y, mu)
        self.log_phi = np.log(np.abs(self.by_z)) + np.log1p(-(np.abs(mu) ** 2)) / 2

    def harmonic_fit(
        self, centres: Floats, log_phi: Floats, weights: Floats | None = None, degree: int = DEGREE
    ) -> Complexes:
        """log h' on the grid, from scales estimated at `centres` (Anderes and Stein's 14).

        The series' later terms are shrunk as far as the scatter of the scales calls for.
        """
        basis = _polynomials(self.positions.ravel(), min(degree, len(centres) // 4))
        grids = [*basis.T, *(1j * basis[:, 1:]).T, self.log_phi]
        *columns, own = (self._at(grid.real, centres) for grid in grids)
        root = np.ones(len(own)) if weights is None else np.sqrt(weights / weights.mean())
        design, wanted = np.column_stack(columns) * root[:, np.newaxis], (log_phi - own) * root
        misses = wanted - design @ np.linalg.lstsq(design, wanted)[0]
        variance = misses @ misses / max(len(wanted) - len(columns), 1)
        orders = np.concatenate([np.arange(basis.shape[1]), np.arange(1, basis.shape[1])])
        ridge = np.diag((variance + 1e-12) * 2.0 * orders**3)
        fitted = np.linalg.solve(design.T @ design + ridge, design.T @ wanted)
        return (np.column_stack(grids[:-1]) @ fitted).reshape(self.mu.shape)

    def bergman_fit(self, log_phi: Floats, degree: int = DEGREE) -> Complexes:
        """log h' on the grid, from scales on the grid, by the Bergman projection on the disk."""
        rim = np.ones(self.mu.shape, dtype=bool)
        rim[1:-1, 1:-1] = False
        middle = self.positions[len(self.y) // 2, len(self.x) // 2]
        disk = riemann_map(self.positions.ravel(), rim.ravel(), middle).reshape(rim.shape)
        along_y, along_x = np.gradient(disk)
        areas = np.abs((along_x.conj() * along_y).imag)
        areas = np.maximum(areas, _LEAST_DISK_WEIGHT * areas.mean()) * np.where(rim, 0.5, 1.0)
        wanted = (log_phi - self.log_phi).ravel()
        projected = bergman_projection(wanted, self.positions.ravel(), areas.ravel(), degree)
        return projected.reshape(rim.shape)

    def followed_by(self, log_derivative: Complexes) -> Deformation:
        """h after this map, from log h' on the grid, integrated along the grid's lines."""
        by_z = np.exp(log_derivative) * self.by_z
        rows = cumulative_simpson(by_z * (1 + self.mu), x=self.x, axis=1, initial=0)
        columns = cumulative_simpson(1j * by_z * (1 - self.mu), x=self.y, axis=0, initial=0)
        warped = rows + (columns - rows).mean(axis=1, keepdims=True)
        return Deformation(self.x, self.y, as_pairs(warped - warped.mean()))

    def _at(self, grid: Floats, points: Floats) -> Floats:
        spline = RectBivariateSpline(self.y, self.x, grid.reshape(self.mu.shape), kx=1, ky=1)
        return spline.ev(points[:, 1], points[:, 0])


def riemann_map(points: Complexes, on_rim: ArrayLike, centre: complex) -> Complexes:
    """The conformal map to the unit disk of a region, at `points` that fill it and its rim.

    It is (w - centre) exp(g), where g is analytic and its real part is -log|w - centre| on the rim.
    """
    on_rim = np.asarray(on_rim)
    basis = _polynomials(points, 2 * DEGREE)
    exponent = _real_fit(basis[on_rim], -np.log(np.abs(points[on_rim] - centre)))
    return (points - centre) * np.exp(basis @ exponent)


def bergman_projection(values: Floats, points: Complexes, areas: Floats, degree: int) -> Complexes:
    """Anderes and Chatterjee's P h, for real `values` h at points that hold `areas` of the disk.

    P h is the analytic function whose real part is nearest to h in the disk's L2. `points` may be
    any conformal image of the disk, and polynomials in them span the same functions. Where the
    region has corners they converge much faster than the powers of the disk's own coordinate.
    """
    basis, root = _polynomials(points, degree), np.sqrt(areas)
    return basis @ _real_fit(basis * root[:, np.newaxis], values * root)


def _real_fit(basis: Complexes, values: Floats) -> Complexes:
    """The coefficients with which the real part of `basis` is nearest to `values`."""
    design = np.hstack([basis.real, -basis.imag[:, 1:]])
    real, imaginary = np.split(np.linalg.lstsq(design, values)[0], [basis.shape[1]])
    return real + 1j * np.concatenate([[0.0], imaginary])


def _polynomials(points: Complexes, degree: int) -> Complexes:
    """Polynomials up to `degree` on (point, order), made orthonormal over `points` by Arnoldi."""
    centred = points - points.mean()
    basis = np.ones((degree + 1, len(points)), dtype=complex)
    for order in range(1, degree + 1):
        column = centred * basis[order - 1]
        column -= (basis[:order] @ column.conj()).conj() / len(points) @ basis[:order]
        basis[order] = column / np.sqrt(np.mean(np.abs(column) ** 2))
    return basis.T


def map_from_dilatation(
    x: ArrayLike, y: ArrayLike, mu: ArrayLike, log_scale: ArrayLike, *, bergman: bool = False
) -> Deformation:
    """The map with a given complex dilatation and scale, up to a rigid motion.

    A scale that no map with this dilatation has gives way to the nearest that one does have.

    Args:
        x: The grid's x: at least 8, ascending evenly.
        y: Its y, likewise.
        mu: The dilatation on (y, x): the derivative by conj(z) over that by z, with |mu| < 1.
        log_scale: tau on (y, x): the logarithm of the size of the derivative by z.
        bergman: Measure nearness of scales in the disk, as Anderes and Chatterjee do, and not in
            the plane, as Anderes and Stein do.

    Returns:
        The map, on the same grid.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> x = y = np.linspace(0, 1, 16)
        >>> found = wk.map_from_dilatation(x, y, np.full((16, 16), 0.5), np.zeros((16, 16)))
        >>> np.linalg.svd(found.derivative([0.5, 0.5])).S.round(2).tolist()  # 1 + mu and 1 - mu
        [1.5, 0.5]
    """
    x, y = as_floats(x, "x"), as_floats(y, "y")
    mu = np.ma.filled(np.ma.asarray(on_y_x(mu)[0], dtype=complex), np.nan)
    tau = as_floats(on_y_x(log_scale)[0], "log_scale")
    if mu.shape != (y.size, x.size) or min(mu.shape) < 8 or not np.all(np.abs(mu) < 1):
        raise WarpkrigeError("A dilatation must be on (y, x), at least 8 x 8, with every |mu| < 1.")
    if not all(
        axis[1] > axis[0] and np.allclose(np.diff(axis), axis[1] - axis[0]) for axis in (x, y)
    ):
        raise WarpkrigeError("A dilatation's coordinates must ascend in even steps.")
    fits = tau.ndim <= 2 and all(n in (1, m) for n, m in zip(tau.T.shape, mu.T.shape, strict=False))
    if not (fits and np.isfinite(tau).all()):
        raise WarpkrigeError("`log_scale` must be on (y, x) like `mu`, with no value missing.")
    first = Quasiconformal(x, y, mu)
    log_phi = tau + np.log1p(-(np.abs(mu) ** 2)) / 2
    if bergman:
        return first.followed_by(first.bergman_fit(log_phi))
    nodes = mesh(x, y).reshape(-1, 2)
    return first.followed_by(first.harmonic_fit(nodes, log_phi.ravel()))
