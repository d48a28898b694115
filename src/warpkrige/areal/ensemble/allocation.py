"""Which zone the people of each fine polygon belong to.

Two maps of one border seldom agree. If the fine polygons nest in the regions apart from such
slivers, each goes whole to its region, so that the fine answers add up to the region's total.
Polygons that truly straddle a border are cut, and their people are shared by area.
"""

import logging
from dataclasses import dataclass

import numpy as np
import shapely

from warpkrige.areal.ensemble.zones import Zones, overlaps, sums_by
from warpkrige.core.arrays import Bools, Floats, Geometries, Ints


@dataclass(frozen=True)
class UnitParts:
    """Fine units or parts of them, each in one zone, or in none (-1)."""

    polygons: Geometries
    persons: Floats
    zone: Ints
    unit: Ints


def allocate(
    zones: Zones, units: Geometries, persons: Floats, population: Floats | None
) -> UnitParts:
    """Give `units` to `zones`. The (time, zone) `population`, if known, settles doubtful ones."""
    area = shapely.area(units)
    zone, unit, shared = overlaps(zones.polygons, shapely.STRtree(units))
    covered = np.bincount(unit, shared, len(units))
    largest, best = np.zeros(len(units)), np.full(len(units), -1)
    order = np.argsort(shared, kind="stable")
    largest[unit[order]], best[unit[order]] = shared[order], zone[order]

    usual = None if population is None else population.mean(axis=0)
    whole = largest >= (1 - 1e-9) * area
    at_border = (np.bincount(unit, minlength=len(units)) > 1) | ~whole
    at_border &= covered > 0.1 * area
    clear = at_border & (largest >= 0.85 * area)
    least = 1e-9
    if clear.sum() >= 0.7 * at_border.sum():
        width = (covered - largest) / np.sqrt(np.maximum(area, 1e-300))
        sliver = 6 * np.quantile(width[clear], 0.9) if clear.any() else 0.0
        nested = (largest >= 0.95 * covered) | (width <= sliver)
        whole |= nested & (covered >= 0.5 * area)
        stray = np.flatnonzero(~whole & nested & (area > 0))
        share = covered[stray] / area[stray]
        whole[stray] = _adopted(zones, units, persons, usual, best, whole, stray, share)
        least = 0.1
    whole &= area > 0
    if population is not None:
        placed = np.where(whole | (covered > least * area), best, -1)
        doubtful = (largest < 0.999 * area)[unit] & (shared > 0)
        if (
            fit := _balanced(placed, persons, population, unit[doubtful], zone[doubtful])
        ) is not None:
            best, whole = fit, fit >= 0
    outside = ~whole & (covered <= least * area) & (area > 0)
    cut = ~whole[unit] & ~outside[unit] & (shared > 1e-9 * area[unit])
    logging.getLogger(__name__).info(
        "Of the weights' polygons, %d lie in one region, %d are cut by a border, %d lie outside.",
        *(whole.sum(), len(np.unique(unit[cut])), outside.sum()),
    )
    kept = np.flatnonzero(whole | outside)
    unit, zone = unit[cut], zone[cut]
    return UnitParts(
        np.concatenate([units[kept], shapely.intersection(units[unit], zones.polygons[zone])]),
        np.concatenate([persons[kept], persons[unit] * shared[cut] / area[unit]]),
        np.concatenate([np.where(whole, best, -1)[kept], zone]),
        np.concatenate([kept, unit]),
    )


def _balanced(
    placed: Ints, persons: Floats, population: Floats, unit: Ints, zone: Ints
) -> Ints | None:
    """A zone for each whole unit by which the persons add up to every population, if one is found.

    That proves that the units nest, however the borders were drawn. The search starts from `placed`
    and moves one `unit` at a time to another `zone` that it overlaps. The weights may be those of
    one period, or the mean or the sum of all.
    """
    held = sums_by(placed, persons, population.shape[1])
    choices = np.vstack([population, population.mean(axis=0), population.sum(axis=0)])
    matches = np.isclose(choices, held, rtol=1e-9, atol=0).sum(axis=1)
    if 3 * matches.max() < len(held):
        return None
    wanted, placed = choices[np.argmax(matches)], placed.copy()
    lack = np.append(wanted - held, 0.0)
    for _ in range(len(unit)):
        number, source = persons[unit], placed[unit]
        gain = np.abs(lack[zone]) - np.abs(lack[zone] - number)
        gain += (source >= 0) * (np.abs(lack[source]) - np.abs(lack[source] + number))
        # A move that settles a zone outright is surer than one that merely helps more.
        gain += (gain > 0) * persons.sum() * np.isclose(lack[zone], number, rtol=1e-9, atol=0)
        move = np.argmax(np.where(zone == source, 0.0, gain))
        if zone[move] == source[move] or not gain[move] > 1e-9 * number[move]:
            break
        lack[source[move]] += number[move]
        lack[zone[move]] -= number[move]
        placed[unit[move]] = zone[move]
    return placed if np.all(np.abs(lack[:-1]) <= 1e-9 * wanted) else None


def _adopted(
    zones: Zones,
    units: Geometries,
    persons: Floats,
    population: Floats | None,
    best: Ints,
    whole: Bools,
    stray: Ints,
    share: Floats,
) -> Bools:
    """Which `stray` units, mostly outside the regions as drawn, belong to one all the same.

    Such a unit is an island or a ragged coast if its region lacks that many people. `best` gains
    the nearest zone for those that touch none.
    """
    adopted = np.zeros(len(stray), dtype=bool)
    # Many strays mean that the weights show more than the study area.
    few = persons[stray].sum() < 0.05 * persons.sum()
    if not stray.size or not whole.any():
        return adopted
    if population is None:
        return few & (share > 0.1)
    if few:
        reach = 2 * np.sqrt(np.median(shapely.area(units[whole])))
        afloat = stray[share == 0]
        near, zone = zones.tree.query_nearest(units[afloat], reach, all_matches=False)
        best[afloat[near]] = zone
    held = np.bincount(best[whole], persons[whole], len(zones))
    known = (population > 0) & (held > 0)
    lack = population * (np.median(held[known] / population[known]) if known.any() else 0) - held
    for index in np.argsort(-share, kind="stable"):
        zone, number = best[stray[index]], persons[stray[index]]
        if zone >= 0 and (few or share[index] > 0.1) and number < 2 * lack[zone]:
            adopted[index] = True
            lack[zone] -= number
    return adopted
