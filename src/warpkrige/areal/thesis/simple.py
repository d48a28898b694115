"""The thesis's two predictors that need no covariance: piecewise constant, and the kernel smoother.

Neither has a model of its errors. Their `sd` is a rough one: each period's root mean square error
when a region is predicted from the others.
"""

from functools import cached_property

import numpy as np
import shapely
from scipy.special import ndtr

from warpkrige.areal.data import ArealData, as_places
from warpkrige.areal.predictor import Z90, Prediction
from warpkrige.areal.thesis.smoothing.kernel import KernelSmoother
from warpkrige.areal.thesis.working import region_shares
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.geometry.adjacency import adjacency, neighbour_means


class PiecewiseConstant:
    """Every place gets its region's value (Mockus 1994, equation 4.1).

    A region that did not report gets its neighbours' mean. A place outside all regions gets the
    nearest one's value.
    """

    def __init__(self, data: ArealData) -> None:
        self.data = data
        self._held_out = neighbour_means(data.value, adjacency(data.polygons))

    def predict(self, targets: Geometries, threshold: float | None = None) -> Prediction:
        """Averages over polygons, or values at points, in every period."""
        data, tree = self.data, shapely.STRtree(self.data.supports.geometries)
        supports = data.supports_of(as_places(targets))
        shares = region_shares(tree, supports)
        filled = np.where(data.observed, data.value, self._held_out)
        nearest = tree.nearest(shapely.points(supports.centroids))
        estimate = (shares @ filled.T).T + (1 - shares.sum(axis=1)) * filled[:, nearest]
        # The error vanishes as a target comes to be made of whole regions that reported.
        covered = shares.multiply(supports.areas[:, None]).multiply(1 / data.supports.areas)
        known = (shares.multiply(covered.tocsr().minimum(1.0)) @ data.observed.T.astype(float)).T
        sd = _typical_error(data, self._held_out) * np.sqrt(np.maximum(1 - known, 0.0))
        return _normal(data, estimate, sd, threshold)

    def leave_one_out(self) -> Prediction:
        """Each region's reports, as predicted from the other regions'."""
        return with_typical_error(self.data, self._held_out)


class KernelPredictor:
    """The kernel smoother of region means (Mockus 1994, sections 4.4 and 5.5.2).

    The `bandwidth` is the kernel's standard deviation. Without one, it is that which best predicts
    each region from the others; if `detailed`, the narrowest within a standard error of that.
    """

    def __init__(
        self, data: ArealData, bandwidth: float | None = None, detailed: bool = False
    ) -> None:
        self.data = data
        self._smoother = KernelSmoother(data.polygons)
        self.bandwidth = bandwidth or self._smoother.choose_bandwidth(data.value, detailed)

    @cached_property
    def _held_out(self) -> Floats:
        return self._smoother.leave_one_out(self.data.value, self.bandwidth)

    def predict(self, targets: Geometries, threshold: float | None = None) -> Prediction:
        """Averages over polygons, or values at points, in every period."""
        estimate = self._smoother.smooth(self.data.value, targets, self.bandwidth)
        return _normal(self.data, estimate, _typical_error(self.data, self._held_out), threshold)

    def leave_one_out(self) -> Prediction:
        """Each region's reports, as predicted from the other regions'."""
        return with_typical_error(self.data, self._held_out)


def with_typical_error(data: ArealData, held_out: Floats) -> Prediction:
    """Held-out estimates, with each period's root mean square error as their sd."""
    return _normal(data, held_out, _typical_error(data, held_out))


def _typical_error(data: ArealData, held_out: Floats) -> Floats:
    """On (time, 1). A period with a single report takes that of all periods."""
    squares = np.ma.masked_invalid((held_out - data.value) ** 2)
    return np.sqrt(squares.mean(axis=1).filled(squares.mean() if squares.count() else np.nan))[
        :, None
    ]


def _normal(
    data: ArealData, estimate: Floats, sd: Floats, threshold: float | None = None
) -> Prediction:
    sd = np.where(np.isnan(estimate), np.nan, sd)
    least = -np.inf if data.count is None else 0.0
    most = np.inf if data.maximum is None else data.maximum
    lower, upper = (np.clip(estimate + z * sd, least, most) for z in (-Z90, Z90))
    if threshold is None:
        return Prediction(estimate, sd, lower, upper)
    with np.errstate(over="ignore"):
        exceedance = ndtr((estimate - threshold) / np.maximum(sd, 1e-300))
    return Prediction(estimate, sd, lower, upper, exceedance)
