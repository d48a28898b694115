"""Small quadrature rules that stand for whole supports at a distance.

A rule of order n has n x n nodes: the Gauss nodes of the support's two marginals on its principal
axes, with weights that match its moments. What a rule misses of each moment bounds each term of
Taylor's series of a Gaussian model of any scale. Exponential, Matérn and powered exponential models
are mixtures of Gaussians, so the bound holds for them too. A rule's `reach` is the distance from
the support's centre beyond which those terms sum to less than `TOLERANCE` of the variance.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.supports.elements import Elements
from warpkrige.core.threads import slices

ORDERS = 5
TOLERANCE = 5e-6
"""For each side of a pair."""
DEGREE = 2 * ORDERS - 1
FIRST_NODE = np.cumsum(np.arange(ORDERS + 1) ** 2)
"""The rule of order n + 1 has the nodes ``FIRST_NODE[n]:FIRST_NODE[n + 1]``."""
_CLOSEST = 2.0
"""No rule serves within this many radii, where the series converges slowly."""
_SPECK = 1e-3


class Rules(NamedTuple):
    """The rules of every order for each of a list of supports."""

    origin: Floats
    radius: Floats
    reach: Floats
    """As (supports, ORDERS)."""
    nodes: Floats
    """As (supports, nodes, 3): x and y from the origin, and the weight."""

    def take(self, rows: Any) -> Rules:
        """The rules of some of the supports."""
        return Rules(*(np.ascontiguousarray(column[rows]) for column in self))

    def finest(self) -> Rules:
        """These rules, with the highest order at any distance."""
        return self._replace(reach=np.where(self.reach > 0, np.inf, 0.0))


def resolvable(a: Rules | Elements, b: Rules | Elements) -> Bools:
    """Which pairs a contour sum can serve. Specks far apart would lose digits in it."""
    apart = np.hypot(*(a.origin[:, None, k] - b.origin[:, k] for k in (0, 1)))
    return a.radius[:, None] + b.radius > _SPECK * apart


def match_moments(elements: Elements) -> Rules:
    """The rules of each support."""
    count = len(elements.radius)
    reach, nodes = np.zeros((count, ORDERS)), np.zeros((count, FIRST_NODE[-1], 3))
    nodes[:, FIRST_NODE[:-1], 2] = 1.0
    wide = np.flatnonzero(elements.radius > 0)
    for batch in slices(len(wide), 4096):
        reach[wide[batch]], nodes[wide[batch]] = _rules(elements, wide[batch])
    return Rules(elements.origin, elements.radius, reach, nodes)


def _rules(elements: Elements, rows: np.ndarray) -> tuple[Floats, Floats]:
    """Reach and nodes, worked out on principal axes in units of the radius."""
    from warpkrige.kernels.moments import principal_moments

    radius = elements.radius[rows]
    moments, angle = np.zeros((len(rows), DEGREE + 1, DEGREE + 1)), np.zeros(len(rows))
    gauss = np.polynomial.legendre.leggauss(ORDERS)
    principal_moments(elements, rows, (gauss[0] + 1) / 2, gauss[1] / 2, moments, angle)
    marginals = [_recurrence(moments[:, :, 0]), _recurrence(moments[:, 0, :])]
    cos, sin = (f(angle)[:, None, None] * radius[:, None, None] for f in (np.cos, np.sin))

    reach, nodes = [], []
    for n in range(1, ORDERS + 1):
        u, v = (np.linalg.eigvalsh(matrix[:, :n, :n]) for matrix in marginals)
        pu, pv = _powers(u), _powers(v)
        weights = np.linalg.inv(pu[:, :n]) @ moments[:, :n, :n] @ np.linalg.inv(pv[:, :n]).mT
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        missed = np.abs(pu @ weights @ pv.mT - moments)
        reach.append(radius * _reach(missed.reshape(len(rows), -1) @ _taylor_bounds()))
        u, v = u[:, :, None], v[:, None, :]
        rule = np.stack([u * cos - v * sin, u * sin + v * cos, weights], axis=-1)
        nodes.append(rule.reshape(len(rows), -1, 3))
    return np.column_stack(reach), np.concatenate(nodes, axis=1)


def _powers(x: Floats) -> Floats:
    """``x ** k`` on a new second axis."""
    return np.polynomial.polynomial.polyvander(x, DEGREE).mT


def _recurrence(moments: Floats) -> Floats:
    """The Jacobi matrix of each row's orthogonal polynomials, by Chebyshev's algorithm.

    A trace of even density keeps the nodes distinct where a support has few distinct places.
    """
    k = np.arange(DEGREE + 1)
    even = (k % 2 == 0) / (k + 1)
    spread = np.sqrt(3 * np.maximum(moments[:, 2], 1e-12))[:, None]
    sharp = np.abs(moments[:, -2:-1]) ** (1 / (DEGREE - 1))
    current = moments + even * (1e-7 * spread**k + 1e-9 * sharp**k)
    before = np.zeros_like(current)
    matrix = np.zeros((len(moments), ORDERS, ORDERS))
    last_ratio, last_norm = 0.0, 1.0
    for n in range(ORDERS):
        norm = np.maximum(current[:, n], 1e-12 * spread[:, 0] ** (2 * n))
        ratio = current[:, n + 1] / norm
        matrix[:, n, n], beta = ratio - last_ratio, norm / last_norm
        if n:
            matrix[:, n, n - 1] = np.sqrt(beta)
        following = np.roll(current, -1, axis=1) - matrix[:, n, n, None] * current
        current, before = following - beta[:, None] * before, current
        last_ratio, last_norm = ratio, norm
    return matrix


@cache
def _taylor_bounds() -> Floats:
    """Row (a, b), column a + b: the most of ``d^(a+b) ∂x^a ∂y^b g / (a! b!)`` for a Gaussian."""
    u = np.linspace(0, 5, 126)
    factors = np.abs(np.polynomial.hermite.hermvander(u, DEGREE)) * np.exp(-u * u)[:, None]
    factors /= [math.factorial(k) for k in range(DEGREE + 1)]
    distance = np.hypot(u, u[:, None])
    bounds = np.zeros((DEGREE + 1, DEGREE + 1, DEGREE + 1))
    for k in range(1, DEGREE + 1):
        power = distance**k
        for a in range(k + 1):
            bounds[a, k - a, k] = (np.outer(factors[:, a], factors[:, k - a]) * power).max()
    return bounds.reshape(-1, DEGREE + 1)


def _reach(terms: Floats) -> Floats:
    """The distance d, in radii, at which ``sum(terms[k] / d**k)`` falls to the tolerance."""
    low, high = np.full(len(terms), _CLOSEST), np.full(len(terms), 1e6)
    for _ in range(12):
        middle = np.sqrt(low * high)
        enough = np.polynomial.polynomial.polyval(1 / middle, terms.T, tensor=False) <= TOLERANCE
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
