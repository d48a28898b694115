"""Numbers and shapes packed small enough for a web page. page/common.js unpacks them."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.shapes import Bounds, ring_vertices

_MISSING = 999
_UNITS_ACROSS = 6000


def pack_integers(values: ArrayLike) -> dict[str, str]:
    """Compress whole numbers, with the sign in the lowest bit and like bytes side by side."""
    signed = np.asarray(values, dtype=np.int64).ravel()
    folded = ((signed << 1) ^ (signed >> 63)).astype("<u4")
    planes = folded.view(np.uint8).reshape(-1, 4).T
    return {"integers": base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()}


def pack_numbers(values: ArrayLike, digits: int) -> dict[str, Any]:
    """Keep so many significant decimal digits, so that the page shows correctly rounded values."""
    numbers = np.asarray(values, dtype=float).ravel()
    known = np.isfinite(numbers)
    numbers = np.where(known & (np.abs(numbers) > 1e-290), numbers, 0)
    exponents = np.floor(np.log10(np.abs(np.where(numbers == 0, 1, numbers)))) - (digits - 1)
    return {
        "mantissas": pack_integers(np.rint(numbers / 10**exponents))["integers"],
        "exponents": pack_integers(np.where(known, exponents, _MISSING))["integers"],
        "missing": _MISSING,
    }


def digits_for(values: ArrayLike) -> int:
    """Four significant digits, and more where values vary little about a large mean."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size or not numbers.std():
        return 4
    return 4 + int(np.clip(np.log10(max(abs(numbers.mean()) / numbers.std(), 1)), 0, 3))


@dataclass(frozen=True)
class Sheet:
    """The page's drawing plane: whole numbers across ``bounds``, with y running down."""

    bounds: Bounds

    @property
    def unit(self) -> float:
        west, south, east, north = self.bounds
        return max(east - west, north - south) / _UNITS_ACROSS

    @property
    def size(self) -> list[float]:
        return self.place([self.bounds[2], self.bounds[1]]).tolist()

    def place(self, points: ArrayLike) -> Floats:
        """Where points of the study's plane lie on the sheet."""
        return (np.asarray(points) - (self.bounds[0], self.bounds[3])) * (1, -1) / self.unit

    def pack_lines(self, points: Floats, lengths: Ints) -> dict[str, Any]:
        """Pack lines whose vertices follow one another in ``points``."""
        steps = np.diff(np.rint(self.place(points)), axis=0, prepend=np.zeros((1, 2)))
        return {"steps": pack_integers(steps), "lengths": pack_integers(lengths)}

    def pack_shapes(self, shapes: Geometries) -> dict[str, Any]:
        """Pack points, or polygons thinned to what a screen can show."""
        if len(shapes) and isinstance(shapes[0], shapely.Point):
            return self.pack_lines(shapely.get_coordinates(shapes), np.ones(len(shapes), int))
        points, lengths, rings = ring_vertices(shapely.simplify(shapes, 1.5 * self.unit))
        return {**self.pack_lines(points, lengths), "rings": pack_integers(rings)}
