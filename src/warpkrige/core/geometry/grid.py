"""The regular grid on which fields are predicted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError

MAX_CELLS = 25_000_000
MAX_VALUES = 2_000_000_000
"""The most cells times periods: 8 GB for each variable before compression."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The ascending centres of square cells."""

    x: Floats
    y: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def spacing(self) -> float:
        return float(self.x[1] - self.x[0])

    @property
    def points(self) -> Floats:
        """The (ny * nx, 2) centres, row by row."""
        return mesh(self.x, self.y).reshape(-1, 2)

    def coords(self, units: str = "km") -> dict[str, Any]:
        """The coordinates of a CF dataset on this grid."""
        return {
            name: (name, values, axis_attributes(name, units))
            for name, values in (("y", self.y), ("x", self.x))
        }


def mesh(x: Floats, y: Floats) -> Floats:
    """The points of a grid, on (y, x, 2)."""
    return np.stack(np.meshgrid(x, y), axis=-1)


def axis_attributes(name: str, units: str) -> dict[str, str]:
    """The CF attributes of the plane coordinate ``x`` or ``y``."""
    return {
        "standard_name": f"projection_{name}_coordinate",
        "long_name": f"{name} in the plane",
        "units": units,
        "axis": name.upper(),
    }


def grid_over(
    bounds: ArrayLike, *, cells: int = 20_000, spacing: float | None = None, periods: int = 1
) -> Grid:
    """A grid that covers (xmin, ymin, xmax, ymax), of about `cells` cells or of given `spacing`.

    One too large to be held for `periods` periods is refused.
    """
    low, high = np.asarray(bounds, dtype=float).reshape(2, 2)
    # Points on a line still get a strip to draw on.
    sides = np.maximum(high - low, 0.05 * np.max(high - low) or 1.0)
    step = spacing or float(np.sqrt(sides.prod() / cells))
    counts = np.maximum(np.ceil(sides / step - 1e-9), 2)
    allowed = min(MAX_CELLS, MAX_VALUES // periods)
    if counts.prod() > allowed:
        least = 1.05 * np.sqrt(sides.prod() / allowed)
        raise WarpkrigeError(
            f"A grid of {counts[0]:,.0f} x {counts[1]:,.0f} cells for {periods:,} period(s) needs "
            f"{4e-9 * counts.prod() * periods:,.1f} GB for each variable; the limit here is "
            f"{allowed:,} cells. Lower `grid.cells`, or set `grid.spacing` to {least:.3g} or more."
        )
    x, y = (
        centre + step * (np.arange(count) - (count - 1) / 2)
        for centre, count in zip((low + high) / 2, counts, strict=True)
    )
    return Grid(x, y)
