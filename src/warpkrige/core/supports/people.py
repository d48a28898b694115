"""Sharing the people of fine units out among regions."""

from __future__ import annotations

import logging

import numpy as np
import shapely
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.core.geometry.points import as_points, holds_shapes
from warpkrige.core.labelled import for_each
from warpkrige.core.supports.pieces import Pieces, gathered, geometry_array, polygonal, repaired

_SLIVER = 1e-9
"""An overlap below this part of both the unit and the region is rounding along a shared border."""


def share_out(
    regions: Geometries, units: ArrayLike, persons: ArrayLike, names: ArrayLike | None, quiet: bool
) -> tuple[Pieces, Floats]:
    """The pieces of each region, and the people in it.

    People are spread evenly over a polygon. Those of a point on a border are split evenly among
    the regions that meet there.
    """
    units, persons = checked_people(units, persons)
    polygons = np.flatnonzero(shapely.area(regions) > 0)
    peopled = np.flatnonzero(persons > 0)
    row, column = shapely.STRtree(units[peopled]).query(regions[polygons], predicate="intersects")
    order = np.lexsort((column, row))
    owner, unit = polygons[row[order]], peopled[column[order]]

    region, shapes = regions[owner], units[unit]
    shapely.prepare(region)
    inside = shapely.contains(region, shapes)
    shapely.destroy_prepared(region)
    if shapely.area(shapes).any():
        whole = shapely.area(shapes)
        shapes[~inside] = polygonal(shapely.intersection(region[~inside], shapes[~inside]))
        area = shapely.area(shapes)
        part = np.where(area > _SLIVER * np.minimum(whole, shapely.area(region)), area / whole, 0.0)
    else:
        meeting = np.bincount(unit[~inside], minlength=len(units))
        part = np.where(inside, 1.0, 1 / np.maximum(meeting[unit], 1))
    found = Pieces(shapes, owner, part * persons[unit], unit).take(part > 0)
    total = np.bincount(found.owner, found.share, len(regions)).astype(float)

    bare = np.flatnonzero(total == 0)
    if not quiet:
        _report(np.intersect1d(bare, polygons), len(polygons), names)
        logging.getLogger(__name__).info(
            "The regions hold %.6g of the weights' %.6g persons.", total.sum(), persons.sum()
        )
    by_area = Pieces(regions[bare], bare, np.ones(len(bare)), np.full(len(bare), -1))
    return gathered(found, by_area), total


def checked_people(units: ArrayLike, persons: ArrayLike) -> tuple[Geometries, Floats]:
    """Valid units, and their persons with 0 for an unknown number."""
    counts = for_each(persons, units, "persons", "the units")
    if np.size(counts) and not holds_shapes(units):
        units = shapely.points(as_points(units, "units"))
    shapes = repaired(geometry_array(units))
    if counts.shape != shapes.shape:
        raise WarpkrigeError(
            f"Found {len(shapes)} units but {counts.size} numbers of persons. Give one for each."
        )
    wrong = np.flatnonzero((counts < 0) | np.isinf(counts))
    if wrong.size:
        raise WarpkrigeError(
            f"The units at positions {listing(wrong)} have a negative or infinite number of "
            "persons. Correct it, or make it NaN if it is unknown."
        )
    counts = np.where(np.isnan(counts) | shapely.is_empty(shapes), 0.0, counts)
    used = shapes[counts > 0]
    if not (shapely.area(used).all() or (shapely.get_type_id(used) == 0).all()):
        raise WarpkrigeError(
            "The units of the weights must be all polygons or all single points. "
            "Replace each by its centroid, or leave the other kinds out."
        )
    return shapes, counts


def _report(bare: np.ndarray, count: int, names: ArrayLike | None) -> None:
    if bare.size:
        which = f"positions {listing(bare)}" if names is None else listing(np.asarray(names)[bare])
        warn(
            f"The weights put nobody in {bare.size} of {count} polygons ({which}), so area weights "
            "are used there. If people do live there, check the weights' extent and CRS."
        )
