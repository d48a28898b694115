"""A binary tree over each support's edges or points, for the tree code.

Seen from afar, a cluster of elements acts like a few proxy nodes: a Gauss lattice in the cluster's
bounding box, whose weights reproduce its integrals of polynomials.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.compiling import compiled
from warpkrige.core.supports.elements import Elements, shortened

ORDER = 6
"""Proxy nodes along a cluster. A cluster's error falls with this power of its apparent size."""
EDGE_NODES = ORDER // 2
LONGEST_EDGE = 0.2
"""As a part of the support's radius."""

# The columns of `Forest.shape` and `Forest.links`.
X, Y, RADIUS, GRAIN, STRENGTH, COS, SIN, WIDTH = range(8)
CHILD, LOW, HIGH, NODE, COUNT, DEPTH, ACROSS = range(7)


def _gauss_rules(most: int) -> tuple[Floats, Floats]:
    """Row n holds the n-point Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.zeros((2, most + 1, most))
    for n in range(1, most + 1):
        x, w = np.polynomial.legendre.leggauss(n)
        nodes[n, :n], weights[n, :n] = (x + 1) / 2, w / 2
    return nodes, weights


GAUSS_X, GAUSS_W = _gauss_rules(8)
_LAGRANGE = np.zeros((ORDER + 1, ORDER, ORDER))
for _n in range(1, ORDER + 1):
    _LAGRANGE[_n, :_n, :_n] = np.linalg.inv(np.vander(2 * GAUSS_X[_n, :_n] - 1)).T


class Forest(NamedTuple):
    """The trees of a list of supports, in coordinates relative to each support's origin."""

    table: Floats
    """The elements, so ordered that each cluster holds the rows LOW:HIGH."""
    shape: Floats
    """Each cluster's centre, radius, GRAIN (the length that its error scales with), total of
    absolute weight, and the direction and half WIDTH of its box."""
    links: Ints
    """Each cluster's first CHILD (the second follows; 0 for a leaf) and COUNT nodes from NODE."""
    nodes: Floats
    """Four rows: x, y, and the weight, which for an edge is a vector along it."""
    root: Ints
    origin: Floats
    radius: Floats
    is_points: Bools


def plant(elements: Elements) -> Forest:
    """The tree of each support."""
    table, start, origin, radius, is_points = shortened(elements, LONGEST_EDGE)
    shape = np.zeros((2 * len(table), 8))
    links = np.zeros((2 * len(table), 7), dtype=np.int64)
    each = np.repeat(np.where(is_points, 1, EDGE_NODES), np.diff(start))
    first_node = np.append(0, np.cumsum(each))
    nodes = np.zeros((4, _split(table, start, first_node, shape, links)))
    _place_nodes(table, first_node, shape, links, nodes)
    return Forest(table, shape, links, nodes, 2 * start[:-1], origin, radius, is_points)


@compiled(nogil=True, error_model="numpy")
def _fit_box(table: Floats, low: int, high: int, box: Floats) -> float:
    """Fit a box on their principal axes to the elements low:high. Gives the longest edge."""
    sx = sy = sxx = sxy = syy = strength = longest = 0.0
    x0, y0, count = table[low, 0], table[low, 1], 2 * (high - low)
    for e in range(low, high):
        length = math.sqrt((table[e, 2] - table[e, 0]) ** 2 + (table[e, 3] - table[e, 1]) ** 2)
        strength += abs(table[e, 4]) * (length if length > 0 else 1.0)
        longest = max(longest, length)
        for end in range(0, 4, 2):
            x, y = table[e, end] - x0, table[e, end + 1] - y0
            sx, sy, sxx, sxy, syy = sx + x, sy + y, sxx + x * x, sxy + x * y, syy + y * y
    angle = math.atan2(2 * (sxy - sx * sy / count), sxx - syy - (sx * sx - sy * sy) / count) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    u0 = u1 = v0 = v1 = 0.0
    for e in range(low, high):
        for end in range(0, 4, 2):
            x, y = table[e, end] - x0, table[e, end + 1] - y0
            u, v = x * cos + y * sin, y * cos - x * sin
            u0, u1, v0, v1 = min(u0, u), max(u1, u), min(v0, v), max(v1, v)
    if v1 - v0 > u1 - u0:
        cos, sin, u0, u1, v0, v1 = -sin, cos, v0, v1, -u1, -u0
    u, v = (u0 + u1) / 2, (v0 + v1) / 2
    box[X], box[Y] = x0 + u * cos - v * sin, y0 + u * sin + v * cos
    box[GRAIN], box[WIDTH], box[COS], box[SIN] = u1 - u, v1 - v, cos, sin
    box[RADIUS], box[STRENGTH] = math.sqrt((u1 - u) ** 2 + (v1 - v) ** 2), strength
    return longest


