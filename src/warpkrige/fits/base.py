"""The base class of fits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import shapely
from scipy.spatial import KDTree

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.grid import Grid, cells_on, grid_over
from warpkrige.core.geometry.shapes import Bounds, centres_of, padded
from warpkrige.core.labelled import Labels, for_each
from warpkrige.core.models import Exponential
from warpkrige.core.observations import Observations
from warpkrige.core.prediction import Layout, Prediction, Quantity
from warpkrige.core.scores import scores
from warpkrige.core.transforms import Z90, Identity, Transform
from warpkrige.fits.summary import summarised

if TYPE_CHECKING:
    import xarray as xr

P = TypeVar("P", bound=Prediction)
VALUES_AT_ONCE = 4_000_000
_PLACES_AT_ONCE = 100_000
_MOST_DRAWN = 500_000_000


class Fit(ABC):
    """A predictor that is fitted to observations.

    A new one gives `_predict` and `_leave_one_out`, and gets targets in any CRS, labelled results,
    `grid`, `score` and `simulate`. It can be pickled.

    Args:
        data: The observations.

    Example:
        >>> import numpy as np
        >>> import warpkrige as wk
        >>> class Level(wk.Fit):
        ...     def _predict(self, shapes, threshold):
        ...         mean = self.data.value.mean(axis=1, keepdims=True) * np.ones(len(shapes))
        ...         return self.summarise(mean, self.data.value.var(), threshold)
        ...
        ...     def _leave_one_out(self):
        ...         values = self.data.value
        ...         others = (values.sum(axis=1, keepdims=True) - values) / (values.shape[1] - 1)
        ...         return self.summarise(others, values.var())
        >>> Level(wk.Observations([[0, 0], [1, 0], [0, 1]], [1.0, 2.0, 3.0])).score()["mae"]
        1.0
    """

    transform: Transform = Identity()
    """The scale on which the predictor's errors are normal."""
    by_median = False
    """Whether its `estimate` is a median, and not a mean."""

    def __init__(self, data: Observations) -> None:
        self.data = data

    @abstractmethod
    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        """For valid polygons and points of the observations' plane.

        A target's answer must not depend on the others, so that a grid can be made band by band.
        """

    @abstractmethod
    def _leave_one_out(self) -> Prediction:
        """On (time, support)."""

    def predict(self, targets: Any, threshold: float | None = None) -> Prediction:
        """Averages over polygons, or values at points, in every period.

        Args:
            targets: A GeoDataFrame or GeoSeries in any CRS; or shapely geometries or (n, 2)
                coordinates in the observations' plane.
            threshold: A value, for the probability of exceeding it.
        """
        shapes = self.data.locate(targets)
        return self._labelled(self._predict(shapes, threshold), shapes, targets, threshold)

    def leave_one_out(self) -> Prediction:
        """Each support's values, noise included, as predicted from the other supports'."""
        return self._by_support(self._leave_one_out())

    def score(self) -> dict[str, float]:
        """The ``rmse``, ``mae``, ``bias`` and ``coverage`` of `leave_one_out`."""
        held_out = self.leave_one_out()
        return scores(self.data.value, held_out.estimate, held_out.lower, held_out.upper)

    def grid(
        self, cells: int = 20_000, spacing: float | None = None, threshold: float | None = None
    ) -> xr.Dataset:
        """The field on a grid of about so many `cells`, or of this `spacing`, on (time, y, x)."""
        import xarray as xr

        from warpkrige.core.datasets import with_crs
        from warpkrige.fits.streaming import on_grid

        data, crs = self.data, self.data.crs
        grid = grid_over(self.bounds, cells=cells, spacing=spacing, periods=len(data.value))
        units = "1" if crs is None else crs.axis_info[0].unit_name
        axes = xr.Dataset(coords={**data._time_axis.coords(), **grid.coords(units)})
        return on_grid(self, with_crs(axes, crs), Quantity({}, threshold, self.by_median)).load()

    def simulate(self, targets: Any, draws: int = 100, seed: int = 0, **known: Any) -> Floats:
        """Random maps on (draw, time, target), given the observations.

        Use them for what `sd` cannot give: the uncertainty of a sum, a rank or a difference. A
        fit of stations takes the targets' `elevation`, and its other columns, as `known`.
        """
        shapes, periods = self.data.locate(targets), len(self.data.value)
        if (size := draws * periods * len(shapes)) > _MOST_DRAWN:
            raise WarpkrigeError(
                f"{draws:,} draws for {periods:,} period(s) and {len(shapes):,} targets need "
                f"{8e-9 * size:.0f} GB. Lower `simulations.draws` to {draws * _MOST_DRAWN // size}."
            )
        known = {name: for_each(v, targets, name, "the targets") for name, v in known.items()}
        return self._simulate(shapes, draws, np.random.default_rng(seed), **known)

    def _simulate(self, shapes: Geometries, draws: int, rng: np.random.Generator) -> Floats:
        """Each target's own distribution, joined by errors that fade over the supports' spacing."""
        from warpkrige.gaussian.simulation import Sampler

        warn(
            f"{type(self).__name__} has no model of how its errors go together. The draws have "
            "each target's own distribution, but sums and differences of them are only rough."
        )
        found, scale = self._predict(shapes, None), self.transform
        middle = scale(found.estimate if found.median is None else found.median)
        sd = np.maximum(scale(found.upper) - middle, middle - scale(found.lower)) / Z90
        own = np.unique(centres_of(self.data.shapes), axis=0)
        spacing = np.median(KDTree(own).query(own, [2])[0]) if len(own) > 1 else 1.0
        centres = centres_of(shapes)
        sampler = Sampler.of(centres, np.zeros(len(centres)), len(centres), Exponential(1, spacing))
        errors = sampler.draw(draws * len(middle), rng).reshape(draws, *middle.shape)
        return scale.inverse(middle + sd * errors).clip(*self.data.limits)

    def summarise(
        self, eta: Floats, variance: Floats | float, threshold: float | None = None
    ) -> Prediction:
        """The prediction that is normal on the scale of `transform`, with these moments."""
        return summarised(
            self.transform, eta, variance, threshold, self.data.limits, self.by_median
        )

    @property
    def bounds(self) -> Bounds:
        """What a grid covers: the observations' polygons, or their points with a margin."""
        bounds = tuple(shapely.total_bounds(self.data.shapes))
        return bounds if shapely.area(self.data.shapes).any() else padded(bounds, 0.05)

    def _mapped(self, band: Grid, spacing: float) -> tuple[Ints, Geometries]:
        """The cells of a grid that get a value, and the point at which each is predicted."""
        if shapely.area(self.data.shapes).any():
            return cells_on(self.data.shapes, band, spacing)
        return np.arange(len(band.points)), shapely.points(band.points)

    def _over_cells(self, centres: Geometries, spacing: float) -> dict[str, Floats]:
        """The means of covariates over a grid's cells, for a fit that takes them as `known`."""
        return {}

    def _at_once(self, shapes: Geometries | None = None) -> int:
        """How many of these shapes, or of points, to predict in one call."""
        return max(min(VALUES_AT_ONCE // len(self.data.value), _PLACES_AT_ONCE), 1)

    def _spans(
        self, shapes: Geometries, threshold: float | None, span: slice, /, **known: Any
    ) -> Iterable[tuple[slice, Prediction]]:
        """The prediction over a `span` of periods, in as many parts as the memory needs."""
        arrays = self._predict(shapes, threshold).arrays()
        return [(span, Prediction(**{name: a[span] for name, a in arrays.items()}, layout=None))]

    def _labelled(
        self,
        found: Prediction,
        shapes: Geometries,
        targets: Any,
        threshold: float | None,
        times: Any = slice(None),
    ) -> Prediction:
        ids = Labels.of(targets.index).text if hasattr(targets, "axes") else None
        data, quantity = self.data, Quantity({}, threshold, self.by_median)
        return replace(
            found, layout=Layout(data._time_axis.take(times), shapes, ids, data.crs, quantity)
        )

    def _by_support(self, found: P, threshold: float | None = None, times: Any = slice(None)) -> P:
        data, quantity = self.data, Quantity({}, threshold, self.by_median)
        periods = data._time_axis.take(times)
        layout = Layout(periods, data.shapes, data.ids, data.crs, quantity, data.support)
        return replace(found, layout=layout)
