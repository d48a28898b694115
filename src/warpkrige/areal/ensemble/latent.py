"""Kriging from the zones to patches, and to averages of patches.

Means are exact. For its variance, an average is taken as a weighted sum of its period's zones,
whose errors are known, plus a rest that no report sees. That is exact for one period and for whole
zones. Otherwise it is a little too large, since each layer could have weights of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.cells import Patches
from warpkrige.areal.ensemble.covariance import TilePatches
from warpkrige.areal.ensemble.dynamics import NUGGET
from warpkrige.areal.ensemble.zone_field import Solved, ZoneField
from warpkrige.areal.ensemble.zones import indicator
from warpkrige.core.arrays import Floats, Ints
from warpkrige.gaussian.markov import correlated
from warpkrige.gaussian.system import KrigingSystem


def tile_of(field: ZoneField, places: Patches) -> Ints:
    """The tile of each place: that of its zone, or of the nearest one."""
    zone = places.zone.copy()
    zone[zone < 0] = field.tiling.nearest(places.xy[zone < 0])
    return field.tiling.tile_of[zone]


@dataclass(frozen=True)
class _Sums:
    """Averages as (average, zone) `weights`, and the variance of the `rest`."""

    weights: Floats
    rest: Floats


class Latent:
    """The `places` of one tile, on the Gaussian scale. `known` is as for `TilePatches`."""

    def __init__(
        self, field: ZoneField, tile: int, places: Patches, known: Floats | None = None
    ) -> None:
        self.field, self.tile, self.members = field, tile, field.members(tile)
        self.patches = TilePatches(field.model, places, self.members, known)
        self.zones = indicator(places.zone, len(field.outlying))[:, self.members]
        """On (place, zone of the tile)."""

    @cached_property
    def _solved(self) -> Solved:
        return self.field.solved(self.tile)

    def kriged(self, duals: Floats) -> Floats:
        """From (time, zone, column) duals, the smooth and the rough part on (time, place, column).

        The level goes with the smooth part.
        """
        field, (periods, zones, columns) = self.field, duals.shape
        size, decays = field.course.amplitude[:, None, None], field.dynamics.decays(field.clock)
        pulls = np.array([correlated(decay, size * duals) for decay in decays])
        pulls = np.tensordot(field.factors, pulls, (0, 0)).transpose(0, 1, 3, 2, 4)
        parts = self.patches.cross @ pulls.reshape(-1, 2, zones, periods * columns)
        parts = size * parts.sum(axis=0).reshape(2, -1, periods, columns).transpose(0, 2, 1, 3)
        parts[0] += field.course.level.spread(duals.sum(axis=1))[:, None]
        return parts

    def explained(self, slopes: Floats) -> Floats:
        """The covariates' part on (time, place, ...), for (covariate, ...) slopes."""
        known = self.patches.places.covariates.transpose(1, 0, 2) @ slopes
        return self.field.course.amplitude.reshape(-1, *[1] * slopes.ndim) * known

    def outlying(self, duals: Floats) -> Floats:
        """From (time, zone, ...) duals, the zones' persistent effects as outliers."""
        field = self.field
        pulls = correlated(
            field.dynamics.decays(field.clock)[0], (field.course.amplitude * duals.T).T
        )
        return pulls * field.outlying[self.members].reshape(-1, *[1] * (duals.ndim - 2))

    def means(self) -> tuple[Floats, Floats]:
        """On (time, place): the eta that maps back to the expected value, and the smooth field."""
        field, transform = self.field, self.field.split.transform
        duals = self._solved.duals @ np.append(1.0, -field.slopes.mean)
        smooth, rough = self.kriged(duals[..., None])[..., 0]
        smooth += field.course.path[:, None]
        eta = smooth + rough + self.explained(field.slopes.mean)
        if not transform.is_linear:
            eta += self._towns(self.outlying(duals).mean(axis=0))
            eta = transform.eta_of_mean(eta, field.course.amplitude[:, None] ** 2 * self._within())
        return eta, smooth

    @cached_property
    def _among(self) -> Floats:
        parts = self.field.model.parts_among(self.members)
        own = self.field.outlying[self.members] + 1e-3 * NUGGET * self.field.model.variance
        return np.tensordot(self.field.factors.sum(axis=0), parts, 2) + np.diag(own)

    @cached_property
    def _system(self) -> KrigingSystem:
        return KrigingSystem(self._among, np.ones((len(self.members), 1)))

    def _sums(self, means: sparse.csr_array) -> list[_Sums]:
        """For the smooth field, and for all terms. `means` need not sum to one."""
        count = len(self.patches.places)
        if means.shape[0] == means.nnz == count and not (means != sparse.eye_array(count)).nnz:
            return self._singly
        return self._summed(means)

    @cached_property
    def _singly(self) -> list[_Sums]:
        """Of each place alone. On a grid, the means and the variances both need these."""
        return self._summed(sparse.eye_array(len(self.patches.places), format="csr"))

    def _summed(self, means: sparse.csr_array) -> list[_Sums]:
        factors, outlying = self.field.factors.sum(axis=0), self.field.outlying[self.members]
        crosses = [means @ part for part in np.einsum("lp,lpij->pij", factors, self.patches.cross)]
        owns = np.einsum("lp,lpm->pm", factors, self.patches.variances(means))
        shares, total = (means @ self.zones).toarray(), means.sum(axis=1)[:, None]
        whole = sum(crosses) + shares * outlying, owns.sum(axis=0) + shares**2 @ outlying
        found = []
        for cross, own in ((crosses[0], owns[0]), whole):
            weights = self._system.weights(cross, total)
            rest = own - np.einsum("ij,ij->i", weights, 2 * cross - weights @ self._among)
            found.append(_Sums(weights, rest.clip(0)))
        return found

    def variances(self, means: sparse.csr_array, holder: Ints) -> Floats:
        """On (answer, time, average), those of the smooth field, the risk and the estimate.

        The estimate's is that of an average less the reports that pin it down. `holder` numbers
        these on (time, zone), with -1 for none.
        """
        field, solved, (smooth, whole) = self.field, self._solved, self._sums(means)
        shares, given = (means @ self.zones).toarray(), self.patches.places.covariates
        own = (means @ given.reshape(len(given), -1)).reshape(means.shape[0], *given.shape[1:])
        slopes, found = field.slopes.covariance, np.empty((3, len(holder), means.shape[0]))
        for period, size in enumerate(field.course.amplitude):
            pinned = self._pinned(shares, holder[period, self.members], period)
            for answer, weights in enumerate(
                (smooth.weights, whole.weights, whole.weights - pinned)
            ):
                variance = np.einsum("ij,ij->i", weights @ solved.covariance[period], weights)
                if slopes.size:
                    miss = (answer > 0) * size * own[:, period % own.shape[1]]
                    miss -= weights @ solved.fitted[period, :, 1:]
                    miss -= (answer == 2) * pinned @ field.covariates[period, self.members]
                    variance += np.einsum("ij,ij->i", miss @ slopes, miss)
                found[answer, period] = variance + size**2 * (whole if answer else smooth).rest
        return found.clip(0)

    def _pinned(self, shares: Floats, holder: Ints, period: int) -> Floats:
        """Averages' shares of the reports, as weights on the zones."""
        held = holder[holder >= 0]
        if len(set(held.tolist())) == len(held):
            return shares * (holder >= 0)
        alike = (holder[:, None] == holder) * self.field.model.cells.exposure[period, self.members]
        return (shares * (holder >= 0) / alike.sum(axis=1)) @ alike

    def _towns(self, excess: Floats) -> Floats:
        """What each place has of the persistent `excess` of an outlying zone, less its mean.

        With heavy tails, one term causes an outlier: the region's effect, or that of one unit. For
        Student's t with 4 degrees of freedom, the odds are the squares of the variances that they
        add to the total. The units' part of the surplus is shared as a linear predictor would.
        With u the units' shares of the zone's people, a place in the unit k gets

            log(1 + (exp(excess) - 1) (1 - p + p u_k / sum u²)) - excess,
            p / (1 - p) = fine² sum u⁴ / region²
        """
        raised, model = np.flatnonzero(excess > 0), self.field.model
        if not raised.size:
            return np.zeros(len(self.patches.places))
        units, excess, parts = (
            model.units[self.members[raised]],
            excess[raised],
            model.components[0],
        )
        town = (self.patches.units @ units.T).toarray()
        odds = parts.fine**2 * units.power(4).sum(axis=1)
        local = odds / np.maximum(odds + parts.region**2, 1e-300)
        surplus = np.expm1(excess) * (1 - local + local * town / units.power(2).sum(axis=1))
        return np.sum(self.zones[:, raised].toarray() * (np.log1p(surplus) - excess), axis=1)

    def _within(self) -> Floats:
        """Twice what a curved scale adds to the mean of each place, in a typical period.

            Var(eta(x) - eta(zone of x) | reports) + kriged(Var eta(zone) - its mean)(x)

        The first term is lognormal kriging's. But the logarithm of a total also falls short of
        that of its expectation by half its variance, most where one town decides it, and this
        shortfall is kriged back. Either term alone favours towns or the countryside.
        """
        field, places = self.field, self.patches.places
        whole = self._singly[1]
        errors = self._solved.covariance.mean(axis=0) / np.mean(field.course.amplitude**2)
        apart = whole.weights - self.zones
        variance = whole.rest + np.einsum("ij,ij->i", apart @ errors, apart)
        known = (
            self.patches.usual_covariates
            - whole.weights @ field.model.usual_covariates[self.members]
        )
        variance += np.einsum("ij,ij->i", known @ field.slopes.covariance, known)
        shortfall = np.diag(self._among) - field.outlying[self.members]
        shortfall -= shortfall.mean()
        shortfall -= errors @ self._system.solve(shortfall[None])[0][0]
        return (variance + whole.weights @ shortfall) * (places.zone >= 0)
