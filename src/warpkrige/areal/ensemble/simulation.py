"""Conditional simulation: maps as rough as the model expects, each of which meets the totals.

A field is drawn without regard to the reports, and is then corrected by kriging the difference
between the real reports and those that it would have given.
"""

import numpy as np
from scipy import sparse

from warpkrige.areal.ensemble.cells import Patches
from warpkrige.areal.ensemble.latent import Latent, tile_of
from warpkrige.areal.ensemble.outcomes import Outcomes
from warpkrige.areal.ensemble.placement import Placement, parts_of
from warpkrige.areal.ensemble.totals import shifts
from warpkrige.areal.ensemble.zone_field import ZoneField
from warpkrige.areal.ensemble.zones import indicator
from warpkrige.core.arrays import Floats
from warpkrige.core.progress import progress
from warpkrige.core.transforms import Logit
from warpkrige.fits.base import VALUES_AT_ONCE
from warpkrige.gaussian.propagation import Counts
from warpkrige.gaussian.simulation import Sampler


def simulate(
    field: ZoneField, outcomes: Outcomes, placement: Placement, draws: int, rng: np.random.Generator
) -> Floats:
    """Draws on (draw, time, target) of the values that ``estimate`` predicts."""
    cells, transform, periods = field.model.cells, field.split.transform, len(field.clock)
    parts, count = parts_of(placement, cells), len(cells.persons)
    places = cells.places + placement.places[np.flatnonzero(placement.cell < 0)]
    chosen = np.append(placement.cell[placement.cell >= 0], np.arange(count, len(places)))
    samplers = [
        Sampler.of(places.xy, places.spread, count, part.smooth) for part in field.model.components
    ]

    result = np.empty((draws, periods, placement.weights.shape[0]))
    batch = max(VALUES_AT_ONCE // (periods * len(places)), 1)
    for start in progress(range(0, draws, batch), "Simulations"):
        fields = _conditioned(field, places, samplers, min(batch, draws - start), rng)
        for draw, eta in enumerate(fields.transpose(2, 0, 1), start):
            underlying = _meeting_totals(field, outcomes, places, eta, rng)
            counted = _with_chance(field, outcomes, underlying, rng)
            means = [
                transform.inverse(each[:, chosen]) @ parts.means.T for each in (counted, underlying)
            ]
            values = np.where(parts.persons > 0, *means)
            result[draw] = (parts.share * values) @ parts.into_targets
    return np.clip(result, transform.bottom, transform.top)


def _unconditioned(
    field: ZoneField, places: Patches, samplers: list[Sampler], draws: int, rng: np.random.Generator
) -> Floats:
    """On (time, place, draw), without the covariates and the level's path."""
    cells, course, periods = field.model.cells, field.course, len(field.clock)
    # Land outside the regions has one region effect, and a place without a unit its own fine one.
    homes = sparse.hstack([cells.homes(places), (places.zone < 0)[:, None].astype(float)])
    unit = np.where(places.unit < 0, places.unit.max() + 1 + np.arange(len(places)), places.unit)
    units = indicator(unit, unit.max() + 1)
    zones = indicator(places.zone, len(field.outlying))
    own = np.sqrt(field.own)[..., None] * rng.standard_normal((*field.own.shape, draws))
    total = np.array([zones @ period for period in own])
    terms = zip(field.dynamics.factors, field.dynamics.decays(field.clock), strict=True)
    for term, ((smooth, rough), decay) in enumerate(terms):
        if not smooth + rough:
            continue
        layer, rows = min(term, 1), draws * (1 if np.all(decay == 1) else periods)
        parts = field.model.components[layer]
        variances = rough * np.array([parts.region, parts.fine, layer * parts.covariate])
        scale = sparse.diags_array(field.model.volatility_at(places) ** layer)
        loadings = (scale @ homes, scale @ units, places.covariates.mean(axis=1))
        effects = [*zip(variances, loadings, strict=True), ((term == 0) * field.outlying, zones)]
        news = np.sqrt(smooth) * samplers[layer].draw(rows, rng)
        for variance, loading in effects:
            news += (np.sqrt(variance) * rng.standard_normal((rows, loading.shape[1]))) @ loading.T
        news = news.reshape(-1, draws, len(places)).transpose(0, 2, 1)
        for period in range(1, len(news)):
            news[period] *= np.sqrt(1 - decay[period] ** 2)
            news[period] += decay[period] * news[period - 1]
        total += news
    sd = np.sqrt([course.level.steps, course.level.noise])[..., None]
    steps, noise = sd * rng.standard_normal((2, periods, draws))
    return course.amplitude[:, None, None] * total + (steps.cumsum(axis=0) + noise)[:, None]


def _conditioned(
    field: ZoneField, places: Patches, samplers: list[Sampler], draws: int, rng: np.random.Generator
) -> Floats:
    """On (time, place, draw) and the Gaussian scale."""
    total, means = _unconditioned(field, places, samplers, draws, rng), field.model.means
    slopes, size = field.slopes.draw(draws, rng), field.course.amplitude[:, None, None]
    zones = (
        np.array([means @ period[: means.shape[1]] for period in total]) + field.covariates @ slopes
    )
    errors, home = rng.standard_normal((len(field.stand_ins.values), draws)), tile_of(field, places)
    for tile in np.unique(home):
        (smoother, rows, values), members = field.smoother(tile), field.members(tile)
        drawn = smoother.readings.of(zones[:, members])
        drawn += np.sqrt(smoother.readings.noise)[:, None] * errors[rows]
        duals = smoother.duals(values[:, None] - drawn)
        latent = Latent(field, tile, places[here := np.flatnonzero(home == tile)])
        own = field.own[:, members, None] * size * duals + latent.outlying(duals)
        total[:, here] += latent.kriged(duals).sum(axis=0) + latent.explained(slopes)
        total[:, here] += size * np.array([latent.zones @ period for period in own])
    return field.course.path[:, None, None] + total


def _meeting_totals(
    field: ZoneField, outcomes: Outcomes, places: Patches, eta: Floats, rng: np.random.Generator
) -> Floats:
    """Shift each zone to what its records show, or might have shown where others' hide them."""
    cells, transform = field.model.cells, field.split.transform
    own = eta[:, : len(cells.persons)]
    drawn = transform.inverse(own @ field.model.means.T)
    hidden = (outcomes.holder >= 0) & (outcomes.least < outcomes.most)
    if cells.at_risk is not None and hidden.any():
        size = cells.exposure[hidden]
        bounds = outcomes.least[hidden] * size, outcomes.most[hidden] * size
        drawn[hidden] = Counts(*bounds, size, transform).draw(drawn[hidden], rng) / size
    wanted = outcomes.meeting_totals(cells, drawn)
    return eta + _zone_shifts(field, own, wanted)[:, places.zone]


def _zone_shifts(field: ZoneField, eta: Floats, wanted: Floats) -> Floats:
    """On (time, zone or outside), for `eta` on (time, cell)."""
    cells = field.model.cells
    inside = (cells.places.zone >= 0) & (cells.persons > 0)
    zone, persons = cells.places.zone[inside], cells.persons[inside]
    found = shifts(field.split.transform, eta[:, inside], zone, persons, wanted)
    return np.pad(found, [(0, 0), (0, 1)])


def _with_chance(
    field: ZoneField, outcomes: Outcomes, eta: Floats, rng: np.random.Generator
) -> Floats:
    """Add the chance of where cases fall, and meet the reported totals again.

    Gamma and beta variables have the Poisson's and binomial's mean and about their variance. Not
    being whole numbers, they can be shared among the targets that cut a cell.
    """
    cells, transform = field.model.cells, field.split.transform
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
    shift = _zone_shifts(field, noisy, values @ field.model.means.T)
    noisy += np.where(np.pad(outcomes.holder >= 0, [(0, 0), (0, 1)]), shift, 0.0)[
        :, cells.places.zone
    ]
    return np.hstack([np.where(np.isfinite(own), noisy, own), eta[:, own.shape[1] :]])
