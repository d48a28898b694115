"""What stations predict: points, or averages over polygons, as weighted nodes."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError

_NODES = (100, 400, 1600)
_NODES_FOR_EACH_STATION = 16


@dataclass(frozen=True)
class Places:
    """Each place is the `weights` average over the `nodes` that it is the `owner` of.

    Owners ascend from zero. A place that `is_point` has one node.
    """

    nodes: Floats
    weights: Floats
    owner: Ints
    is_point: Bools

    def __len__(self) -> int:
        return len(self.is_point)

    def mean_of(self, values: Floats) -> Floats:
        """Each place's average of a quantity that is given at the nodes."""
        return np.bincount(self.owner, self.weights * values, len(self)).astype(float)


def places_at(targets: ArrayLike, spacing: float) -> Places:
    """Places from (m, 2) coordinates, or from shapely points and polygons.

    A polygon gets more nodes as it grows against the `spacing` of the stations.
    """
    targets = np.asarray(targets)
    if targets.dtype == object:
        return _from_geometries(targets.ravel(), spacing)
    if targets.ndim != 2 or targets.shape[1] != 2 or not np.isfinite(targets).all():
        raise WarpkrigeError("Give targets as finite (m, 2) coordinates, or as shapely geometries.")
    count = len(targets)
    return Places(targets.astype(float), np.ones(count), np.arange(count), np.ones(count, bool))


def footprint(points: Floats) -> shapely.Geometry:
    """The area that a network speaks for: a margin around its stations, with small bays closed."""
    distinct = np.unique(points, axis=0)
    gaps = KDTree(distinct).query(distinct, k=min(4, len(distinct)))[0][:, -1]
    reach = max(np.quantile(gaps, 0.9), 0.03 * np.ptp(points, axis=0).max())
    thinned = distinct[np.unique(distinct // (reach / 4), axis=0, return_index=True)[1]]
    return shapely.union_all(shapely.buffer(shapely.points(thinned), 4 * reach)).buffer(-3 * reach)


def _from_geometries(geometries: Geometries, spacing: float) -> Places:
    is_point = shapely.get_type_id(geometries) == shapely.GeometryType.POINT
    if is_point.all():
        return places_at(shapely.get_coordinates(geometries), spacing)

    from warpkrige.core.supports.supports import Supports

    at = np.flatnonzero(is_point)
    parts: list[tuple[Floats, Floats, Ints]] = [
        (shapely.get_coordinates(geometries[at]), np.ones(len(at)), at)
    ]
    wanted = _NODES_FOR_EACH_STATION * shapely.area(geometries) / spacing**2
    size = np.searchsorted(_NODES[:-1], wanted)
    for level in np.unique(size[~is_point]):
        at = np.flatnonzero(~is_point & (size == level))
        rule = Supports.from_polygons(geometries[at]).quadrature(_NODES[level])
        parts.append((rule.nodes, rule.weights, at[rule.owner]))
    nodes, weights, owner = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(owner, kind="stable")
    return Places(nodes[order], weights[order], owner[order], is_point)
