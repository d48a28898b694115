"""Kriging of the layers from the regions to patches, and to averages of patches.

Up to `DENSE_LIMIT` regions there is one system for each period. Beyond it there is one for each
tile of regions with its halo, and the cost grows in proportion to their number.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.averaging import Components
from warpkrige.areal.ensemble.cells import Cells, Patches
from warpkrige.areal.ensemble.covariance import CellModel, LayerCovariance, TilePatches
from warpkrige.areal.ensemble.layers import Split
from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.gaussian.field import Field
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.solver import Kriging
from warpkrige.gaussian.tiles import Tiling

DENSE_LIMIT = 400
TILE, HALO = 64, 160
_AT_ONCE = 2e6
_VAGUE = 30


@dataclass(frozen=True)
class Latent:
    """On the Gaussian scale: values on (time, place), and variances on (time, average).

    `centre` is the kriged value, and `mean` the one that maps back to a place's expected value.
    `variance` is that of an average less the errors of the reports that pin it down: what is left
    uncertain once its regions' totals are given.
    """

    centre: Floats
    mean: Floats
    smooth: Floats
    variance: Floats
    smooth_variance: Floats


class LatentField:
    """The layers of `split`, each a Gaussian `Field` with its covariance."""

    def __init__(
        self, cells: Cells, split: Split, components: tuple[Components, ...], tiling: Tiling
    ) -> None:
        self.cells, self.split, self.tiling = cells, split, tiling
        self.model = CellModel(cells, components)
        self.layers = [self._field(index) for index in range(len(components))]

    def _field(self, index: int) -> Field[TilePatches]:
        """A layer with the prior of its level in each row, and of its covariates' slopes.

        A dense system estimates the level anew, as ordinary kriging does. A tile relies on the
        level of the whole map, whose error has the variance ``1 / sum(1 / (variance + noise))``,
        so that it has an answer even if none of its regions report.
        """
        layer, parts = self.split.layers[index], self.model.components[index]
        variance = float(parts.smooth(0.0)) + parts.region
        noise = layer.noise + 1e-6 * variance
        precision = np.sum(1 / (variance + noise), axis=1, where=np.isfinite(layer.values))
        error = 1 / np.where(precision > 0, precision, np.nan)
        return Field(
            [LayerCovariance(self.model, index)],
            layer.values,
            self.tiling,
            noise=noise,
            drift=np.column_stack([np.ones(layer.values.shape[1]), self.cells.covariates]),
            prior=self.cells.trend.prior(
                _VAGUE * (error + variance * (len(self.tiling) == 1)), parts.covariate
            ),
            at_once=_AT_ONCE,
        )

    def tile_of(self, places: Patches) -> Ints:
        """The tile of each place: that of its region, or of the nearest one."""
        region = np.append(self.cells.zones.home, -1)[places.zone]
        region[region < 0] = self.tiling.nearest(places.xy[region < 0])
        return self.tiling.tile_of[region]

    def patches(self, tile: int, places: Patches) -> TilePatches:
        """Places as one tile sees them."""
        return TilePatches(self.model, places, self.tiling.tiles[tile].members)

    def krige(self, tile: int, places: Patches, means: sparse.csr_array, pinned: Floats) -> Latent:
        """Krige `places` of one tile, and the weighted sums of them in the rows of `means`.

        With b the shares of a sum in the regions, the sum less ``b' eta`` has the kriging variance
        of the sum plus ``b' noise``, because ``eta + noise`` is known. `pinned` is the share of
        each (time, sum) that lies in regions with a report.
        """
        patches, periods = self.patches(tile, places), len(self.split.level)
        smooth_own, own = patches.variances(means)
        shares = (means @ patches.homes)[:, patches.regions].toarray()
        # The smooth field has the level, but not the covariates.
        drift, level = patches.drift, patches.drift * (np.arange(patches.drift.shape[1]) == 0)
        mean, smooth = np.zeros((2, periods, len(places)))
        variance, smooth_variance = np.zeros((2, periods, means.shape[0]))
        for layer, field in enumerate(self.layers):
            cross, smooth_cross = patches.cross[layer], patches.smooth_cross[layer]
            whole = means @ cross, own[layer], means @ drift
            underlying = means @ smooth_cross, smooth_own[layer], means @ level
            for rows, kriging in field.solvers(tile):
                tied = kriging.variance(*whole, noise_shares=shares)
                if layer == 0:
                    # A region's own past does not pin it down in a period without a report.
                    tied = pinned * tied + (1 - pinned) * kriging.variance(*whole)
                    outlying = np.broadcast_to(self.split.layers[0].outlying, field.values.shape)
                    excess = kriging.duals[0] * outlying[0, patches.regions]
                mean[rows] += kriging.mean(cross, drift)
                smooth[rows] += kriging.mean(smooth_cross, level)
                variance[rows] += tied
                smooth_variance[rows] += kriging.variance(*underlying)
        base, size = self.split.level[:, None], self.split.amplitude[:, None]
        centre = base + size * mean
        expected: Floats = centre
        if not (transform := self.split.transform).is_linear:
            spotted = centre + self._hot_spots(patches, excess)
            expected = transform.eta_of_mean(spotted, size**2 * self._within(patches))
        variances = size**2 * variance, size**2 * smooth_variance
        return Latent(centre, expected, base + size * smooth, *variances)

    def _hot_spots(self, patches: TilePatches, excess: Floats) -> Floats:
        """What each patch has of the persistent `excess` of an outlying region, less its mean.

        With heavy tails, one term causes an outlier: the region's effect, or that of one unit. For
        Student's t with 4 degrees of freedom, the odds are the squares of the variances that they
        add to the total. The units' part of the surplus is shared as a linear predictor would.
        With u the units' shares of the region's people, a patch in the unit k gets

            log(1 + (exp(excess) - 1) (1 - p + p u_k / sum u²)) - excess,
            p / (1 - p) = fine² sum u⁴ / region²
        """
        raised, parts = np.flatnonzero(excess > 0), self.model.components[0]
        if not raised.size:
            return np.zeros(len(patches.places))
        units, excess = self.cells.by_unit[patches.regions[raised]], excess[raised]
        town = (patches.units @ units.T).toarray()
        odds = parts.fine**2 * units.power(4).sum(axis=1)
        local = odds / np.maximum(odds + parts.region**2, 1e-300)
        surplus = np.expm1(excess) * (1 - local + local * town / units.power(2).sum(axis=1))
        homes = patches.homes[:, patches.regions[raised]].toarray()
        return np.sum(homes * (np.log1p(surplus) - excess), axis=1)

    def _within(self, patches: TilePatches) -> Floats:
        """Twice what a curved scale adds to the mean of each patch, in a period of typical noise.

            Var(eta(x) - eta(region of x) | reports) + kriged(Var eta(region) - its mean)(x)

        The first term is lognormal kriging's. But the logarithm of a total also falls short of
        that of its expectation by half its variance, most where one town decides it, and this
        shortfall is kriged back. Either term alone favours towns or the countryside.
        """
        regions, components = patches.regions, self.model.components
        homes, among = patches.homes[:, regions].toarray(), self.model.among(regions)
        explained = np.square(self.cells.covariates[regions]).sum(axis=1)
        shortfall = np.einsum("lii->i", among) + sum(p.covariate for p in components) * explained
        result = np.zeros(len(patches.places))
        for layer, field in enumerate(self.layers):
            seen = np.isfinite(field.values[:, regions])
            ever, noise = seen.any(axis=0), np.zeros((1, len(regions)))
            noises = np.where(seen, np.asarray(field.noise)[:, regions], np.nan)
            noise[0, ever] = np.nanmedian(noises[:, ever], axis=0)
            kriging = Kriging(
                among[layer],
                np.where(ever, shortfall - shortfall.mean(), np.nan),
                noise=noise,
                drift=np.asarray(field.drift)[regions],
                prior=np.nanmedian(field.prior, axis=0),
            )
            target = patches.cross[layer], patches.own[layer], patches.drift
            result += kriging.variance(*target, noise_shares=homes)[0]
            if layer == 0:
                result += kriging.mean(patches.cross[0], patches.drift)[0]
        return result * (patches.places.zone >= 0)

    def leave_one_out(self, wanted: Bools | None = None) -> Moments:
        """Each (time, region) without its noise, given none of the region's own reports."""
        mean, variance = np.zeros((2, len(self.split.level), len(self.tiling.centres)))
        for field in self.layers:
            found = field.leave_one_out(wanted)
            mean, variance = mean + found.mean, variance + (found.variance - field.noise).clip(0)
        size = self.split.amplitude[:, None]
        return Moments(self.split.level[:, None] + size * mean, size**2 * variance)
