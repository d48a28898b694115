"""An image as the estimators take it, and the pixels that they must not use."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.core.labelled import as_floats
from warpkrige.images.grids import on_y_x

LEAST_SIDE = 24
LEAST_PIXELS = 500
_FLAT_SIDE = 5
_SPIKE_SQUARE = 16
_SPIKE_SDS = 7.0


@dataclass(frozen=True, eq=False)
class Image:
    """`values` on (y, x), NaN where masked, at evenly spaced and ascending pixel centres."""

    values: Floats
    x: Floats
    y: Floats

    @classmethod
    def of(cls, values: Any, x: ArrayLike | None = None, y: ArrayLike | None = None) -> Image:
        """From an array on (y, x), a DataFrame or a DataArray. Coordinates may run either way."""
        values, own_x, own_y = on_y_x(values)
        array, x, y = as_floats(values), own_x if x is None else x, own_y if y is None else y
        if array.ndim != 2 or min(array.shape) < LEAST_SIDE:
            raise WarpkrigeError(
                f"An image needs two dimensions of at least {LEAST_SIDE} pixels each, and this "
                f"one has shape {array.shape}. Use a larger image."
            )
        if np.isinf(array).any():
            array = np.where(np.isinf(array), np.nan, array)
        (y, rows), (x, columns) = _axis("y", y, array.shape[0]), _axis("x", x, array.shape[1])
        return cls(array[rows, columns], x, y)

    @property
    def spacing(self) -> tuple[float, float]:
        return float(self.x[1] - self.x[0]), float(self.y[1] - self.y[0])

    @property
    def pixel(self) -> float:
        """The side of a square with a pixel's area."""
        return float(np.sqrt(np.prod(self.spacing)))

    @property
    def bounds(self) -> Bounds:
        return float(self.x[0]), float(self.y[0]), float(self.x[-1]), float(self.y[-1])

    def thinned(self, step: int) -> Image:
        """Every `step`-th pixel along each axis."""
        return Image(self.values[::step, ::step], self.x[::step], self.y[::step])

    def halved(self) -> Image:
        """The means of 2 x 2 pixels, where none of them is masked."""
        rows, columns = (size - size % 2 for size in self.values.shape)
        pairs = self.values[0:rows:2, :columns] + self.values[1:rows:2, :columns]
        x, y = self.x[:columns].reshape(-1, 2).mean(1), self.y[:rows].reshape(-1, 2).mean(1)
        return Image((pairs[:, 0::2] + pairs[:, 1::2]) / 4, x, y)


def _axis(name: str, centres: ArrayLike | None, size: int) -> tuple[Floats, slice]:
    """Ascending coordinates, and the slice that puts the pixels in their order."""
    given = np.arange(float(size)) if centres is None else as_floats(centres, name)
    if given.shape != (size,):
        raise WarpkrigeError(f"The image has {size} pixels along {name}, but {given.size} places.")
    even = np.linspace(given[0], given[-1], size)
    if not np.abs(given - even).max() < 0.1 * abs(even[1] - even[0]):
        raise WarpkrigeError(
            f"The image's {name} coordinates are not evenly spaced. For uneven ones, give its "
            "pixels as points to `estimate_from_points`."
        )
    order = slice(None, None, 1 if given[-1] > given[0] else -1)
    return even[order], order


def laplacian(values: Floats) -> Floats:
    """The five-point Laplacian over the last two axes, each of which gets two shorter."""
    result = values[..., 1:-1, 1:-1] * -4.0
    result += values[..., 1:-1, 2:]
    result += values[..., 1:-1, :-2]
    result += values[..., 2:, 1:-1]
    result += values[..., :-2, 1:-1]
    return result


def roughness(values: Floats) -> float:
    """The mean square of the Laplacian; NaN if it can be taken nowhere."""
    curvature = laplacian(values)
    curvature = curvature[np.isfinite(curvature)]
    return float(curvature @ curvature / curvature.size) if curvature.size else np.nan


