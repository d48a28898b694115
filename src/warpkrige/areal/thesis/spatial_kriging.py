"""The thesis's kriging of region means (Mockus 1994, equations 4.4 and 5.4), period by period."""

from collections.abc import Sequence

import numpy as np

from warpkrige.areal.thesis.fitting.design import kernels_among, needs_exact_kernels
from warpkrige.areal.thesis.fitting.generalised import Anchored, order_of
from warpkrige.areal.thesis.tiled import Targets, Tile, TiledKriging, slack
from warpkrige.areal.thesis.working import Working
from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model
from warpkrige.gaussian.solver import Kriging, Moments
from warpkrige.gaussian.tiles import DENSE_LIMIT, neighbourhoods, one_tile

_CORE, _HALO = 120, 120
_DENSE_BYTES = 4e8


class SpatialKriging(TiledKriging):
    """Kriging with one covariance `model`, or with one for each period.

    The `estimate` has the nugget, each region's own effect, and `smooth` has not. Without
    sampling noise, the estimate averages back to every reported value on the working scale.
    """

    def __init__(self, working: Working, model: Model | Sequence[Model]) -> None:
        periods, count = working.values.shape
        self.models = [model] if isinstance(model, Model) else list(model)
        models = self.models * periods if len(self.models) == 1 else self.models
        if len(models) != periods:
            raise WarpkrigeError(f"There are {periods} periods, but {len(models)} models.")
        if (order := max(map(order_of, models))) > working.degree:
            raise WarpkrigeError(f"This model needs a polynomial trend of degree {order} or more.")
        self._periods: dict[Model, list[int]] = {}
        for period, each in enumerate(models):
            self._periods.setdefault(each, []).append(period)
        shared = len(self._periods) == 1 and not working.noise.any()
        systems = len(np.unique(working.data.observed, axis=0)) if shared else periods
        exact = any(map(needs_exact_kernels, self._periods))
        affordable = count <= DENSE_LIMIT and 16 * systems * count**2 < _DENSE_BYTES
        if count <= _CORE + _HALO or (affordable and not exact):
            hoods = one_tile(count)
        else:
            hoods = neighbourhoods(working.data.supports.centroids, _CORE, _HALO)
        super().__init__(working, hoods, 16 * systems * len(hoods[0].members) ** 2, exact)

    def tile(self, rows: Ints, values: Floats) -> Tile:
        return _Tile(self.working, rows, values, self._periods)


class _Tile:
    def __init__(
        self, working: Working, rows: Ints, values: Floats, periods: dict[Model, list[int]]
    ) -> None:
        self._shape = (len(values), len(rows))
        self._groups = []
        drift = working.drift[rows]
        kernels = kernels_among(working.data.kernels, rows, any(map(needs_exact_kernels, periods)))
        loose = slack(working.data.kernels, rows)
        for model, own in periods.items():
            covariance = kernels.covariance(model)
            anchored = Anchored.of(covariance, drift) if order_of(model) >= 0 else None
            matrix = anchored.covariance if anchored else covariance
            noise = working.noise[own][:, rows]
            kriging = Kriging(
                matrix + np.diag(loose * np.diag(matrix)),
                values[own][:, rows],
                noise=noise if noise.any() else 0.0,
                drift=drift,
            )
            self._groups.append((model, own, anchored, kriging))

    def predict(self, targets: Targets) -> tuple[Moments, Moments]:
        whole, smooth = np.empty((2, 2, self._shape[0], len(targets.supports)))
        for model, own, anchored, kriging in self._groups:
            cross, variance = targets.field(model)
            if anchored:
                cross = anchored.cross(cross, targets.drift)
            whole[:, own] = smooth[:, own] = kriging.predict(cross, variance, targets.drift)
            if model.nugget:
                cross = cross + model.nugget * targets.shares
                variance = variance + model.nugget * targets.effect
                whole[:, own] = kriging.predict(cross, variance, targets.drift)
        return Moments(*whole), Moments(*smooth)

    def held_out(self) -> Moments:
        found = np.empty((2, *self._shape))
        for _, own, _, kriging in self._groups:
            found[:, own] = kriging.leave_one_out()
        return Moments(*found)
