"""Names for the kinds of array that the library passes around."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Geometries = NDArray[np.object_]
"""An array of shapely geometries."""


Warp = Callable[[Floats], Floats]
"""A map of the plane, on (n, 2) points."""
