"""What spatial and space-time kriging share: tiles, targets, and the way back to real units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
import shapely
from scipy import sparse

from warpkrige.areal.data import as_places
from warpkrige.areal.ensemble.zones import containing
from warpkrige.areal.predictor import Prediction
from warpkrige.areal.thesis.fitting.design import Lengths, independent_rows
from warpkrige.areal.thesis.working import Working, region_shares
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.models import Model
from warpkrige.core.progress import progress
from warpkrige.core.supports.supports import Supports
from warpkrige.gaussian.solver import Moments
from warpkrige.gaussian.tiles import Neighbourhood, assign
from warpkrige.kernels.cross import cross_kernels, self_kernels
from warpkrige.kernels.pairs import PairKernels

_CACHE_BYTES = 4e8
_PAIRS_AT_ONCE = 1_000_000
_FOLDS = 50
_SLIVER = 1e-4
"""The share of a target that may lie in regions outside its tile."""
_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Targets:
    """Targets as one tile sees them. `shares` is the (m, members) part of each in each region."""

    regions: Supports
    supports: Supports
    shares: Floats
    drift: Floats
    exact: bool

    @cached_property
    def _kernels(self) -> tuple[Any, Any]:
        return cross_kernels(self.supports, self.regions, exact=self.exact), self_kernels(
            self.supports
        )

    def field(self, model: Model) -> tuple[Floats, Floats]:
        """The (m, members) covariances and the (m,) variances, without the nugget."""
        cross, own = self._kernels
        return cross.covariance(model), own.variances(model)

    @property
    def effect(self) -> Floats:
        """The variance of a target's region effect, in nuggets.

        It shares the effects of the regions that it lies in; the part outside has one of its own.
        """
        return np.square(self.shares).sum(axis=1) + np.square(1 - self.shares.sum(axis=1))


class Tile(Protocol):
    """The kriging of one neighbourhood."""

    def predict(self, targets: Targets) -> tuple[Moments, Moments]:
        """With the regions' own effects, and without them."""
        ...

    def held_out(self) -> Moments:
        """On (time, member): each member from the others."""
        ...


