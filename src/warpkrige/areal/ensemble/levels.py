"""All levels of a study's regions as one list, in which regions overlap."""

from dataclasses import replace

import numpy as np
import shapely

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.lattice import solid
from warpkrige.areal.ensemble.zones import overlaps
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.observations import SERIES

_CLEAR = 0.85
"""A region with this share of its area in a larger one is not taken to cross its border."""


def joined(data: ArealData) -> ArealData:
    """The study's own regions, then those of its other levels."""
    if not data.other_levels:
        return data
    levels = (data, *data.other_levels)
    maps = [level.polygons for level in levels]
    order = np.argsort([np.median(shapely.area(polygons)) for polygons in maps], kind="stable")
    for rank, coarse in enumerate(order):
        for fine in order[:rank]:
            maps[coarse] = _redrawn(maps[coarse], maps[fine])
    ids = [list(level.ids or map(str, range(len(level.polygons)))) for level in levels]
    ids[1:] = [[f"{name} (level {k + 2})" for name in names] for k, names in enumerate(ids[1:])]

    def series(name: str) -> Floats | None:
        given = [getattr(level, name) for level in levels]
        if all(each is None for each in given):
            return None
        blanks = [np.full(level.value.shape, np.nan) for level in levels]
        return np.hstack([b if g is None else g for g, b in zip(given, blanks, strict=True)])

    return replace(
        data,
        shapes=np.concatenate(maps),
        ids=tuple(name for names in ids for name in names),
        stored_kernels=None,
        other_levels=(),
        **{name: series(name) for name in SERIES},  # type: ignore[arg-type]
    )


def _redrawn(coarse: Geometries, fine: Geometries) -> Geometries:
    """Coarse regions along the borders of the fine ones, if these nest in them but for slivers.

    Two maps of one border seldom agree, and a total must not be held to cover a sliver of its
    neighbour's county.
    """
    outer, inner, shared = overlaps(coarse, shapely.STRtree(fine))
    area, covered = shapely.area(fine), np.bincount(inner, shared, len(fine))
    share, real = shared / np.maximum(covered[inner], 1e-300), shared > 1e-6 * area[inner]
    inside = real & (share >= _CLEAR) & (covered[inner] > area[inner] / 2)
    cut = np.unique(inner[real & (shared < (1 - 1e-6) * area[inner])])
    if not cut.size or np.isin(cut, inner[inside]).mean() < 0.7:
        return coarse
    # Where a map's borders are known to be rough, the larger part decides.
    inside = real & (share > 0.5) & (covered[inner] > area[inner] / 2)
    redrawn = coarse.copy()
    for region in np.unique(outer[inside]):
        own = shapely.union_all(fine[inner[inside & (outer == region)]])
        rest = shapely.difference(coarse[region], shapely.union_all(fine[inner[outer == region]]))
        is_whole = shapely.area(rest) < (1 - _CLEAR) * shapely.area(coarse[region])
        redrawn[region] = own if is_whole else shapely.union(own, rest)
    return solid(redrawn)
