"""Each layer's covariance among means over cells, and between patches and those.

    Cov(U(x), U(y)) = smooth(|x - y|) + region [same region] + fine [same fine unit]

The first term is the layer's smooth part, and the others are its rough part. In the transient
layer, that also holds the amount by which the covariates' slopes change with time, and a
region's effects are scaled by its volatility.
"""

from __future__ import annotations

from collections.abc import Sequence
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

_KEPT = 3e7


@dataclass(frozen=True, eq=False)
class CellModel:
    """The `components` of all layers, for regions or zones as (row, cell) `means`."""

    cells: Cells
    components: tuple[Components, ...]
    means: sparse.csr_array
    volatility: Floats | None = None
    _among: Cache = field(default_factory=Cache, init=False, repr=False)

    @cached_property
    def table(self) -> CovarianceTable:
        return CovarianceTable.of([part.smooth for part in self.components], 20 * self.cells.extent)

    @cached_property
    def homes(self) -> sparse.csr_array:
        """The share of each row's people that has each region's effect."""
        return self.means @ self.cells.homes(self.cells.places)

    @cached_property
    def units(self) -> sparse.csr_array:
        """The share of each row's people in each fine unit."""
        unit = self.cells.places.unit
        return self.means @ indicator(unit, unit.max() + 1)

    @cached_property
    def covariates(self) -> Floats:
        """On (time, row, covariate)."""
        given, rows = self.cells.places.covariates, self.means.shape[0]
        means = (self.means @ given.reshape(len(given), -1)).reshape(rows, *given.shape[1:])
        shape = (len(self.cells.scale), rows, given.shape[2])
        return np.broadcast_to(means.transpose(1, 0, 2), shape)

    @cached_property
    def usual_covariates(self) -> Floats:
        """Their means over time."""
        return self.means @ self.cells.places.covariates.mean(axis=1)

    @cached_property
    def variance(self) -> float:
        """That of a typical row."""
        unevenness = float(np.median(self.units.power(2).sum(axis=1)))
        return sum(float(p.smooth(0.0)) + p.region + p.fine * unevenness for p in self.components)

    def unexplained(self, volatility: Floats) -> Floats:
        """The rows' `volatility`, less what the fine effects of a few large units explain."""
        parts = self.components[-1]
        expected = parts.region + parts.fine * self.units.power(2).sum(axis=1)
        expected = np.log(np.maximum(expected + float(parts.smooth(0.0)), 1e-300)) / 2
        logs = np.log(volatility)
        explained = (expected - np.median(expected)).clip(np.minimum(logs, 0), np.maximum(logs, 0))
        return np.exp(logs - explained)

    def volatility_at(self, places: Patches) -> Floats:
        """That of the region whose effect each place has."""
        if self.volatility is None:
            return np.ones(len(places))
        return np.append(self.volatility[self.cells.zones.home], 1.0)[places.zone]

    @cached_property
    def row_volatility(self) -> Floats:
        return self.means @ self.volatility_at(self.cells.places)

    def parts(
        self, smooth: Floats, effects: Sequence[tuple[Floats, Floats]], slopes: Floats
    ) -> Floats:
        """On (layer, part, ...), from each layer's `smooth` part and from unit variances.

        Each layer's `effects` are those of regions and of fine units.
        """
        rough = [
            p.region * region + p.fine * fine + (layer > 0) * p.covariate * slopes
            for layer, (p, (region, fine)) in enumerate(zip(self.components, effects, strict=False))
        ]
        return np.stack([smooth[: len(rough)], np.array(rough)], axis=1)

    def parts_among(self, rows: Ints) -> Floats:
        """On (layer, part, row, row)."""
        if (found := self._among.get(key := rows.tobytes())) is None:
            homes, units, known = self.homes[rows], self.units[rows], self.usual_covariates[rows]
            region, fine = (homes @ homes.T).toarray(), (units @ units.T).toarray()
            scale = np.outer(*[self.row_volatility[rows]] * 2)
            effects = [(region, fine), (scale * region, scale * fine)]
            found = self.parts(
                self.table.among(self.cells.places, self.means[rows]), effects, known @ known.T
            )
            if len(self._among) * found.size < _KEPT:
                self._among[key] = found
        return found


@dataclass(frozen=True, eq=False)
class TilePatches:
    """Patches, with their covariances with the `rows` of one tile."""

    model: CellModel
    places: Patches
    rows: Ints
    known: Floats | None = None
    """`smooth`, if the caller has it already."""

    @cached_property
    def smooth(self) -> Floats:
        """The smooth parts of `cross`, on (layer, patch, row)."""
        if self.known is not None:
            return self.known
        model = self.model
        return model.table.cross(self.places, model.cells.places, model.means[self.rows])

    @cached_property
    def homes(self) -> sparse.csr_array:
        """On (patch, region of the map): whose effect each has."""
        return self.model.cells.homes(self.places)

    @cached_property
    def units(self) -> sparse.csr_array:
        """On (patch, fine unit): whose effect each has."""
        return indicator(self.places.unit, self.model.units.shape[1])

    @cached_property
    def usual_covariates(self) -> Floats:
        return self.places.covariates.mean(axis=1)

    @cached_property
    def cross(self) -> Floats:
        """On (layer, part, patch, row)."""
        model, rows = self.model, self.rows
        region = (self.homes @ model.homes[rows].T).toarray()
        fine = (self.units @ model.units[rows].T).toarray()
        scale = np.outer(model.volatility_at(self.places), model.row_volatility[rows])
        return model.parts(
            self.smooth,
            [(region, fine), (scale * region, scale * fine)],
            self.usual_covariates @ model.usual_covariates[rows].T,
        )

    def variances(self, means: sparse.csr_array) -> Floats:
        """On (layer, part, mean): those of weighted sums of the patches."""
        effects = [
            (
                (each @ self.homes).power(2).sum(axis=1) + (each @ (self.places.zone < 0)) ** 2,
                (each @ self.units).power(2).sum(axis=1) + each.power(2) @ (self.places.unit < 0),
            )
            for each in (means, means @ sparse.diags_array(self.model.volatility_at(self.places)))
        ]
        slopes = np.square(means @ self.usual_covariates).sum(axis=1)
        return self.model.parts(self.model.table.own(self.places, means), effects, slopes)


@dataclass(frozen=True, eq=False)
class LayerCovariance:
    """That of one layer, as the kriging driver takes it."""

    model: CellModel
    layer: int

    def among(self, rows: Ints) -> Floats:
        return self.model.parts_among(rows)[self.layer].sum(axis=0)

    def between(self, targets: TilePatches, rows: Ints) -> Floats:
        return targets.cross[self.layer].sum(axis=0)

    def of(self, targets: TilePatches) -> Floats:
        each = sparse.eye_array(len(targets.places), format="csr")
        return targets.variances(each)[self.layer].sum(axis=0)
