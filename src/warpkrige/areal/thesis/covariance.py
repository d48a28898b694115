"""The covariance of region means through W kernels, as the kriging driver takes it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from warpkrige.areal.thesis.fitting.design import Lengths, independent_rows, kernels_among
from warpkrige.areal.thesis.fitting.generalised import order_of
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.models import Model
from warpkrige.core.supports.supports import Supports
from warpkrige.gaussian.anchoring import Anchored
from warpkrige.gaussian.field import Cache
from warpkrige.kernels.cross import CrossKernels, SelfKernels, cross_kernels, self_kernels
from warpkrige.kernels.pairs import PairKernels

_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Regions:
    """The regions' kernels, tile by tile. They must be `exact` for models with steps or waves."""

    kernels: PairKernels
    exact: bool
    _cache: Cache = field(default_factory=Cache, init=False, repr=False)

    def supports(self, rows: Ints) -> Supports:
        """Those of a tile, which keep what their kernels with targets have in common."""
        if np.array_equal(rows, np.arange(len(self.kernels))):
            return self.kernels.supports
        return self._cache.made(("supports", rows.tobytes()), lambda: self.kernels.supports[rows])

    def among(self, rows: Ints) -> PairKernels:
        """The kernels within a tile."""
        if self._cache.get("last", [None])[0] != (key := rows.tobytes()):
            self._cache["last"] = key, kernels_among(self.kernels, rows, self.exact)
        return self._cache["last"][1]

    def slack(self, rows: Ints) -> Floats:
        """The share of its variance by which each of `rows` may miss its report.

        It is zero but for a region that others repeat or add up to. Its report may contradict
        theirs, and a map that met both would swing wildly. It still counts when one is missing.
        """

        def shares() -> Floats:
            independent = independent_rows(self.kernels, rows, Lengths.of(self.kernels.supports))
            return _SLACK * ~np.isin(np.arange(len(rows)), independent)

        return self._cache.made(("slack", rows.tobytes()), shares)


@dataclass(frozen=True, eq=False)
class TileTargets:
    """Targets as one tile sees them. `shares` is the (m, members) part of each in each region."""

    regions: Supports
    supports: Supports
    shares: Floats
    drift: Floats
    exact: bool
    _last: dict[Model, tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    @cached_property
    def _kernels(self) -> tuple[CrossKernels, SelfKernels]:
        cross = cross_kernels(self.supports, self.regions, exact=self.exact)
        return cross, self_kernels(self.supports)

    def under(self, model: Model) -> tuple[Floats, Floats]:
        """The (m, members) covariances and the (m,) variances, without the nugget."""
        if model not in self._last:
            self._last.clear()
            self._last[model] = (
                self._kernels[0].covariance(model),
                self._kernels[1].variances(model),
            )
        return self._last[model]


@dataclass(frozen=True, eq=False)
class SmoothField:
    """The continuous part of a `model`. A generalised one is anchored by the regions' `drift`."""

    regions: Regions
    model: Model
    drift: Floats
    _anchors: Cache = field(default_factory=Cache, init=False, repr=False)

    def among(self, rows: Ints) -> Floats:
        matrix = self.regions.among(rows).covariance(self.model.__call__)
        if order_of(self.model) >= 0:
            anchored = Anchored.of(matrix, self.drift[rows])
            self._anchors[rows.tobytes()] = replace(anchored, covariance=np.empty((0, 0)))
            matrix = anchored.covariance
        return matrix + np.diag(self.regions.slack(rows) * np.diag(matrix))

    def between(self, targets: TileTargets, rows: Ints) -> Floats:
        cross = targets.under(self.model)[0]
        if order_of(self.model) < 0:
            return cross
        if rows.tobytes() not in self._anchors:
            self.among(rows)
        return self._anchors[rows.tobytes()].cross(cross, targets.drift)

    def of(self, targets: TileTargets) -> Floats:
        return targets.under(self.model)[1]


@dataclass(frozen=True, eq=False)
class RegionEffects:
    """An independent effect of each region. A target shares those of the regions that it lies in,
    and its part outside them has one of its own."""

    regions: Regions
    variance: float

    def among(self, rows: Ints) -> Floats:
        return self.variance * np.diag(1 + self.regions.slack(rows))

    def between(self, targets: TileTargets, rows: Ints) -> Floats:
        return self.variance * targets.shares

    def of(self, targets: TileTargets) -> Floats:
        outside = 1 - targets.shares.sum(axis=1)
        return self.variance * (np.square(targets.shares).sum(axis=1) + outside**2)
