"""How many people each zone has in each period, and how many cases a unit of value means."""

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.zones import Zones
from warpkrige.core.arrays import Floats


def _given(data: ArealData) -> Floats | None:
    given = data.population if data.population is not None else data.exposure
    return given if given is not None and np.any(given > 0) else None


def populations_of(data: ArealData) -> Floats | None:
    """The regions' populations, carried across the periods that lack them; NaN if never given."""
    if (given := _given(data)) is None:
        return None
    filled, periods = np.array(given), np.arange(len(given))
    known = np.isfinite(given)
    for region in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        seen = known[:, region]
        filled[:, region] = np.interp(periods, periods[seen], given[seen, region])
    return filled


def scales(
    data: ArealData, zones: Zones, held: Floats, population: Floats | None
) -> tuple[Floats, Floats | None]:
    """`Cells.scale` and `Cells.at_risk`, from the persons that the cells of each zone hold.

    Where regions overlap, a population that is given comes before one that was carried, and that
    of the parts before that of their whole.
    """
    periods = len(data.value)
    if population is None or (given := _given(data)) is None:
        return np.ones((periods, len(zones) + 1)), None
    in_region = zones.member @ held
    known = np.isfinite(population[0])
    overall = population[:, known].sum(axis=1, keepdims=True) / in_region[known].sum()
    overall = np.maximum(overall, 1e-12 * overall.max())
    scale = np.where(known, population / in_region, overall)[:, zones.home]
    if zones.overlapping.any():
        wanted, telling = np.full(given.shape, np.nan), zones.remainders(np.isfinite(given))[:2]
        wanted[telling] = (given / in_region)[telling]
        mass = np.broadcast_to(held, scale.shape)
        scale = zones.reconcile(wanted, scale, mass, 0.0, np.inf, scale / held)
    # An empty region still has a shape to average over.
    scale = np.hstack([np.maximum(scale, 1e-15 * overall), overall])
    if data.exposure is None:
        return scale, None
    reported = (data.observed | data.censored) & (population > 0)
    ratio = np.where(reported, data.exposure / np.where(reported, population, 1.0), np.nan)
    # Exposure is person-periods, and then a whole period is predicted, or it is expected cases.
    usual = 1.0 if np.isclose(np.nanmax(ratio), 1.0) else float(np.nanmedian(ratio))
    holders = reported @ zones.member
    around = np.nan_to_num(ratio) @ zones.member / np.where(holders > 0, holders, np.nan)
    ratio = np.where(reported[:, zones.home], ratio[:, zones.home], around)
    ratio = np.hstack([ratio, np.full((periods, 1), np.nan)])
    return scale, scale * np.where(np.isnan(ratio), usual, ratio) / data.per
