"""The W kernels of all pairs of supports (Mockus, chapter 3).

``W_AB(l)`` is the measure of the pairs of points, one in A and one in B, at distance l. The
covariance of the two means under a model g is ``∫ W_AB(l) g(l) dl / (|A| |B|)`` (equation 2.4).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.labelled import as_floats
from warpkrige.core.supports.pieces import ranges
from warpkrige.core.supports.supports import Supports, as_supports
from warpkrige.kernels import prepared
from warpkrige.kernels.distances import Distances, Radial, values_of
from warpkrige.kernels.rules import Rules, resolvable

if TYPE_CHECKING:
    import xarray as xr

SMALL = 128
"""Up to this many supports, every pair has its W curve."""
_MOST_ROWS = 40_000


@dataclass(frozen=True, eq=False)
class PairKernels:
    """The kernels among a list of supports. `pair_kernels` makes them.

    They depend on geometry alone, so one set serves every model.

    Attributes:
        supports: The regions or points.
        first: The position of the first support of each near pair. Pairs are sorted.
        second: That of the second, which is never before the first.
        near: The distribution of distance in the near pairs.
        rules: The quadrature for all other pairs, if there are any.
        exact: Whether the near pairs are resolved finely enough to give W curves.
        shard: (k, n) if these are only every n-th near pair from the k-th.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.pair_kernels([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)])
        >>> kernels.covariance(wk.Exponential(scale=2.0)).round(3).tolist()
        [[0.776, 0.591], [0.591, 0.776]]
        >>> kernels.W(0, 0, [0.5]).round(3).tolist()
        [1.392]
    """

    supports: Supports
    first: Ints
    second: Ints
    near: Distances
    rules: Rules | None
    exact: bool
    shard: tuple[int, int] = (0, 1)

    def __len__(self) -> int:
        return len(self.supports)

    @property
    def masses(self) -> Floats:
        """|A|: each support's people, or else its area, or 1 for a point."""
        return self.supports.masses

    def covariance(self, model: Radial, rows: ArrayLike | None = None) -> Floats:
        """The covariances of the means among all supports, or among `rows` (indices or a mask).

        The model is any function of distance. If it has a `nugget`, that is added to the diagonal.
        """
        if rows is None:
            out = self._matrix(model)
        else:
            distinct, order = np.unique(np.arange(len(self))[np.asarray(rows)], return_inverse=True)
            out = self._among(distinct)._matrix(model)
            if not np.array_equal(order, np.arange(len(distinct))):
                out = out[np.ix_(order, order)]
        out[np.diag_indices_from(out)] += getattr(model, "nugget", 0.0)
        return out

    def variances(self, model: Radial) -> Floats:
        """The diagonal of `covariance`, nugget included, without the rest of it."""
        self._require_whole()
        own = np.flatnonzero(self.first == self.second)
        out = np.full(len(self), values_of(model, np.zeros(1))[0])
        out[self.first[own]] = self.near.take(own).means(model)
        return out + getattr(model, "nugget", 0.0)

    def variogram(self, variogram: Radial) -> Floats:
        """``E (z_i - z_j)²`` for the means z, given ``E (f(u) - f(v))²`` by distance (A.1).

        The field need have no variance, so ``lambda d: d**1.5`` will do.
        """
        means = self._matrix(variogram)
        return means - np.add.outer(np.diag(means), np.diag(means)) / 2

    def take(self, rows: ArrayLike) -> PairKernels:
        """The kernels among some of the supports, which must be distinct."""
        return self._among(np.arange(len(self))[np.asarray(rows)])

    def W(self, i: int, j: int, distance: ArrayLike) -> Floats:
        """``W_AB(l)`` of supports i and j at each distance. It integrates to |A| |B|."""
        i, j = sorted(np.arange(len(self))[[i, j]])
        pair = np.flatnonzero((self.first == i) & (self.second == j))
        self.require_curves()
        if not pair.size:
            raise WarpkrigeError(
                f"Supports {i} and {j} are points, or so small for their distance that their "
                "kernel is a spike at that distance. Use `covariance` for such a pair."
            )
        distance = as_floats(distance, "distance")
        density = self.near.take(pair).density(np.fmax(distance, 0.0).reshape(1, -1))
        density = np.where(np.isnan(distance).ravel(), np.nan, density)
        return self.masses[i] * self.masses[j] * density.reshape(distance.shape)

    def curves(self, points: int = 128) -> tuple[Ints, Ints, Floats, Floats]:
        """Each pair's two supports, `points` even distances that span its kernel, and W there."""
        self.require_curves()
        distance = np.linspace(*self.near.limits(), points, axis=1)
        both = self.masses[self.first] * self.masses[self.second]
        return self.first, self.second, distance, both[:, None] * self.near.density(distance)

    def identity_errors(self) -> Floats:
        """``∫ W dl / (|A| |B|) - 1`` for each near pair: the check of the thesis's Table B.1."""
        return self.near.totals - 1

    def to_dataset(self) -> xr.Dataset:
        """The kernels as they are stored in kernels.nc."""
        from warpkrige.kernels.storage import to_variables

        with_curves = self.exact and len(self) <= SMALL and self.shard[1] == 1
        curves = self.curves()[2:] if with_curves else None
        pairs = self.first, self.second, self.near
        return to_variables(self.supports, *pairs, self.rules, self.exact, self.shard, curves)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> PairKernels:
        """The inverse of `to_dataset`."""
        from warpkrige.kernels.storage import from_variables

        if "first_panel" not in dataset:
            raise WarpkrigeError("This dataset holds no kernels. Open a study's kernels.nc.")
        return cls(**from_variables(dataset))

    @classmethod
    def joined(cls, shards: Sequence[PairKernels]) -> PairKernels:
        """The whole, from all of its shards."""
        if not shards or {s.shard for s in shards} != {
            (k, len(shards)) for k in range(len(shards))
        }:
            raise WarpkrigeError("To join kernels, give each of their shards once.")
        first, second = (
            np.concatenate([getattr(s, k) for s in shards]) for k in ("first", "second")
        )
        order = np.lexsort((second, first))
        near = Distances.joined([shard.near for shard in shards]).take(order)
        return replace(shards[0], first=first[order], second=second[order], near=near, shard=(0, 1))

    @cached_property
    def _start(self) -> Ints:
        return np.searchsorted(self.first, np.arange(len(self) + 1))

    def _among(self, rows: Ints) -> PairKernels:
        self._require_whole()
        position = np.full(len(self), -1)
        position[rows] = np.arange(len(rows))
        pairs, _ = ranges(self._start[rows], self._start[rows + 1])
        pairs = pairs[position[self.second[pairs]] >= 0]
        first, second = np.sort([position[self.first[pairs]], position[self.second[pairs]]], axis=0)
        order = np.lexsort((second, first))
        rules = None if self.rules is None else self.rules.take(rows)
        near = self.near.take(pairs[order])
        supports = self.supports[rows]
        return PairKernels(supports, first[order], second[order], near, rules, self.exact)

    def _matrix(self, model: Radial) -> Floats:
        self._require_whole()
        n = len(self)
        if n > _MOST_ROWS:
            raise WarpkrigeError(
                f"The covariance matrix of {n:,} supports would take {8 * n * n / 1e9:.0f} GB. "
                f"Ask for at most {_MOST_ROWS:,} `rows` at a time."
            )
        out = np.full((n, n), np.nan)
        out[self.first, self.second] = out[self.second, self.first] = self.near.means(model)
        if self.rules is not None and len(self.near) < n * (n + 1) // 2:
            from warpkrige.kernels.far import fill_far

            fill_far(out, self.rules, self.rules, model)
        return out

    def _require_whole(self) -> None:
        if self.shard[1] > 1:
            raise WarpkrigeError("This is one shard. Join them all with PairKernels.joined first.")

    def require_curves(self) -> None:
        """Refuse kernels that are too coarse for W itself."""
        if not self.exact:
            raise WarpkrigeError(
                f"W curves are kept for up to {SMALL} supports. Call pair_kernels on those whose "
                "curves you want, or pass exact=True."
            )


