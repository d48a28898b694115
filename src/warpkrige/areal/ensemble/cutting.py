"""Cutting the regions into cells, and finding the people in each."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import shapely
from scipy import sparse

from warpkrige.areal.data import ArealData, People
from warpkrige.areal.ensemble.allocation import UnitParts, allocate
from warpkrige.areal.ensemble.cells import Cells, Dwellings, Patches, warped
from warpkrige.areal.ensemble.lattice import lattice, solid
from warpkrige.areal.ensemble.levels import joined
from warpkrige.areal.ensemble.populations import populations_of, scales
from warpkrige.areal.ensemble.zones import (
    Zones,
    indicator,
    normalised,
    sums_by,
    zones_of,
)
from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.grid import containing
from warpkrige.core.supports.supports import Supports
from warpkrige.core.trend import DENSITY, Covariate, Trend, UnitCovariate


def cells_of(data: ArealData, covariates: Sequence[str | Covariate] = ()) -> Cells:
    """Cut the regions into cells: about 64 each if they are few, and 9 each if thousands."""
    data = joined(data)
    zones = zones_of(data.polygons)
    population = populations_of(data)
    each = np.clip(np.sqrt(10_000 / len(zones)), 3, 8).round() ** 2
    side = np.sqrt(shapely.area(data.polygons)[zones.home] / each)
    people, sources = data.people, data.covariates(covariates)
    values = np.full((len(people.units) if people else 0, len(sources)), np.nan)
    for k, source in enumerate(sources):
        if isinstance(source, UnitCovariate):
            values[:, k] = source.values
    dwellings = None
    fine_units = people is not None and _are_fine_units(people, zones)
    if people is not None and fine_units:
        alone = population is not None and not zones.overlapping.any()
        known = population[:, zones.home] if population is not None and alone else None
        pieces = _peopled(allocate(zones, people.units, people.persons, known), zones, data)
        outlines = pieces.polygons
        polygons, piece = lattice(pieces.polygons, np.append(side, np.inf)[pieces.zone])
        zone, unit = pieces.zone[piece], pieces.unit[piece]
        area = shapely.area(polygons)
        persons = pieces.persons[piece] * area / np.bincount(piece, area)[piece]
        values = np.vstack([values, np.full(values.shape[1], np.nan)])[unit]
        unit = np.where(unit < 0, len(people.units) + np.arange(len(unit)), unit)
    else:
        outlines = zones.polygons
        polygons, zone = lattice(outlines, side)
        piece, unit, persons = zone, np.arange(len(zone)), shapely.area(polygons)
        values = np.empty((len(zone), len(sources))) if people is None else values
    xy, spread = shapely.get_coordinates(shapely.centroid(polygons)), shapely.area(polygons) / 6
    if people is not None and not fine_units:
        dwellings, values = _dwellings(people, values, polygons, zone, data, zones)
        share = sparse.csr_array(indicator(dwellings.cell, len(zone), dwellings.persons).T)
        persons, share = share.sum(axis=1), normalised(share)
        xy = np.where(persons[:, None] > 0, share @ dwellings.xy, xy)
        known = share @ np.isfinite(values)
        values = (share @ np.nan_to_num(values)) / np.where(known > 0, known, np.nan)
    if people is not None and DENSITY in covariates and DENSITY not in people.covariates:
        density = (persons + 1e-3 * persons[persons > 0].mean()) / shapely.area(polygons)
        whole = np.bincount(unit, persons) / np.bincount(unit, shapely.area(polygons)).clip(1e-300)
        values[:, list(covariates).index(DENSITY)] = np.log(
            np.where(whole[unit] > 0, whole[unit], density)
        )
    scale, at_risk = scales(data, zones, sums_by(zone, persons, len(zones)), population)
    weights = persons * (zone >= 0) * scale.mean(axis=0)[zone]
    columns = _averaged(sources, values, polygons, dwellings, len(data.value))
    trend = Trend()
    for source, column in zip(sources, columns, strict=True):
        trend = trend.including(source, column.ravel(), np.tile(weights, len(column)))
    places = Patches(*warped(xy, spread, data.warp), zone, unit, trend.standardised(columns.T))
    return Cells(
        data, zones, polygons, places, persons, outlines, piece, dwellings, scale, at_risk, trend
    )


def _averaged(
    sources: Sequence[Covariate],
    known: Floats,
    polygons: Geometries,
    dwellings: Dwellings | None,
    periods: int,
) -> Floats:
    """On (covariate, time, cell), with one time if none changes. The weights' own are `known`."""
    supports = cache(lambda: Supports.from_geometries(polygons))
    columns = []
    for source, column in zip(sources, known.T, strict=True):
        if not isinstance(source, UnitCovariate):
            column = np.atleast_2d(source.over(supports()))
            if dwellings is not None:
                homes = indicator(dwellings.cell, len(polygons), dwellings.persons)
                at = np.atleast_2d(source.at(dwellings.xy))
                people = np.isfinite(at) @ homes
                np.divide(np.nan_to_num(at) @ homes, people, out=column, where=people > 0)
        columns.append(np.atleast_2d(column))
        if len(columns[-1]) not in (1, periods):
            raise WarpkrigeError(
                f"The covariate '{source.name}' has {len(columns[-1])} periods, and the data have "
                f"{periods}. Give it one row for each period, or a single one."
            )
    return np.array(np.broadcast_arrays(*columns)) if columns else np.empty((0, 1, len(polygons)))


