"""A real image that needs no download: the elevation model in Matplotlib's sample data."""

import numpy as np
from pyproj import CRS

from warpkrige.io.rasters.raster import Raster

TITLE = "Elevation around the Jacksboro fault, Tennessee"
CREDIT = "Elevation: jacksboro_fault_dem.npz, from Matplotlib's sample data."


def example_elevation() -> Raster:
    """403 x 344 heights in whole metres, three seconds of arc apart."""
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as stored:
        heights = stored["elevation"][::-1].astype(float)
        south, west = min(stored["ymin"], stored["ymax"]), stored["xmin"]
        x = west + stored["dx"] * (np.arange(heights.shape[1]) + 0.5)
        y = south + stored["dy"] * (np.arange(heights.shape[0]) + 0.5)
    return Raster(heights, x, y, CRS.from_epsg(4326), "elevation", "m")
