"""A deformation estimated from regions' series, and the test of whether it helps."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np
import shapely

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.layers import split, transform_for
from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, require_known, warn
from warpkrige.core.geometry.shapes import centres_of
from warpkrige.core.models import Matern, Nugget
from warpkrige.core.progress import progress
from warpkrige.core.supports.quadrature import Quadrature
from warpkrige.core.transforms import Transform
from warpkrige.deformation.families import Family, IdentityFamily
from warpkrige.deformation.flexible import FLEXIBILITIES, FlexibleFamily
from warpkrige.deformation.likelihood import Averaging, Block
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.deformation.placing import around, laid_over
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.gaussian.likelihood import Replicates, Sample
from warpkrige.gaussian.tiles import clusters, dealt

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
class DeformationScores:
    """Regions predicted by fits that never saw them. Each pair is stationary, then deformed.

    Attributes:
        rmse: On the model's scale, where a report counts by its precision in the stationary fit.
        log_score: The mean negative log density of a report.
        gain_error: The standard error, among regions, of the difference in `log_score`.
        evidence: The log Bayes factor for the deformation, from all regions. The folds share most
            of their data, so a chance pattern in it can look like a gain in every one.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> scores = wk.DeformationScores(np.array([1.0, 0.9]), np.array([1.4, 1.3]), 0.02, 8.0)
        >>> scores.favours_deformation
        True
    """

    rmse: Floats
    log_score: Floats
    gain_error: float
    evidence: float

    @property
    def surprise(self) -> Floats:
        """Another name for `log_score`."""
        return self.log_score

    @property
    def favours_deformation(self) -> bool:
        """Whether the errors are smaller, and the reports likelier by more than chance."""
        gain = self.log_score[0] - self.log_score[1]
        return bool(self.rmse[1] < self.rmse[0] and gain > self.gain_error and self.evidence > 0)


@dataclass(frozen=True)
class RegionDeformation:
    """The map to krige under, which is the identity unless the estimate was `kept`.

    Attributes:
        deformation: The map.
        kept: Whether it is the estimate.
        flexibility: The strain that the chosen prior expects.
        held_out: The scores behind the choice. It and `flexibility` are None if there were too
            few data to try.

    Example:
        >>> import warpkrige as wk
        >>> wk.RegionDeformation(wk.Deformation.identity((0, 0, 1, 1)), kept=False).held_out is None
        True
    """

    deformation: Deformation
    kept: bool
    flexibility: float | None = None
    held_out: DeformationScores | None = None


def deform_regions(
    data: ArealData, method: str = "auto", transform: str | Transform = "auto"
) -> RegionDeformation:
    """Estimate a map that cannot fold, under which the regions' series are isotropic.

    Args:
        data: At least 8 regions, with 5 reports each.
        method: "flexible" keeps the map in any case, and "auto" only if it predicts held-out
            regions better.
        transform: The scale of the values, as in `fit_ensemble`.

    Returns:
        The map and its scores. Pass its `deformation` to `ArealData` as `warp`.

    Example:
        >>> import numpy as np
        >>> import shapely
        >>> import warpkrige as wk
        >>> x, y = np.divmod(np.arange(9), 3)
        >>> noise = np.random.default_rng(0).normal(size=(20, 9))
        >>> wk.deform_regions(wk.ArealData(shapely.box(x, y, x + 1, y + 1), noise)).kept
        False
    """
    require_known("method", method, ("auto", "flexible"))
    identity = replace(Deformation.identity(around(data.polygons)), crs=data.crs)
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

    training = _Training.of(data, reporting, transform)
    stationary = training.solve(None, Estimate(np.zeros(0), np.zeros(training.space.size)))
    flexibility, deformed = _climb(training, stationary)
    held_out = _held_out(training, stationary, flexibility, deformed)
    log.info("Stationary, then deformed, at held-out regions: %s", held_out)
    if not held_out.favours_deformation:
        if method == "auto":
            return RegionDeformation(identity, False, flexibility, held_out)
        warn(
            "The deformation does not clearly improve the prediction of held-out regions, so its "
            "shape may be chance. `method: auto` would leave it out."
        )
    warp = training.family.sampled(deformed.parameters, around(data.polygons))
    deformation = replace(laid_over(warp, data.polygons, len(warp.x)), crs=data.crs)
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
class _Training:
    """What all fits share. A `flexibility` of None stands for the stationary model."""

    rule: Quadrature
    blocks: list[Block]
    family: FlexibleFamily
    space: ModelSpace

    @classmethod
    def of(cls, data: ArealData, rows: Ints, transform: str | Transform) -> _Training:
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
        return dealt(self.rule.matrix() @ self.rule.nodes, _FOLDS)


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


def _climb(training: _Training, stationary: Estimate) -> tuple[float, Estimate]:
    """Loosen the prior for as long as the marginal likelihood rises by a factor of e or more."""
    estimate = Estimate(np.zeros(training.family.size), stationary.numbers)
    best = _FLEXIBILITIES[0], estimate
    for flexibility in progress(_FLEXIBILITIES, "Deformations"):
        estimate = training.solve(flexibility, estimate)
        gain = estimate.evidence - stationary.evidence
        log.info("Flexibility %g: log evidence %+.1f over the stationary model.", flexibility, gain)
        if estimate.evidence > best[1].evidence + 1:
            best = flexibility, estimate
        elif estimate.evidence < best[1].evidence - 2:
            break
    # Once more, now that the cells have their sizes under this map.
    return best[0], training.solve(*best)


def _held_out(
    training: _Training, stationary: Estimate, flexibility: float, deformed: Estimate
) -> DeformationScores:
    """Fit both models again without each fold, and predict each of its regions from all others."""
    folds = training.folds
    # For each model and region: precision, squared errors times it, reports, and their log_score.
    sums = np.zeros((2, 4, len(folds)))
    for fold in progress(range(_FOLDS), "Folds"):
        found = []
        for setting, start in ((None, stationary), (flexibility, deformed)):
            estimate, problem = training.solve(setting, start, fold), training.problem(setting)
            state = problem.positions(estimate), problem.model(estimate)
            found.append([block.leave_one_out(*state) for block in training.stretched(estimate)])
        for block, *pair in zip(training.blocks, *found, strict=True):
            out, count = (
                folds[block.rows] == fold,
                np.array([[group.periods] for group in block.sample.groups]),
            )
            precision = 1 / pair[0][1]
            for total, (squares, variance) in zip(sums, pair, strict=True):
                log_score = (squares / variance + count * np.log(2 * np.pi * variance)) / 2
                terms = count * precision, squares * precision, count + 0 * squares, log_score
                total[:, block.rows[out]] = np.nansum(terms, axis=1)[:, out]
    precision, squares, reports, log_score = sums.sum(axis=2).T
    gain = sums[0, 3] - sums[1, 3]
    error = np.std(gain - gain.sum() * sums[0, 2] / reports[0], ddof=1) * np.sqrt(len(gain))
    rmse, evidence = np.sqrt(squares / precision), float(deformed.evidence - stationary.evidence)
    return DeformationScores(rmse, log_score / reports, float(error / reports[0]), evidence)
