"""What may explain the stations' values, at the stations and wherever else it is known."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.supports.supports import Supports
from warpkrige.core.transforms import Identity, Transform
from warpkrige.core.trend import Covariate
from warpkrige.gaussian.solver import alike

ELEVATION = "elevation"
_FEWEST_KNOWN = 8


@dataclass(frozen=True, eq=False)
class SiteCovariate:
    """`values` on (station,) or (time, station), with NaN where they are unknown.

    Other places take their own value if they come with one, else that of the `source`, else one
    that is kriged from the stations'. The `values` have been put on the `scale`.
    """

    name: str
    values: Floats
    source: Covariate | None = None
    scale: Transform = Identity()  # noqa: RUF009

    @classmethod
    def of(cls, source: Covariate, stations: Geometries) -> "SiteCovariate":
        return cls(source.name, source.over(Supports.from_geometries(stations)), source)

    @property
    def varies_in_time(self) -> bool:
        return self.values.ndim == 2

    def completed(self, points: Floats) -> "SiteCovariate":
        """An unknown value is the nearest station's; in a period with none, the station's mean."""
        rows = np.array(self.values, dtype=float, ndmin=2)
        if not (seen := np.isfinite(rows)).any():
            raise WarpkrigeError(
                f"The covariate '{self.name}' is known at no station. Check its `crs` and its "
                "extent, or remove it."
            )
        for periods in alike(seen):
            if (known := seen[periods[0]]).any() and not known.all():
                nearest = np.flatnonzero(known)[KDTree(points[known]).query(points[~known])[1]]
                rows[np.ix_(periods, ~known)] = rows[np.ix_(periods, nearest)]
        rows[~seen.any(axis=1)] = rows[seen.any(axis=1)].mean(axis=0)
        return replace(self, values=rows.reshape(self.values.shape))

    def alongside(self, scale: Transform) -> "SiteCovariate":
        """One that varies in time, as radar does, on the values' own scale if it fits there.

        Of a single period it is a steady one.
        """
        if not self.varies_in_time:
            return self
        scale = Identity() if scale.refuses(self.values).any() else scale
        values = scale(self.values)
        return replace(self, values=values[0] if len(values) == 1 else values, scale=scale)

    def rescaled(self, others: Floats) -> Floats:
        """Other places' values on its `scale`. One that has no place there is the lowest seen."""
        refused = self.scale.refuses(others)
        return np.where(refused, self.values.min(), self.scale(np.where(refused, np.nan, others)))


@dataclass(frozen=True)
class Position(Covariate):
    """Position along an `axis` of the plane: a term of a linear trend."""

    name: str
    axis: int

    def at(self, points: Floats) -> Floats:
        return points[:, self.axis]

    def over(self, supports: Supports) -> Floats:
        return self.at(supports.centroids)


POSITION = (Position("position along x", 0), Position("position along y", 1))


def cell_means(covariate: Covariate, centres: Floats, spacing: float) -> Floats:
    """Its means over the square cells of a grid; NaN in one where it is nowhere known."""
    corners = np.hstack([centres - spacing / 2, centres + spacing / 2])
    return covariate.over(Supports.from_geometries(shapely.box(*corners.T)))


def heights_of(
    stations: Geometries, elevation: Floats | None, terrain: Covariate | None
) -> SiteCovariate | None:
    """The stations' own elevations, else the terrain's; None if they cannot carry a drift."""
    if elevation is None and terrain is None:
        return None
    heights = np.full(len(stations), np.nan) if elevation is None else elevation
    if terrain is not None and np.isnan(heights).any():
        heights = np.where(np.isnan(heights), SiteCovariate.of(terrain, stations).values, heights)
    known = np.isfinite(heights)
    if known.sum() < max(_FEWEST_KNOWN, len(known) / 2) or np.ptp(heights[known]) == 0:
        warn("Too few stations have different, known elevations for a drift. Elevation is ignored.")
        return None
    if not known.all():
        warn(f"{np.sum(~known)} station(s) have no elevation. Each takes its nearest neighbour's.")
    return SiteCovariate(ELEVATION, heights, terrain)
