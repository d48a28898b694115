"""Conditional simulation: maps as rough as the model expects, each of which meets the totals.

A field is drawn without regard to the reports, and is then corrected by kriging the difference
between the real reports and those that it would have given.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import KDTree

from warpkrige.areal.data import as_places
from warpkrige.areal.ensemble.cells import Places
from warpkrige.areal.ensemble.placement import parts_of, place
from warpkrige.areal.ensemble.predictor import Ensemble
from warpkrige.areal.ensemble.sums import distances
from warpkrige.areal.ensemble.totals import shifts, zone_values
from warpkrige.areal.ensemble.zones import indicator, normalised
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Model
from warpkrige.core.progress import progress

_NEIGHBOURS = 30
_VALUES_AT_ONCE = 4_000_000
_MOST_VALUES = 500_000_000


def simulate(ensemble: Ensemble, targets: Geometries, draws: int, seed: int = 0) -> Floats:
    """Draws on (draw, time, target) of the values that ``estimate`` predicts.

    Use them for what `sd` cannot give: the uncertainty of a sum, a rank or a difference.
    """
    cells, link = ensemble.cells, ensemble.split.link
    targets, periods = as_places(targets), len(ensemble.data.value)
    if (size := draws * periods * len(targets)) > _MOST_VALUES:
        raise WarpkrigeError(
            f"{draws:,} draws for {periods:,} period(s) and {len(targets):,} targets need "
            f"{8e-9 * size:.0f} GB. Lower `simulations.draws` to {draws * _MOST_VALUES // size}."
        )
    placement = place(targets, cells, ensemble.data)
    parts, count = parts_of(placement, cells), len(cells.persons)
    places = cells.places + placement.places[np.flatnonzero(placement.cell < 0)]
    chosen = np.append(placement.cell[placement.cell >= 0], np.arange(count, len(places)))
    samplers = [_Sampler.of(places, count, part.smooth) for part in ensemble.components]

    rng, result = np.random.default_rng(seed), np.empty((draws, periods, len(targets)))
    batch = max(_VALUES_AT_ONCE // (periods * len(places)), 1)
    for start in progress(range(0, draws, batch), "Simulations"):
        fields = _latent(ensemble, places, samplers, min(batch, draws - start), rng)
        for draw, eta in enumerate(fields, start):
            underlying = _meeting_totals(ensemble, places, eta)
            counted = _with_chance(ensemble, underlying, rng)
            means = [
                link.inverse(each[:, chosen]) @ parts.means.T for each in (counted, underlying)
            ]
            values = np.where(parts.persons > 0, *means)
            result[draw] = (parts.share * values) @ parts.into_targets
    return np.clip(result, link.bottom, link.top)


@dataclass(frozen=True)
class _Sampler:
    """A Gaussian field, each place drawn given its nearest among those before it (Vecchia)."""

    order: Ints
    innovations: sparse.csr_array
    sd: Floats

    @classmethod
    def of(cls, places: Places, shuffled: int, model: Model) -> "_Sampler":
        """The first `shuffled` places come in random order, which carries the long distances."""
        order = np.arange(len(places))
        order[:shuffled] = np.random.default_rng(0).permutation(shuffled)
        places, variance = places[order], float(model(0.0))
        table = np.append(0, np.geomspace(1e-7, 2, 8000)) * np.hypot(*np.ptp(places.xy, axis=0))
        table = np.append(table, table[-1] + 2 * np.sqrt(places.spread.max()))
        curve = model(table)
        earlier = _earlier_neighbours(places.xy)
        slopes, left = np.zeros(earlier.shape), np.empty(len(order))
        for rows in np.array_split(np.arange(len(order)), len(order) // 2000 + 1):
            group = np.column_stack([earlier[rows], rows])
            real = (group[:, :, None] >= 0) & (group[:, None, :] >= 0)
            joint = real * np.interp(
                distances(places.xy[group], places.spread[group]), table, curve
            )
            joint += 1e-6 * variance * np.eye(_NEIGHBOURS + 1)
            slopes[rows] = np.linalg.solve(joint[:, :-1, :-1], joint[:, :-1, -1:])[..., 0]
            left[rows] = joint[:, -1, -1] - np.sum(slopes[rows] * joint[:, :-1, -1], axis=1)
        row, column = np.nonzero(earlier >= 0)
        shape = (len(order), len(order))
        given = sparse.csr_array((slopes[row, column], (row, earlier[row, column])), shape)
        return cls(order, sparse.eye_array(len(order), format="csr") - given, np.sqrt(left.clip(0)))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        white = self.sd[:, None] * rng.standard_normal((len(self.sd), count))
        return spsolve_triangular(self.innovations, white)[np.argsort(self.order)].T


def _earlier_neighbours(xy: Floats) -> Ints:
    """For each point its nearest among those before it, padded with -1."""
    found = np.full((len(xy), _NEIGHBOURS), -1)
    start = 1
    while start < len(xy):
        stop = min(start + start // 2 + 1, len(xy))
        ranks = np.arange(1, min(2 * _NEIGHBOURS, stop) + 1)
        near = KDTree(xy[:stop]).query(xy[start:stop], ranks)[1]
        near[near >= np.arange(start, stop)[:, None]] = -1
        first = np.argsort(near < 0, axis=1, kind="stable")[:, :_NEIGHBOURS]
        found[start:stop, : first.shape[1]] = np.take_along_axis(near, first, axis=1)
        start = stop
    return found


def _latent(
    ensemble: Ensemble,
    places: Places,
    samplers: list[_Sampler],
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """On (draw, time, place) and the Gaussian scale."""
    cells, split = ensemble.cells, ensemble.split
    # Land outside the regions has one region effect, and a place without a unit its own fine one.
    homes = sparse.hstack([cells.homes(places), (places.zone < 0)[:, None].astype(float)])
    units = np.where(places.unit < 0, places.unit.max() + 1 + np.arange(len(places)), places.unit)
    loadings = (homes, indicator(units, units.max() + 1), places.covariates)
    total = np.zeros((draws, len(split.level), len(places)))
    for index, (layer, parts) in enumerate(zip(split.layers, ensemble.components, strict=True)):
        rows = draws * len(layer.values)
        field = samplers[index].draw(rows, rng)
        for variance, loading in zip(
            (parts.region, parts.fine, parts.covariate), loadings, strict=True
        ):
            field += np.sqrt(variance) * rng.standard_normal((rows, loading.shape[1])) @ loading.T
        reports = (field[:, : len(cells.persons)] @ cells.by_region.T).reshape(
            draws, *layer.values.shape
        )
        reports += np.sqrt(layer.noise) * rng.standard_normal(reports.shape)
        total += field.reshape(draws, -1, len(places))
        total += ensemble.field.krige(index, places, layer.values - reports)
    return split.level[:, None] + split.amplitude[:, None] * total


def _meeting_totals(ensemble: Ensemble, places: Places, eta: Floats) -> Floats:
    cells, link = ensemble.cells, ensemble.split.link
    own = eta[:, : len(cells.persons)]
    drawn = link.inverse(own @ normalised(cells.by_zone).T)
    wanted = zone_values(ensemble.data, cells, link, drawn)
    return eta + _zone_shifts(ensemble, own, wanted)[:, places.zone]


def _zone_shifts(ensemble: Ensemble, eta: Floats, wanted: Floats) -> Floats:
    """On (time, zone or outside), for `eta` on (time, cell)."""
    cells = ensemble.cells
    inside = (cells.places.zone >= 0) & (cells.persons > 0)
    zone, persons = cells.places.zone[inside], cells.persons[inside]
    found = shifts(ensemble.split.link, eta[:, inside], zone, persons, wanted)
    return np.pad(found, [(0, 0), (0, 1)])


def _with_chance(ensemble: Ensemble, eta: Floats, rng: np.random.Generator) -> Floats:
    """Add the chance of where cases fall, and meet the reported totals again.

    Gamma and beta variables have the Poisson's and binomial's mean and about their variance. Not
    being whole numbers, they can be shared among the targets that cut a cell.
    """
    cells, link = ensemble.cells, ensemble.split.link
    if cells.at_risk is None:
        return eta
    own = eta[:, : len(cells.persons)]
    at_risk, values = cells.persons * cells.at_risk[:, cells.places.zone], link.inverse(own)
    sides = [values, link.top - values] if link.name == "logit" else [values]
    varies = np.all([at_risk * side > 0 for side in sides], axis=0)
    noisy = np.where(np.isfinite(own), own, 0.0)
    for sign, side in zip((1, -1), sides, strict=False):
        shape = np.where(varies, at_risk * side, 1.0)
        noisy += sign * varies * np.log(np.maximum(rng.gamma(shape) / shape, 1e-12))
    shift = _zone_shifts(ensemble, noisy, values @ normalised(cells.by_zone).T)
    noisy += np.where(ensemble.pinned, shift, 0.0)[:, cells.places.zone]
    return np.hstack([np.where(np.isfinite(own), noisy, own), eta[:, own.shape[1] :]])
