"""Pairs of quadrature nodes, written to a queue as squared distances and weights.

Each function starts at the position `at` and gives the next free one. `contours` is the number of
the two supports that are boundaries, not points.
"""

from __future__ import annotations

import math

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.kernels.intrinsics import inner_loop
from warpkrige.kernels.tree import GAUSS_W, GAUSS_X


@inner_loop
def queue_nodes(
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


@inner_loop
def queue_edge(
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


@inner_loop
def queue_edges(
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
            at = queue_edge(
                squares, weights, at, px, py, w * dx, w * dy, long, e, np.int64(2), finest
            )
        begin = end
    return at


@inner_loop
def distance_to_edge(x: float, y: float, table: Floats, e: int) -> float:
    x, y = x - table[e, 0], y - table[e, 1]
    dx, dy = table[e, 2] - table[e, 0], table[e, 3] - table[e, 1]
    t = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return math.sqrt((x - t * dx) ** 2 + (y - t * dy) ** 2)
