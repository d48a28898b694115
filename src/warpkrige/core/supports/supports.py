"""The supports of observations and predictions: points, or polygons with a density."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Geometries, Ints, Warp
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.geometry.points import (
    as_points,
    crs_of_given,
    holds_shapes,
    refuse_degrees,
    reprojected,
)
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.supports.people import share_out
from warpkrige.core.supports.pieces import Pieces, checked_geometries, ranges
from warpkrige.core.supports.quadrature import Quadrature, lattice_quadrature
from warpkrige.core.supports.warping import warp_pieces

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Supports:
    """A list of supports, each a probability measure on the plane.

    A support is made of pieces, each with a share of its weight. The pieces of one support are
    either all polygons, of even density, or all points.

    Make them with `from_polygons`, `from_points`, `from_geometries` or `weighted`, from shapely
    geometries, a GeoSeries or a GeoDataFrame in a plane. Degrees are refused.

    Attributes:
        geometries: The outline of each support, or its point.
        parts: The arrays that `pieces`, `owner`, `share` and `unit` give.
        persons: The people in each support; 0 where it is weighted by area.
        memo: What kernels derive from these supports and would otherwise derive again.
        crs: That of the GeoSeries or GeoDataFrame that they were made from, or None.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> county = [shapely.box(0, 0, 4, 2)]
        >>> wk.Supports.from_polygons(county).centroids.tolist()
        [[2.0, 1.0]]
        >>> towns = shapely.points([[1, 1], [3, 1]])
        >>> wk.Supports.weighted(county, towns, [3000, 1000]).centroids.tolist()
        [[1.5, 1.0]]
    """

    geometries: Geometries
    parts: Pieces
    persons: Floats
    memo: dict[str, Any] = field(default_factory=dict, repr=False)
    crs: Any = field(default=None, repr=False)

    @classmethod
    def from_geometries(cls, geometries: ArrayLike) -> Supports:
        """Polygons weighted by area, and points, in any mixture."""
        shapes = checked_geometries(geometries)
        count = len(shapes)
        parts = Pieces(shapes, np.arange(count), np.ones(count), np.full(count, -1))
        return cls(shapes, parts, np.zeros(count), crs=crs_of_given(geometries))

    @classmethod
    def from_polygons(cls, polygons: ArrayLike) -> Supports:
        """Polygons weighted by area."""
        supports = cls.from_geometries(polygons)
        points = np.flatnonzero(supports.areas == 0)
        if points.size:
            raise WarpkrigeError(
                f"The shapes at positions {listing(points)} are points, not polygons. "
                "Use Supports.from_geometries for a mixture."
            )
        return supports

    @classmethod
    def from_points(cls, xy: ArrayLike) -> Supports:
        """Points, as (n, 2) coordinates, a table of x and y, or shapely points, with no gaps."""
        refuse_degrees(xy)
        points = as_points(xy)
        if points.ndim != 2:
            raise WarpkrigeError(f"Points must have the shape (n, 2), not {points.shape}.")
        return replace(cls.from_geometries(shapely.points(points)), crs=crs_of_given(xy))

    @classmethod
    def weighted(
        cls,
        geometries: ArrayLike,
        units: ArrayLike,
        persons: ArrayLike,
        *,
        names: ArrayLike | None = None,
        quiet: bool = False,
    ) -> Supports:
        """Polygons as averages over the people who live in them. Points stay points.

        A polygon in which nobody lives is weighted by area, with a warning.

        Args:
            geometries: The polygons and points.
            units: Where people live: all polygons, or all points. A GeoSeries or a GeoDataFrame in
                another CRS than `geometries` is reprojected.
            persons: The people in each unit, with NaN for none known. A Series is paired with
                labelled `units` by label.
            names: What the warning calls each polygon.
            quiet: Give no warning.

        Returns:
            A support for each of `geometries`.
        """
        shapes, crs = checked_geometries(geometries), crs_of_given(geometries)
        shared = share_out(shapes, reprojected(units, crs), persons, names, quiet)
        return cls(shapes, *shared, crs=crs)

    def __len__(self) -> int:
        return len(self.geometries)

    def __getitem__(self, rows: Any) -> Supports:
        """The supports at an index, an array of indices, a mask or a slice."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        chosen, owner = ranges(self.start[rows], self.start[rows + 1])
        parts = Pieces(self.pieces[chosen], owner, self.share[chosen], self.unit[chosen])
        return Supports(self.geometries[rows], parts, self.persons[rows], crs=self.crs)

    @property
    def pieces(self) -> Geometries:
        """The intersections of supports and units, in the order of the supports."""
        return self.parts.shapes

    @property
    def owner(self) -> Ints:
        """The support of each piece."""
        return self.parts.owner

    @property
    def share(self) -> Floats:
        """Each piece's part of its support's weight."""
        return self.parts.share

    @property
    def unit(self) -> Ints:
        """The unit that each piece lies in, or -1."""
        return self.parts.unit

    @cached_property
    def start(self) -> Ints:
        """Support i has the pieces ``start[i]:start[i + 1]``."""
        return np.searchsorted(self.owner, np.arange(len(self) + 1))

    @cached_property
    def areas(self) -> Floats:
        """The area of each outline."""
        return shapely.area(self.geometries)

    @cached_property
    def masses(self) -> Floats:
        """Each support's people, or else its area, or 1 for a point."""
        return np.where(self.persons > 0, self.persons, np.where(self.areas > 0, self.areas, 1.0))

    @cached_property
    def centroids(self) -> Floats:
        """The centre of each support's weight, as (n, 2)."""
        moments = centres_of(self.pieces) * self.share[:, None]
        return np.column_stack([np.bincount(self.owner, axis, len(self)) for axis in moments.T])

    def unit_shares(self, n_units: int) -> csr_array:
        """Each unit's part of each support's people. A support weighted by area has none."""
        from scipy.sparse import csr_array

        known = self.unit >= 0
        where = (self.owner[known], self.unit[known])
        return csr_array((self.share[known], where), shape=(len(self), n_units))

    def quadrature(self, count: int = 16) -> Quadrature:
        """About `count` nodes with positive weights for each polygon, and one for each point."""
        return lattice_quadrature(self.geometries, self.parts, count)

    def warped(self, warp: Warp) -> Supports:
        """The images under a map of (n, 2) points, each place keeping the weight that it had."""
        return Supports(*warp_pieces(self.geometries, self.parts, warp), self.persons)


def as_supports(shapes: Supports | ArrayLike) -> Supports:
    """Supports as they are, or made from shapely geometries or from (n, 2) coordinates."""
    if isinstance(shapes, Supports):
        return shapes
    if holds_shapes(shapes) or np.shape(shapes) == (0,):
        return Supports.from_geometries(shapes)
    return Supports.from_points(shapes)


def require_one_plane(a: Supports, b: Supports) -> None:
    """Refuse two lists that state different CRSs: a model's scale is in the unit of only one."""
    if a.crs is not None and b.crs is not None and a.crs != b.crs:
        raise WarpkrigeError(
            f"One list of shapes is in '{a.crs.name}' and the other in '{b.crs.name}'. Bring both "
            "into the one in which the model measures distance, with `to_crs`."
        )
