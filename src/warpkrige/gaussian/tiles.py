"""Tiles, through which a dense method handles more supports than one matrix can hold.

Prediction is local kriging: a place belongs to one tile, and is kriged from that tile's supports
and a halo of their neighbours. The likelihood is a block Vecchia approximation: each tile is
conditioned on its nearest supports in earlier tiles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.progress import progress
from warpkrige.core.threads import in_threads, one_thread
from warpkrige.gaussian.leave_out import Moments

DENSE_LIMIT = 1500
"""The number of supports up to which one dense system is the default."""

T = TypeVar("T")


@dataclass(frozen=True)
class Tile:
    """The indices of a tile's own supports, and of those around it."""

    core: Ints
    halo: Ints

    @cached_property
    def members(self) -> Ints:
        """The core, then the halo."""
        return np.concatenate([self.core, self.halo])


@dataclass(frozen=True, eq=False)
class Tiling:
    """Tiles that share out the supports with these `centres`."""

    centres: Floats
    tiles: list[Tile]

    @classmethod
    def of(
        cls, centres: Floats, dense_limit: float, size: int, halo: int, *, ordered: bool = False
    ) -> "Tiling":
        """One tile up to `dense_limit` supports; else tiles of `size`, with the `halo` nearest.

        With `ordered`, a halo holds supports of earlier tiles only. The sum over tiles of
        ``log p(members) - log p(halo)`` is then a proper log-likelihood.
        """
        if len(centres) <= dense_limit:
            return cls(centres, [Tile(np.arange(len(centres)), np.arange(0))])
        eligible, tiles = np.full(len(centres), not ordered), []
        for core in clusters(centres, size):
            eligible[core] = False
            others = np.flatnonzero(eligible)
            tiles.append(Tile(core, others[_nearest(centres[core], centres[others], halo)]))
            eligible[core] = True
        return cls(centres, tiles)

    def thinned(self, halo: int, worth: Floats) -> "Tiling":
        """With so many in each halo. A support of twice the `worth` may lie twice as far."""
        tiles = []
        for tile in self.tiles:
            distance = KDTree(self.centres[tile.core]).query(self.centres[tile.halo])[0]
            kept = np.argsort(distance / worth[tile.halo], kind="stable")[:halo]
            tiles.append(Tile(tile.core, np.sort(tile.halo[kept])))
        return Tiling(self.centres, tiles)

    def __len__(self) -> int:
        return len(self.tiles)

    @cached_property
    def tile_of(self) -> Ints:
        """The tile whose core holds each support."""
        home = np.empty(len(self.centres), dtype=int)
        for index, tile in enumerate(self.tiles):
            home[tile.core] = index
        return home

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres)

    def nearest(self, points: Floats) -> Ints:
        """The support that is nearest to each point."""
        return self._tree.query(points)[1]

    def tile_at(self, points: Floats) -> Ints:
        """The tile of that support."""
        return self.tile_of[self.nearest(points)] if len(self) > 1 else np.zeros(len(points), int)


def by_tile(home: Ints, work: Callable[[int, Ints], T], parallel: bool = False) -> list[T]:
    """Call `work` with each tile in `home`, and the positions at which it stands there."""
    order = np.argsort(home, kind="stable")
    tiles, starts = np.unique(home[order], return_index=True)
    groups = list(zip(tiles.tolist(), np.split(order, starts[1:]), strict=False))
    if not parallel:
        return [work(*group) for group in progress(groups, "Tiles")]
    with one_thread():
        return in_threads(lambda group: work(*group), groups, "Tiles")


def joined(parts: Sequence[tuple[Ints, Floats | float, Moments]], count: int) -> Moments:
    """Each of `count` targets as the weighted sum of its parts: their owners, weights and moments.

    The errors of parts in different tiles are taken as independent. Their halos screen them from
    each other, so the true sd is seldom more than a tenth larger; adding the sds would treble it.
    """
    owner = np.concatenate([each[0] for each in parts])
    weights = np.concatenate([np.broadcast_to(weight, len(own)) for own, weight, _ in parts])
    if len(parts) == 1 and np.array_equal(owner, np.arange(count)) and np.all(weights == 1):
        return parts[0][2]
    join = sparse.csr_array((weights, (np.arange(len(owner)), owner)), (len(owner), count))
    mean, variance = (np.hstack([each[2][k] for each in parts]) for k in (0, 1))
    return Moments(mean @ join, variance @ join.power(2))


def clusters(centres: Floats, size: int) -> list[Ints]:
    """Split (n, 2) points into compact groups of at most `size`, halving the longer side."""

    def split(indices: Ints) -> list[Ints]:
        if len(indices) <= size:
            return [np.sort(indices)]
        points = centres[indices]
        axis = int(np.argmax(np.ptp(points, axis=0)))
        ordered = indices[np.lexsort((points[:, 1 - axis], points[:, axis]))]
        return split(ordered[: len(ordered) // 2]) + split(ordered[len(ordered) // 2 :])

    return split(np.arange(len(centres)))


def dealt(centres: Floats, folds: int) -> Ints:
    """The fold of each point. Neighbours are dealt to different ones."""
    return np.argsort(np.concatenate(clusters(centres, 1))) % folds


def _nearest(core: Floats, others: Floats, count: int) -> Ints:
    """The `count` of `others` that lie nearest to any point of `core`."""
    if len(others) <= count:
        return np.arange(len(others))
    outside = np.maximum(np.maximum(core.min(axis=0) - others, others - core.max(axis=0)), 0)
    gap, most = np.linalg.norm(outside, axis=1), min(8 * count, len(others))
    near = np.flatnonzero(gap <= np.partition(gap, most - 1)[most - 1])
    shortlist = near[np.argsort(gap[near], kind="stable")[:most]]
    distance, _ = KDTree(core).query(others[shortlist])
    return np.sort(shortlist[np.argsort(distance, kind="stable")[:count]])
