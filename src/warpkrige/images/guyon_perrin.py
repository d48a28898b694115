"""Guyon and Perrin's estimator, for a known correlation 1 - a|u| - b|v| near zero.

It maps to a plane in which the field is stationary, not isotropic. It sums squares along single
rows and columns, so it is rough, and its error falls only as the root of the image's side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.labelled import as_floats
from warpkrige.deformation.map import Deformation
from warpkrige.images.pixels import Image, textured

STEPS = ((1, 2), (2, 1))
_SQUARER = "`steps` nearer to a square allow more shear."


@dataclass(frozen=True, eq=False)
class GuyonPerrinFit:
    """Guyon and Perrin's estimate of the map that makes an image stationary.

    Attributes:
        deformation: The map, with a node at every pixel.
        violations: A sentence for each of the paper's conditions that the image breaks.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> from scipy.signal import lfilter
        >>> image = np.random.default_rng(0).normal(size=(300, 300))
        >>> for axis in (0, 1):  # a correlation of 0.98 between neighbours: exp(-2|u| - 2|v|)
        ...     image = lfilter([0.2], [1, -0.98], image, axis=axis)
        >>> x = y = np.linspace(0, 1, 101)
        >>> fit = wk.guyon_perrin(image[-101:, -101:], x, y, rates=(2, 2))
        >>> fit.deformation.warped.shape, fit.violations
        ((101, 101, 2), [])
    """

    deformation: Deformation
    violations: list[str]


def guyon_perrin(
    values: Any,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    rates: Sequence[float],
    steps: Sequence[Sequence[int]] = STEPS,
) -> GuyonPerrinFit:
    """The map that makes an image stationary, for a known correlation 1 - a|u| - b|v| near 0.

    This is the estimator of Guyon and Perrin's section 4. Each sum is averaged over all the ways of
    laying its grid on the image. A broken condition draws a warning.

    Args:
        values: The image, as for `estimate_from_image`.
        x: The evenly spaced centres of its columns.
        y: Those of its rows.
        rates: (a, b), times the field's variance.
        steps: The width and height in pixels of two grids, whose ratios are the paper's lambdas.

    Returns:
        The map, which sends the pixel of least x and y to the origin, and the broken conditions.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> from scipy.signal import lfilter
        >>> image = np.random.default_rng(0).normal(size=(300, 300))
        >>> for axis in (0, 1):  # a correlation of 0.98 between neighbours: exp(-2|u| - 2|v|)
        ...     image = lfilter([0.2], [1, -0.98], image, axis=axis)
        >>> x = y = np.linspace(0, 1, 101)
        >>> fit = wk.guyon_perrin(image[-101:, -101:], x, y, rates=(2, 2))
        >>> fit.deformation([1.0, 1.0]).round().tolist()  # the true map is the identity
        [1.0, 1.0]
    """
    image = textured(Image.of(values, x, y))
    check_steps(steps, image.values.shape)
    if np.shape(rates) != (2,) or not (as_floats(rates, "rates") > 0).all():
        raise WarpkrigeError(f"`rates` must be two positive numbers, not {rates}.")
    (a, b), z = rates, image.values
    first, second = (width / height for width, height in steps)
    (h_first, v_first), (h_second, v_second) = (_superficial(z, *step) for step in steps)
    horizontal = (first * h_first - second * h_second) / (first - second)
    vertical = (first * v_second - second * v_first) / (first - second)
    h = _cumulated(_filled(np.diff(z, axis=1) ** 2)[0], axis=0)
    v = _cumulated(_filled(np.diff(z, axis=0) ** 2)[:, :1], axis=0)
    warped = np.stack(
        [
            (vertical + 2 * h - horizontal[0]) / (4 * a),
            (horizontal + 2 * v - vertical[:, :1]) / (4 * b),
        ],
        axis=-1,
    )
    violations = _seen_in_estimate(warped * [a, b], sorted([first, second])) or _hidden(z, steps)
    for violation in violations:
        warn(f"{violation} The map of `guyon_perrin` is then biased, and should not be trusted.")
    return GuyonPerrinFit(Deformation(image.x, image.y, warped), violations)


def check_steps(steps: Sequence[Sequence[int]], shape: Sequence[int]) -> None:
    """Refuse two grids that cannot give the estimator."""
    if np.shape(steps) != (2, 2) or np.asarray(steps).dtype.kind not in "iu":
        raise WarpkrigeError(f"`steps` must be two pairs of whole pixels, such as {STEPS}.")
    (w1, h1), (w2, h2) = steps
    if w1 * h2 == w2 * h1:
        raise WarpkrigeError("The two `steps` have the same shape. Give two different ratios.")
    if min(w1, h1, w2, h2) < 1 or 8 * max(w1, w2) > shape[1] or 8 * max(h1, h2) > shape[0]:
        raise WarpkrigeError("Each of `steps` must be from 1 pixel to an eighth of the image.")


def _superficial(z: Floats, width: int, height: int) -> tuple[Floats, Floats]:
    """H and V at every pixel: squared rectangular increments, cumulated along x and along y."""
    squares = _filled(_rectangular(z, width, height) ** 2)

    def padded(rows: int, columns: int) -> Floats:
        return np.pad(squares, [(n // 2, n - n // 2) for n in (rows, columns)], mode="edge")

    return (
        _cumulated(padded(height, width - 1), axis=1) / width,
        _cumulated(padded(height - 1, width), axis=0) / height,
    )


def _rectangular(z: Floats, width: int, height: int) -> Floats:
    across = z[:, width:] - z[:, :-width]
    return across[height:] - across[:-height]


def _cumulated(squares: Floats, axis: int) -> Floats:
    return np.cumulative_sum(squares, axis=axis, include_initial=True)


def _filled(squares: Floats) -> Floats:
    """`squares`, with each masked one replaced by the mean of those in the least window around."""
    from scipy.ndimage import uniform_filter

    known = np.isfinite(squares)
    if not known.any():
        raise WarpkrigeError("So many pixels are masked that no increment can be taken.")
    filled, missing, side = np.where(known, squares, 0.0), ~known, 15
    while missing.any():
        share = uniform_filter(known.astype(float), side)
        now = missing & (share > min(0.1, known.mean() / 4))
        filled[now] = uniform_filter(filled * known, side)[now] / share[now]
        missing, side = missing & ~now, 3 * side
    return filled


def _seen_in_estimate(warped: Floats, shapes: list[float]) -> list[str]:
    """Conditions B2 and B3, on a quadratic fit to the estimate times its rates."""
    slopes = _smooth_slopes(warped)
    (u_x, u_y), (v_x, v_y) = np.moveaxis(slopes, (-2, -1), (0, 1))
    # About three standard errors of a slope, whose noise comes from single rows and columns.
    slack = 5 / np.sqrt(min(warped.shape[:2])) * np.abs(slopes.sum(axis=-2)).mean()
    if slopes.min() < -slack:
        return ["The estimate has a negative partial derivative, against condition B2."]
    low, high = shapes
    if max((u_y - low * u_x).max(), (v_x - v_y / high).max()) > slack:
        return [f"The estimate shears too much for the two grids, against condition B3. {_SQUARER}"]
    return []


def _hidden(z: Floats, steps: Sequence[Sequence[int]]) -> list[str]:
    """A broken condition mostly gives an estimate that looks proper. Other increments tell."""

    def mean_square(increments: Floats) -> float:
        return float(np.nanmean(increments**2))

    found, chance = [], 8 / np.sqrt(np.isfinite(z).sum())
    rising, falling = mean_square(z[1:, 1:] - z[:-1, :-1]), mean_square(z[1:, :-1] - z[:-1, 1:])
    if falling > rising * (1.01 + chance):
        found.append(
            "The image changes faster along its falling diagonal than along its rising one, so the "
            "map has a negative partial derivative, against condition B2. Mirror the image in x."
        )
    # Under the conditions, the mean square of a rectangular increment is linear in its sides.
    between = np.sum(steps, axis=0)
    times = np.gcd(*between)
    linear = sum(mean_square(_rectangular(z, *step)) for step in steps) / times
    excess = mean_square(_rectangular(z, *between // times)) - linear
    if excess > chance * linear + 0.005 * (rising + falling):
        found.append(
            "Increments on a third grid do not follow from the two that were used. Either the "
            "correlation is not 1 - a|u| - b|v| (condition A1), or the map shears too much "
            f"(condition B3). {_SQUARER}"
        )
    return found


def _smooth_slopes(warped: Floats) -> Floats:
    """The derivatives per pixel of a quadratic fit, on (3, 3, 2, 2), at nine inner points."""
    from numpy.polynomial import legendre

    height, width = warped.shape[:2]
    down, across = (
        np.linalg.pinv(legendre.legvander(np.linspace(-1, 1, size), 2)) for size in (height, width)
    )
    fitted = np.einsum("iy,yxa,jx->ija", down, warped, across, optimize=True)
    fitted[np.add.outer(range(3), range(3)) > 2] = 0.0
    at = np.array([-0.5, 0.0, 0.5])
    by_x = legendre.leggrid2d(at, at, legendre.legder(fitted, axis=1)) * 2 / (width - 1)
    by_y = legendre.leggrid2d(at, at, legendre.legder(fitted, axis=0)) * 2 / (height - 1)
    return np.stack([np.moveaxis(by_x, 0, -1), np.moveaxis(by_y, 0, -1)], axis=-1)
