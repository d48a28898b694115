"""The model's own cells: fine units cut by the regions, or a lattice.

The cells follow from the regions and the weights alone. Every answer is an average over them, so
that answers add up and none depends on what else was asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.zones import Zones, indicator, normalised
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.trend import Trend


@dataclass(frozen=True)
class Patches:
    """Small areas or points, as the covariance sees them.

    `xy` is the centre in the isotropic plane and `spread` the mean squared distance from it. A
    `zone` of -1 is outside the regions, and a `unit` of -1 has a fine effect of its own. The
    standardised `covariates` are on (patch, time, covariate), with one time if none changes.
    """

    xy: Floats
    spread: Floats
    zone: Ints
    unit: Ints
    covariates: Floats

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, index: Ints) -> "Patches":
        return Patches(*(getattr(self, item.name)[index] for item in fields(self)))

    def __add__(self, other: "Patches") -> "Patches":
        names = [item.name for item in fields(self)]
        return Patches(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass(frozen=True)
class Dwellings:
    """People at points, each point in one cell."""

    xy: Floats
    persons: Floats
    cell: Ints

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.points(self.xy))


@dataclass(frozen=True)
class Cells:
    """Cells with their `persons` as the weights give them, or their area without weights.

    `data` has the regions of all levels. Each cell is cut from a `piece`: a fine unit, its part in
    one zone, or a zone. These have `outlines`. On (time, zone), with a last column for the land
    outside the regions: `scale` turns `persons` into the period's population, and `at_risk` turns
    them into cases per unit of value.
    """

    data: ArealData
    zones: Zones
    polygons: Geometries
    places: Patches
    persons: Floats
    outlines: Geometries
    piece: Ints
    dwellings: Dwellings | None
    scale: Floats
    at_risk: Floats | None
    trend: Trend

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.polygons)

    @cached_property
    def by_zone(self) -> sparse.csr_array:
        """The persons of each (zone, cell)."""
        return sparse.csr_array(indicator(self.places.zone, len(self.zones), self.persons).T)

    @cached_property
    def mass(self) -> Floats:
        """The people on (time, zone)."""
        return self.scale[:, :-1] * self.by_zone.sum(axis=1)

    @cached_property
    def exposure(self) -> Floats:
        """The cases per unit of value, on (time, zone); or for means, the people."""
        return (
            self.mass if self.at_risk is None else self.at_risk[:, :-1] * self.by_zone.sum(axis=1)
        )

    @cached_property
    def by_region(self) -> sparse.csr_array:
        """The share of each region's people in each cell."""
        shares = normalised((self.zones.member * self.scale.mean(axis=0)[:-1]) @ self.by_zone)
        shares.eliminate_zeros()
        return shares

    @cached_property
    def by_unit(self) -> sparse.csr_array:
        """The share of each region's people in each fine unit."""
        return self.by_region @ indicator(self.places.unit, self.places.unit.max() + 1)

    @cached_property
    def by_home(self) -> sparse.csr_array:
        """The share of each region's people that has each region's effect."""
        return self.by_region @ self.homes(self.places)

    def homes(self, places: Patches) -> sparse.csr_array:
        """On (place, region), whose effect a place has: that of the smallest region around it."""
        return indicator(np.append(self.zones.home, -1)[places.zone], self.zones.member.shape[0])

    @cached_property
    def centres(self) -> Floats:
        """The centre of each region's people, in the isotropic plane."""
        return self.by_region @ self.places.xy

    @cached_property
    def covariates(self) -> Floats:
        """The mean of each covariate over each region's people, and over time."""
        return self.by_region @ self.places.covariates.mean(axis=1)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the regions' bounding box, in the isotropic plane."""
        return float(np.hypot(*np.ptp(self.places.xy[self.places.zone >= 0], axis=0)))

    def rough_terms(self, regions: Ints) -> list[Floats]:
        """Covariances among `regions` from unit variances of region, fine and covariate effects."""
        homes, units, known = self.by_home[regions], self.by_unit[regions], self.covariates[regions]
        return [(homes @ homes.T).toarray(), (units @ units.T).toarray(), known @ known.T]


def warped(
    xy: Floats, spread: Floats, warp: Callable[[Floats], Floats] | None
) -> tuple[Floats, Floats]:
    """Centres and spreads in the deformed plane."""
    if warp is None or not len(xy):
        return xy, spread
    reach = np.sqrt(spread)[:, None]
    across = [warp(xy + reach * axis) - warp(xy - reach * axis) for axis in np.eye(2)]
    return warp(xy), np.square(across).sum(axis=(0, 2)) / 8
