"""The compiled core: the distribution of the distance between two supports.

By Green's theorem, if the radial function Phi has Laplacian g, the mean of g(|u - v|) is

    edges and edges     -∮∮ Phi(|p - q|) dp·dq
    a point and edges   ∮ Phi'(r) / r (q - p) ^ dq
    points and points   the plain sum of g

where each edge counts by its jump in density. A walk down two trees lists pairs of nodes, their
weights are summed by panels of t = log(r²), and integrating those sums in t twice, once or not at
all gives the density of r². No model is involved.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from warpkrige.core.arrays import Floats, Ints
from warpkrige.kernels.intrinsics import POWERS, inner_loop
from warpkrige.kernels.nodes import distance_to_edge, queue_edge, queue_edges, queue_nodes
from warpkrige.kernels.panels import COPIES, fast_log, integrate, sum_queue
from warpkrige.kernels.tree import (
    CHILD,
    COUNT,
    DEPTH,
    GRAIN,
    LOW,
    NODE,
    RADIUS,
    STRENGTH,
    Forest,
    X,
    Y,
)

QUEUE = 1024
"""Pairs are summed once this many wait; one step of the walk adds less than `BURST`."""
BURST = 8192
STACK = 4096


class Scratch(NamedTuple):
    """What one thread works in."""

    squares: Floats
    weights: Floats
    panels: Ints
    stack: Ints
    sums: Floats

    @classmethod
    def holding(cls, panels: int) -> Scratch:
        """Room for pairs of up to this many panels."""
        size, spare = QUEUE + BURST, np.zeros(panels * COPIES * POWERS + 8)
        # Starting on a cache line, no vector of sums straddles two.
        sums = spare[-spare.ctypes.data % 64 // 8 :]
        whole = np.empty(size, np.int64), np.empty((STACK, 3), np.int64)
        return cls(np.empty(size), np.empty(size), *whole, sums)


@njit(inline="always")
def _blur(grain: float, gap: float) -> float:
    """The relative error of a cluster's nodes at a gap: a sixth power; infinite if too close."""
    if grain == 0:
        return 0.0
    if gap < 0.6 * grain:
        return 1e100
    ratio = grain / (2 * (gap + grain))
    cube = ratio * ratio * ratio
    return cube * cube


