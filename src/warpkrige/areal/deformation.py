"""A deformation estimated from regions' series, and the test of whether it helps."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np
import shapely

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.layers import link_for, split
from warpkrige.areal.warp_likelihood import RegionBlock, grouped
from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, require_known, warn
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.models import Matern, Nugget
from warpkrige.core.progress import progress
from warpkrige.core.supports.quadrature import Quadrature
from warpkrige.deformation.families import Family, IdentityFamily
from warpkrige.deformation.flexible import FLEXIBILITIES, FlexibleFamily
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.placing import around, laid_over
from warpkrige.deformation.scoring import Estimate, ModelSpace, Prior, Problem
from warpkrige.gaussian.tiles import tiles

log = logging.getLogger(__name__)

LEAST_REGIONS, LEAST_PERIODS = 8, 5
_MOST_REGIONS = 1000
_BLOCK = 128
_NODES = 600
_FOLDS = 6
_FLEXIBILITIES = [strain for strain in FLEXIBILITIES if strain <= 1]
"""A looser map wrings single regions, which a few nodes then no longer stand for."""
_WORK = 6e7
"""The most groups of periods, times the cube of their regions, that one likelihood may take."""


@dataclass(frozen=True)
class HeldOut:
    """Regions predicted by fits that never saw them. Each pair is stationary, then deformed.

    Attributes:
        rmse: On the model's scale, where a report counts by its precision in the stationary fit.
        surprise: The mean negative log density of a report.
        gain_error: The standard error, among regions, of the difference in `surprise`.
        evidence: The log Bayes factor for the deformation, from all regions. The folds share most
            of their data, so a chance pattern in it can look like a gain in every one.
    """

    rmse: Floats
    surprise: Floats
    gain_error: float
    evidence: float

    @property
    def favours_deformation(self) -> bool:
        """Whether the errors are smaller, and the reports likelier by more than chance."""
        gain = self.surprise[0] - self.surprise[1]
        return bool(self.rmse[1] < self.rmse[0] and gain > self.gain_error and self.evidence > 0)


@dataclass(frozen=True)
class RegionDeformation:
    """The map to krige under, which is the identity unless the estimate was `kept`.

    `flexibility` is the strain that the chosen prior expects. It and `held_out` are None if there
    were too few data to try.
    """

    deformation: Deformation
    kept: bool
    flexibility: float | None = None
    held_out: HeldOut | None = None


def deform_regions(
    data: ArealData, method: str = "auto", transform: str = "auto"
) -> RegionDeformation:
    """Estimate a map that cannot fold, under which the regions' series are isotropic.

    ``flexible`` keeps it in any case, and ``auto`` only if it predicts held-out regions better.
    Pass the result's `deformation` to `ArealData` as `warp`.
    """
    require_known("method", method, ("auto", "flexible"))
    identity = Deformation.identity(around(data.polygons))
    seen = data.observed[data.observed.sum(axis=1) > 1]
    reporting = np.flatnonzero(seen.sum(axis=0) >= LEAST_PERIODS)
    reporting = reporting[~_redundant(data.polygons[reporting])]
    if len(reporting) < LEAST_REGIONS:
        lack = (
            f"A deformation needs {LEAST_REGIONS} distinct regions with {LEAST_PERIODS} reports "
            f"each, and there are {len(reporting)}."
        )
        if method == "flexible":
            raise WarpkrigeError(f"{lack} Use `method: none`, or borrow a map with `from`.")
        warn(f"{lack} The plane is left as it is.")
        return RegionDeformation(identity, kept=False)

    study = _Study.of(data, reporting, transform)
    stationary = study.solve(None, Estimate(np.zeros(0), np.zeros(study.space.size)))
    flexibility, deformed = _climb(study, stationary)
    held_out = _held_out(study, stationary, flexibility, deformed)
    log.info("Stationary, then deformed, at held-out regions: %s", held_out)
    if not held_out.favours_deformation:
        if method == "auto":
            return RegionDeformation(identity, False, flexibility, held_out)
        warn(
            "The deformation does not clearly improve the prediction of held-out regions, so its "
            "shape may be chance. `method: auto` would leave it out."
        )
    warp = study.family.sampled(deformed.parameters, around(data.polygons))
    deformation = laid_over(warp, data.polygons, len(warp.x))
    return RegionDeformation(deformation, True, flexibility, held_out)


def _redundant(polygons: Geometries) -> Bools:
    """The regions that smaller or earlier ones all but tile, such as a total beside its parts.

    Their reports say nothing new, and a map would bend to make a few nodes add up as they do.
    """
    areas = shapely.area(polygons)
    rank = np.argsort(np.argsort(areas, kind="stable"))
    part, whole = shapely.STRtree(polygons).query(shapely.point_on_surface(polygons), "within")
    part, whole = np.compress(rank[part] < rank[whole], [part, whole], axis=1)
    covered = np.zeros(len(polygons))
    for region in np.unique(whole):
        parts = shapely.union_all(polygons[part[whole == region]])
        covered[region] = shapely.intersection(parts, polygons[region]).area
    return covered > 0.9 * areas


@dataclass(frozen=True)
class _Study:
    """What all fits share. A `flexibility` of None stands for the stationary model."""

    rule: Quadrature
    blocks: list[RegionBlock]
    family: FlexibleFamily
    space: ModelSpace

    @classmethod
    def of(cls, data: ArealData, rows: Ints, transform: str) -> _Study:
        layer = split(data, link_for(data, transform)).layers[-1]
        centres = centres_of(data.polygons[rows])
        if len(rows) > _MOST_REGIONS:
            # Clusters of neighbours, spread over the map, show short distances as well as long.
            clusters = tiles(centres, 8)
            chosen = np.concatenate(clusters[:: -(-len(rows) // _MOST_REGIONS)])
            log.info("The map is estimated from %d of %d regions.", len(chosen), len(rows))
            rows, centres = rows[chosen], centres[chosen]
        supports = replace(data, warp=None).supports_of(data.polygons[rows])
        rule = supports.quadrature(int(np.clip(_NODES / len(rows), 4, 9)))
        shares = rule.matrix()
        values = layer.values[:, rows] / np.sqrt(layer.size)
        noise = layer.noise[:, rows] / layer.size
        worth = min(layer.replicates / np.isfinite(values).any(axis=1).sum(), 1.0)

        blocks, parts = [], tiles(centres, _BLOCK)
        for part in parts:
            most = max(int(_WORK / len(parts) / len(part) ** 3), 24)
            groups = grouped(values[:, part], noise[:, part], most)
            if periods := groups[2].sum():
                # The fewer periods are taken, the less they repeat each other.
                weight = min(worth * len(values) / periods, 1.0)
                nodes = np.flatnonzero(np.isin(rule.owner, part))
                spread = np.trace(rule.spread[nodes], axis1=1, axis2=2)
                own = shares[part][:, nodes].toarray()
                blocks.append(RegionBlock(part, nodes, own, spread, *groups, weight))
        family = FlexibleFamily.over(rule.nodes, int(np.clip(3 * len(rows), 120, 300)))
        return cls(rule, blocks, family, ModelSpace.around(Matern() + Nugget(), family.extent))

    def problem(self, flexibility: float | None) -> Problem:
        family: Family = IdentityFamily() if flexibility is None else self.family
        spread = np.zeros(0) if flexibility is None else self.family.spread(flexibility)
        return Problem(self.rule.nodes, family, self.space, Prior(np.zeros(family.size), spread))

    def stretched(self, estimate: Estimate) -> list[RegionBlock]:
        """The blocks, with their cells as large as the estimate's map makes them."""
        if not estimate.parameters.size:
            return self.blocks
        steps = 1e-5 * self.family.extent * np.array([[0, 0], [1, 0], [0, 1]])
        here, *beside = (self.family.warp(estimate.parameters, self.rule.nodes + s) for s in steps)
        slope = (np.stack(beside, axis=-1) - here[..., None]) / steps.max()
        spread = np.einsum("nab,nbc,nac->n", slope, self.rule.spread, slope).clip(0)
        return [replace(block, spread=spread[block.stations]) for block in self.blocks]

    def solve(
        self, flexibility: float | None, start: Estimate, fold: int | None = None
    ) -> Estimate:
        """Fit from `start`, whose map sizes the cells, without the regions of one `fold`."""
        blocks = [block.without(self.folds == fold) for block in self.stretched(start)]
        return self.problem(flexibility).solve(blocks, start, tolerance=0.1, most=30)

    @property
    def folds(self) -> Ints:
        """The fold of each region. Neighbours are dealt to different ones."""
        order = np.concatenate(tiles(self.rule.matrix() @ self.rule.nodes, 1))
        return np.argsort(order) % _FOLDS


