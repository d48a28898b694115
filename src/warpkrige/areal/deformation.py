"""A deformation estimated from regions' series, and the test of whether it helps."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np
import shapely

from warpkrige.areal.data import ArealData
from warpkrige.areal.training import FOLDS, RegionTraining
from warpkrige.core.arrays import Bools, Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, require_known, warn
from warpkrige.core.progress import progress
from warpkrige.core.transforms import Transform
from warpkrige.deformation.flexible import FLEXIBILITIES
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.placing import around, laid_over
from warpkrige.deformation.scoring import Estimate

log = logging.getLogger(__name__)

LEAST_REGIONS, LEAST_PERIODS = 8, 5
_FLEXIBILITIES = [strain for strain in FLEXIBILITIES if strain <= 1]
"""A looser map wrings single regions, which a few nodes then no longer stand for."""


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

    training = RegionTraining.of(data, reporting, transform)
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


def _climb(training: RegionTraining, stationary: Estimate) -> tuple[float, Estimate]:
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
    training: RegionTraining, stationary: Estimate, flexibility: float, deformed: Estimate
) -> DeformationScores:
    """Fit both models again without each fold, and predict each of its regions from all others."""
    folds = training.folds
    # For each model and region: precision, squared errors times it, reports, and their log_score.
    sums = np.zeros((2, 4, len(folds)))
    for fold in progress(range(FOLDS), "Folds"):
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
