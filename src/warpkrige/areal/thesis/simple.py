"""The predictors that need no covariance: the thesis's two, and the mean of all regions.

None has a model of its errors. Their `sd` is a rough one: each period's root mean square error
when a region is predicted from the others.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import shapely

from warpkrige.areal.data import ArealData
from warpkrige.areal.thesis.dividing import region_shares
from warpkrige.areal.thesis.smoothing.kernel import KernelSmoother
from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.geometry.adjacency import adjacency, neighbour_means
from warpkrige.core.prediction import Prediction
from warpkrige.fits.base import Fit


class WithoutModel(Fit):
    """A predictor whose only measure of its errors is how it does on `_held_out` regions."""

    data: ArealData

    @abstractmethod
    def _from_others(self) -> Floats:
        """Each (time, region) value from the other regions."""

    @cached_property
    def _held_out(self) -> Floats:
        return self._from_others()

    @cached_property
    def _variance(self) -> Floats:
        """On (time, 1). A period with a single report takes that of all periods."""
        squares = np.ma.masked_invalid((self._held_out - self.data.value) ** 2)
        return squares.mean(axis=1).filled(squares.mean() if squares.count() else np.nan)[:, None]

    def _leave_one_out(self) -> Prediction:
        return self.summarise(self._held_out, self._variance)


class OverallMean(WithoutModel):
    """Every place gets the mean of all regions."""

    def _from_others(self) -> Floats:
        seen = self.data.observed
        filled, others = (
            np.where(seen, self.data.value, 0.0),
            seen.sum(axis=1, keepdims=True) - seen,
        )
        return (filled.sum(axis=1, keepdims=True) - filled) / np.where(others > 0, others, np.nan)

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        mean = np.ma.masked_invalid(self.data.value).mean(axis=1, keepdims=True).filled(np.nan)
        return self.summarise(mean * np.ones(len(shapes)), self._variance, threshold)


class PiecewiseConstant(WithoutModel):
    """Every place gets its region's value (Mockus 1994, equation 4.1). `Fit` has its methods.

    A region that did not report gets its neighbours' mean. A place outside all regions gets the
    nearest one's value.

    Args:
        data: The regions and their reports.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> data = wk.ArealData(shapely.box([0, 1, 2], 0, [1, 2, 3], 1), [1.0, 2.0, 4.0])
        >>> wk.PiecewiseConstant(data).predict([[2.5, 0.5]]).estimate.tolist()
        [[4.0]]
    """

    def _from_others(self) -> Floats:
        return neighbour_means(self.data.value, adjacency(self.data.polygons))

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        data, tree = self.data, shapely.STRtree(self.data.supports.geometries)
        supports = data.supports_of(shapes)
        shares = region_shares(tree, supports)
        filled = np.where(data.observed, data.value, self._held_out)
        nearest = tree.nearest(shapely.points(supports.centroids))
        estimate = (shares @ filled.T).T + (1 - shares.sum(axis=1)) * filled[:, nearest]
        # The error vanishes as a target comes to be made of whole regions that reported.
        covered = shares.multiply(supports.areas[:, None]).multiply(1 / data.supports.areas)
        known = (shares.multiply(covered.tocsr().minimum(1.0)) @ data.observed.T.astype(float)).T
        return self.summarise(estimate, self._variance * np.maximum(1 - known, 0.0), threshold)


class KernelPredictor(WithoutModel):
    """The kernel smoother of region means (Mockus 1994, 4.4 and 5.5.2). `Fit` has its methods.

    Args:
        data: The regions and their reports.
        bandwidth: The kernel's standard deviation. By default, that which best predicts each
            region from the others.
        detailed: Choose the narrowest bandwidth within a standard error of that.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> data = wk.ArealData(shapely.box([0, 1, 2], 0, [1, 2, 3], 1), [1.0, 2.0, 3.0])
        >>> wk.KernelPredictor(data, bandwidth=0.5).predict([[1.5, 0.5]]).estimate.round(2).tolist()
        [[2.0]]
    """

    def __init__(
        self, data: ArealData, bandwidth: float | None = None, detailed: bool = False
    ) -> None:
        super().__init__(data)
        self._smoother = KernelSmoother(data.polygons)
        self.bandwidth = bandwidth or self._smoother.choose_bandwidth(data.value, detailed)

    def _from_others(self) -> Floats:
        return self._smoother.leave_one_out(self.data.value, self.bandwidth)

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        estimate = self._smoother.smooth(self.data.value, shapes, self.bandwidth)
        return self.summarise(estimate, self._variance, threshold)
