"""Another study's map, carried into the plane of this one."""

import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, listing, warn
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.projection import project_points
from warpkrige.core.geometry.shapes import inner_points
from warpkrige.core.supports.supports import Supports
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.placing import laid_over

_LEAST_COVERED = 0.5
_BORROWED_NODES = 257


def borrowed_map(
    lender: xr.Dataset,
    name: str,
    polygons: Geometries,
    ids: np.ndarray,
    crs: CRS | None,
    places: str = "regions",
) -> Deformation:
    """The map in the deformation.nc of the study `name`, over polygons in the plane `crs`."""
    if "map" not in lender:
        raise WarpkrigeError(
            f"The study '{name}' found no plane in which its field is isotropic, so it has no map "
            "to lend. Give it another `deformation.method`."
        )
    theirs, their_crs = Deformation.from_dataset(lender), crs_of(lender)
    if (crs is None) != (their_crs is None):
        on_globe, plain = ("this study", f"'{name}'")[:: 1 if their_crs is None else -1]
        raise WarpkrigeError(
            f"The extents cannot be matched: the coordinates of {on_globe} are on the globe, and "
            f"those of {plain} on a plain plane. Give both a real `crs`, or both `crs: plane`."
        )

    def carried(points: Floats) -> Floats:
        x, y = project_points(points, crs, their_crs).T
        if their_crs is not None and their_crs.is_geographic:
            x = x - 360 * np.round((x - theirs.x.mean()) / 360)
        return np.column_stack([x, y])

    _check_extent(polygons, carried, theirs, name, ids, places)
    deformation = laid_over(lambda points: theirs(carried(points)), polygons, _BORROWED_NODES)
    if _jacobians(deformation, polygons).min() <= 0:
        raise WarpkrigeError(
            f"The map of '{name}' folds over these {places}, so distant places would coincide. "
            f"Give that study a method that cannot fold, or data that span these {places}."
        )
    return deformation


def _check_extent(
    polygons: Geometries,
    carried: Warp,
    theirs: Deformation,
    name: str,
    ids: np.ndarray,
    places: str,
) -> None:
    """Refuse regions that lie mostly beyond the map, and name those that lie partly beyond it."""
    rule = Supports.from_polygons(polygons).quadrature(int(np.clip(20_000 / len(ids), 4, 400)))
    nodes = carried(rule.nodes)
    inside = rule.matrix() @ ((nodes >= theirs.bounds[:2]) & (nodes <= theirs.bounds[2:])).all(1)
    covered = np.average(inside, weights=shapely.area(polygons))
    beyond = np.flatnonzero(inside < 0.9)
    mismatch = (
        f"The extents do not match: the map of '{name}' covers {covered:.0%} of their area, "
        f"and {len(beyond)} of {len(ids)} {places} reach well outside it ({listing(ids[beyond])})."
    )
    if covered < _LEAST_COVERED:
        raise WarpkrigeError(
            f"{mismatch} Keep only the {places} that it covers, or estimate a map from them "
            "with `deformation: {method: auto}`."
        )
    if beyond.size:
        warn(f"{mismatch} There it is continued straight on, which no data support.")


def _jacobians(deformation: Deformation, polygons: Geometries) -> Floats:
    """The Jacobian in each region, and at the map's nodes within them."""
    nodes = mesh(deformation.x, deformation.y).reshape(-1, 2)
    within = shapely.STRtree(shapely.points(nodes)).query(polygons, predicate="contains")[1]
    inner = inner_points(polygons)
    return deformation.jacobian(np.vstack([inner, nodes[within]]))
