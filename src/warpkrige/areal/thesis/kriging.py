"""The thesis's kriging of region means (Mockus 1994, equations 4.4 and 5.4)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse

from warpkrige.areal.data import ArealData
from warpkrige.areal.thesis.covariance import RegionEffects, Regions, SmoothField, TileTargets
from warpkrige.areal.thesis.dividing import divided, region_shares, shares_of, straddling
from warpkrige.areal.thesis.fitting.design import needs_exact_kernels
from warpkrige.areal.thesis.fitting.generalised import order_of
from warpkrige.areal.thesis.fitting.space_time import SpaceTimeModel
from warpkrige.areal.thesis.working import Working
from warpkrige.core.arrays import Bools, Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model
from warpkrige.core.prediction import Prediction
from warpkrige.fits.base import Fit
from warpkrige.gaussian.field import Covariance, Field, InTime
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.tiles import DENSE_LIMIT, Tiling, by_tile, joined

_CORE, _HALO = 120, 120
_IN_TIME = 80, 32, 28
"""With a correlation in time: the most regions in one system, and a tile's core and halo."""
_KEPT = 5e7
"""The numbers in factors that are kept from one band of a grid to the next."""
_PAIRS_AT_ONCE = 1_000_000
_FOLDS = 50


def period_bounds(data: ArealData) -> Floats:
    """The (time, 2) starts and ends, in units of the usual period's length."""
    if data.time_bounds is None:
        return np.arange(len(data.value))[:, None] + np.array([0.0, 1.0])
    elapsed = data.time_bounds - data.time_bounds[0, 0]
    return elapsed / np.median(np.diff(elapsed))


