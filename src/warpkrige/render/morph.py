"""The data behind the report's slider from the real plane to the deformed one."""

from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
import shapely
from PIL import Image

from warpkrige.arrays import Floats, Geometries, Ints
from warpkrige.render.basemap import Bounds, padded, ring_vertices
from warpkrige.render.media import picture_uri
from warpkrige.render.packing import Sheet
from warpkrige.render.style import SEQUENTIAL

Warp = Callable[[Floats], Floats]

_GRID_CELLS = 14
_VERTICES_PER_LINE = 65
_MESH_NODES = 25


def pack_morph(
    warp: Warp,
    bounds: Bounds,
    outlines: Geometries,
    points: Floats,
    image: Floats | None = None,
) -> dict[str, Any] | None:
    """Pack a grid over ``bounds``, with outlines, points and an image, in both planes.

    The image's first row is at the top, and it spans ``bounds``. A map that changes no shape
    gives None.
    """
    west, south, east, north = bounds
    side = max(east - west, north - south)
    thinned = shapely.segmentize(shapely.simplify(outlines, side / 1500), side / 60)
    mesh = np.stack(
        np.meshgrid(np.linspace(west, east, _MESH_NODES), np.linspace(north, south, _MESH_NODES)),
        -1,
    ).reshape(-1, 2)
    parts = {
        "mesh": (mesh, np.full(_MESH_NODES, _MESH_NODES)),
        "grid": _grid_lines(bounds),
        "outlines": ring_vertices(thinned)[:2],
        "points": (points, np.ones(len(points), int)),
    }
    if (aligned := overlaid(warp, mesh)) is None:
        return None
    warped = {name: aligned(real) for name, (real, _) in parts.items()}
    everything = np.vstack([*warped.values(), *(real for real, _ in parts.values())])
    sheet = Sheet(padded((*everything.min(axis=0), *everything.max(axis=0))))
    return {
        "size": sheet.size,
        "picture": None if image is None else _picture(image),
        "parts": {
            name: {
                "real": sheet.pack_lines(real, lengths),
                "warped": sheet.pack_lines(warped[name], lengths),
            }
            for name, (real, lengths) in parts.items()
        },
    }


def _grid_lines(bounds: Bounds) -> tuple[Floats, Ints]:
    low, high = np.reshape(bounds, (2, 2))
    counts = np.maximum(np.rint(_GRID_CELLS * (high - low) / (high - low).max()), 1).astype(int)
    along = np.linspace(low, high, _VERTICES_PER_LINE)
    lines = [
        np.where(np.arange(2) == axis, place, along)
        for axis in range(2)
        for place in np.linspace(low[axis], high[axis], counts[axis] + 1)
    ]
    return np.vstack(lines), np.full(len(lines), _VERTICES_PER_LINE)


def overlaid(warp: Warp, points: Floats) -> Warp | None:
    """The warp, shifted, turned or reflected, and scaled so that it moves ``points`` least.

    None if it then hardly moves them, as the identity does not.
    """
    warped = warp(points)
    start, end = warped.mean(axis=0), points.mean(axis=0)
    left, _, right = np.linalg.svd((warped - start).T @ (points - end))
    turn = left @ right * np.linalg.norm(points - end) / np.linalg.norm(warped - start)
    if np.abs((warped - start) @ turn + end - points).max() < 1e-3 * np.ptp(points, axis=0).max():
        return None
    return lambda places: (warp(places) - start) @ turn + end


def _picture(image: Floats) -> str:
    low, high = np.nanquantile(image, [0.005, 0.995])
    colours = matplotlib.colormaps[SEQUENTIAL]((image - low) / (high - low or 1), bytes=True)
    return picture_uri(Image.fromarray(colours))
