"""What may explain the stations' values, at the stations and wherever else it is known."""

from dataclasses import dataclass

from warpkrige.core.arrays import Floats
from warpkrige.core.trend import Covariate

ELEVATION = "elevation"


@dataclass(frozen=True, eq=False)
class SiteCovariate:
    """`values` on (station,) or (time, station), with NaN where they are unknown.

    Other places take their own value if they come with one, else that of the `source`, else one
    that is kriged from the stations'.
    """

    name: str
    values: Floats
    source: Covariate | None = None
