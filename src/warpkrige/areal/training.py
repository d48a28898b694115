"""Regions' series as blocks of a likelihood, to which deformations are fitted."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.layers import split, transform_for
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.models import Matern, Nugget
from warpkrige.core.supports.quadrature import Quadrature
from warpkrige.core.transforms import Transform
from warpkrige.deformation.families import Family, IdentityFamily
from warpkrige.deformation.flexible import FlexibleFamily
from warpkrige.deformation.likelihood import Averaging, Block
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.gaussian.likelihood import Replicates, Sample
from warpkrige.gaussian.tiles import clusters, dealt

log = logging.getLogger(__name__)

_MOST_REGIONS = 1000
_BLOCK = 128
_NODES = 600
FOLDS = 6
_WORK = 6e7
"""The most groups of periods, times the cube of their regions, that one likelihood may take."""


@dataclass(frozen=True)
class RegionTraining:
    """What all fits share. A `flexibility` of None stands for the stationary model."""

    rule: Quadrature
    blocks: list[Block]
    family: FlexibleFamily
    space: ModelSpace

    @classmethod
    def of(cls, data: ArealData, rows: Ints, transform: str | Transform) -> RegionTraining:
        layer = split(data, transform_for(data, transform)).layers[-1]
        centres = centres_of(data.polygons[rows])
        if len(rows) > _MOST_REGIONS:
            # Clusters of neighbours, spread over the map, show short distances as well as long.
            near = clusters(centres, 8)
            chosen = np.concatenate(near[:: -(-len(rows) // _MOST_REGIONS)])
            log.info("The map is estimated from %d of %d regions.", len(chosen), len(rows))
            rows, centres = rows[chosen], centres[chosen]
        supports = data.supports_of(data.polygons[rows], warped=False)
        rule = supports.quadrature(int(np.clip(_NODES / len(rows), 4, 9)))
        shares = rule.matrix()
        values = layer.values[:, rows] / np.sqrt(layer.size)
        noise = layer.noise[:, rows] / layer.size
        worth = min(layer.replicates / np.isfinite(values).any(axis=1).sum(), 1.0)

        blocks, parts = [], clusters(centres, _BLOCK)
        for part in parts:
            most = max(int(_WORK / len(parts) / len(part) ** 3), 24)
            sample = _sample(values[:, part], noise[:, part], most)
            if periods := sample.periods:
                # The fewer periods are taken, the less they repeat each other.
                weight = min(worth * len(values) / periods, 1.0)
                nodes = np.flatnonzero(np.isin(rule.owner, part))
                spread = np.trace(rule.spread[nodes], axis1=1, axis2=2)
                own = shares[part][:, nodes].toarray()
                blocks.append(Block(part, sample, weight, Averaging(nodes, own, spread)))
        family = FlexibleFamily.over(rule.nodes, int(np.clip(3 * len(rows), 120, 300)))
        return cls(rule, blocks, family, ModelSpace.around(Matern() + Nugget(), family.extent))

    def problem(self, flexibility: float | None) -> Problem:
        family: Family = IdentityFamily() if flexibility is None else self.family
        spread = np.zeros(0) if flexibility is None else self.family.spread(flexibility)
        return Problem(self.rule.nodes, family, self.space, Prior(np.zeros(family.size), spread))

    def stretched(self, estimate: Estimate) -> list[Block]:
        """The blocks, with their cells as large as the estimate's map makes them."""
        if not estimate.parameters.size:
            return self.blocks
        steps = 1e-5 * self.family.extent * np.array([[0, 0], [1, 0], [0, 1]])
        here, *beside = (self.family.warp(estimate.parameters, self.rule.nodes + s) for s in steps)
        slope = (np.stack(beside, axis=-1) - here[..., None]) / steps.max()
        spread = np.einsum("nab,nbc,nac->n", slope, self.rule.spread, slope).clip(0)
        return [block.with_spread(spread) for block in self.blocks]

    def solve(
        self, flexibility: float | None, start: Estimate, fold: int | None = None
    ) -> Estimate:
        """Fit from `start`, whose map sizes the cells, without the regions of one `fold`."""
        blocks = [block.without(self.folds == fold) for block in self.stretched(start)]
        return self.problem(flexibility).solve(blocks, start, tolerance=0.1, most=30)

    @property
    def folds(self) -> Ints:
        """The fold of each region."""
        return dealt(self.rule.matrix() @ self.rule.nodes, FOLDS)


def _sample(values: Floats, noise: Floats, most: int) -> Sample:
    """(time, region) values with NaN for gaps, and an unknown level in each period.

    Of more than `most` groups of periods, the largest are kept, and then those spread over time.
    """
    usable = np.isfinite(values).sum(axis=1) > 1
    values, noise = values[usable], np.where(np.isfinite(values), noise, np.inf)[usable]
    patterns, first, group, periods = np.unique(
        noise, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    groups = []
    # Multiples of the golden ratio fill a span evenly however few of them are taken.
    for k in np.lexsort((first * 0.6180339887498949 % 1, -periods))[:most]:
        among = np.flatnonzero(np.isfinite(patterns[k]))
        root = np.asarray(np.linalg.qr(values[group == k][:, among], mode="r"))
        groups.append(Replicates(among, patterns[k, among], periods[k], root))
    return Sample(values.shape[1], groups, np.ones((values.shape[1], 1)), mend=False)
