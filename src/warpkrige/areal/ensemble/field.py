"""Kriging of the layers from the regions to cells and to averages of cells.

Up to `DENSE_LIMIT` regions there is one system for each period. Beyond it there is one for each
tile of regions with its halo, and the cost grows in proportion to their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from warpkrige.areal.ensemble.averaging import Components
from warpkrige.areal.ensemble.cells import Cells, Places
from warpkrige.areal.ensemble.layers import Layer, Split
from warpkrige.areal.ensemble.sums import Table
from warpkrige.areal.ensemble.zones import indicator
from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.gaussian.solver import KrigingSystem
from warpkrige.gaussian.tiles import Neighbourhood, neighbourhoods

DENSE_LIMIT = 400
TILE, HALO = 64, 160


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


class Field:
    """The layers of `split`, each with its covariance."""

    def __init__(
        self,
        cells: Cells,
        split: Split,
        components: tuple[Components, ...],
        dense_limit: int = DENSE_LIMIT,
    ) -> None:
        self.cells, self.split, self.components = cells, split, components
        centres = cells.centres
        self.hoods = [Neighbourhood(np.arange(len(centres)), np.empty(0, dtype=int))]
        if len(centres) > dense_limit:
            self.hoods = neighbourhoods(centres, TILE, HALO)
        self._tile = np.empty(len(centres), dtype=int)
        for index, hood in enumerate(self.hoods):
            self._tile[hood.core] = index
        self._centres = KDTree(centres)
        self.table = Table.of([part.smooth for part in components], 20 * cells.extent)
        self._home = np.append(cells.zones.home, -1)
        self._units = cells.by_unit.shape[1]
        self._among = lru_cache(maxsize=600)(self._covariance_among)
        self.noise, self.constant = zip(
            *(self._noise(*pair) for pair in zip(split.layers, components, strict=True)),
            strict=True,
        )

    def _noise(self, layer: Layer, parts: Components) -> tuple[Floats, Floats]:
        """A layer's noise, and the variance that stands for the unknown level of each row.

        A dense system estimates the level anew, as ordinary kriging does. A tile relies on the
        level of the whole map, so that it has an answer even if none of its regions report.
        """
        variance = float(parts.smooth(0.0)) + parts.region
        noise = layer.noise + 1e-6 * variance
        precision = np.sum(1 / (variance + noise), axis=1, where=np.isfinite(layer.values))
        own = 30 * variance if len(self.hoods) == 1 else 0.0
        return noise, own + 30 / np.where(precision > 0, precision, np.nan)

    def tile_of(self, places: Places) -> Ints:
        """The tile of each place: that of its region, or of the nearest one."""
        region = self._home[places.zone]
        region[region < 0] = self._centres.query(places.xy[region < 0])[1]
        return self._tile[region]

    def _cross(self, places: Places, regions: Ints) -> tuple[Floats, Floats]:
        """Covariances on (layer, place, region): of the smooth field, and of all terms."""
        means = self.cells.by_region[regions]
        smooth = self.table.cross(places, self.cells.places, means)[: len(self.components)]
        region = (self.cells.homes(places) @ self.cells.by_home[regions].T).toarray()
        fine = (indicator(places.unit, self._units) @ self.cells.by_unit[regions].T).toarray()
        known = places.covariates @ self.cells.covariates[regions].T
        rough = [p.region * region + p.fine * fine + p.covariate * known for p in self.components]
        return smooth, smooth + np.array(rough)

    def _covariance_among(self, tile: int) -> Floats:
        regions = self.hoods[tile].members
        means = self.cells.by_region[regions]
        used = np.unique(means.indices)
        cross = self._cross(self.cells.places[used], regions)[1]
        return np.array([means[:, used] @ matrix for matrix in cross])

    def _own(self, places: Places, means: sparse.csr_array) -> tuple[Floats, Floats]:
        """Variances on (layer, average): of the smooth field, and of all terms."""
        smooth = self.table.own(places, means)[: len(self.components)]
        region = (means @ self.cells.homes(places)).power(2).sum(axis=1)
        region += (means @ (places.zone < 0)) ** 2
        fine = (means @ indicator(places.unit, self._units)).power(2).sum(axis=1)
        fine += means.power(2) @ (places.unit < 0)
        known = np.square(means @ places.covariates).sum(axis=1)
        rough = [p.region * region + p.fine * fine + p.covariate * known for p in self.components]
        return smooth, smooth + np.array(rough)

    def _systems(self, tile: int, layer: int) -> Iterator[tuple[Ints, Bools, KrigingSystem | None]]:
        """The rows that share their gaps and noise, the members that report, and their system."""
        regions = self.hoods[tile].members
        seen = np.isfinite(self.split.layers[layer].values[:, regions])
        noise, constant = self.noise[layer][:, regions], self.constant[layer]
        groups: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(np.isfinite(constant)).tolist():
            key = np.where(seen[row], noise[row], -1).tobytes() + constant[row].tobytes()
            groups.setdefault(key, []).append(row)
        for rows in groups.values():
            among = seen[rows[0]]
            matrix = self._among(tile)[layer][among][:, among] + constant[rows[0]]
            matrix[np.diag_indices_from(matrix)] += noise[rows[0], among]
            yield np.array(rows), among, KrigingSystem(matrix) if among.any() else None

    def latent(self, tile: int, places: Places, means: sparse.csr_array, pinned: Floats) -> Latent:
        """Krige `places` of one tile, and the weighted sums of them in the rows of `means`.

        With b the shares of a sum in the regions and D their noise, the sum less ``b' eta`` has the
        kriging variance of the sum plus ``b' noise``, because ``eta + noise`` is known. `pinned`
        is the share of each (time, sum) that lies in regions with a report.
        """
        regions = self.hoods[tile].members
        smooth_cross, cross = self._cross(places, regions)
        smooth_own, own = self._own(places, means)
        shares = (means @ self.cells.homes(places))[:, regions].toarray()
        total = means.sum(axis=1)
        periods = len(self.split.level)
        mean, smooth = np.zeros((2, periods, len(places)))
        variance, smooth_variance = np.zeros((2, periods, len(total)))
        for layer, data in enumerate(self.split.layers):
            duals = np.zeros((len(data.values), len(regions)))
            summed, smooth_summed = means @ cross[layer], means @ smooth_cross[layer]
            for rows, among, system in self._systems(tile, layer):
                level = self.constant[layer][rows[0]] * total
                errors = shares[:, among] * self.noise[layer][rows[0], regions[among]]
                free = own[layer] + level * total
                tied = free + np.sum(errors * shares[:, among], axis=1)
                calm = smooth_own[layer] + level * total
                if system is not None:
                    values = data.values[np.ix_(rows, regions[among])]
                    duals[np.ix_(rows, among)] = system.solve(values)[0]
                    link = summed[:, among] + level[:, None]
                    tied -= system.explained(link + errors)
                    calm -= system.explained(smooth_summed[:, among] + level[:, None])
                    if layer == 0:
                        # A region's own past does not pin it down in a period without a report.
                        tied = pinned * tied + (1 - pinned) * (free - system.explained(link))
                where = rows if layer else slice(None)
                variance[where] += np.maximum(tied, 0)
                smooth_variance[where] += np.maximum(calm, 0)
            if layer == 0:
                excess = duals[0] * np.broadcast_to(data.wild, data.values.shape)[0, regions]
            level = (duals.sum(axis=1) * self.constant[layer])[:, None]
            mean += duals @ cross[layer].T + level
            smooth += duals @ smooth_cross[layer].T + level
        base, size = self.split.level[:, None], self.split.amplitude[:, None]
        centre = base + size * mean
        expected: Floats = centre
        smooth = base + size * smooth
        if self.split.link.name != "identity":
            spotted = centre + self._hot_spots(regions, places, excess)
            expected = self.split.link.raised(spotted, size**2 * self._within(tile, places, cross))
        return Latent(centre, expected, smooth, size**2 * variance, size**2 * smooth_variance)

    def _hot_spots(self, regions: Ints, places: Places, excess: Floats) -> Floats:
        """What each place has of the lasting `excess` of an outlier among `regions`, less its mean.

        With heavy tails, one term causes an outlier: the region's effect, or that of one unit. For
        Student's t with 4 degrees of freedom, the odds are the squares of the variances that they
        add to the total. The units' part of the surplus is shared as a linear predictor would.
        """
        wild, parts = np.flatnonzero(excess > 0), self.components[0]
        if not wild.size:
            return np.zeros(len(places))
        units = self.cells.by_unit[regions[wild]]
        town = (indicator(places.unit, self._units) @ units.T).toarray()
        odds = parts.fine**2 * units.power(4).sum(axis=1)
        local = odds / np.maximum(odds + parts.region**2, 1e-300)
        surplus = np.expm1(excess[wild]) * (1 - local + local * town / units.power(2).sum(axis=1))
        homes = self.cells.homes(places)[:, regions[wild]].toarray()
        return np.sum(homes * (np.log1p(surplus) - excess[wild]), axis=1)

    def _within(self, tile: int, places: Places, cross: Floats) -> Floats:
        """Twice what a curved scale adds to the mean of each place, in a period of typical noise.

        That is its variance about its region's mean, as in lognormal kriging. But the logarithm of
        a total also falls short of that of its expectation by half its variance, most where one
        town decides it, and this shortfall is kriged back. Either term alone favours towns or
        the countryside.
        """
        regions = self.hoods[tile].members
        homes = self.cells.homes(places)[:, regions].toarray()
        result = self._own(places, sparse.eye_array(len(places), format="csr"))[1].sum(axis=0)
        shortfall = np.einsum("lii->i", self._among(tile))
        for layer, noises in enumerate(self.noise):
            seen = np.isfinite(self.split.layers[layer].values[:, regions])
            among, level = seen.any(axis=0), np.nanmedian(self.constant[layer])
            if among.any():
                noise = np.nanmedian(np.where(seen, noises[:, regions], np.nan)[:, among], axis=0)
                matrix = self._among(tile)[layer][among][:, among] + level + np.diag(noise)
                errors = homes[:, among] * noise
                link = cross[layer][:, among] + level + errors
                system = KrigingSystem(matrix)
                result += level + errors.sum(axis=1) - system.explained(link)
                if layer == 0:
                    duals = system.solve((shortfall - shortfall.mean())[None, among])[0][0]
                    result += (cross[layer][:, among] + level) @ duals
        return result * (places.zone >= 0)

    def krige(self, layer: int, places: Places, values: Floats) -> Floats:
        """The mean at `places` if the layer had other (draw, row, region) `values`."""
        result = np.zeros((*values.shape[:2], len(places)))
        tile_of = self.tile_of(places)
        for tile in np.unique(tile_of):
            regions, here = self.hoods[tile].members, np.flatnonzero(tile_of == tile)
            cross = self._cross(places[here], regions)[1][layer]
            for rows, among, system in self._systems(tile, layer):
                if system is not None:
                    given = values[:, rows][:, :, regions[among]]
                    duals = system.solve(given.reshape(-1, among.sum()))[0]
                    mean = duals @ (cross[:, among] + self.constant[layer][rows[0]]).T
                    result[:, rows[:, None], here] = mean.reshape(len(values), len(rows), -1)
        return result

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Mean and variance of each (time, region) without noise, given none of its own reports.

        With P the precision, the error of a report is ``(P z)_i / P_ii``, of variance ``1 / P_ii``.
        """
        mean, variance = np.zeros((2, len(self.split.level), len(self._tile)))
        for layer, data in enumerate(self.split.layers):
            guess, doubt = np.full((2, *data.values.shape), np.nan)
            for tile, hood in enumerate(self.hoods):
                for rows, among, system in self._systems(tile, layer):
                    if system is None:
                        continue
                    regions, core = hood.members[among], int(among[: len(hood.core)].sum())
                    values = data.values[np.ix_(rows, regions)]
                    columns = system.solve(np.eye(len(regions))[:core])[0]
                    spread, where = 1 / np.diag(columns), np.ix_(rows, regions[:core])
                    guess[where] = values[:, :core] - values @ columns.T * spread
                    doubt[where] = np.maximum(spread - self.noise[layer][where], 0)
            mean, variance = mean + guess, variance + doubt
        size = self.split.amplitude[:, None]
        return self.split.level[:, None] + size * mean, size**2 * variance
