"""The compiled loops for far pairs: the search for near pairs, and sums over rules."""

from __future__ import annotations

import math

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.compiling import compiled
from warpkrige.core.threads import in_threads, slices
from warpkrige.kernels.distances import Radial, values_of
from warpkrige.kernels.intrinsics import bits_of
from warpkrige.kernels.rules import FIRST_NODE, ORDERS, Rules

_compiled = compiled(nogil=True, error_model="numpy", fastmath={"contract"})

_SHIFT = 52 - 5
"""A model is tabulated by the leading bits of r²: 32 cubics to each doubling."""
_KNOTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_TO_CUBIC = np.linalg.inv(np.vander(_KNOTS)).T


def fill_far(out: Floats, a: Rules, b: Rules, function: Radial) -> None:
    """Replace each NaN of `out` by the mean of `function` over the two supports' rules."""
    origins = np.concatenate([a.origin, b.origin])
    longest = np.hypot(*np.ptp(origins, axis=0)) + 2 * (a.radius.max() + b.radius.max()) or 1.0
    shortest = max(a.radius.min() / 4, b.radius.min() / 4, longest * 1e-15)
    low, high = (np.array([shortest, longest]) ** 2).view(np.int64) >> _SHIFT
    edges = (np.arange(low, max(high, low) + 2) << _SHIFT).view(float)
    squares = edges[:-1, None] + np.diff(edges)[:, None] * _KNOTS
    at_zero = [0.0, 0.0, 0.0, values_of(function, np.zeros(1))[0]]
    table = np.vstack([at_zero, values_of(function, np.sqrt(squares)) @ _TO_CUBIC])

    def fill(rows: slice) -> None:
        _fill(out, a, b, a is b, rows.start, rows.stop, table, low - 1)

    in_threads(fill, slices(len(out), max(50_000 // out.shape[1], 1)))


def near_pairs(a: Rules, b: Rules) -> tuple[Ints, Ints]:
    """The pairs that no rule serves, in row order. Among one list's supports, each pair once."""
    sides = [np.array([*r.origin.T, r.radius, r.reach.min(axis=1)]) for r in (a, b)]

    def search(rows: slice) -> Ints:
        near = np.zeros((rows.stop - rows.start, len(b.radius)), dtype=np.bool_)
        _mark_near(near, sides[0], sides[1], a is b, rows.start)
        return np.flatnonzero(near) + rows.start * len(b.radius)

    batches = slices(len(a.radius), max(4_000_000 // max(len(b.radius), 1), 1))
    found = np.concatenate([np.zeros(0, dtype=np.int64), *in_threads(search, batches)])
    return np.divmod(found, max(len(b.radius), 1))


@_compiled
def _mark_near(near: Ints, a: Floats, b: Floats, same: bool, offset: int) -> None:
    for row in range(len(near)):
        i = row + offset
        x, y, radius, reach = a[0, i], a[1, i], a[2, i], a[3, i]
        for j in range(np.uint64(i if same else 0), np.uint64(near.shape[1])):
            limit = max(reach + b[2, j], b[3, j] + radius)
            near[row, j] = (b[0, j] - x) ** 2 + (b[1, j] - y) ** 2 < limit * limit


@_compiled
def _fill(
    out: Floats, a: Rules, b: Rules, same: bool, start: int, stop: int, table: Floats, base: int
) -> None:
    origin_a, radius_a, reach_a, nodes_a = a
    origin_b, radius_b, reach_b, nodes_b = b
    last = len(table) - 1
    for i in range(start, stop):
        for j in range(i if same else 0, out.shape[1]):
            if not math.isnan(out[i, j]):
                continue
            dx, dy = origin_a[i, 0] - origin_b[j, 0], origin_a[i, 1] - origin_b[j, 1]
            apart = math.sqrt(dx * dx + dy * dy)
            m = n = 0
            while m < ORDERS - 1 and reach_a[i, m] > max(apart - radius_b[j], 0.0):
                m += 1
            while n < ORDERS - 1 and reach_b[j, n] > max(apart - radius_a[i], 0.0):
                n += 1
            total = 0.0
            for p in range(np.uint64(FIRST_NODE[m]), np.uint64(FIRST_NODE[m + 1])):
                x, y, partial = nodes_a[i, p, 0] + dx, nodes_a[i, p, 1] + dy, 0.0
                for q in range(np.uint64(FIRST_NODE[n]), np.uint64(FIRST_NODE[n + 1])):
                    bits = bits_of((nodes_b[j, q, 0] - x) ** 2 + (nodes_b[j, q, 1] - y) ** 2)
                    k = np.uint64(min(max((bits >> _SHIFT) - base, 0), last))
                    u = (bits & ((1 << _SHIFT) - 1)) * (1.0 / (1 << _SHIFT))
                    value = ((table[k, 0] * u + table[k, 1]) * u + table[k, 2]) * u + table[k, 3]
                    partial += nodes_b[j, q, 2] * value
                total += nodes_a[i, p, 2] * partial
            out[i, j] = total
            if same:
                out[j, i] = total
