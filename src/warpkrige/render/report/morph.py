"""The data behind the report's slider from the real plane to the deformed one."""

from typing import Any

import matplotlib
import numpy as np
import shapely
from PIL import Image

from warpkrige.core.arrays import Floats, Geometries, Warp
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.shapes import Bounds, padded, ring_vertices
from warpkrige.core.geometry.similarity import Similarity
from warpkrige.render.basemap import grid_lines
from warpkrige.render.report.media import picture_uri
from warpkrige.render.report.packing import Sheet
from warpkrige.render.style import SEQUENTIAL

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
    nodes = mesh(np.linspace(west, east, _MESH_NODES), np.linspace(north, south, _MESH_NODES))
    lines = np.concatenate(grid_lines(bounds))
    parts = {
        "mesh": (nodes.reshape(-1, 2), np.full(_MESH_NODES, _MESH_NODES)),
        "grid": (lines.reshape(-1, 2), np.full(len(lines), lines.shape[1])),
        "outlines": ring_vertices(thinned)[:2],
        "points": (points, np.ones(len(points), int)),
    }
    if (aligned := overlaid(warp, nodes.reshape(-1, 2))) is None:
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


def overlaid(warp: Warp, points: Floats) -> Warp | None:
    """The warp, shifted, turned or reflected, and scaled so that it moves ``points`` least.

    None if it then hardly moves them, as the identity does not.
    """
    warped = warp(points)
    back = Similarity.taking(warped, points)
    if np.abs(back(warped) - points).max() < 1e-3 * np.ptp(points, axis=0).max():
        return None
    return lambda places: back(warp(places))


def _picture(image: Floats) -> str:
    low, high = np.nanquantile(image, [0.005, 0.995])
    colours = matplotlib.colormaps[SEQUENTIAL]((image - low) / (high - low or 1), bytes=True)
    return picture_uri(Image.fromarray(colours))