def pair_kernels(
    polygons: Supports | ArrayLike, *, exact: bool | None = None, shard: tuple[int, int] = (0, 1)
) -> PairKernels:
    """The W kernels among regions, which carry a covariance of points to one of their means.

    The covariance of the means over A and B is ``∫ W_AB(l) g(l) dl / (|A| |B|)`` for a model g
    (Mockus, equation 2.4).

    Args:
        polygons: Shapely polygons or points in a plane of any unit, a projected GeoSeries or
            GeoDataFrame, or `Supports`.
        exact: Integrate every pair along its boundaries, as is the default for up to 128 supports.
            Otherwise only near pairs are, and far pairs are within 1e-5 of the variance.
        shard: (k, n) does every n-th pair from the k-th, for `PairKernels.joined`.

    Returns:
        The kernels, whose `covariance` takes any model.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.pair_kernels([shapely.box(0, 0, 1, 1)])
        >>> round(kernels.covariance(wk.Exponential(scale=0.5)).item(), 6)
        0.396486
    """
    from warpkrige.kernels.near import CURVES, MEANS, distances_between

    supports = as_supports(polygons)
    if not len(supports):
        raise WarpkrigeError("There are no polygons. Kernels need at least one.")
    if not 0 <= shard[0] < shard[1]:
        raise WarpkrigeError(f"A shard is (k, n) with k from 0 to n - 1, not {shard}.")
    exact = len(supports) <= SMALL if exact is None else exact
    first, second, rules = _all_pairs(supports) if exact else _near_pairs(supports)
    first, second = first[shard[0] :: shard[1]], second[shard[0] :: shard[1]]
    forest = prepared.forest(supports)
    near = distances_between(forest, forest, first, second, CURVES if exact else MEANS)
    return PairKernels(supports, first, second, near, rules, exact, shard)


def require_kernels(kernels: object) -> PairKernels:
    """Refuse anything else, such as the polygons themselves."""
    if not isinstance(kernels, PairKernels):
        raise WarpkrigeError(
            f"`kernels` is a {type(kernels).__name__}. Pass `pair_kernels(polygons)`, or for a "
            "kernels.nc `PairKernels.from_dataset(dataset)`."
        )
    return kernels


def _near_pairs(supports: Supports) -> tuple[Ints, Ints, Rules]:
    from warpkrige.kernels.far import near_pairs

    rules = prepared.rules(supports)
    return *near_pairs(rules, rules), rules


def _all_pairs(supports: Supports) -> tuple[Ints, Ints, Rules | None]:
    elements = prepared.elements(supports)
    near = resolvable(elements, elements)
    first, second = np.nonzero(np.triu(near))
    return first, second, None if near.all() else prepared.rules(supports).finest()
