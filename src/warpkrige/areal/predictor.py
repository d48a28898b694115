"""What the areal stages ask of a method, and what it answers."""

from dataclasses import dataclass, fields
from typing import Protocol

from warpkrige.core.arrays import Floats, Geometries

Z90 = 1.6448536269514722
"""Half the width of a central 90% normal interval, in standard deviations."""


@dataclass(frozen=True)
class Prediction:
    """Arrays of shape (time, target) in the units of the data; NaN in a period without reports.

    ``sd``, ``lower`` and ``upper`` (90%) describe ``estimate``, and ``exceedance`` is the
    probability that it lies over a threshold. The ``smooth`` arrays say the same of the
    underlying field. A method leaves out what it does not offer.
    """

    estimate: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    exceedance: Floats | None = None
    smooth: Floats | None = None
    smooth_sd: Floats | None = None
    smooth_lower: Floats | None = None
    smooth_upper: Floats | None = None
    smooth_exceedance: Floats | None = None
    count: Floats | None = None
    population: Floats | None = None

    def arrays(self) -> dict[str, Floats]:
        """The arrays that are present, by name."""
        present = ((item.name, getattr(self, item.name)) for item in fields(self))
        return {name: array for name, array in present if array is not None}


class Predictor(Protocol):
    """A method fitted to one ``ArealData``."""

    def predict(self, targets: Geometries, threshold: float | None = None) -> Prediction:
        """Averages over polygons, or values at points, of the real plane in every period.

        A target's answer does not depend on the other targets, so that a large grid can be
        asked for band by band.
        """
        ...

    def leave_one_out(self) -> Prediction:
        """Each region's reports, noise included, as predicted from the other regions'."""
        ...
