"""Zones: the parts into which overlapping regions cut each other, and values that suit them all.

Where no regions overlap, the zones are the regions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu

from warpkrige.core.arrays import Bools, Floats, Geometries, Ints

SLIVER = 0.02
"""An overlap under this share of the smaller region is taken for a badly drawn border."""


@dataclass(frozen=True)
class Zones:
    """`member` is a (region, zone) matrix of ones. `home` is each zone's smallest region."""

    polygons: Geometries
    member: sparse.csr_array
    home: Ints

    def __len__(self) -> int:
        return len(self.polygons)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.polygons)

    @cached_property
    def overlapping(self) -> Bools:
        """The regions that share a zone."""
        return self.member @ (self.member.sum(axis=0) > 1) > 0

    def covered(self, regions: Bools) -> Bools:
        """On (time, zone): whether a zone lies in one of the (time, region) marked `regions`."""
        return regions @ self.member > 0

    def remainders(
        self, exact: Bools, bounded: Bools | bool = False
    ) -> tuple[Ints, Ints, sparse.csr_array, sparse.csr_array]:
        """What is left of each (time, region) report without the `exact` ones that lie within it.

        For those with anything left, in order of time: the period, the region, the (report, zone)
        matrix of what is left, and the (report, region) matrix of what was taken away.
        """
        seen, member = exact | bounded, self.member
        period, region = np.nonzero(seen)
        number = np.cumsum(seen).reshape(seen.shape) - 1
        sizes, common = np.diff(member.indptr), (member @ member.T).tocoo()
        nested = (common.data == sizes[common.col]) & (common.row != common.col)
        inside = sparse.csr_array(
            (common.data[nested], (common.row[nested], common.col[nested])), common.shape
        )
        zones, taken = np.split(member.indices, member.indptr[1:-1]), [np.empty((2, 0), dtype=int)]
        for outer in np.flatnonzero(np.diff(inside.indptr)):
            parts = inside.indices[inside.indptr[outer] : inside.indptr[outer + 1]]
            left = np.repeat(seen[:, [outer]], sizes[outer], axis=1)
            for part in parts[np.argsort(-sizes[parts], kind="stable")]:
                own = np.flatnonzero(np.isin(zones[outer], zones[part]))
                use = exact[:, part] & left[:, own].all(axis=1)
                # Of two reports for the same zones, the first exact one stays.
                if sizes[part] == sizes[outer] and part > outer:
                    use &= ~exact[:, outer]
                left[np.ix_(use, own)] = False
                taken.append(np.array([number[use, outer], np.full(use.sum(), part)]))
        pairs = np.hstack(taken)
        inner = sparse.csr_array((np.ones(pairs.shape[1]), pairs), (len(period), len(sizes)))
        rest = sparse.csr_array(member[region] - inner @ member)
        rest.eliminate_zeros()
        rest.sort_indices()
        kept = np.flatnonzero(np.diff(rest.indptr))
        return period[kept], region[kept], rest[kept], inner[kept]

    def reconcile(
        self,
        wanted: Floats,
        start: Floats,
        mass: Floats,
        bottom: Floats | float,
        top: Floats | float,
        give: Floats | None = None,
    ) -> Floats:
        """Zone values whose `mass`-weighted means over the regions are `wanted`, on (time, zone).

        They stay as near to `start` as they can, and between `bottom` and `top`. NaN in `wanted`
        asks for nothing. Where regions contradict each other, the squared misfit is least.
        Each zone moves in proportion to its `give`, by default as a count's rate would.
        """
        low, high = (np.broadcast_to(end, start.shape) for end in (bottom, top))
        own = wanted[:, self.home]
        result = np.where(np.isfinite(own) & ~self.overlapping[self.home], own, start)
        for period in range(len(wanted) if self.overlapping.any() else 0):
            asked = np.flatnonzero(self.overlapping & np.isfinite(wanted[period]))
            if asked.size:
                means = normalised(self.member[asked] * mass[period])
                zones = np.unique(means.indices)
                result[period, zones] = _nearest_solution(
                    means[:, zones],
                    wanted[period, asked],
                    start[period, zones],
                    mass[period, zones],
                    (low[period, zones], high[period, zones]),
                    None if give is None else give[period, zones],
                )
        return result


