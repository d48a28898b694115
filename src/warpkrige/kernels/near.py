"""Distance distributions of chosen pairs, by the tree code of `contour`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.threads import in_threads, slices
from warpkrige.kernels.contour import Scratch, walk_pairs
from warpkrige.kernels.distances import TERMS, Distances
from warpkrige.kernels.tree import STRENGTH, Forest


@dataclass(frozen=True)
class Detail:
    """How finely distributions are resolved."""

    tolerance: float
    """The error allowed to one pair of clusters, before constants that are well under 1."""
    depth: int
    """Every tree is opened this far, even where smooth models would not need it."""
    level: int
    """Panels are at most ``2 ** -level`` wide in log(r²)."""
    panels: int
    """And about this many of them cover a pair's range of distances, at the least."""
    uneven: int = 0
    """Where one support is far smaller, up to this much of the depth passes to the other."""


MEANS = Detail(tolerance=1e-4, depth=0, level=0, panels=0)
"""Enough for the means of covariance models."""
WAVES = Detail(tolerance=2e-5, depth=3, level=2, panels=8)
"""Enough for the means of steps and waves."""
CURVES = Detail(tolerance=2e-5, depth=3, level=2, panels=16, uneven=4)
"""Enough for W itself."""


def distances_between(a: Forest, b: Forest, first: Ints, second: Ints, detail: Detail) -> Distances:
    """The distribution for each pair ``a[first[k]], b[second[k]]``, whatever the others are."""
    swap = b.is_points[second] & ~a.is_points[first]
    if not swap.any():
        return _ordered(a, b, first, second, detail)
    parts = [
        _ordered(a, b, first[~swap], second[~swap], detail),
        _ordered(b, a, second[swap], first[swap], detail),
    ]
    return Distances.joined(parts).take(np.argsort(np.argsort(swap, kind="stable")))


def _ordered(a: Forest, b: Forest, first: Ints, second: Ints, detail: Detail) -> Distances:
    first, second = first.astype(np.int64), second.astype(np.int64)
    apart = np.hypot(*(a.origin[first] - b.origin[second]).T)
    span = a.radius[first] + b.radius[second]
    # Proxy nodes lie in the corners of boxes, up to sqrt(2) radii from an origin.
    shortest = np.maximum(apart - 1.5 * span, _resolution(a, b, first, second, apart + span))
    longest = np.maximum(apart + 1.5 * span, shortest)

    level = np.where(b.is_points[second], max(detail.level, 1), detail.level)
    depths = np.zeros((len(first), 2), dtype=np.int64)
    if detail.panels:
        # Seen from a much smaller support, the larger one's every corner shows in the curve.
        ratio = np.log2(
            np.maximum(a.radius[first], 1e-9 * span) / np.maximum(b.radius[second], 1e-9 * span)
        )
        uneven = np.trunc(np.clip(ratio, -detail.uneven, detail.uneven)).astype(np.int64)
        depths = detail.depth + np.column_stack([uneven, -uneven])
        extent = 4 * np.arctanh(np.clip(span / np.maximum(apart, shortest), 1e-4, 0.99))
        level = np.maximum(level, np.ceil(np.log2(detail.panels / extent)).astype(int))
        level += np.abs(uneven) // 2
    width = 0.5**level
    most = (2 * np.log(longest / shortest) / width).astype(int) + 4

    def walk(rows: slice) -> Distances:
        spans, core = np.empty((len(first[rows]), 2), dtype=np.int64), np.empty(len(first[rows]))
        series = np.empty((most[rows].sum(), TERMS))
        scratch = Scratch.holding(most[rows].max())
        pairs = (first[rows], second[rows], shortest[rows] ** 2, width[rows], depths[rows])
        used = walk_pairs(a, b, a is b, *pairs, detail.tolerance, scratch, spans, core, series)
        # Rounding leaves a core between supports that cannot overlap, and it would swamp a mean
        # that has decayed by many orders of magnitude.
        core[apart[rows] > span[rows]] = 0.0
        return Distances(level[rows], spans[:, 0], spans[:, 1], core, series[:used].copy())

    size = int(np.clip(len(first) // 64, 8, 2048))
    return Distances.joined(in_threads(walk, slices(len(first), size), "Kernels"))


def _resolution(a: Forest, b: Forest, first: Ints, second: Ints, extent: Floats) -> Floats:
    """The distance below which all are alike: far under the area over the perimeter of either."""
    perimeter = np.maximum(
        np.where(a.is_points, 0.0, a.shape[a.root, STRENGTH])[first],
        np.where(b.is_points, 0.0, b.shape[b.root, STRENGTH])[second],
    )
    between_points = np.maximum(1e-14 * extent, 1e-100)
    return np.where(perimeter > 0, 3e-5 / np.where(perimeter > 0, perimeter, 1.0), between_points)
