"""From an image, or dense scattered points, to the map that makes the field isotropic."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.points import as_points, crs_of_given, refuse_degrees
from warpkrige.core.geometry.similarity import Similarity
from warpkrige.core.labelled import for_each
from warpkrige.core.threads import one_thread
from warpkrige.deformation.map import Deformation
from warpkrige.images.auto import estimate_automatically
from warpkrige.images.blocks import grid_blocks, point_blocks
from warpkrige.images.ellipses import dilatation_of, stretch_of
from warpkrige.images.limits import check_settings, check_size
from warpkrige.images.local import LocalDilatations
from warpkrige.images.local_likelihood import (
    INDEX_BLOCK,
    construct_map,
    estimate_in_blocks,
)
from warpkrige.images.penalised import fit_map, is_one_to_one
from warpkrige.images.pixels import LEAST_PIXELS, Image, textured
from warpkrige.images.variations import estimate_by_variations, project_on_disk

BLOCK = 10
_TOLERATED_MISFIT = 0.05


@dataclass(frozen=True, eq=False)
class ImageFit:
    """The deformation of one dense field, and the local estimates that it was built from.

    Attributes:
        deformation: The map to the plane in which the field is isotropic.
        local: The dilatation and the scale in each cell of the image.
        bandwidth: How far those were smoothed, in pixels.
        misfit: By how much the local scales and shears differ from the map's beyond chance, as the
            root mean square of a logarithm: 0.1 is about 10%.

    Example:
        >>> import warpkrige as wk
        >>> image = wk.simulate_image("affine", size=48)
        >>> fit = wk.estimate_from_image(image.values, image.x, image.y, alpha=0.7)
        >>> fit.alpha, fit.deformation.folds, fit.misfit < 0.05
        (0.7, False, True)
    """

    deformation: Deformation
    local: LocalDilatations
    bandwidth: float
    misfit: float

    @property
    def alpha(self) -> float:
        """The fractal index."""
        return self.local.alpha

    @property
    def alpha_se(self) -> float:
        """The index's standard error; NaN if the index was given."""
        return self.local.alpha_se


def estimate_from_image(
    values: Any,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    method: str = "auto",
    alpha: float | None = None,
    coefficient: float | None = None,
    bandwidth: float | None = None,
    block: int = BLOCK,
) -> ImageFit:
    """The map that makes one image of a random field isotropic.

    The map is turned and shifted to lie over the image.

    Args:
        values: An array on (y, x), a DataArray or a DataFrame. NaN, NA and masked pixels are gaps.
        x: The evenly spaced centres of the columns. By default, the coordinates or the numeric
            labels of `values`, or else 0, 1, 2 ...
        y: Those of the rows. Either may descend.
        method: "auto", "local_likelihood" (Anderes and Stein) or "quadratic_variation" (Anderes
            and Chatterjee).
        alpha: The fractal index. By default it is estimated.
        coefficient: The c of a covariance C(0) - c t^alpha, which fixes the size of the isotropic
            plane. Without it the map keeps the image's area.
        bandwidth: How far to smooth the local estimates, in pixels. By default the data choose.
        block: The side in pixels of the blocks of "local_likelihood", from 5 to 24.

    Returns:
        The map, with the local estimates and the index.

    Example:
        >>> import warpkrige as wk
        >>> image = wk.simulate_image("affine", size=48)
        >>> fit = wk.estimate_from_image(image.values, image.x, image.y, alpha=0.7)
        >>> wk.map_distances(fit.deformation, image.truth).d2 < 0.1
        True
    """
    image = Image.of(values, x, y)
    local = estimate_locally(image, method, alpha, coefficient, bandwidth, block)
    return reconstruct(local, bandwidth, keep_area=coefficient is None)


