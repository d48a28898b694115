"""The area that a network of stations speaks for."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats


def footprint(points: Floats) -> shapely.Geometry:
    """A margin around the stations, with small bays closed."""
    distinct = np.unique(points, axis=0)
    gaps = KDTree(distinct).query(distinct, k=min(4, len(distinct)))[0][:, -1]
    reach = max(np.quantile(gaps, 0.9), 0.03 * np.ptp(points, axis=0).max())
    thinned = distinct[np.unique(distinct // (reach / 4), axis=0, return_index=True)[1]]
    return shapely.union_all(shapely.buffer(shapely.points(thinned), 4 * reach)).buffer(-3 * reach)
