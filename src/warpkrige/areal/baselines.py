"""The simple answers that an areal predictor has to beat."""

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.cells import Cells
from warpkrige.areal.ensemble.placement import parts_of, place
from warpkrige.areal.thesis.simple import KernelPredictor, OverallMean, PiecewiseConstant
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.prediction import Prediction


def held_out_baselines(data: ArealData, bandwidth: float | None = None) -> dict[str, Prediction]:
    """Each region from the others of its period, by three simple methods."""
    return {
        "overall_mean": OverallMean(data).leave_one_out(),
        "neighbour_mean": PiecewiseConstant(data).leave_one_out(),
        "kernel_smoother": KernelPredictor(data, bandwidth).leave_one_out(),
    }


def flat_map(cells: Cells, targets: Geometries) -> Floats:
    """On (time, target), the value of the region that a target lies in.

    A target in several regions gets their mean over its people. One that lies mostly outside the
    regions that reported gets NaN.
    """
    data = cells.data
    reported = cells.zones.covered(data.observed)
    own = data.value[:, cells.zones.home]
    overall = np.ma.masked_invalid(data.value).mean(axis=1, keepdims=True).filled(0.0)
    start = np.where(np.isfinite(own), own, overall)
    values = cells.zones.reconcile(data.value, start, cells.mass, *data.limits)
    parts = parts_of(place(targets, cells), cells)
    known, values = np.pad([1.0 * reported, values], [(0, 0), (0, 0), (0, 1)])[..., parts.zone]
    covered = (parts.share * known) @ parts.into_targets
    sums = (parts.share * known * values) @ parts.into_targets
    return sums / np.where(covered > 0.5, covered, np.nan)


def interpolated(value: Floats, clock: Floats) -> Floats:
    """Each region's gaps on (time, region), filled along straight lines in time."""
    filled, known = np.array(value), np.isfinite(value)
    for region in np.flatnonzero(known.any(axis=0)):
        seen = known[:, region]
        filled[:, region] = np.interp(clock, clock[seen], value[seen, region])
    return filled