@compiled(nogil=True, error_model="numpy")
def _split(table: Floats, start: Ints, first_node: Ints, shape: Floats, links: Ints) -> int:
    """Halve boxes down to single elements, reordering `table`. Gives the number of nodes."""
    node_count = first_node[-1]
    for support in range(len(start) - 1):
        c = 2 * start[support]
        free = c + 1
        links[c, LOW], links[c, HIGH] = start[support], start[support + 1]
        while c < free:
            low, high, box = links[c, LOW], links[c, HIGH], shape[c]
            longest = _fit_box(table, low, high, box)
            aspect = box[WIDTH] / box[GRAIN] if box[GRAIN] > 0 else 0.0
            across = 1 + (aspect > 1e-12) + (aspect > 1e-7) + (aspect > 0.01)
            across += (aspect > 0.2) + (aspect > 0.5)
            own = first_node[high] - first_node[low]
            if own > ORDER * across:
                links[c, NODE], links[c, COUNT] = node_count, ORDER * across
                links[c, ACROSS] = across
                node_count += ORDER * across
            else:
                links[c, NODE], links[c, COUNT], box[GRAIN] = first_node[low], own, longest / 2
            if high - low > 1:
                middle = low
                for e in range(low, high):
                    x, y = table[e, 0] + table[e, 2], table[e, 1] + table[e, 3]
                    if (x - 2 * box[X]) * box[COS] + (y - 2 * box[Y]) * box[SIN] < 0:
                        for k in range(5):
                            table[e, k], table[middle, k] = table[middle, k], table[e, k]
                        middle += 1
                if middle in (low, high):
                    middle = (low + high) // 2
                links[c, CHILD] = free
                links[free, LOW], links[free, HIGH] = low, middle
                links[free + 1, LOW], links[free + 1, HIGH] = middle, high
                links[free, DEPTH] = links[free + 1, DEPTH] = links[c, DEPTH] + 1
                free += 2
            c += 1
    return node_count


@compiled(nogil=True, error_model="numpy")
def _place_nodes(table: Floats, first_node: Ints, shape: Floats, links: Ints, out: Floats) -> None:
    """Each element's own nodes, then each cluster's proxies by Lagrange interpolation."""
    for e in range(len(table)):
        count = first_node[e + 1] - first_node[e]
        dx, dy = table[e, 2] - table[e, 0], table[e, 3] - table[e, 1]
        for k in range(count):
            n, weight = first_node[e] + k, table[e, 4] * GAUSS_W[count, k]
            out[0, n] = table[e, 0] + GAUSS_X[count, k] * dx
            out[1, n] = table[e, 1] + GAUSS_X[count, k] * dy
            out[2, n], out[3, n] = weight * (dx if count > 1 else 1.0), weight * dy

    along = np.empty(ORDER)
    for c in range(len(links)):
        across, base = links[c, ACROSS], links[c, NODE]
        if across == 0:
            continue
        cos, sin, length, width = shape[c, COS], shape[c, SIN], shape[c, GRAIN], shape[c, WIDTH]
        for n in range(first_node[links[c, LOW]], first_node[links[c, HIGH]]):
            x, y = out[0, n] - shape[c, X], out[1, n] - shape[c, Y]
            u = (x * cos + y * sin) / length if length > 0 else 0.0
            v = (y * cos - x * sin) / width if across > 1 else 0.0
            for i in range(ORDER):
                value = 0.0
                for k in range(ORDER):
                    value = value * u + _LAGRANGE[ORDER, i, k]
                along[i] = value
            for j in range(across):
                value = 0.0
                for k in range(across):
                    value = value * v + _LAGRANGE[across, j, k]
                wx, wy = value * out[2, n], value * out[3, n]
                for i in range(ORDER):
                    out[2, base + j * ORDER + i] += along[i] * wx
                    out[3, base + j * ORDER + i] += along[i] * wy
        for j in range(across):
            for i in range(ORDER):
                u, v = (2 * GAUSS_X[ORDER, i] - 1) * length, (2 * GAUSS_X[across, j] - 1) * width
                out[0, base + j * ORDER + i] = shape[c, X] + u * cos - v * sin
                out[1, base + j * ORDER + i] = shape[c, Y] + u * sin + v * cos
