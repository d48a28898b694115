"""Validation in time: reports are hidden singly and in runs, and then filled in again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warpkrige.areal.baselines import interpolated
from warpkrige.areal.ensemble.dynamics import clock_of
from warpkrige.areal.ensemble.layers import split
from warpkrige.areal.ensemble.predictor import Ensemble
from warpkrige.core.arrays import Bools, Floats
from warpkrige.core.prediction import Prediction

_SHARE = 0.06
"""Of the reports, hidden in each of the two ways."""
LEAST_PERIODS = 4


@dataclass(frozen=True)
class FilledGaps:
    """The (time, region) reports `hidden` in each way, and what each method made of them."""

    hidden: dict[str, Bools]
    ensemble: Prediction
    baselines: dict[str, Floats]


def cut_gaps(observed: Bools) -> dict[str, Bools]:
    """Single periods, and runs of 2 to 6. The reports on both sides of a gap stay."""
    rng, (periods, regions) = np.random.default_rng(0), observed.shape
    free, found = observed.copy(), {}
    for name, length in (("run", int(np.clip(periods // 5, 2, 6))), ("single", 1)):
        hidden, wanted = np.zeros_like(observed), max(_SHARE * observed.sum() / length, 3)
        places = rng.permutation(max(periods - length - 1, 0) * regions)
        for before, region in zip(*np.divmod(places, regions), strict=True):
            if wanted > 0 and free[before : before + length + 2, region].all():
                free[before : before + length + 2, region] = False
                hidden[before + 1 : before + length + 1, region], wanted = True, wanted - 1
        found[name] = hidden
    return {name: found[name] for name in ("single", "run") if found[name].any()}


def filled_gaps(fit: Ensemble) -> FilledGaps | None:
    """None if the series are too short. The covariances stay those of all reports.

    Totals of other levels are hidden where they would give a hidden report away.
    """
    data, joint = fit.data, fit.cells.data
    if len(data.value) < LEAST_PERIODS or not (hidden := cut_gaps(data.observed)):
        return None
    own, zones = np.any(list(hidden.values()), axis=0), fit.cells.zones
    lost = (own @ zones.member[: own.shape[1]]) @ zones.member.T > 0
    series = {name: getattr(joint, name) for name in ("value", "count", "at_least", "at_most")}
    kept: Any = {k: np.where(lost, np.nan, v) for k, v in series.items() if v is not None}
    left = replace(joint, **kept)
    if left.observed.sum(axis=1).max() < 2:
        return None
    # The cells keep their exposures, so that a hidden count is predicted for the same people.
    cells, layers = replace(fit.cells, data=left), split(left, fit.transform)
    blind = Ensemble(left, cells, layers, fit.components, fit.dense_limit, dynamics=fit.dynamics)
    found = {name: a[:, : own.shape[1]] for name, a in blind.predict_regions().arrays().items()}
    shown = np.where(own, np.nan, data.value)
    mean = np.ma.masked_invalid(shown).mean(axis=0).filled(np.nan) * np.ones(own.shape)
    baselines = {"interpolation": interpolated(shown, clock_of(data)), "region_mean": mean}
    return FilledGaps(hidden, Prediction(**found, layout=None), baselines)
