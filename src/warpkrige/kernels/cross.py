"""Covariances between two lists of supports, such as targets and observed regions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.supports.supports import Supports, as_supports, require_one_plane
from warpkrige.kernels import prepared
from warpkrige.kernels.distances import Distances, Radial, values_of
from warpkrige.kernels.rules import Rules, resolvable


@dataclass(frozen=True, eq=False)
class CrossKernels:
    """The kernels between each of one list of supports and each of another.

    Attributes:
        a: The quadrature rules of the first list, for far pairs.
        b: Those of the second.
        first: The position in the first list of each near pair.
        second: Its position in the second.
        near: The distribution of distance in the near pairs.

    Example:
        >>> import warpkrige as wk
        >>> kernels = wk.cross_kernels([[0.0, 0.0]], [[3.0, 4.0], [0.0, 0.0]])
        >>> kernels.covariance(wk.Exponential(scale=5.0)).round(3).tolist()
        [[0.368, 1.0]]
    """

    a: Rules
    b: Rules
    first: Ints
    second: Ints
    near: Distances

    def covariance(self, model: Radial) -> Floats:
        """The covariances of the means, as (len(a), len(b)). No nugget is added."""
        if not (self.a.radius.any() or self.b.radius.any()):
            x, y = (self.a.origin[:, None, k] - self.b.origin[None, :, k] for k in (0, 1))
            return values_of(model, np.hypot(x, y)).copy()
        out = np.full((len(self.a.radius), len(self.b.radius)), np.nan)
        out[self.first, self.second] = self.near.means(model)
        if len(self.near) < out.size:
            from warpkrige.kernels.far import fill_far

            fill_far(out, self.a, self.b, model)
        return out


def cross_kernels(
    a: Supports | ArrayLike, b: Supports | ArrayLike, *, exact: bool = False
) -> CrossKernels:
    """The kernels between two lists of supports, such as targets and observed regions.

    No entry depends on which other supports are in the lists.

    Args:
        a: `Supports`, shapely geometries, a projected GeoSeries, or (n, 2) coordinates.
        b: Another such list, in the same plane. Two lists that state different CRSs are refused.
        exact: Integrate far pairs too along their boundaries, as models with steps or waves need.

    Returns:
        The kernels, whose `covariance` takes any model and gives a (len(a), len(b)) matrix.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.cross_kernels([[0.5, 0.5], [3.0, 0.5]], [shapely.box(0, 0, 1, 1)])
        >>> kernels.covariance(wk.Exponential(scale=2.0)).round(3).tolist()
        [[0.828], [0.287]]
    """
    from warpkrige.kernels.far import near_pairs
    from warpkrige.kernels.near import MEANS, WAVES, distances_between

    a, b = as_supports(a), as_supports(b)
    require_one_plane(a, b)
    # A copy of the tuple, so that a list against itself is not taken for half a matrix.
    rules = prepared.rules(a), Rules(*prepared.rules(b))
    first: Ints
    second: Ints
    if exact:
        first, second = np.nonzero(resolvable(*rules))
        rules = rules[0].finest(), rules[1].finest()
    else:
        first, second = near_pairs(*rules)
    near = Distances.joined([])
    if len(first):
        forests = prepared.forest(a), prepared.forest(b)
        near = distances_between(*forests, first, second, WAVES if exact else MEANS)
    return CrossKernels(*rules, first, second, near)


@dataclass(frozen=True, eq=False)
class SelfKernels:
    """The kernel of each support with itself."""

    count: int
    wide: Ints
    """The supports that are more than a point."""
    near: Distances

    def variances(self, model: Radial) -> Floats:
        """The variance of each support's mean. No nugget is added."""
        out = np.full(self.count, values_of(model, np.zeros(1))[0])
        out[self.wide] = self.near.means(model)
        return out


def self_kernels(supports: Supports | ArrayLike) -> SelfKernels:
    """The kernel of each support with itself, for the variances under many models."""
    supports = as_supports(supports)
    if "self" not in supports.memo:
        wide, near = np.flatnonzero(prepared.elements(supports).radius > 0), Distances.joined([])
        if len(wide):
            from warpkrige.kernels.near import MEANS, distances_between

            forest = prepared.forest(supports)
            near = distances_between(forest, forest, wide, wide, MEANS)
        supports.memo["self"] = SelfKernels(len(supports), wide, near)
    return supports.memo["self"]
