"""The second stage of ``auto``: one smooth map fitted to all the local stretches at once.

A map has two components and a stretch has three, so fitting the map itself uses every scale to
improve the dilatations, and the reverse. The map's modes get a Gaussian prior whose spectrum is
chosen by marginal likelihood, which sets the smoothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular
from scipy.optimize import brentq, minimize
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import warn
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.conformal import Quasiconformal
from warpkrige.images.ellipses import (
    Complexes,
    as_complex,
    as_pairs,
    limited,
    mu_of_shear,
    shear_of_mu,
)
from warpkrige.images.local import LocalDilatations
from warpkrige.images.modes import Modes
from warpkrige.images.pixels import nodes_over
from warpkrige.images.smoothers import Smoother, precision_of

_MOST_MODES = 600
_MOST_STEPS = 25
# Enough to keep the map from folding in a hole, and about a hundredth of a real cell's.
_HOLE_INFORMATION = 0.3
_OUTLIER_SQUARE = 14.0
# The prior's log variance at two half waves, the log of its knee in half waves, and its decay.
_SPECTRUM_START = (-7.0, 1.0, 6.0)
_SPECTRUM_BOUNDS = ((-25.0, 2.0), (-1.0, 3.5), (3.0, 16.0))


@dataclass(frozen=True, eq=False)
class _Problem:
    """Stretches seen at points, and the modes' slopes there. The first `real` are data."""

    wanted: Floats
    roots: Floats
    by_x: Floats
    by_y: Floats
    real: int

    def misses(self, coefficients: Complexes) -> Floats:
        """In standard errors, on (point, 3); NaN where the map folds."""
        stretch = _stretch(self.by_x @ coefficients, self.by_y @ coefficients)
        return np.einsum("nab,nb->na", self.roots, self.wanted - stretch)

    def design(self, coefficients: Complexes, weights: Floats) -> Floats:
        """The derivatives of the weighted fit by the coefficients' real, then imaginary parts."""
        f_x, f_y = self.by_x @ coefficients, self.by_y @ coefficients
        roots = self.roots * np.sqrt(weights)[:, np.newaxis, np.newaxis]

        def change(d_x: complex, d_y: complex) -> Floats:
            slope = (_stretch(f_x + d_x, f_y + d_y) - _stretch(f_x - d_x, f_y - d_y)) / 2e-7
            return roots @ np.nan_to_num(slope)[..., np.newaxis]

        parts = [
            change(step, 0) * self.by_x[:, np.newaxis] + change(0, step) * self.by_y[:, np.newaxis]
            for step in (1e-7, 1e-7j)
        ]
        return np.concatenate(parts, axis=2).reshape(3 * len(f_x), -1)


def _stretch(f_x: Complexes, f_y: Complexes) -> Floats:
    area = (f_x.conj() * f_y).imag
    shear = shear_of_mu(np.divide(f_x + 1j * f_y, f_x - 1j * f_y))
    return np.column_stack([np.log(np.where(area > 0, area, np.nan)) / 2, shear.real, shear.imag])


def fit_map(local: LocalDilatations, bandwidth: float | None = None) -> tuple[Deformation, float]:
    """A map that does not fold, and the bandwidth of a kernel with as many degrees of freedom."""
    x, y = nodes_over(local.bounds)
    origin, side = np.array(local.bounds[:2]), float(np.sqrt(np.ptp(x) * np.ptp(y)))
    smoother = Smoother((local.centres - origin) / side, precision_of(local.information))
    size = np.average(local.stretch[:, 0], weights=smoother.weights)
    stretch = local.stretch - [size, 0, 0]
    count = int(np.clip(len(stretch) / 4, 20, _MOST_MODES))
    modes = Modes((x - origin[0]) / side, (y - origin[1]) / side, count)
    problem = _problem(modes, smoother, stretch, local.information)
    coefficients = _start(modes, smoother, stretch, problem)
    freedom = None if bandwidth is None else (side / bandwidth) ** 2 / (2 * np.pi)
    for attempt in range(12):
        coefficients, reached = _descend(problem, modes, coefficients, local.scatter, freedom)
        warped = as_pairs(modes.combine(coefficients)) * side * np.exp(size)
        deformation = Deformation(x, y, warped)
        if is_one_to_one(deformation):
            if attempt and bandwidth:
                warn("At the given `bandwidth` the map folds, so it was smoothed further.")
            break
        freedom = reached / 2
        coefficients = _affine(modes, smoother, stretch)
    return deformation, side / np.sqrt(2 * np.pi * reached)


