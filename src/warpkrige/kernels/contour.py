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

import numpy as np
from numba import njit
from numpy.polynomial import Legendre, Polynomial

from warpkrige.arrays import Floats, Ints
from warpkrige.kernels.distances import TERMS
from warpkrige.kernels.intrinsics import POWERS, add_powers, bits_of, float_of
from warpkrige.kernels.tree import (
    CHILD,
    COUNT,
    DEPTH,
    GAUSS_W,
    GAUSS_X,
    GRAIN,
    LOW,
    NODE,
    RADIUS,
    STRENGTH,
    Forest,
    X,
    Y,
)

COPIES = 4
"""Successive pairs go to separate copies of the sums, so that none waits for the last."""
QUEUE = 1024
"""Pairs are summed once this many wait; one step of the walk adds less than `BURST`."""
BURST = 8192
STACK = 4096

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nnan", "nsz"})

# _PROJECTION[m, j] turns sums of powers into the coefficient of Legendre polynomial j in their m-th
# integral from above.
_PROJECTION = np.zeros((3, TERMS, POWERS))
for _m in range(3):
    for _j in range(TERMS):
        _series = Legendre.basis(_j).convert(kind=Polynomial).integ(_m, lbnd=-1).coef
        _PROJECTION[_m, _j, : len(_series)] = (_j + 0.5) * _series


@njit(inline="always")
def _log(s: float) -> float:
    """The logarithm of a positive number, in operations that vectorise."""
    bits = bits_of(s)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    mantissa = float_of(bits - (exponent << 52))
    z = (mantissa - 1) / (mantissa + 1)
    q = z * z
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19))))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series))))
    return exponent * 0.6931471805599453 + 2 * z * series


@_compiled
def _sum_queue(
    squares: Floats,
    weights: Floats,
    panels: Ints,
    count: int,
    sums: Floats,
    contours: int,
    least: float,
    width: float,
    base: int,
) -> tuple[int, int]:
    """Add the waiting pairs to the sums of powers. Gives the lowest and highest panel met."""
    low, high, per_width = 1 << 30, -1, 1 / width
    if contours < 2:
        for i in range(count):
            weights[i] /= max(squares[i], least)
    for i in range(count):
        t = _log(max(squares[i], least)) * per_width
        whole = np.floor(t)
        panel = np.int64(whole) - base
        squares[i], panels[i] = 2 * (t - whole) - 1, panel
        low, high = min(low, panel), max(high, panel)
    for i in range(count):
        add_powers(sums, (panels[i] * COPIES + (i & (COPIES - 1))) * POWERS, weights[i], squares[i])
    return low, high


@_compiled
def _queue_edge(
    squares: Floats,
    weights: Floats,
    at: int,
    x: float,
    y: float,
    wx: float,
    wy: float,
    table: Floats,
    e: int,
    contours: int,
    finest: float,
) -> int:
    """Queue one node against a close edge, in steps that shrink towards the nearest place."""
    dx, dy = table[e, 2] - table[e, 0], table[e, 3] - table[e, 1]
    length = math.sqrt(dx * dx + dy * dy)
    x, y, dx, dy = table[e, 0] - x, table[e, 1] - y, dx / length, dy / length
    begin, height = x * dx + y * dy, x * dy - y * dx
    weight = table[e, 4] * (-(wx * dx + wy * dy) if contours == 2 else wx * height / 2)
    finest = max(finest, 1e-9 * length)
    for side in range(2):
        near = max(begin if side else -begin - length, 0.0)
        far = begin + length if side else -begin
        left = min(far - near, length) if near == 0 else length
        while left > 0:
            step = min(max(1.2 * math.sqrt(near * near + height * height), finest), left)
            for k in range(4):
                squares[at + k] = (near + step * GAUSS_X[4, k]) ** 2 + height * height
                weights[at + k] = weight * step * GAUSS_W[4, k]
            at, near, left = at + 4, near + step, left - step
    return at


@_compiled
def _queue_edges(
    squares: Floats,
    weights: Floats,
    at: int,
    short: Floats,
    s: int,
    long: Floats,
    e: int,
    x: float,
    y: float,
    times: float,
    finest: float,
) -> int:
    """Queue two edges that touch, cross or nearly do. (x, y) moves the short to the long's frame.

    The short edge is broken where it passes the other's ends or crosses it.
    """
    x, y = x + short[s, 0], y + short[s, 1]
    dx, dy = short[s, 2] - short[s, 0], short[s, 3] - short[s, 1]
    ax, ay, bx, by = long[e, 0] - x, long[e, 1] - y, long[e, 2] - x, long[e, 3] - y
    square = dx * dx + dy * dy
    ta, tb = (ax * dx + ay * dy) / square, (bx * dx + by * dy) / square
    ha, hb = (ax * dy - ay * dx) / square, (bx * dy - by * dx) / square
    crossing = (ta * hb - tb * ha) / (hb - ha) if ha * hb < -1e-12 else 0.0
    breaks = (ta if abs(ha) < 0.5 else 0.0, tb if abs(hb) < 0.5 else 0.0, crossing)
    count = 8 if square > (100 * finest) ** 2 else 4
    begin = 0.0
    while begin < 1:
        end = 1.0
        for place in breaks:
            if begin + 1e-3 < place < end - 1e-3:
                end = place
        for k in range(count):
            t = begin + (end - begin) * GAUSS_X[count, k]
            w = times * short[s, 4] * (end - begin) * GAUSS_W[count, k]
            px, py = x + t * dx, y + t * dy
            at = _queue_edge(
                squares, weights, at, px, py, w * dx, w * dy, long, e, np.int64(2), finest
            )
        begin = end
    return at


