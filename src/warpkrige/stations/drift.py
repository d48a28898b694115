"""The covariates of a station fit at its targets: given, read from a source, or else kriged."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from warpkrige.core.arrays import Bools, Floats, Geometries
from warpkrige.core.supports.supports import Supports
from warpkrige.gaussian.field import Cache
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.points import NodeSums
from warpkrige.stations.covariates import ELEVATION, SiteCovariate
from warpkrige.stations.records import Records
from warpkrige.stations.surfaces import Surfaces

Known = Mapping[str, Floats]
"""The targets' own values of covariates, by name, with NaN where one has none."""


@dataclass(frozen=True)
class CovariateSurfaces:
    """Each covariate of the `records`, kriged between the stations."""

    records: Records
    _cache: Cache = field(default_factory=Cache, init=False, repr=False)

    def __getitem__(self, covariate: SiteCovariate) -> Surfaces:
        values = np.atleast_2d(covariate.values)
        return self._cache.made(covariate.name, lambda: Surfaces.fit(self.records, values, terms=1))


@dataclass(frozen=True)
class Drift:
    """The covariates over `shapes`, whose nodes in the real plane are `sums`."""

    surfaces: CovariateSurfaces
    shapes: Geometries
    sums: NodeSums
    known: Known

    @property
    def _records(self) -> Records:
        return self.surfaces.records

    @cached_property
    def _supports(self) -> Supports:
        return Supports.from_geometries(self.shapes)

    def _unwarped(self, wanted: Bools) -> NodeSums:
        part = self.sums.part(np.flatnonzero(wanted[self.sums.owner]))[1]
        return replace(part, nodes=self._records.unwarped(part.nodes))

    def _of(self, covariate: SiteCovariate) -> Moments:
        """Its values on (row, target), and the variances of those that had to be kriged."""
        shape = (len(np.atleast_2d(covariate.values)), len(self.shapes))
        values = np.broadcast_to(self.known.get(covariate.name, np.nan), shape).copy()
        if covariate.source is not None and np.isnan(values).any():
            values = np.where(np.isnan(values), covariate.source.over(self._supports), values)
        values, variance = covariate.rescaled(values), np.zeros(shape)
        if (lacking := np.isnan(values).sum(axis=0) > 0).any():
            surface, unknown = self.surfaces[covariate], np.isnan(values)
            ones = np.ones((lacking.sum(), 1))
            kriged = surface.restore(surface.interpolator.predict(self._unwarped(lacking), ones))
            values[unknown], variance[unknown] = (each[unknown[:, lacking]] for each in kriged)
            if not covariate.varies_in_time:  # a smooth one would run on past the network's edge
                values[unknown] = values[unknown].clip(
                    covariate.values.min(), covariate.values.max()
                )
        return Moments(values, variance)

    @cached_property
    def _steady(self) -> Moments:
        """On (covariate, target)."""
        found = [self._of(each) for each in self._records.covariates]
        return Moments(*np.reshape(found, (-1, 2, len(self.shapes))).swapaxes(0, 1))

    @cached_property
    def terms(self) -> Floats:
        """Those of the trend, on (target, term)."""
        return self._records.terms(self._steady.mean)

    @cached_property
    def error(self) -> Floats:
        """The variance of each of the `terms`."""
        return np.pad(self._steady.variance.T / self._records.spreads**2, [(0, 0), (1, 0)])

    @cached_property
    def background(self) -> Moments | None:
        """On (time, target)."""
        if (fitted := self._records.background) is None:
            return None
        return fitted.given([self._of(each) for each in fitted.covariates])

    def heights(self) -> Moments:
        """The elevation of each node. Those of a polygon follow the terrain, if there is one."""
        row = [each.name for each in self._records.covariates].index(ELEVATION)
        mean, variance = (each[row, self.sums.owner] for each in self._steady)
        terrain, spread = self._records.terrain, ~self.sums.is_point[self.sums.owner]
        if terrain is not None and spread.any():
            own = terrain.at(self.sums.nodes[spread])
            mean[spread] = np.where(np.isnan(own), mean[spread], own)
        return Moments(mean, variance)

    def errors(self, draws: int, rng: np.random.Generator) -> Floats:
        """Draws on (draw, target, term) of the errors of `terms` that were kriged."""
        errors, records = np.zeros((draws, *self.error.shape)), self._records
        for k, covariate in enumerate(records.covariates):
            if (kriged := self.error[:, k + 1] > 0).any():
                surface, ones = self.surfaces[covariate], np.ones((kriged.sum(), 1))
                drawn = surface.interpolator.errors(self._unwarped(kriged), ones, draws, rng)
                errors[:, kriged, k + 1] = surface.scale * drawn[:, 0] / records.spreads[k]
        return errors
