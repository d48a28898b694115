"""The deformation type that every estimator returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Warp
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.points import as_points, crs_of_given, reprojected
from warpkrige.core.labelled import as_floats

if TYPE_CHECKING:
    import xarray as xr
    from scipy.interpolate import RectBivariateSpline


@dataclass(frozen=True, eq=False)
class Deformation:
    """A map from the real plane to the plane in which a field is isotropic.

    It is a bicubic spline through the positions `warped`, on (y, x, axis), of a grid with ascending
    coordinates `x` and `y`. So a stored map does not depend on how it was estimated. Beyond the
    grid it continues along its tangents. Points are arrays whose last axis holds x and y.

    Points may also be a table of x and y, shapely points or a GeoSeries, which is reprojected to
    `crs`. One that is missing or empty gives NaN.

    Attributes:
        x: The ascending x of the grid's nodes.
        y: Their ascending y.
        warped: Their positions in the isotropic plane, on (y, x, 2).
        crs: The CRS of the real plane, in any form that pyproj takes, or None if it is not known.

    Example:
        >>> import warpkrige as wk
        >>> stretch = wk.Deformation.from_function(lambda xy: xy * [2, 1], bounds=(0, 0, 1, 1))
        >>> stretch([[0.25, 0.5]]).round(6).tolist()
        [[0.5, 0.5]]
        >>> stretch.inverse([[0.5, 0.5]]).round(6).tolist()
        [[0.25, 0.5]]
        >>> stretch.jacobian([[0.25, 0.5]]).round(6).tolist(), stretch.folds
        ([2.0], False)
    """

    x: Floats
    y: Floats
    warped: Floats
    crs: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name in ("x", "y", "warped"):
            object.__setattr__(self, name, as_floats(getattr(self, name), name))
        shape = self.warped.shape
        if shape != (*self.y.shape, *self.x.shape, 2) or len(shape) != 3 or min(shape) < 2:
            raise WarpkrigeError("A deformation needs positions on (y, x, 2), at least 2 x 2.")
        if not (np.all(np.diff(self.x) > 0) and np.all(np.diff(self.y) > 0)):
            raise WarpkrigeError("A deformation's grid coordinates must ascend.")
        if not np.isfinite(self.warped).all():
            raise WarpkrigeError("A deformation's positions must all be finite.")

    @classmethod
    def from_function(cls, function: Warp, bounds: ArrayLike, size: int = 129) -> Deformation:
        """Sample a map of (n, 2) points on `size` x `size` nodes over (xmin, ymin, xmax, ymax)."""
        if (box := as_floats(bounds, "bounds")).shape != (4,):
            raise WarpkrigeError("`bounds` must be four numbers: xmin, ymin, xmax and ymax.")
        xmin, ymin, xmax, ymax = box
        x, y = np.linspace(xmin, xmax, size), np.linspace(ymin, ymax, size)
        nodes = mesh(x, y)
        images = as_floats(function(nodes.reshape(-1, 2)), "function(points)")
        if images.shape not in ((size * size, 2), nodes.shape):
            raise WarpkrigeError(
                f"For {size * size} points the function gave the shape {images.shape}. Return "
                "(n, 2), as `np.column_stack([x, y])` does."
            )
        return cls(x, y, images.reshape(nodes.shape))

    @classmethod
    def identity(cls, bounds: ArrayLike) -> Deformation:
        """The map that moves nothing."""
        return cls.from_function(lambda points: points, bounds, size=2)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The (xmin, ymin, xmax, ymax) of the grid."""
        return float(self.x[0]), float(self.y[0]), float(self.x[-1]), float(self.y[-1])

    @cached_property
    def _splines(self) -> list[RectBivariateSpline]:
        from scipy.interpolate import RectBivariateSpline

        x, y, warped = self.x, self.y, self.warped
        # The spline routines give no derivative of a linear piece, so such a piece gets a midpoint.
        if len(y) == 2:
            y, warped = np.insert(y, 1, y.mean()), np.insert(warped, 1, warped.mean(0), axis=0)
        if len(x) == 2:
            x, warped = np.insert(x, 1, x.mean()), np.insert(warped, 1, warped.mean(1), axis=1)
        degrees = {"kx": min(3, len(y) - 1), "ky": min(3, len(x) - 1)}
        return [RectBivariateSpline(y, x, warped[..., axis], **degrees) for axis in range(2)]

    def _evaluate(self, points: Floats, along_x: int = 0, along_y: int = 0) -> Floats:
        x, y = points[..., 0], points[..., 1]
        return np.stack([s.ev(y, x, dx=along_y, dy=along_x) for s in self._splines], axis=-1)

    def _coordinates(self, points: ArrayLike) -> Floats:
        if self.crs is None and crs_of_given(points) is not None:
            raise WarpkrigeError(
                "These points have a CRS, but the deformation does not know its own. If they are "
                "in its plane already, pass `points.get_coordinates()`."
            )
        return as_points(reprojected(points, self.crs))

    def _clamp(self, points: Floats) -> Floats:
        return np.clip(points, self.bounds[:2], self.bounds[2:])

    def __call__(self, points: ArrayLike) -> Floats:
        """The warped positions of `points`."""
        points = self._coordinates(points)
        inside = self._clamp(points)
        result = self._evaluate(inside)
        out = np.any(points != inside, axis=-1)
        if out.any():
            tangents = self.derivative(inside[out])
            result[out] += np.einsum("nij,nj->ni", tangents, (points - inside)[out])
        return result

    def on_grid(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The warped positions, on (y, x, axis), of a grid whose coordinates run either way."""
        x, y = as_floats(x, "x"), as_floats(y, "y")
        if not all(((own[0] <= v) & (v <= own[-1])).all() for v, own in ((x, self.x), (y, self.y))):
            return self(mesh(x, y))
        values = np.stack([s(np.sort(y), np.sort(x)) for s in self._splines], axis=-1)
        return values[np.ix_(np.argsort(np.argsort(y)), np.argsort(np.argsort(x)))]

    def derivative(self, points: ArrayLike) -> Floats:
        """The (..., 2, 2) matrices d warped_i / d x_j; beyond the grid, those at its edge."""
        inside = self._clamp(self._coordinates(points))
        slopes = np.stack([self._evaluate(inside, 1, 0), self._evaluate(inside, 0, 1)], -1)
        slopes[np.isnan(inside).any(axis=-1)] = np.nan
        return slopes

    def jacobian(self, points: ArrayLike) -> Floats:
        """The signed determinant of the derivative: the local change of area."""
        with np.errstate(invalid="ignore"):
            return np.linalg.det(self.derivative(points))

    @cached_property
    def folds(self) -> bool:
        """Whether the Jacobian vanishes or changes sign, at the grid's nodes or halfway between."""
        x, y = (np.union1d(v, (v[1:] + v[:-1]) / 2) for v in (self.x, self.y))
        u, v = self._splines
        jacobian = u(y, x, dy=1) * v(y, x, dx=1) - u(y, x, dx=1) * v(y, x, dy=1)
        least = 1e-12 * np.abs(jacobian).max()
        return not (np.all(jacobian > least) or np.all(jacobian < -least))

    def inverse(self, warped: ArrayLike) -> Floats:
        """The points that map to `warped`, by damped Newton steps; NaN where none is found."""
        from scipy.spatial import KDTree

        warped = as_points(warped, "warped")
        goal = warped.reshape(-1, 2)
        nodes = mesh(self.x, self.y).reshape(-1, 2)
        images = self.warped.reshape(-1, 2)
        tree, tolerance = KDTree(images), 1e-10 * np.ptp(images, axis=0).max()
        points = np.full_like(goal, np.nan)
        # Under a strong shear the nearest image may be that of a distant node, so others follow.
        for rank in (1, 2, 3, 4, 6, 9, 16):
            at = np.isnan(points[:, 0]) & np.isfinite(goal).all(axis=1)
            if at.any() and rank <= len(nodes):
                starts = nodes[tree.query(goal[at], k=[rank])[1][:, 0]]
                points[at] = self._solve(goal[at], starts, tolerance)
        return points.reshape(np.shape(warped))

    def _solve(self, goal: Floats, points: Floats, tolerance: float) -> Floats:
        miss = goal - self(points)
        damping = np.ones(len(goal))
        for _ in range(60):
            at = np.flatnonzero((np.hypot(*miss.T) > tolerance) & (damping > 1e-4))
            if not at.size:
                break
            (a, b), (c, d) = np.moveaxis(self.derivative(points[at]), 0, -1)
            (du, dv), determinant = miss[at].T, a * d - b * c
            length = damping[at] / np.where(determinant == 0, np.inf, determinant)
            step = np.array([d * du - b * dv, a * dv - c * du])
            trial = points[at] + (length * step).T
            trial_miss = goal[at] - self(trial)
            # Misses are compared in the real plane, or a strong stretch would stall the steps.
            du, dv = trial_miss.T
            better = np.hypot(d * du - b * dv, a * dv - c * du) < np.hypot(*step)
            points[at[better]], miss[at[better]] = trial[better], trial_miss[better]
            damping[at] = np.where(better, np.minimum(2 * damping[at], 1), damping[at] / 4)
        points[~(np.hypot(*miss.T) <= 1e3 * tolerance)] = np.nan
        return points

    def to_dataset(self, units: str = "km") -> xr.Dataset:
        """The map as the variable ``map``, to be merged into a result."""
        import xarray as xr

        def described(name: str) -> dict[str, str]:
            return {"long_name": name, "units": units}

        positions = described("warped position of the map's nodes, x first")
        return xr.Dataset(
            {"map": (("map_y", "map_x", "axis"), self.warped, positions)},
            coords={
                "map_x": ("map_x", self.x, described("x of the map's nodes")),
                "map_y": ("map_y", self.y, described("y of the map's nodes")),
            },
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Deformation:
        """The map that a ``deformation.nc`` holds."""
        if "map" not in dataset:
            raise WarpkrigeError("This dataset holds no deformation: it has no variable 'map'.")
        warped = dataset["map"].transpose("map_y", "map_x", "axis").values
        crs = dataset["crs"].attrs.get("crs_wkt") if "crs" in dataset.variables else None
        return cls(dataset["map_x"].values, dataset["map_y"].values, warped, crs)