class TiledKriging(ABC):
    """A `Predictor` that kriges each target from one neighbourhood. A small map has only one."""

    def __init__(
        self, working: Working, hoods: list[Neighbourhood], tile_bytes: float, exact: bool
    ) -> None:
        self._exact = exact
        self.working, self.hoods = working, hoods
        self._regions = working.data.supports
        self._tree = shapely.STRtree(self._regions.geometries)
        self._kept = lru_cache(max(int(_CACHE_BYTES / tile_bytes), 1))(self._build)

    @abstractmethod
    def tile(self, rows: Ints, values: Floats) -> Tile:
        """The kriging of these regions; `values` are those of all regions."""

    def _build(self, index: int) -> tuple[Tile, Supports]:
        rows = self.hoods[index].members
        regions = self._regions if len(self.hoods) == 1 else self._regions[rows]
        return self.tile(rows, self.working.residuals), regions

    def predict(self, targets: Geometries, threshold: float | None = None) -> Prediction:
        targets = as_places(targets)
        arrays = []
        for (mean, variance), gap in zip(self.moments(targets), self._gaps(targets), strict=True):
            arrays += self.working.back(Moments(mean + gap, variance), threshold)
        return Prediction(*arrays)

    def _gaps(self, targets: Geometries) -> list[Any]:
        """What turns the mean on the working scale into the mean of a target's parts in regions.

        Without it, a target made of two regions with rates 1 and 100 would get 10.
        """
        data, transform = self.working.data, self.working.transform
        if transform.exponent is None:
            return [0.0, 0.0]
        pieces, owner = _straddling(targets, data.polygons)
        if not len(pieces):
            return [0.0, 0.0]
        join = _joining(data.supports_of(pieces), pieces, owner, len(targets)).T
        cut = np.bincount(owner, minlength=len(targets)) > 0
        return [
            np.where(cut, transform(transform.inverse(mean) @ join + ~cut) - mean @ join, 0.0)
            for mean, _ in self.moments(pieces)
        ]

    def moments(self, targets: Geometries) -> tuple[Moments, Moments]:
        """On the working scale: with the regions' own effects, and without them."""
        working = self.working
        targets = as_places(targets)
        parts, owner, home = self._divided(targets)
        supports = working.data.supports_of(parts)
        shares, drift = region_shares(self._tree, supports), working.drift_of(parts, supports)
        found = np.empty((2, 2, len(working.values), len(parts)))
        for index in progress(np.unique(home), "Tiles"):
            (tile, regions), rows = self._kept(index), self.hoods[index].members
            here = np.flatnonzero(home == index)
            at_once = _PAIRS_AT_ONCE // (20 if self._exact else 1)
            for some in np.array_split(here, -(-len(here) * len(rows) // at_once)):
                own = shares[some][:, rows].toarray()
                batch = Targets(regions, supports[some], own, drift[some], self._exact)
                found[..., some] = tile.predict(batch)
        mean, variance = self._completed(found[:, 0], found[:, 1])
        mean += working.local_trend(supports)
        if len(parts) > len(targets):
            join = _joining(supports, parts, owner, len(targets))
            # No tile knows how its errors go with another's, so take the worst case.
            mean = np.array([(join @ each.T).T for each in mean])
            variance = np.array([(join @ np.sqrt(each).T).T ** 2 for each in variance])
        return Moments(mean[0], variance[0]), Moments(mean[1], variance[1])

    def _completed(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Where a whole tile is silent in a period, the period's mean and variance stand in."""
        if len(self.hoods) == 1:
            return mean, variance
        values = np.ma.masked_invalid(self.working.residuals)
        level, spread = (m.filled(np.nan)[:, None] for m in (values.mean(1), values.var(1)))
        return np.where(np.isnan(mean), level, mean), np.where(np.isnan(mean), spread, variance)

    def _divided(self, targets: Geometries) -> tuple[Geometries, Ints, Ints]:
        """The targets, halved until each part has all the regions that it meets in one tile.

        Returns the parts, the target of each and its tile.
        """
        owner = np.arange(len(targets))
        if len(self.hoods) == 1:
            return targets, owner, np.zeros_like(owner)
        polygons = self.working.data.polygons
        by_size = np.argsort(shapely.area(polygons), kind="stable")
        tree, centres = shapely.STRtree(polygons[by_size]), _centres(polygons)
        held = np.concatenate([k * len(polygons) + h.members for k, h in enumerate(self.hoods)])
        negligible, done = _SLIVER * shapely.area(targets), []
        while True:
            # A region lies in one tile with all its points, so the map averages back to it.
            inner = shapely.get_coordinates(shapely.point_on_surface(targets))
            within = containing(tree, inner)
            inner[within >= 0] = centres[by_size[within[within >= 0]]]
            home = assign(centres, self.hoods, inner)
            area = shapely.area(targets)
            solid = np.flatnonzero(area > negligible[owner])
            part, region = tree.query(targets[solid])
            part, region = solid[part], by_size[region]
            foreign = ~np.isin(home[part] * len(polygons) + region, held)
            part, region = part[foreign], region[foreign]
            overlap = shapely.area(shapely.intersection(targets[part], polygons[region]))
            # Halving cannot leave a region that holds the whole part, such as the nation.
            overlap[overlap > 0.999 * area[part]] = 0.0
            spills = np.bincount(part, overlap, len(targets)) > negligible[owner]
            done.append((targets[~spills], owner[~spills], home[~spills]))
            if not spills.any():
                break
            targets, whole = _halves(targets[spills])
            owner = owner[spills][whole]
        parts, owner, home = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(owner, kind="stable")
        return parts[order], owner[order], home[order]

    def leave_one_out(self) -> Prediction:
        return self.working.as_reports(self.held_out())

    def held_out(self) -> Moments:
        """On the working scale, each region's reports from those of the others."""
        working = self.working
        found = np.full((2, *working.values.shape), np.nan)
        # A local trend has seen the region too, so it is fitted again without it.
        folds = 1 if working.local is None else _FOLDS if len(self.hoods) == 1 else 10
        fold_of = np.arange(len(self._regions)) % folds
        for fold in np.unique(fold_of):
            hidden = fold_of == fold
            trend = working.local_trend(self._regions, np.where(hidden, np.nan, working.values))
            for index, hood in enumerate(progress(self.hoods, "Tiles")):
                if working.local is None:
                    tile = self._kept(index)[0]
                else:
                    tile = self.tile(hood.members, working.values - trend)
                own = np.flatnonzero(hidden[hood.core])
                found[..., hood.core[own]] = np.array(tile.held_out())[..., own]
            found[0][:, hidden] += trend[:, hidden]
        return Moments(*found)


def slack(kernels: PairKernels, rows: Ints) -> Floats:
    """The share of its variance by which each of `rows` may miss its report.

    It is zero but for a region that others repeat or add up to. Its report may contradict theirs,
    and a map that met both would swing wildly. It still counts when one of them is missing.
    """
    shares = np.full(len(rows), _SLACK)
    shares[independent_rows(kernels, rows, Lengths.of(kernels.supports))] = 0.0
    return shares


def one_tile(count: int) -> list[Neighbourhood]:
    """The neighbourhoods of a map that is kriged whole."""
    return [Neighbourhood(np.arange(count), np.arange(0))]


def _joining(supports: Supports, parts: Geometries, owner: Ints, count: int) -> sparse.csr_array:
    """The (target, part) share of each target's people, or of its area if it has none."""
    peopled = np.bincount(owner, supports.persons)[owner] > 0
    mass = np.where(peopled, supports.persons, shapely.area(parts))
    mass = np.where(np.bincount(owner)[owner] > 1, mass, 1.0)
    where = (owner, np.arange(len(owner)))
    return sparse.csr_array((mass / np.bincount(owner, mass)[owner], where), (count, len(owner)))


def _straddling(targets: Geometries, regions: Geometries) -> tuple[Geometries, Ints]:
    """The parts in each region of the targets that lie in several, and the target of each."""
    solid = np.flatnonzero(shapely.area(targets) > 0)
    region, owner = shapely.STRtree(targets[solid]).query(regions, predicate="intersects")
    several = np.bincount(owner)[owner] > 1
    region, owner = region[several], solid[owner[several]]
    pieces = shapely.intersection(targets[owner], regions[region])
    # Borders that were drawn twice leave slivers, which are no part of a target.
    kept = shapely.area(pieces) > 0.01 * shapely.area([targets[owner], regions[region]]).min(axis=0)
    kept &= np.bincount(owner, kept)[owner] > 1
    return shapely.buffer(pieces[kept], 0), owner[kept]


def _centres(geometries: Geometries) -> Floats:
    return shapely.get_coordinates(shapely.centroid(geometries))


def _halves(polygons: Geometries) -> tuple[Geometries, Ints]:
    """Each polygon cut across its longer side, and the polygon that each half came from."""
    bounds = shapely.bounds(polygons)
    rows, axis = np.arange(len(bounds)), np.argmax(bounds[:, 2:] - bounds[:, :2], axis=1)
    low, high = bounds.copy(), bounds.copy()
    low[rows, axis + 2] = high[rows, axis] = (bounds[rows, axis] + bounds[rows, axis + 2]) / 2
    halves = shapely.intersection(np.tile(polygons, 2), shapely.box(*np.vstack([low, high]).T))
    pieces, half = shapely.get_parts(halves, return_index=True)
    solid = shapely.area(pieces) > 0
    kept, index = np.unique(half[solid], return_inverse=True)
    return shapely.multipolygons(pieces[solid], indices=index), kept % len(polygons)
