"""Conditional simulation: maps as rough as the model expects, each of which meets the totals.

A field is drawn without regard to the reports, and is then corrected by kriging the difference
between the real reports and those that it would have given.
"""

import numpy as np
from scipy import sparse

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.cells import Patches
from warpkrige.areal.ensemble.latent import LatentField
from warpkrige.areal.ensemble.placement import Placement, parts_of
from warpkrige.areal.ensemble.totals import shifts, zone_values
from warpkrige.areal.ensemble.zones import indicator, normalised
from warpkrige.core.arrays import Floats
from warpkrige.core.progress import progress
from warpkrige.core.transforms import Logit
from warpkrige.fits.base import VALUES_AT_ONCE
from warpkrige.gaussian.simulation import Sampler


def simulate(
    data: ArealData, latent: LatentField, placement: Placement, draws: int, rng: np.random.Generator
) -> Floats:
    """Draws on (draw, time, target) of the values that ``estimate`` predicts."""
    cells, transform, periods = latent.cells, latent.split.transform, len(data.value)
    parts, count = parts_of(placement, cells), len(cells.persons)
    places = cells.places + placement.places[np.flatnonzero(placement.cell < 0)]
    chosen = np.append(placement.cell[placement.cell >= 0], np.arange(count, len(places)))
    samplers = [
        Sampler.of(places.xy, places.spread, count, part.smooth) for part in latent.model.components
    ]

    result = np.empty((draws, periods, placement.weights.shape[0]))
    batch = max(VALUES_AT_ONCE // (periods * len(places)), 1)
    for start in progress(range(0, draws, batch), "Simulations"):
        fields = _conditioned(latent, places, samplers, min(batch, draws - start), rng)
        for draw, eta in enumerate(fields, start):
            underlying = _meeting_totals(data, latent, places, eta)
            counted = _with_chance(data, latent, underlying, rng)
            means = [
                transform.inverse(each[:, chosen]) @ parts.means.T for each in (counted, underlying)
            ]
            values = np.where(parts.persons > 0, *means)
            result[draw] = (parts.share * values) @ parts.into_targets
    return np.clip(result, transform.bottom, transform.top)


def _conditioned(
    latent: LatentField,
    places: Patches,
    samplers: list[Sampler],
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """On (draw, time, place) and the Gaussian scale."""
    cells, split = latent.cells, latent.split
    # Land outside the regions has one region effect, and a place without a unit its own fine one.
    homes = sparse.hstack([cells.homes(places), (places.zone < 0)[:, None].astype(float)])
    units = np.where(places.unit < 0, places.unit.max() + 1 + np.arange(len(places)), places.unit)
    loadings = (homes, indicator(units, units.max() + 1), places.covariates)
    total, tile_of = np.zeros((draws, len(split.level), len(places))), latent.tile_of(places)
    for index, (layer, parts) in enumerate(zip(split.layers, latent.model.components, strict=True)):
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
        misses = latent.layers[index].given(layer.values - reports)
        for tile in np.unique(tile_of):
            patches = latent.patches(tile, places[here := np.flatnonzero(tile_of == tile)])
            total[..., here] += misses.mean(tile, patches, patches.drift).reshape(
                draws, -1, len(here)
            )
    return split.level[:, None] + split.amplitude[:, None] * total


def _meeting_totals(data: ArealData, latent: LatentField, places: Patches, eta: Floats) -> Floats:
    cells, transform = latent.cells, latent.split.transform
    own = eta[:, : len(cells.persons)]
    drawn = transform.inverse(own @ normalised(cells.by_zone).T)
    wanted = zone_values(data, cells, transform, drawn)
    return eta + _zone_shifts(latent, own, wanted)[:, places.zone]


def _zone_shifts(latent: LatentField, eta: Floats, wanted: Floats) -> Floats:
    """On (time, zone or outside), for `eta` on (time, cell)."""
    cells = latent.cells
    inside = (cells.places.zone >= 0) & (cells.persons > 0)
    zone, persons = cells.places.zone[inside], cells.persons[inside]
    found = shifts(latent.split.transform, eta[:, inside], zone, persons, wanted)
    return np.pad(found, [(0, 0), (0, 1)])


def _with_chance(
    data: ArealData, latent: LatentField, eta: Floats, rng: np.random.Generator
) -> Floats:
    """Add the chance of where cases fall, and meet the reported totals again.

    Gamma and beta variables have the Poisson's and binomial's mean and about their variance. Not
    being whole numbers, they can be shared among the targets that cut a cell.
    """
    cells, transform = latent.cells, latent.split.transform
    if cells.at_risk is None:
        return eta
    own = eta[:, : len(cells.persons)]
    at_risk, values = cells.persons * cells.at_risk[:, cells.places.zone], transform.inverse(own)
    sides = [values, transform.top - values] if isinstance(transform, Logit) else [values]
    varies = np.all([at_risk * side > 0 for side in sides], axis=0)
    noisy = np.where(np.isfinite(own), own, 0.0)
    for sign, side in zip((1, -1), sides, strict=False):
        shape = np.where(varies, at_risk * side, 1.0)
        noisy += sign * varies * np.log(np.maximum(rng.gamma(shape) / shape, 1e-12))
    shift = _zone_shifts(latent, noisy, values @ normalised(cells.by_zone).T)
    noisy += np.where(np.pad(cells.zones.covered(data.observed), [(0, 0), (0, 1)]), shift, 0.0)[
        :, cells.places.zone
    ]
    return np.hstack([np.where(np.isfinite(own), noisy, own), eta[:, own.shape[1] :]])