def textured(image: Image) -> Image:
    """`image` with all that is not the field's texture masked. One with too little is refused.

    A flat patch would be read as a part of the plane shrunk to a point, and a spike as a tear.
    """
    known = np.isfinite(image.values)
    _require_pixels(int(known.sum()), "are not masked")
    for find, what in (
        (_flat, "lie in flat patches"),
        (_clipped, "are clipped at the image's extreme value"),
        (_spikes, "lie at spikes or sharp edges"),
    ):
        if count := int((found := find(image.values)).sum()):
            image = replace(image, values=np.where(found, np.nan, image.values))
            _require_pixels(
                int(np.isfinite(image.values).sum()), f"are left beside those that {what}"
            )
            warn(
                f"{count:,} pixels ({100 * count / known.sum():.2g}%) {what}, and are masked. The "
                "map there follows its surroundings."
            )
    return image


def _require_pixels(count: int, which: str) -> None:
    if count < LEAST_PIXELS:
        raise WarpkrigeError(
            f"Only {count:,} pixels of the image {which}, and at least {LEAST_PIXELS} are needed. "
            "A deformation is read from fine texture: use an image that has some."
        )


def _flat(values: Floats) -> Bools:
    """Where the image is constant or a plane, as lakes and filled gaps are."""
    from scipy.ndimage import maximum_filter, minimum_filter

    rounding = 8 * np.spacing(max(abs(np.nanmin(values)), abs(np.nanmax(values))))
    level = np.pad(np.abs(laplacian(values)) <= rounding, 1)
    if level.sum() < _FLAT_SIDE**2:
        return np.zeros_like(level)
    cores = minimum_filter(level, _FLAT_SIDE, mode="constant")
    return maximum_filter(cores, _FLAT_SIDE + 4) & np.isfinite(values)


def _clipped(values: Floats) -> Bools:
    """Pixels at an extreme value that is far more common than the next one."""
    found = np.zeros(values.shape, dtype=bool)
    for extreme in (np.nanmin, np.nanmax):
        at = values == extreme(values)
        if at.sum() > max(20, 1e-3 * values.size):
            rest = values[~at & np.isfinite(values)]
            if not rest.size or at.sum() > 5 * np.sum(rest == extreme(rest)):
                found |= at
    return found


def _spikes(values: Floats) -> Bools:
    """Pixels whose Laplacian is far beyond what is usual in the squares around them."""
    from scipy.ndimage import maximum_filter

    side = _SPIKE_SQUARE
    sizes = np.abs(laplacian(values)).astype(np.float32)
    widths = [(1, 1 + -(size + 2) % side) for size in sizes.shape]
    sizes = np.pad(sizes, widths, constant_values=np.nan)
    squares = sizes.reshape(len(sizes) // side, side, -1, side)
    ordered = np.sort(squares.swapaxes(1, 2).reshape(len(squares), -1, side**2))
    counts = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    # Four fifths of normal numbers are within 1.28 standard deviations.
    usual = np.take_along_axis(ordered, counts * 4 // 5, axis=-1) / 1.28
    usual = maximum_filter(np.where(counts >= 40, usual, 0.0), (3, 3, 1))
    limit = np.where(usual > 0, _SPIKE_SDS * usual, np.inf)[:, np.newaxis]
    return (squares > limit).reshape(sizes.shape)[: len(values), : values.shape[1]]


def nodes_over(bounds: Bounds, along: int = 129) -> tuple[Floats, Floats]:
    """The x and y of a grid with `along` nodes on its longer side, and nearly square cells."""
    sides = np.subtract(bounds[2:], bounds[:2])
    columns, rows = np.maximum(np.rint(along * sides / sides.max()).astype(int), along // 4)
    return np.linspace(bounds[0], bounds[2], columns), np.linspace(bounds[1], bounds[3], rows)


def nodes_for(bounds: Bounds, bandwidth: float) -> tuple[Floats, Floats]:
    """A grid fine enough for what has been smoothed with `bandwidth`."""
    longer = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    return nodes_over(bounds, int(np.clip(3 * longer / bandwidth, 48, 129)))