class RegionKriging(Fit):
    """Kriging with one covariance `model`, with one for each period, or in space and time.

    The `estimate` has the nugget, each region's own effect, and `smooth` has not. Without
    sampling noise, the estimate averages back to every reported value on the working scale. Under
    a transform it is the median, so a region that is known exactly gets its own value back.
    """

    data: ArealData

    def __init__(self, working: Working, model: Model | Sequence[Model] | SpaceTimeModel) -> None:
        super().__init__(working.data)
        self.working, self.model, self.transform = working, model, working.transform
        self.by_median = not self.transform.is_linear
        self.in_time = model if isinstance(model, SpaceTimeModel) else None
        model = model.space if isinstance(model, SpaceTimeModel) else model
        self.models = [model] if isinstance(model, Model) else list(model)
        periods = len(working.values)
        models = self.models * periods if len(self.models) == 1 else self.models
        if len(models) != periods:
            raise WarpkrigeError(f"There are {periods} periods, but {len(models)} models.")
        if (order := max(map(order_of, models))) > working.degree:
            raise WarpkrigeError(f"This model needs a polynomial trend of degree {order} or more.")
        self._periods: dict[Model, list[int]] = {}
        for period, each in enumerate(models):
            self._periods.setdefault(each, []).append(period)
        self._regions = Regions(self.data.kernels, any(map(needs_exact_kernels, self._periods)))
        self._tree = shapely.STRtree(self.data.supports.geometries)
        self.tiling = self._tiling()
        self._fields = [self._field(*pair) for pair in self._periods.items()]

    def _tiling(self) -> Tiling:
        centres, (periods, count) = self.data.supports.centroids, self.data.value.shape
        if self.in_time:
            return Tiling.of(centres, *_IN_TIME)
        shared = len(self._periods) == 1 and not self.working.noise.any()
        systems = len(np.unique(self.data.observed, axis=0)) if shared else periods
        affordable = 2 * systems * count**2 < _KEPT and not self._regions.exact
        return Tiling.of(centres, DENSE_LIMIT if affordable else _CORE + _HALO, _CORE, _HALO)

    def _field(self, model: Model, periods: list[int]) -> Field[TileTargets]:
        working, in_time = self.working, None
        terms: list[Covariance[TileTargets]] = [SmoothField(self._regions, model, working.drift)]
        if self.in_time:
            # The fadings of the regions' effects hold their variance.
            terms.append(RegionEffects(self._regions, 1.0))
            in_time = InTime([self.in_time.field, self.in_time.region], period_bounds(self.data))
        elif model.nugget:
            terms.append(RegionEffects(self._regions, model.nugget))
        noise = working.noise[periods]
        return Field(
            terms,
            working.residuals[periods],
            self.tiling,
            noise=noise if noise.any() else 0.0,
            drift=working.drift,
            in_time=in_time,
            kept=_KEPT / len(self._periods),
        )

    def _predict(self, shapes: Geometries, threshold: float | None) -> Prediction:
        whole, smooth = (
            self.summarise(mean + lift, variance, threshold)
            for (mean, variance), lift in zip(
                self.moments(shapes), self._lifts(shapes), strict=True
            )
        )
        return whole.with_smooth(smooth)

    def _lifts(self, targets: Geometries) -> list[Floats | float]:
        """What turns the mean on the working scale into the mean of a target's parts in regions.

        Without it, a target made of two regions with rates 1 and 100 would get 10.
        """
        scale = self.transform
        if scale.is_linear:
            return [0.0, 0.0]
        pieces, owner = straddling(targets, self.data.polygons)
        if not len(pieces):
            return [0.0, 0.0]
        shares = shares_of(self.data.supports_of(pieces), pieces, owner)
        join = sparse.csr_array(
            (shares, (np.arange(len(owner)), owner)), (len(owner), len(targets))
        )
        cut = np.bincount(owner, minlength=len(targets)) > 0
        return [
            np.where(cut, scale(scale.inverse(mean) @ join + ~cut) - mean @ join, 0.0)
            for mean, _ in self.moments(pieces)
        ]

    def moments(self, targets: Geometries) -> list[Moments]:
        """On the working scale: with the regions' own effects, and without them."""
        working, exact = self.working, self._regions.exact
        parts, owner, home = divided(targets, self.data.polygons, self.tiling)
        supports = self.data.supports_of(parts)
        shares, drift = region_shares(self._tree, supports), working.drift_of(parts, supports)
        found = np.empty((2, 2, len(working.values), len(parts)))

        def krige(tile: int, here: Ints) -> None:
            rows = self.tiling.tiles[tile].members
            regions, at_once = self._regions.supports(rows), _PAIRS_AT_ONCE // (20 if exact else 1)
            for some in np.array_split(here, -(-len(here) * len(rows) // at_once)):
                own = shares[some][:, rows].toarray()
                batch = TileTargets(regions, supports[some], own, drift[some], exact)
                both = np.empty((*found.shape[:3], len(some)))
                for field, periods in zip(self._fields, self._periods.values(), strict=True):
                    both[:, :, periods] = field.krige(tile, batch, batch.drift, terms=1)
                    if len(field.terms) > 1:
                        both[0][:, periods] = field.krige(tile, batch, batch.drift)
                found[..., some] = both

        by_tile(home, krige)
        trend, weights = working.local_trend(supports), shares_of(supports, parts, owner)
        return [
            joined([(owner, weights, Moments(mean + trend, variance))], len(targets))
            for mean, variance in map(self._completed, found)
        ]

    def _completed(self, moments: Floats) -> Moments:
        """Where a whole tile is silent in a period, the period's mean and variance stand in."""
        if len(self.tiling) > 1:
            values = np.ma.masked_invalid(self.working.residuals)
            overall = np.array([m.filled(np.nan)[:, None] for m in (values.mean(1), values.var(1))])
            moments = np.where(np.isnan(moments[0]), overall, moments)
        return Moments(*moments)

    def held_out(self, wanted: Bools | None = None) -> Moments:
        """On the working scale, the reports of the `wanted` regions from those of the others."""
        working, regions = self.working, self.data.supports
        found = np.full((2, *working.values.shape), np.nan)
        # A local trend has seen the region too, so it is fitted again without it.
        folds = 1 if working.local is None or wanted is not None else _FOLDS
        fold_of = np.arange(len(regions)) % (folds if len(self.tiling) == 1 else min(folds, 10))
        for fold in np.unique(fold_of):
            hidden = fold_of == fold if wanted is None else wanted
            blind = None if folds == 1 else np.where(hidden, np.nan, working.values)
            trend = working.local_trend(regions, blind)
            for field, periods in zip(self._fields, self._periods.values(), strict=True):
                if folds > 1:
                    field = replace(field, values=(working.values - trend)[periods], kept=0)
                moments = np.array(field.leave_one_out(hidden))
                found[:, np.array(periods)[:, None], np.flatnonzero(hidden)] = moments[..., hidden]
            found[0][:, hidden] += trend[:, hidden]
        return Moments(*found)

    def _leave_one_out(self) -> Prediction:
        data, scale, (mean, variance) = self.data, self.transform, self.held_out()
        if data.exposure is None or scale.is_linear or not self.working.sampling_noise:
            return self.summarise(mean, variance)
        # A working value's noise follows from its own count, which must not be looked at here.
        variance = np.maximum(variance - self.working.noise, 0.0)
        one_case = data.per / np.where(data.observed, data.exposure, np.nan)
        rate = scale.inverse(mean)
        noise = (rate + one_case) * one_case / scale.slope(rate + one_case) ** 2
        noisy = self.summarise(mean, variance + noise)
        lower, upper = (np.rint(end / one_case) * one_case for end in (noisy.lower, noisy.upper))
        sd = np.sqrt(scale.error(mean, variance, rate) ** 2 + rate * one_case)
        return Prediction(
            noisy.estimate, sd, lower, upper, mean=self.summarise(mean, variance).mean
        )