def _are_fine_units(people: People, zones: Zones) -> bool:
    """Points are not, and nor are polygons as many as a raster's: they fill a lattice."""
    if np.any(shapely.get_dimensions(people.units) < 2):
        return False
    near = np.unique(zones.tree.query(people.units)[0])
    return len(near) <= max(30_000, 20 * len(zones))


def _peopled(pieces: UnitParts, zones: Zones, data: ArealData) -> UnitParts:
    """The pieces, with people spread by area over each zone that has none."""
    held = sums_by(pieces.zone, pieces.persons, len(zones))
    empty, persons = _unpeopled(held, zones, data)
    keep = ~np.isin(pieces.zone, empty)
    return UnitParts(
        np.concatenate([solid(pieces.polygons[keep]), zones.polygons[empty]]),
        np.concatenate([pieces.persons[keep], persons]),
        np.concatenate([pieces.zone[keep], empty]),
        np.concatenate([pieces.unit[keep], np.full(len(empty), -1)]),
    )


def _unpeopled(held: Floats, zones: Zones, data: ArealData) -> tuple[Ints, Floats]:
    """The zones without people, and as many for each as the others' density suggests."""
    empty, area = np.flatnonzero(held <= 0), shapely.area(zones.polygons)
    bare = zones.member @ held <= 0
    if bare.any():
        warn(
            f"The weights put no people in {data.named(np.flatnonzero(bare))}, so people are taken "
            "to be spread evenly there. Check that the weights cover every region."
        )
    density = held.sum() / area[held > 0].sum() if held.any() else 1.0
    return empty, area[empty] * density * np.where((zones.member.T @ bare)[empty] > 0, 1, 1e-9)


def _dwellings(
    people: People, values: Floats, polygons: Geometries, zone: Ints, data: ArealData, zones: Zones
) -> tuple[Dwellings, Floats]:
    """People at points, with their covariates. Those outside the regions are left out."""
    xy = shapely.get_coordinates(shapely.point_on_surface(people.units))
    # Off the round numbers on which borders lie, each point is in one cell and in one target.
    nudged = xy + 1e-9 * np.sqrt(shapely.area(zones.polygons).sum()) * np.array([0.754, 0.569])
    tree = shapely.STRtree(polygons)
    cell = containing(tree, nudged)
    lost = np.flatnonzero(cell < 0)
    cell[lost] = containing(tree, xy[lost])
    nudged[lost] = xy[lost]
    keep = (cell >= 0) & (people.persons > 0)
    held = sums_by(zone[cell[keep]], people.persons[keep], len(zones))
    empty, persons = _unpeopled(held, zones, data)
    added = np.flatnonzero(np.isin(zone, empty))
    share = shapely.area(polygons[added]) / shapely.area(zones.polygons[zone[added]])
    dwellings = Dwellings(
        np.vstack(
            [nudged[keep], shapely.get_coordinates(shapely.point_on_surface(polygons[added]))]
        ),
        np.append(people.persons[keep], share * persons[np.searchsorted(empty, zone[added])]),
        np.append(cell[keep], added),
    )
    return dwellings, np.vstack([values[keep], np.full((len(added), values.shape[1]), np.nan)])