def estimate_from_points(
    points: ArrayLike,
    values: ArrayLike,
    *,
    alpha: float | None = None,
    coefficient: float | None = None,
    bandwidth: float | None = None,
    block: int = BLOCK,
) -> ImageFit:
    """The map that makes a field at dense scattered points isotropic, by local likelihood.

    A pixel here is the side of a point's share of the bounding box.

    Args:
        points: At least 500 places: (n, 2) coordinates, shapely points or a projected GeoSeries.
        values: One for each point, paired by label if both have labels. Those at one place are
            averaged. A point is left out if it or its value is missing.
        alpha: The fractal index. By default it is estimated.
        coefficient: As in `estimate_from_image`.
        bandwidth: How far to smooth the local estimates, in pixels. By default the data choose.
        block: The points are taken in groups of `block`², with `block` from 5 to 24.

    Returns:
        The map, with the local estimates and the index.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> points = np.random.default_rng(0).random((800, 2))
        >>> values = wk.simulate_field(points * [2, 1], wk.Matern(smoothness=0.5))
        >>> fit = wk.estimate_from_points(points, values, alpha=1.0)
        >>> along_x, along_y = fit.deformation.derivative([0.5, 0.5]).diagonal()
        >>> round(along_x / along_y)
        2
    """
    refuse_degrees(points)
    crs, values = crs_of_given(points), for_each(values, points, "values", "the points")
    points = as_points(points)
    if values.ndim != 1 or points.shape != (len(values), 2):
        raise WarpkrigeError("Give n values, and their points as an (n, 2) array.")
    check_settings("local_likelihood", alpha, coefficient, bandwidth, block)
    check_size("local_likelihood", len(values))
    known = np.isfinite(values) & np.isfinite(points).all(axis=1)
    points, where = np.unique(points[known], axis=0, return_inverse=True)
    values = np.bincount(where.ravel(), values[known]) / np.bincount(where.ravel())
    if len(values) < LEAST_PIXELS or np.linalg.matrix_rank(np.cov(points.T)) < 2:
        raise WarpkrigeError(f"At least {LEAST_PIXELS} points that cover an area are needed.")
    if np.ptp(values) == 0:
        raise WarpkrigeError("All the values are equal, so they show no deformation.")
    (xmin, ymin), (xmax, ymax) = points.min(axis=0), points.max(axis=0)
    pixel = float(np.sqrt((xmax - xmin) * (ymax - ymin) / len(points)))
    small, large = (point_blocks(points, values, side**2, pixel) for side in (block, INDEX_BLOCK))
    bounds = (xmin, ymin, xmax, ymax)
    with one_thread():
        local = estimate_in_blocks(small, large, bounds, pixel, alpha, coefficient or 1.0)
    fit = reconstruct(local, bandwidth, keep_area=coefficient is None)
    return replace(fit, deformation=replace(fit.deformation, crs=crs))


@one_thread()
def estimate_locally(
    image: Image,
    method: str = "auto",
    alpha: float | None = None,
    coefficient: float | None = None,
    bandwidth: float | None = None,
    block: int = BLOCK,
) -> LocalDilatations:
    """The first stage: the index, and the dilatation and scale in each cell."""
    check_settings(method, alpha, coefficient, bandwidth, block)
    check_size(method, image.values.size)
    image, coefficient = textured(image), coefficient or 1.0
    if method == "auto":
        return estimate_automatically(image, alpha, coefficient)
    if method == "quadratic_variation":
        width = bandwidth and bandwidth * image.pixel
        return estimate_by_variations(image, alpha, coefficient, width)
    small, large = grid_blocks(image, block), grid_blocks(image, INDEX_BLOCK)
    return estimate_in_blocks(small, large, image.bounds, image.pixel, alpha, coefficient)


@one_thread()
def reconstruct(
    local: LocalDilatations, bandwidth: float | None = None, keep_area: bool = True
) -> ImageFit:
    """The second stage: the map, checked for folds and against the local estimates."""
    if local.method == "quadratic_variation":
        deformation, width = project_on_disk(local), local.bandwidth
    else:
        build = fit_map if local.method == "auto" else construct_map
        deformation, width = build(local, bandwidth and bandwidth * local.pixel)
    if not is_one_to_one(deformation):
        warn(
            "The map is not one to one: it sends different places to the same point. Raise "
            "`bandwidth`, or use `method: auto`."
        )
    misfit = _misfit(local, deformation)
    if misfit > _TOLERATED_MISFIT:
        warn(
            f"The image's local scales and shapes differ from the map's by {misfit:.0%} beyond "
            "chance. No smooth map makes it isotropic: its variance or its kind of texture may "
            "change from place to place. The map removes only a part of that."
        )
    return ImageFit(_laid_over(deformation, keep_area), local, width / local.pixel, misfit)


def _misfit(local: LocalDilatations, deformation: Deformation) -> float:
    with np.errstate(invalid="ignore"):  # where the map folds
        fitted = stretch_of(*dilatation_of(deformation.derivative(local.centres)))
    misses = np.nan_to_num(local.stretch - fitted, nan=1.0)
    squares = np.einsum("na,nab,nb->n", misses, local.information, misses)
    chance = 3 * local.scatter * (1 + 3 * np.sqrt(2 / (3 * len(squares))))
    information = np.trace(local.information, axis1=1, axis2=2)
    return float(np.sqrt(max(squares.mean() - chance, 0) / information.mean()))


def _laid_over(deformation: Deformation, keep_area: bool) -> Deformation:
    """The map after the rigid motion that brings it nearest to the identity."""
    nodes = mesh(deformation.x, deformation.y)
    scale = 1.0
    if keep_area:
        middles = (nodes[1:, 1:] + nodes[:-1, :-1]) / 2
        scale /= np.sqrt(np.abs(deformation.jacobian(middles)).mean())
    back = replace(Similarity.taking(deformation.warped, nodes, mirror=False), scale=scale)
    return Deformation(deformation.x, deformation.y, back(deformation.warped))
