"""The discrete approximation (Mockus, section 3.7): a cross-check that shares no code with W."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.supports.supports import Supports, as_supports
from warpkrige.core.threads import slices
from warpkrige.kernels.distances import Radial, values_of

_MOST_SQUARES = 100_000
_MOST_CANDIDATES = 50_000_000


def discrete_covariance(polygons: Supports | ArrayLike, model: Radial, spacing: float) -> Floats:
    """The covariances of the means over the squares of one grid whose centres lie in each polygon.

    A polygon, or a piece of a weighted one, that holds no centre goes to the square that it lies
    in. Halving the `spacing` costs 16 times as much. The nugget, if any, is added to the diagonal.

    Args:
        polygons: As for `pair_kernels`.
        model: A covariance model, or any function of distance.
        spacing: The side of the grid's squares, in the unit of the coordinates.

    Returns:
        An (n, n) matrix, which nears `PairKernels.covariance` as the spacing shrinks.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> square = [shapely.box(0, 0, 1, 1)]
        >>> wk.discrete_covariance(square, wk.Exponential(scale=0.5), 0.05).round(3).tolist()
        [[0.397]]
    """
    supports = as_supports(polygons)
    if not spacing > 0:
        raise WarpkrigeError(f"The spacing must be above zero, not {spacing}.")
    count = supports.areas.sum() / spacing**2
    boxes = shapely.area(shapely.envelope(supports.geometries)).max() / spacing**2
    if count > _MOST_SQUARES or boxes > _MOST_CANDIDATES:
        raise WarpkrigeError(
            f"A spacing of {spacing:.3g} makes {count:,.0f} squares, too many to sum over all "
            "pairs. Widen it, or use pair_kernels."
        )
    squares, piece = _squares_of(supports, spacing)
    squares, square = np.unique(squares, axis=0, return_inverse=True)
    weights = (supports.share / np.bincount(piece))[piece]
    means, centres = csr_array((weights, (square, supports.owner[piece]))), spacing * squares
    out = np.zeros((len(supports), len(supports)))
    for rows in slices(len(centres), max(2_000_000 // len(centres), 1)):
        values = values_of(model, cdist(centres[rows], centres))
        own = np.unique(means[rows].indices)
        out[own] += means[rows][:, own].T @ (values @ means)
    return out + getattr(model, "nugget", 0.0) * np.eye(len(supports))


def _squares_of(supports: Supports, spacing: float) -> tuple[Floats, Ints]:
    """The column and row of each piece's squares, and that piece."""
    corner = shapely.total_bounds(supports.geometries)[:2]
    pieces = shapely.transform(supports.pieces, lambda xy: (xy - corner) / spacing)
    squares = list(np.floor(shapely.get_coordinates(shapely.centroid(pieces)))[:, None])
    bounds = np.ceil(shapely.bounds(pieces) - 0.5)
    for k in np.flatnonzero((bounds[:, 2:] > bounds[:, :2]).all(axis=1)):
        axes = map(np.arange, bounds[k, :2], bounds[k, 2:])
        around = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        if (inside := shapely.contains_xy(pieces[k], *(around + 0.5).T)).any():
            squares[k] = around[inside]
    return np.concatenate(squares), np.repeat(np.arange(len(pieces)), list(map(len, squares)))