def is_one_to_one(deformation: Deformation) -> bool:
    """Whether the map neither folds nor brings its rim across itself."""
    import shapely

    at = deformation.warped
    rim = np.vstack([at[0, :-1], at[:-1, -1], at[-1, :0:-1], at[:0:-1, 0]])
    return not deformation.folds and bool(shapely.LinearRing(rim).is_simple)


def _problem(modes: Modes, smoother: Smoother, stretch: Floats, information: Floats) -> _Problem:
    """The cells, and weak copies of their surroundings in the holes between them."""
    spacing = smoother.spacing
    grid = mesh(
        *(np.linspace(0, end, int(end / spacing) + 2) for end in (modes.x[-1], modes.y[-1]))
    )
    grid = grid.reshape(-1, 2)[:: 1 + grid.size // 20_000]
    holes = grid[KDTree(smoother.centres).query(grid)[0] > 1.5 * spacing]
    filled = smoother.mean(stretch, holes, 2 * spacing) if len(holes) else np.empty((0, 3))
    weak = np.broadcast_to(_HOLE_INFORMATION * np.eye(3), (len(holes), 3, 3))
    roots = np.linalg.cholesky(np.concatenate([information, weak])).transpose(0, 2, 1)
    by_x, by_y = modes.slopes(np.vstack([smoother.centres, holes]))
    return _Problem(np.vstack([stretch, limited(filled)]), roots, by_x, by_y, len(stretch))


def _start(modes: Modes, smoother: Smoother, stretch: Floats, problem: _Problem) -> Complexes:
    """Anderes and Stein's construction on a coarse grid, or an affine map should that fold."""
    x, y = nodes_over((0, 0, modes.x[-1], modes.y[-1]), along=40)
    bandwidth = smoother.choose_bandwidth(stretch, linear=True, least=1.5)
    smooth = limited(smoother.linear(stretch, mesh(x, y).reshape(-1, 2), bandwidth))
    first = Quasiconformal(x, y, mu_of_shear(as_complex(smooth)).reshape(len(y), len(x)))
    rough = first.followed_by(first.harmonic_fit(mesh(x, y).reshape(-1, 2), smooth[:, 0], degree=6))
    starts = modes.project(as_complex(rough.on_grid(modes.x, modes.y)))
    both = (starts, _affine(modes, smoother, stretch))
    return min(both, key=lambda each: np.nan_to_num(np.sum(problem.misses(each) ** 2), nan=np.inf))


def _affine(modes: Modes, smoother: Smoother, stretch: Floats) -> Complexes:
    shear = as_complex(limited(np.average(stretch, axis=0, weights=smoother.weights)))
    z = as_complex(mesh(modes.x, modes.y))
    return modes.project((z + mu_of_shear(shear) * z.conj()) * np.cosh(np.abs(shear)))


def _descend(
    problem: _Problem, modes: Modes, coefficients: Complexes, scatter: float, freedom: float | None
) -> tuple[Complexes, float]:
    """Gauss-Newton steps; and the degrees of freedom of each component, unless those are given."""
    count, real = len(coefficients), slice(problem.real)
    spectrum, reached = np.array(_SPECTRUM_START), freedom or 3.0
    for step in range(_MOST_STEPS):
        misses = problem.misses(coefficients)
        squares = np.sum(misses**2, axis=1)
        # The median of chi-squared on three degrees of freedom is 2.37.
        limit = _OUTLIER_SQUARE * max(np.median(squares[real]) / 2.37, scatter)
        weights = limit / np.maximum(squares, limit)
        left = max(3 * problem.real - 2 * reached, problem.real)
        weights /= max(weights[real] @ squares[real] / (left * scatter), 1.0)
        design = problem.design(coefficients, weights)
        now = np.concatenate([coefficients.real, coefficients.imag])
        normal = design.T @ design
        goal = design.T @ (misses * np.sqrt(weights)[:, np.newaxis]).ravel() + normal @ now
        # The linear modes are free, but for a light tether that stops the map from turning.
        linear = np.arange(2 * count) % count < 2
        goal += linear * now
        if step in (0, 2, 6):
            spectrum = _choose_spectrum(normal, goal, modes.waves, spectrum, freedom)
            reached = _freedom(normal, _prior(modes.waves, spectrum))
        prior = _prior(modes.waves, spectrum)
        move = cho_solve(cho_factor(normal + np.diag(prior), check_finite=False), goal) - now
        before = weights @ squares + (prior * ~linear) @ now**2
        for length in 0.5 ** np.arange(12):
            trial = now + length * move
            moved = trial[:count] + 1j * trial[count:]
            after = weights @ np.sum(problem.misses(moved) ** 2, axis=1)
            if (gain := before - after - (prior * ~linear) @ trial**2) > 0:
                coefficients = moved
                break
        if step >= 2 and not gain > 0.3:
            break
    return coefficients, reached


def _prior(waves: Floats, spectrum: Floats) -> Floats:
    """The precision of each coefficient, from a spectrum of Matérn's form."""
    log_variance, knee, decay = spectrum[0], np.exp(spectrum[1]), spectrum[2]
    logarithm = decay * np.log((knee**2 + waves**2) / (knee**2 + 4)) - log_variance
    logarithm[:2] = 0.0
    return np.tile(np.exp(np.clip(logarithm, -10, 50)), 2)


def _freedom(normal: Floats, prior: Floats) -> float:
    """The effective number of parameters in each of the map's two components."""
    inverse = lapack.dpotri(lapack.dpotrf(normal + np.diag(prior))[0])[0]
    return max(float(np.sum(1 - prior * np.diag(inverse))) / 2, 1.5)


def _choose_spectrum(
    normal: Floats, goal: Floats, waves: Floats, start: Floats, freedom: float | None
) -> Floats:
    """The spectrum of greatest marginal likelihood, or one that leaves the given `freedom`."""
    if freedom is not None:

        def excess(log_variance: float) -> float:
            return _freedom(normal, _prior(waves, np.array([log_variance, *start[1:]]))) - freedom

        low, high = -30.0, 25.0
        found = low if excess(low) >= 0 else high if excess(high) <= 0 else None
        return np.array([found or brentq(excess, low, high, xtol=0.02), *start[1:]])

    def deviance(spectrum: Floats) -> float:
        prior = _prior(waves, spectrum)
        # A mode that the prior holds at nothing changes neither term.
        used = prior < 1e4 * np.diag(normal)
        factor = np.linalg.cholesky(normal[np.ix_(used, used)] + np.diag(prior[used]))
        fitted = solve_triangular(factor, goal[used], lower=True, check_finite=False)
        return 2 * np.log(np.diag(factor)).sum() - np.log(prior[used]).sum() - fitted @ fitted

    simplex = start + np.vstack([np.zeros(3), np.diag([-2.0, 0.7, 2.0])])
    options = {"initial_simplex": simplex, "fatol": 0.3, "xatol": 2.0, "maxfev": 80}
    return minimize(
        deviance, start, method="Nelder-Mead", bounds=_SPECTRUM_BOUNDS, options=options
    ).x
