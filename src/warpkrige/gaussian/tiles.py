"""Tiles, through which a dense method handles more supports than one matrix can hold.

Prediction is local kriging: a target belongs to one tile, and is kriged from that tile's supports
and a halo of their neighbours. The likelihood is a block Vecchia approximation: each tile is
conditioned on its nearest supports in earlier tiles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints

DENSE_LIMIT = 1500
"""The number of supports up to which one dense system is the default."""


@dataclass(frozen=True)
class Neighbourhood:
    """The indices of a tile's own supports, and of those around it."""

    core: Ints
    halo: Ints

    @property
    def members(self) -> Ints:
        """The core, then the halo."""
        return np.concatenate([self.core, self.halo])


def one_tile(count: int) -> list[Neighbourhood]:
    """The neighbourhoods of supports that are few enough for one system."""
    return [Neighbourhood(np.arange(count), np.arange(0))]


def tiles(centres: Floats, size: int) -> list[Ints]:
    """Split (n, 2) points into compact groups of at most `size`, halving the longer side."""

    def split(indices: Ints) -> list[Ints]:
        if len(indices) <= size:
            return [np.sort(indices)]
        points = centres[indices]
        axis = int(np.argmax(np.ptp(points, axis=0)))
        ordered = indices[np.lexsort((points[:, 1 - axis], points[:, axis]))]
        return split(ordered[: len(ordered) // 2]) + split(ordered[len(ordered) // 2 :])

    return split(np.arange(len(centres)))


def neighbourhoods(
    centres: Floats, size: int = 200, halo: int = 200, *, ordered: bool = False
) -> list[Neighbourhood]:
    """Tiles of at most `size` supports, each with the `halo` others that are nearest to it.

    With `ordered`, a halo holds supports of earlier tiles only. The sum over tiles of
    ``log p(members) - log p(halo)`` is then a proper log-likelihood (block Vecchia).
    """
    eligible = np.full(len(centres), not ordered)
    result = []
    for core in tiles(centres, size):
        eligible[core] = False
        others = np.flatnonzero(eligible)
        result.append(Neighbourhood(core, others[_nearest(centres[core], centres[others], halo)]))
        eligible[core] = True
    return result


def _nearest(core: Floats, others: Floats, count: int) -> Ints:
    """The `count` of `others` that lie nearest to any point of `core`."""
    if len(others) <= count:
        return np.arange(len(others))
    outside = np.maximum(np.maximum(core.min(axis=0) - others, others - core.max(axis=0)), 0)
    shortlist = np.argsort(np.linalg.norm(outside, axis=1), kind="stable")[: 8 * count]
    distance, _ = KDTree(core).query(others[shortlist])
    return np.sort(shortlist[np.argsort(distance, kind="stable")[:count]])


def assign(centres: Floats, hoods: list[Neighbourhood], targets: Floats) -> Ints:
    """For each of (m, 2) targets, the neighbourhood whose core holds the nearest support."""
    home = np.empty(len(centres), dtype=int)
    for index, hood in enumerate(hoods):
        home[hood.core] = index
    return home[KDTree(centres).query(targets)[1]]
