"""What the first stage of every method hands to the second: the stretch in each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.shapes import Bounds
from warpkrige.images.ellipses import Complexes, dilatation_of_stretch


@dataclass(frozen=True, eq=False)
class LocalDilatations:
    """What each cell of an image says of the map's derivative there.

    Up to a rotation, a derivative is ``exp([[s + p, q], [q, s - p]])``. Its stretch is (s, p, q).
    `mu` and `log_scale` give the same in the papers' terms.

    Attributes:
        method: The estimator that made them.
        bounds: The image's (xmin, ymin, xmax, ymax).
        pixel: The distance between neighbouring data.
        centres: The (n, 2) centres of the cells.
        stretch: The (n, 3) estimates.
        information: Their (n, 3, 3) Fisher information.
        alpha: The fractal index.
        alpha_se: Its standard error; NaN if it was given.
        noise: The standard deviation of white noise in the image, or NaN.
        blur: That of a kernel that has smoothed the image, in pixels, or NaN.
        bandwidth: In the unit of `pixel`, if the stretches have been smoothed already; else NaN.
        scatter: Where cells share data, each errs by only this share of the variance that its
            information implies.

    Example:
        >>> import warpkrige as wk
        >>> image = wk.simulate_image("affine", size=48)
        >>> fit = wk.estimate_from_image(image.values, image.x, image.y, alpha=0.7)
        >>> bool(abs(fit.local.mu.mean() - (0.2 + 0.3j)) < 0.1)
        True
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
