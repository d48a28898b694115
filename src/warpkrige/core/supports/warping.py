"""Carrying supports through a deformation of the plane.

A map divides density by its Jacobian and bends edges. So polygons are cut into cells across which
the Jacobian hardly changes, each cell keeps its weight, and edges get vertices enough to bend.
"""

from __future__ import annotations

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.supports.pieces import Pieces, cut, gathered, repaired

_CELL_SHIFT, _EDGE_SHIFT = 3e-4, 8e-5
"""How far an even cell or a straight edge may misplace weight, as a part of the support's width."""
_MOST_CELLS = 24
"""The most cells across a support."""
_PROBES = 6
"""The map is probed at this many points across a support."""


def warp_pieces(outlines: Geometries, pieces: Pieces, warp: Warp) -> tuple[Geometries, Pieces]:
    """The images of the outlines and of their pieces."""

    def finite(points: Floats) -> Floats:
        image = np.asarray(warp(points), dtype=float) if len(points) else points
        if image.shape != points.shape or not np.isfinite(image).all():
            raise WarpkrigeError(
                "The deformation must give one finite point for each point in and around the "
                "supports. Check that its extent covers them."
            )
        return image

    bounds, width = shapely.bounds(outlines), np.sqrt(shapely.area(outlines))
    corner, extent = bounds[:, :2], bounds[:, 2:] - bounds[:, :2]
    step, segment = np.ones_like(extent), np.ones_like(width)
    wide = width > 0
    if wide.any():
        slope, curvature = _roughness(corner[wide], extent[wide], finite)
        # Over a length h, either kind of roughness shifts weight by roughness * h² / 12.
        cell, segment[wide] = (
            np.sqrt(12 * shift * width[wide] / np.maximum(roughness, 1e-9 / width[wide]))
            for roughness, shift in ((slope, _CELL_SHIFT), (curvature, _EDGE_SHIFT))
        )
        step[wide] = extent[wide] / np.minimum(np.ceil(extent[wide] / cell[:, None]), _MOST_CELLS)
        segment[wide] = np.maximum(segment[wide], extent[wide].max(axis=1) / (8 * _MOST_CELLS))

    def image(shapes: Geometries, longest: Floats) -> Geometries:
        return repaired(shapely.transform(shapely.segmentize(shapes, longest), finite))

    pieces = cut(pieces, corner, step)
    shapes = image(pieces.shapes, segment[pieces.owner])
    kept = (shapely.area(shapes) > 0) | (shapely.get_type_id(shapes) == 0)
    if len(np.unique(pieces.owner[kept])) < len(outlines):
        raise WarpkrigeError("The deformation flattens a polygon. Use a map that is one to one.")
    return image(outlines, segment), gathered(pieces._replace(shapes=shapes).take(kept))


def _roughness(corner: Floats, extent: Floats, warp: Warp) -> tuple[Floats, Floats]:
    """The largest slope of the log Jacobian in each box, and the largest curvature of a line."""
    ticks = np.linspace(0, 1, _PROBES)
    lattice = np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=-1)
    points = corner[:, None, None] + lattice * extent[:, None, None]
    image = warp(points.reshape(-1, 2)).reshape(points.shape)
    dx, dy = (extent / (_PROBES - 1)).T[:, :, None, None]

    along_x = np.diff(image, axis=1) / dx[..., None]
    along_y = np.diff(image, axis=2) / dy[..., None]
    u, v = (along_x[:, :, 1:] + along_x[:, :, :-1]) / 2, (along_y[:, 1:] + along_y[:, :-1]) / 2
    jacobian = np.maximum(np.abs(u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]), 1e-300)

    def largest(*arrays: Floats) -> Floats:
        return np.max([np.abs(a).reshape(len(corner), -1).max(axis=1) for a in arrays], axis=0)

    log = np.log(jacobian)
    slope = largest(np.diff(log, axis=1) / dx, np.diff(log, axis=2) / dy)
    bend = largest(
        np.diff(along_x, axis=1) / dx[..., None],
        np.diff(along_y, axis=2) / dy[..., None],
        np.diff(along_x, axis=2) / dy[..., None],
    )
    return slope, bend / np.sqrt(np.median(jacobian.reshape(len(corner), -1), axis=1))
