"""The moments of supports, from which `rules` makes their quadrature rules."""

import math

import numpy as np

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.compiling import compiled
from warpkrige.core.supports.elements import Elements


@compiled(nogil=True, error_model="numpy", fastmath={"contract"})
def principal_moments(
    elements: Elements, rows: Ints, places: Floats, weights: Floats, out: Floats, angle: Floats
) -> None:
    """Means of ``u^a v^b`` in units of the radius, with u along the principal axis at `angle`.

    Each edge spans a triangle with the origin, over which such a power of degree k integrates to
    its mean along the edge, times twice the area, over k + 2.
    """
    highest = out.shape[1] - 1
    table, along = elements.table, np.empty(highest + 1)
    for row in range(len(rows)):
        support = rows[row]
        radius, is_points = elements.radius[support], elements.is_points[support]
        for degree in range(2, highest + 1, highest - 2):
            angle[row] = math.atan2(2 * out[row, 1, 1], out[row, 2, 0] - out[row, 0, 2]) / 2
            cos, sin = math.cos(angle[row]) / radius, math.sin(angle[row]) / radius
            out[row] = 0.0
            for e in range(elements.start[support], elements.start[support + 1]):
                x0, y0, x1, y1 = table[e, 0], table[e, 1], table[e, 2], table[e, 3]
                for k in range(1 if is_points else len(places)):
                    x, y = x0 + places[k] * (x1 - x0), y0 + places[k] * (y1 - y0)
                    u, v = x * cos + y * sin, y * cos - x * sin
                    along[0] = table[e, 4] * (1 if is_points else weights[k] * (x0 * y1 - x1 * y0))
                    for p in range(degree):
                        along[p + 1] = along[p] * v
                    power = 1.0
                    for p in range(degree + 1):
                        for q in range(degree + 1 - p):
                            out[row, p, q] += power * along[q]
                        power *= u
        for p in range(highest + 1):
            for q in range(highest + 1):
                out[row, p, q] /= 1 if is_points else p + q + 2