@_compiled
def _queue_nodes(
    squares: Floats,
    weights: Floats,
    at: int,
    a: Floats,
    first_a: int,
    count_a: int,
    b: Floats,
    first_b: int,
    count_b: int,
    shift_x: float,
    shift_y: float,
    times: float,
    contours: int,
) -> int:
    """Queue every node of one cluster against every node of another."""
    # Unsigned indices spare the test for negative ones, which would keep the loop scalar.
    first, count = np.uint64(first_b), np.uint64(count_b)
    for i in range(first_a, first_a + count_a):
        x, y, wx, wy = a[0, i] + shift_x, a[1, i] + shift_y, times * a[2, i], times * a[3, i]
        to = np.uint64(at)
        for j in range(count):
            dx, dy, vx, vy = (
                b[0, first + j] - x,
                b[1, first + j] - y,
                b[2, first + j],
                b[3, first + j],
            )
            squares[to + j] = dx * dx + dy * dy
            mixed = wx * (dx * vy - dy * vx) / 2 if contours == 1 else wx * vx
            weights[to + j] = -(wx * vx + wy * vy) if contours == 2 else mixed
        at += count_b
    return at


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


@_compiled
def _integrate(
    sums: Floats, low: int, high: int, contours: int, width: float, out: Floats
) -> float:
    """Empty the sums into Legendre coefficients, from the top down. Gives the density below."""
    half = width / 2
    scale = half / 4 if contours == 2 else 1.0 if contours == 1 else 1 / half
    level = slope = 0.0
    for panel in range(high, low - 1, -1):
        at = panel * COPIES * POWERS
        for k in range(POWERS, COPIES * POWERS):
            sums[at + k % POWERS] += sums[at + k]
        for j in range(TERMS):
            value = 0.0
            for k in range(POWERS):
                value += _PROJECTION[contours, j, k] * sums[at + k]
            out[panel - low, j] = scale * value
        out[panel - low, 0] += scale * (level + slope)
        out[panel - low, 1] -= scale * slope
        if contours == 2:
            level, slope = level + 2 * slope + sums[at] + sums[at + 1], slope + sums[at]
        elif contours == 1:
            level += sums[at]
        for k in range(COPIES * POWERS):
            sums[at + k] = 0.0
    return scale * level


@_compiled
def walk_pairs(
    a: Forest,
    b: Forest,
    same: bool,
    first: Ints,
    second: Ints,
    least: Floats,
    widths: Floats,
    tolerance: float,
    depth: int,
    sums: Floats,
    spans: Ints,
    cores: Floats,
    out: Floats,
) -> int:
    """Write each pair's first panel and panel count, core and coefficients. Gives the panels used.

    If only one support of a pair is points, it must be the first. Squared distances are raised to
    `least`. Clusters are opened down to `depth` at least, and until their error is in `tolerance`.
    """
    squares, weights = np.empty(QUEUE + BURST), np.empty(QUEUE + BURST)
    panels, stack = np.empty(QUEUE + BURST, np.int64), np.empty((STACK, 3), np.int64)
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
        base = np.int64(np.floor(_log(least[pair]) / width)) - 1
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
            shallow_p = child_p > 0 and links_a[p, DEPTH] < depth
            shallow_q = child_q > 0 and links_b[q, DEPTH] < depth

            open_p = open_q = False
            if blur_p + blur_q <= allowed:
                open_p, open_q = shallow_p, shallow_q and not shallow_p
                if not (open_p or open_q):
                    waiting = _queue_nodes(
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
                    gap = _distance_to_edge(shape[c, X] + mx, shape[c, Y] + my, table, e)
                    if _blur(shape[c, GRAIN], gap - shape[c, RADIUS]) <= allowed:
                        for n in range(links[c, NODE], links[c, NODE] + links[c, COUNT]):
                            waiting = _queue_edge(
                                squares, weights, waiting, nodes[0, n] + mx, nodes[1, n] + my,
                                times * nodes[2, n], times * nodes[3, n], table, e, contours, finest,
                            )  # fmt: skip
                    elif links[c, CHILD]:
                        open_p, open_q = not worse_p, worse_p
                    else:
                        waiting = _queue_edges(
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
                met = _sum_queue(
                    squares, weights, panels, waiting, sums, contours, least[pair], width, base
                )
                low, high, waiting = min(low, met[0]), max(high, met[1]), 0
        cores[pair] = _integrate(sums, low, high, contours, width, out[used:])
        spans[pair, 0], spans[pair, 1] = base + low, high - low + 1
        used += high - low + 1
    return used


@_compiled
def _distance_to_edge(x: float, y: float, table: Floats, e: int) -> float:
    x, y = x - table[e, 0], y - table[e, 1]
    dx, dy = table[e, 2] - table[e, 0], table[e, 3] - table[e, 1]
    t = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return math.sqrt((x - t * dx) ** 2 + (y - t * dy) ** 2)
