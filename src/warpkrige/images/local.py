"""What the first stage of every method hands to the second: the stretch in each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.images.ellipses import Complexes, dilatation_of_stretch


@dataclass(frozen=True, eq=False)
class LocalDilatations:
    """The `stretch` (see `ellipses`) at each of the `centres`, and its (n, 3, 3) `information`.

    `pixel` is the distance between neighbouring data. `bandwidth`, in the same unit, is given if
    the stretches have been smoothed already. `noise` is the standard deviation of white noise,
    and `blur` that of a kernel that has smoothed the image, in pixels. Where cells share
    data, each errs by only the share `scatter` of the variance that its information implies.
    """

    method: str
    bounds: Bounds
    pixel: float
    centres: Floats
    stretch: Floats
    information: Floats
    alpha: float
    alpha_se: float
    noise: float = np.nan
    blur: float = np.nan
    bandwidth: float = np.nan
    scatter: float = 1.0

    @property
    def mu(self) -> Complexes:
        """The complex dilatation in each cell."""
        return dilatation_of_stretch(self.stretch)[0]

    @property
    def log_scale(self) -> Floats:
        """The log-scale tau in each cell."""
        return dilatation_of_stretch(self.stretch)[1]
