"""Where and when a study needs its covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.rasters import Interpolation
from warpkrige.core.times import Times

_MARGIN = 0.25
"""How far around its stations a study may predict, as a share of the network's longer side."""


@dataclass(frozen=True, eq=False)
class Extent:
    """A `window` of the `plane`, and the observations' `times` with the columns that gave them.

    `interpolation` is that of its rasters.
    """

    plane: CRS | None
    window: Floats
    times: Times
    time_columns: Sequence[str]
    interpolation: Interpolation = "none"


def window_around(stations: Floats, targets: Geometries | None) -> Floats:
    """The (xmin, ymin, xmax, ymax) of (n, 2) stations with a wide margin, and of the targets."""
    margin = _MARGIN * (np.ptp(stations, axis=0).max() or 1.0)
    low, high = stations.min(axis=0) - margin, stations.max(axis=0) + margin
    if targets is not None:
        bounds = shapely.total_bounds(targets)
        low, high = np.fmin(low, bounds[:2] - margin / 5), np.fmax(high, bounds[2:] + margin / 5)
    return np.append(low, high)