@inner_loop
def walk_pairs(
    a: Forest,
    b: Forest,
    same: bool,
    first: Ints,
    second: Ints,
    least: Floats,
    widths: Floats,
    depths: Ints,
    tolerance: float,
    scratch: Scratch,
    spans: Ints,
    cores: Floats,
    out: Floats,
) -> np.int64:
    """Write each pair's first panel and panel count, core and coefficients. Gives the panels used.

    If only one support of a pair is points, it must be the first. Squared distances are raised to
    `least`. Clusters are opened down to `depths` at least, and until their error is in `tolerance`.
    """
    squares, weights, panels, stack, sums = scratch
    shape_a, links_a, nodes_a, table_a = a.shape, a.links, a.nodes, a.table
    shape_b, links_b, nodes_b, table_b = b.shape, b.links, b.nodes, b.table
    used = np.int64(0)
    for pair in range(len(first)):
        i, j, width = first[pair], second[pair], widths[pair]
        contours = np.int64(2 - a.is_points[i] - b.is_points[j])
        sx, sy = a.origin[i, 0] - b.origin[j, 0], a.origin[i, 1] - b.origin[j, 1]
        size = math.sqrt(a.radius[i] * b.radius[j]) if contours == 2 else b.radius[j]
        strength = shape_a[a.root[i], STRENGTH] if contours == 2 else 0.0
        finest = 1e-3 / max(strength, shape_b[b.root[j], STRENGTH])
        base = np.int64(np.floor(fast_log(least[pair]) / width)) - 1
        low, high, waiting, top = np.int64(1 << 30), np.int64(-1), np.int64(0), 1
        stack[0, 0], stack[0, 1], stack[0, 2] = a.root[i], b.root[j], 1
        while top:
            top -= 1
            p, q, times = stack[top, 0], stack[top, 1], stack[top, 2]
            child_p, child_q = links_a[p, CHILD], links_b[q, CHILD]
            dx, dy = shape_a[p, X] + sx - shape_b[q, X], shape_a[p, Y] + sy - shape_b[q, Y]
            apart = math.sqrt(dx * dx + dy * dy)
            gap = apart - shape_a[p, RADIUS] - shape_b[q, RADIUS]
            lever = apart + size
            lever = lever * lever if contours == 2 else lever if contours == 1 else 1.0
            allowed = min(tolerance / (shape_a[p, STRENGTH] * shape_b[q, STRENGTH] * lever), 1.0)
            blur_p, blur_q = _blur(shape_a[p, GRAIN], gap), _blur(shape_b[q, GRAIN], gap)
            shallow_p = child_p > 0 and links_a[p, DEPTH] < depths[pair, 0]
            shallow_q = child_q > 0 and links_b[q, DEPTH] < depths[pair, 1]

            open_p = open_q = False
            if blur_p + blur_q <= allowed:
                open_p, open_q = shallow_p, shallow_q and not shallow_p
                if not (open_p or open_q):
                    waiting = queue_nodes(
                        squares, weights, waiting,
                        nodes_a, links_a[p, NODE], links_a[p, COUNT],
                        nodes_b, links_b[q, NODE], links_b[q, COUNT],
                        sx, sy, float(times), contours,
                    )  # fmt: skip
            elif same and p == q and child_p:
                for k in range(3):
                    stack[top, 0], stack[top, 1] = child_p + k // 2, child_p + (k + 1) // 2
                    stack[top, 2] = times * (1 + k % 2)
                    top += 1
            else:
                larger_p = shape_a[p, RADIUS] > shape_b[q, RADIUS]
                worse_p = blur_p > blur_q if max(blur_p, blur_q) < 1 else larger_p
                worse_p = worse_p and (child_p > 0 or contours == 2)
                open_p, open_q = worse_p and child_p > 0, not worse_p and child_q > 0
                if not (open_p or open_q):
                    # The trouble is a single edge. `c` is the cluster that faces it.
                    table, e = (table_a, links_a[p, LOW]) if worse_p else (table_b, links_b[q, LOW])
                    nodes, c = (nodes_b, q) if worse_p else (nodes_a, p)
                    shape, links = (shape_b, links_b) if worse_p else (shape_a, links_a)
                    mx, my = (-sx, -sy) if worse_p else (sx, sy)
                    gap = distance_to_edge(shape[c, X] + mx, shape[c, Y] + my, table, e)
                    if _blur(shape[c, GRAIN], gap - shape[c, RADIUS]) <= allowed:
                        for n in range(links[c, NODE], links[c, NODE] + links[c, COUNT]):
                            waiting = queue_edge(
                                squares, weights, waiting, nodes[0, n] + mx, nodes[1, n] + my,
                                times * nodes[2, n], times * nodes[3, n], table, e, contours,
                                finest,
                            )  # fmt: skip
                    elif links[c, CHILD]:
                        open_p, open_q = not worse_p, worse_p
                    else:
                        waiting = queue_edges(
                            squares, weights, waiting, table_b if worse_p else table_a,
                            links[c, LOW], table, e, mx, my, float(times), finest,
                        )  # fmt: skip
            if open_p or open_q:
                for k in range(2):
                    stack[top, 0] = child_p + k if open_p else p
                    stack[top, 1] = child_q + k if open_q else q
                    stack[top, 2] = times
                    top += 1
            if waiting >= QUEUE or top == 0:
                met = sum_queue(
                    squares, weights, panels, waiting, sums, contours, least[pair], width, base
                )
                low, high, waiting = min(low, met[0]), max(high, met[1]), np.int64(0)
        cores[pair] = integrate(sums, low, high, contours, width, out[used:])
        spans[pair, 0], spans[pair, 1] = base + low, high - low + 1
        used += high - low + 1
    return used
