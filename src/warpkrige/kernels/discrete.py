"""The discrete approximation (Mockus, section 3.7): a cross-check that shares no code with W."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from warpkrige.arrays import Floats
from warpkrige.errors import WarpkrigeError, listing
from warpkrige.kernels.distances import Radial, values_of
from warpkrige.kernels.threads import slices
from warpkrige.supports.pieces import checked_geometries

_MOST_SQUARES = 100_000
_MOST_CANDIDATES = 50_000_000


def discrete_covariance(polygons: ArrayLike, model: Radial, spacing: float) -> Floats:
    """The covariances of the means over the squares of one grid whose centres lie in each polygon.

    Halving the `spacing` costs 16 times as much. The nugget, if any, is added to the diagonal.
    """
    from scipy.sparse import csr_array

    shapes = checked_geometries(polygons)
    if not spacing > 0:
        raise WarpkrigeError(f"The spacing must be above zero, not {spacing}.")
    count = shapely.area(shapes).sum() / spacing**2
    boxes = shapely.area(shapely.envelope(shapes)).max() / spacing**2
    if count > _MOST_SQUARES or boxes > _MOST_CANDIDATES:
        raise WarpkrigeError(
            f"A spacing of {spacing:.3g} makes {count:,.0f} squares, too many to sum over all "
            "pairs. Widen it, or use pair_kernels."
        )
    corner = shapely.total_bounds(shapes)[:2]
    centres = [_centres_in(shape, corner, spacing) for shape in shapes]
    sizes = np.array([len(inside) for inside in centres])
    if not sizes.all():
        raise WarpkrigeError(
            f"The polygons at positions {listing(np.flatnonzero(sizes == 0))} hold no square's "
            "centre. Narrow the spacing, or use pair_kernels."
        )
    nodes, owner = np.concatenate(centres), np.repeat(np.arange(len(shapes)), sizes)
    means = csr_array((1 / sizes[owner], (np.arange(len(owner)), owner)))
    out = getattr(model, "nugget", 0.0) * np.eye(len(shapes))
    for rows in slices(len(nodes), max(2_000_000 // len(nodes), 1)):
        out += means[rows].T @ (values_of(model, cdist(nodes[rows], nodes)) @ means)
    return out


def _centres_in(shape: shapely.Geometry, corner: Floats, spacing: float) -> Floats:
    low, high = (np.reshape(shape.bounds, (2, 2)) - corner) / spacing
    axes = (corner[k] + spacing * (np.arange(int(low[k]), high[k]) + 0.5) for k in (0, 1))
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return centres[shapely.contains_xy(shape, *centres.T)]