def _nearest_solution(
    means: sparse.csr_array,
    wanted: Floats,
    start: Floats,
    mass: Floats,
    ends: tuple[Floats, Floats],
    give: Floats | None,
) -> Floats:
    """Iterated ridge steps towards ``means @ x = wanted``; what passes a bound is held there."""
    size = max(np.abs(wanted).max(), np.abs(start).max(), 1e-300)
    usual = 1 / np.maximum(mass, 1e-6 * mass.max())
    if give is not None:
        give = np.clip(give / size, 1e-3 * usual, 1e3 * usual)
    else:
        give = usual * (np.maximum(start / size, 1e-3) if np.isfinite(ends[0]).all() else 1.0)
    ridge = 1e-7 * (means.power(2) @ give)
    held, values = np.zeros(len(start), dtype=bool), start
    while not held.all():
        values = np.where(held, values, start)
        pull = (means * np.where(held, 0.0, give)).T
        normal = means @ pull
        solve = splu(sparse.csc_array(normal + sparse.diags_array(ridge))).solve
        for _ in range(4):
            values = values + pull @ solve(wanted - means @ values)
        beyond = (values < ends[0]) | (values > ends[1])
        values, held = np.clip(values, *ends), held | beyond
        if not beyond.any():
            break
    return np.where(values - ends[0] < 1e-12 * size, ends[0], values)


def normalised(matrix: sparse.sparray) -> sparse.csr_array:
    """The matrix with each row scaled to sum to one; empty rows stay empty."""
    sums = matrix.sum(axis=1)
    result = sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1.0)) @ matrix)
    # Left to scipy, a later sort in place would scramble the products that share these indices.
    result.sort_indices()
    return result


def indicator(labels: Ints, size: int, weights: Floats | None = None) -> sparse.csr_array:
    """The (item, label) matrix that holds each item's weight; a negative label gives no entry."""
    items = np.flatnonzero(labels >= 0)
    values = np.ones(len(items)) if weights is None else weights[items]
    return sparse.csr_array((values, (items, labels[items])), shape=(len(labels), size))


def sums_by(labels: Ints, weights: Floats, size: int) -> Floats:
    """The sum of the weights under each label; a negative label counts nowhere."""
    known = labels >= 0
    return np.bincount(labels[known], weights[known], size).astype(float)


def overlaps(shapes: Geometries, tree: shapely.STRtree) -> tuple[Ints, Ints, Floats]:
    """Every pair of one of `shapes` and one polygon of `tree` that meet, with the shared area."""
    shapely.prepare(shapes)
    first, second = tree.query(shapes, predicate="intersects")
    others = tree.geometries[second]
    area = shapely.area(others)
    cut = ~shapely.covers(shapes[first], others)
    area[cut] = shapely.area(shapely.intersection(shapes[first[cut]], others[cut]))
    return first, second, area


def zones_of(regions: Geometries) -> Zones:
    """Cut overlapping, nested and identical regions into zones."""
    area = shapely.area(regions)
    first, second = shapely.STRtree(regions).query(regions, predicate="intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.area(shapely.intersection(regions[first], regions[second]))
    real = shared > SLIVER * np.minimum(area[first], area[second])
    tangled = np.union1d(first[real], second[real])

    groups = {(region,): [regions[region]] for region in np.setdiff1d(range(len(area)), tangled)}
    if tangled.size:
        lines = shapely.union_all(shapely.boundary(regions[tangled]))
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        inner = shapely.STRtree(shapely.point_on_surface(faces))
        region, face = inner.query(regions[tangled], predicate="contains")
        holders = sparse.csr_array((np.ones(len(face)), (face, region)), (len(faces), len(tangled)))
        for index, members in enumerate(np.split(holders.indices, holders.indptr[1:-1])):
            if members.size:
                groups.setdefault(tuple(np.sort(tangled[members])), []).append(faces[index])

    keys = sorted(groups)
    polygons = np.array([_joined(groups[key]) for key in keys], dtype=object)
    home = np.array([min(key, key=lambda region: area[region]) for key in keys])
    rows = np.concatenate(keys)
    columns = np.repeat(np.arange(len(keys)), [len(key) for key in keys])
    member = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(area), len(keys)))
    # A sliver between two drawings of one border would take up any contradiction in their totals.
    keep = shapely.area(polygons) > 0.25 * SLIVER * area[home]
    keep |= member.T @ (member @ (keep * shapely.area(polygons)) < 0.9 * area) > 0
    return Zones(polygons[keep], sparse.csr_array(member[:, np.flatnonzero(keep)]), home[keep])


def _joined(faces: list[shapely.Geometry]) -> shapely.Geometry:
    return faces[0] if len(faces) == 1 else shapely.union_all(faces)