def _climb(study: _Study, stationary: Estimate) -> tuple[float, Estimate]:
    """Loosen the prior for as long as the marginal likelihood rises by a factor of e or more."""
    estimate = Estimate(np.zeros(study.family.size), stationary.numbers)
    best = _FLEXIBILITIES[0], estimate
    for flexibility in progress(_FLEXIBILITIES, "Deformations"):
        estimate = study.solve(flexibility, estimate)
        gain = estimate.evidence - stationary.evidence
        log.info("Flexibility %g: log evidence %+.1f over the stationary model.", flexibility, gain)
        if estimate.evidence > best[1].evidence + 1:
            best = flexibility, estimate
        elif estimate.evidence < best[1].evidence - 2:
            break
    # Once more, now that the cells have their sizes under this map.
    return best[0], study.solve(*best)


def _held_out(
    study: _Study, stationary: Estimate, flexibility: float, deformed: Estimate
) -> HeldOut:
    """Fit both models again without each fold, and predict each of its regions from all others."""
    folds = study.folds
    # For each model and region: precision, squared errors times it, reports, and their surprise.
    sums = np.zeros((2, 4, len(folds)))
    for fold in progress(range(_FOLDS), "Folds"):
        found = []
        for setting, start in ((None, stationary), (flexibility, deformed)):
            estimate, problem = study.solve(setting, start, fold), study.problem(setting)
            state = problem.positions(estimate), problem.model(estimate)
            found.append([block.held_out(*state) for block in study.stretched(estimate)])
        for block, *pair in zip(study.blocks, *found, strict=True):
            out, count = folds[block.regions] == fold, block.periods[:, None]
            precision = 1 / pair[0][1]
            for total, (squares, variance) in zip(sums, pair, strict=True):
                surprise = (squares / variance + count * np.log(2 * np.pi * variance)) / 2
                terms = count * precision, squares * precision, count + 0 * squares, surprise
                total[:, block.regions[out]] = np.nansum(terms, axis=1)[:, out]
    precision, squares, reports, surprise = sums.sum(axis=2).T
    gain = sums[0, 3] - sums[1, 3]
    error = np.std(gain - gain.sum() * sums[0, 2] / reports[0], ddof=1) * np.sqrt(len(gain))
    rmse, evidence = np.sqrt(squares / precision), float(deformed.evidence - stationary.evidence)
    return HeldOut(rmse, surprise / reports, float(error / reports[0]), evidence)
