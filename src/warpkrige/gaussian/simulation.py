"""Draws of a Gaussian field at any number of places.

A conditional draw is one of these, corrected by kriging the difference between the real
observations and those that it would have given: see `Field.given`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.models import Model

SOFTENING = 0.8
"""Cells with the mean squared radii a and b are taken to lie ``sqrt(d² + 0.8 (a + b))`` apart."""
_NEIGHBOURS = 30


def _distances(xy: Floats, spread: Floats) -> Floats:
    """The (..., n, n) distances within groups of cells with (..., n, 2) centres."""
    squares = np.square(xy[..., :, None, :] - xy[..., None, :, :]).sum(axis=-1)
    return np.sqrt(squares + SOFTENING * (spread[..., :, None] + spread[..., None, :]))


@dataclass(frozen=True)
class Sampler:
    """A Gaussian field, each place drawn given its nearest among those before it (Vecchia)."""

    order: Ints
    innovations: sparse.csr_array
    sd: Floats

    @classmethod
    def of(cls, xy: Floats, spread: Floats, shuffled: int, model: Model) -> "Sampler":
        """The first `shuffled` places come in random order, which carries the long distances."""
        order = np.arange(len(xy))
        order[:shuffled] = np.random.default_rng(0).permutation(shuffled)
        xy, spread, variance = xy[order], spread[order], float(model(0.0))
        table = np.append(0, np.geomspace(1e-7, 2, 8000)) * np.linalg.norm(np.ptp(xy, axis=0))
        table = np.append(table, table[-1] + 2 * np.sqrt(spread.max()))
        curve = model(table)
        earlier = _earlier_neighbours(xy)
        slopes, left = np.zeros(earlier.shape), np.empty(len(order))
        for rows in np.array_split(np.arange(len(order)), len(order) // 2000 + 1):
            group = np.column_stack([earlier[rows], rows])
            real = (group[:, :, None] >= 0) & (group[:, None, :] >= 0)
            joint = real * np.interp(_distances(xy[group], spread[group]), table, curve)
            joint += 1e-6 * variance * np.eye(_NEIGHBOURS + 1)
            slopes[rows] = np.linalg.solve(joint[:, :-1, :-1], joint[:, :-1, -1:])[..., 0]
            left[rows] = joint[:, -1, -1] - np.sum(slopes[rows] * joint[:, :-1, -1], axis=1)
        row, column = np.nonzero(earlier >= 0)
        shape = (len(order), len(order))
        given = sparse.csr_array((slopes[row, column], (row, earlier[row, column])), shape)
        return cls(order, sparse.eye_array(len(order), format="csr") - given, np.sqrt(left.clip(0)))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """So many fields, on (draw, place)."""
        white = self.sd[:, None] * rng.standard_normal((len(self.sd), count))
        return spsolve_triangular(self.innovations, white)[np.argsort(self.order)].T


def _earlier_neighbours(xy: Floats) -> Ints:
    """For each point its nearest among those before it, padded with -1."""
    found = np.full((len(xy), _NEIGHBOURS), -1)
    start = 1
    while start < len(xy):
        stop = min(start + start // 2 + 1, len(xy))
        ranks = np.arange(1, min(2 * _NEIGHBOURS, stop) + 1)
        near = KDTree(xy[:stop]).query(xy[start:stop], ranks)[1]
        near[near >= np.arange(start, stop)[:, None]] = -1
        first = np.argsort(near < 0, axis=1, kind="stable")[:, :_NEIGHBOURS]
        found[start:stop, : first.shape[1]] = np.take_along_axis(near, first, axis=1)
        start = stop
    return found
