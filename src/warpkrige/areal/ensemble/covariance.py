"""A layer's covariance among regions and patches, as the kriging driver takes it.

    Cov(U(x), U(y)) = smooth(|x - y|) + region [same region] + fine [same fine unit]

The level and the covariates are the trend's. Regions and targets are means over patches.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.averaging import Components
from warpkrige.areal.ensemble.cells import Cells, Patches
from warpkrige.areal.ensemble.sums import CovarianceTable
from warpkrige.areal.ensemble.zones import indicator
from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.field import Cache

_TILES_KEPT = 600


@dataclass(frozen=True, eq=False)
class CellModel:
    """The cells with the `components` of all layers, which one pass over the distances serves."""

    cells: Cells
    components: tuple[Components, ...]
    _among: Cache = field(default_factory=Cache, init=False, repr=False)

    @cached_property
    def table(self) -> CovarianceTable:
        return CovarianceTable.of([part.smooth for part in self.components], 20 * self.cells.extent)

    def with_effects(self, smooth: Floats, region: Floats, fine: Floats) -> Floats:
        """Each layer's `smooth` covariance, plus those of its effects from unit variances."""
        return smooth + np.array([p.region * region + p.fine * fine for p in self.components])

    def among(self, regions: Ints) -> Floats:
        """On (layer, region, region)."""
        if (found := self._among.get(key := regions.tobytes())) is None:
            means = self.cells.by_region[regions]
            used = np.unique(means.indices)
            cross = TilePatches(self, self.cells.places[used], regions).cross
            found = np.array([means[:, used] @ matrix for matrix in cross])
            if len(self._among) < _TILES_KEPT:
                self._among[key] = found
        return found


@dataclass(frozen=True, eq=False)
class TilePatches:
    """Patches, with their covariances on (layer, patch, region) with the `regions` of one tile."""

    model: CellModel
    places: Patches
    regions: Ints

    @cached_property
    def homes(self) -> sparse.csr_array:
        """On (patch, region of the map): whose effect each has."""
        return self.model.cells.homes(self.places)

    @cached_property
    def units(self) -> sparse.csr_array:
        """On (patch, fine unit): whose effect each has."""
        return indicator(self.places.unit, self.model.cells.by_unit.shape[1])

    @cached_property
    def smooth_cross(self) -> Floats:
        """Through the smooth field alone."""
        cells, layers = self.model.cells, len(self.model.components)
        return self.model.table.cross(self.places, cells.places, cells.by_region[self.regions])[
            :layers
        ]

    @cached_property
    def cross(self) -> Floats:
        """Through all terms."""
        cells = self.model.cells
        region = (self.homes @ cells.by_home[self.regions].T).toarray()
        fine = (self.units @ cells.by_unit[self.regions].T).toarray()
        return self.model.with_effects(self.smooth_cross, region, fine)

    def variances(self, means: sparse.csr_array) -> tuple[Floats, Floats]:
        """On (layer, mean): those of weighted sums of the patches, smooth and with all terms."""
        smooth = self.model.table.own(self.places, means)[: len(self.model.components)]
        region = (means @ self.homes).power(2).sum(axis=1) + (means @ (self.places.zone < 0)) ** 2
        fine = (means @ self.units).power(2).sum(axis=1) + means.power(2) @ (self.places.unit < 0)
        return smooth, self.model.with_effects(smooth, region, fine)

    @cached_property
    def own(self) -> Floats:
        """The (layer, patch) variances."""
        return self.variances(sparse.eye_array(len(self.places), format="csr"))[1]

    @cached_property
    def drift(self) -> Floats:
        """One for the level, then the covariates."""
        return np.column_stack([np.ones(len(self.places)), self.places.covariates])


@dataclass(frozen=True, eq=False)
class LayerCovariance:
    """That of one layer."""

    model: CellModel
    layer: int

    def among(self, rows: Ints) -> Floats:
        return self.model.among(rows)[self.layer]

    def between(self, targets: TilePatches, rows: Ints) -> Floats:
        return targets.cross[self.layer]

    def of(self, targets: TilePatches) -> Floats:
        return targets.own[self.layer]
