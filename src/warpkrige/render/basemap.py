"""Map axes and what is drawn on them. Nothing is downloaded: outlines come from the caller.

All coordinates are the study's own plane coordinates, so no artist needs a ``transform``.
"""

import textwrap
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.shapes import Bounds, padded, ring_vertices
from warpkrige.render.scales import ColourScale, tick_label
from warpkrige.render.style import FAINT, GREY, INK, LAND, MUTED, PAGE_WIDTH_INCHES, literal

MOST_BORDERS = 5000
"""The borders of more regions than this would tint the map, and are left out."""


def map_axes(
    figure: Figure, position: Any, crs: Any, bounds: Bounds, graticule: bool = False
) -> Axes:
    """Add axes for a map of ``bounds`` (west, south, east, north), with a small margin.

    ``position`` is what ``Figure.add_subplot`` takes: 121, or a cell of a grid. ``crs`` is the
    result's projection, which gives cartopy axes, or None for a plain plane. ``graticule`` adds a
    frame with meridians and parallels, or with ticks on a plane.
    """
    west, south, east, north = padded(bounds)
    if crs is None:
        axes = figure.add_subplot(position, aspect="equal")
    else:
        axes = figure.add_subplot(position, projection=_projection(crs, padded(bounds, 0.1)))
    axes.set(xlim=(west, east), ylim=(south, north), facecolor="none")
    for spine in axes.spines.values():
        spine.set(visible=graticule, edgecolor=MUTED, linewidth=0.6)
    if not graticule:
        axes.set(xticks=[], yticks=[])
    elif crs is not None:
        _draw_graticule(axes)
    elif max(abs(west), abs(east)) >= 1e4:  # long labels would touch
        axes.locator_params(axis="x", nbins=4)
    return axes


def map_height(bounds: Bounds, abreast: int = 2) -> float:
    """The height in inches of each of so many maps across a page."""
    west, south, east, north = bounds
    return float(np.clip(PAGE_WIDTH_INCHES / abreast * (north - south) / (east - west), 0.8, 3.2))


def add_graticule(plane: Axes, window: Bbox, crs: Any, size: float) -> None:
    """Draw meridians and parallels beneath plain axes, within a ``window`` of their pixels."""
    figure: Any = plane.figure
    bounds = tuple(window.transformed(plane.transData.inverted()).extents)
    projection = _projection(crs, padded(bounds, 0.1))
    place = window.transformed(figure.transFigure.inverted())
    axes = figure.add_axes(place, projection=projection, zorder=-1)
    axes.set(xlim=bounds[::2], ylim=bounds[1::2], facecolor="none")
    axes.spines["geo"].set_visible(False)
    _draw_graticule(axes, size)


def draw_outlines(
    axes: Axes, geometries: Geometries, colour: str = MUTED, width: float = 0.4, **style: Any
) -> LineCollection:
    """Draw the boundaries of polygons, holes and islands included."""
    rings = shapely.get_rings(shapely.get_parts(geometries))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    lines = np.split(points, np.flatnonzero(np.diff(ring)) + 1)
    collection = LineCollection(lines, colors=colour, linewidths=width, joinstyle="round", **style)
    axes.add_collection(collection, autolim=False)
    return collection


def fill_regions(
    axes: Axes, geometries: Geometries, values: Floats | None = None, **style: Any
) -> PathCollection:
    """Fill polygons by value (give ``cmap`` and ``norm``), or plainly. NaN is left unfilled."""
    style = {"edgecolors": "face", "linewidths": 0.15, **style}
    if values is None:
        style.setdefault("facecolors", LAND)
    collection = PathCollection(_path_of_each(geometries), **style)
    collection.set_transform(axes.transData)
    if values is not None:
        collection.set_array(np.ma.masked_invalid(values))
    axes.add_collection(collection, autolim=False)
    return collection


def draw_values(axes: Axes, shapes: Geometries, values: Floats, **colours: Any) -> None:
    """Colour polygons, with the smallest on top, or points. Give ``cmap`` and ``norm``."""
    if shapely.area(shapes).any():
        order = np.argsort(-shapely.area(shapes), kind="stable")
        fill_regions(axes, shapes[order], values[order], zorder=1, **colours)
        return
    x, y = shapely.get_coordinates(shapes).T
    size = dot_area(len(x))
    edge = min(0.4, size / 25)
    axes.scatter(x, y, size, values, edgecolors=INK, linewidths=edge, zorder=3, **colours)


def dot_area(count: int) -> float:
    """The area of each of so many markers on one map."""
    return float(np.clip(2500 / count, 1.5, 26))


def grid_lines(bounds: Bounds, cells: int = 14, vertices: int = 65) -> tuple[Floats, Floats]:
    """The upright and the level lines of a nearly square grid, each on (line, vertex, 2)."""
    low, high = np.reshape(bounds, (2, 2))
    counts = np.maximum(np.rint(cells * (high - low) / (high - low).max()), 1).astype(int)
    x, y = (np.linspace(low[axis], high[axis], counts[axis] + 1) for axis in range(2))
    along = np.linspace(low, high, vertices)
    return mesh(x, along[:, 1]).swapaxes(0, 1), mesh(along[:, 0], y)


def hatch_regions(axes: Axes, geometries: Geometries) -> None:
    """Mark polygons with the hatching that always means "did not report"."""
    # A dark line on a white one shows on any colour.
    for colour, width in (("white", 1.0), (INK, 0.3)) if len(geometries) else ():
        style: dict[str, Any] = {"facecolors": "none", "linewidths": 0, "hatch": "////"}
        fill_regions(axes, geometries, edgecolors=colour, hatch_linewidth=width, **style)


def draw_field(
    axes: Axes, x: Floats, y: Floats, values: Floats, clip: Geometries | None = None, **style: Any
) -> AxesImage:
    """Draw ``values(y, x)`` at the centres of a regular grid, optionally cut to some polygons."""
    if clip is not None:
        values = values.ravel()[nearest_known(np.isfinite(values))]
        style.setdefault("interpolation", "bilinear")
    dx, dy = ((axis[-1] - axis[0]) / max(len(axis) - 1, 1) or 1.0 for axis in (x, y))
    image = AxesImage(axes, origin="lower", **style)
    image.set_data(values)
    limits = axes.get_xlim(), axes.get_ylim()
    image.set_extent((x[0] - dx / 2, x[-1] + dx / 2, y[0] - dy / 2, y[-1] + dy / 2))
    axes.add_image(image)
    axes.set(xlim=limits[0], ylim=limits[1])
    image.autoscale_None()
    image.set_clip_path(axes.patch)
    if clip is not None:
        image.set_clip_path(PathPatch(joint_path(clip), transform=axes.transData))
    return image


def nearest_known(known: Any) -> Any:
    """Return for each cell of a grid the flat index of the nearest cell where ``known`` is true.

    Carrying a field outward so lets it reach a coast that runs between cell centres.
    """
    if known.all() or not known.any():
        return np.arange(known.size).reshape(known.shape)
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(nearest), known.shape)


def add_colour_bar(axes: Axes, colours: ScalarMappable, label: str, **style: Any) -> Colorbar:
    """Put a slim horizontal colour bar under a map."""
    style = {"shrink": 0.8, "aspect": 32, "pad": 0.03, **style}
    bar = axes.figure.colorbar(colours, ax=axes, location="bottom", label=label, **style)
    bar.ax.spines["outline"].set_visible(False)
    return bar


def add_scale_legend(
    axes: Axes, scale: ColourScale, label: str, abreast: int = 2, **style: Any
) -> None:
    """Put a colour bar in real units under a map that was coloured by ``scale.position``.

    ``abreast`` is the number of maps across the page.
    """
    colours = ScalarMappable(Normalize(0, 1), scale.colours)
    room = 112 // abreast
    parts = label.replace(": ", ":\n").splitlines() if len(label) > room else [label]
    label = "\n".join(textwrap.fill(literal(part), room) for part in parts)
    style |= {"extend": scale.open_ends, "extendfrac": 0.03, "shrink": 0.8 if abreast > 1 else 0.45}
    bar = add_colour_bar(axes, colours, label, **style)
    bar.ax.spines["outline"].set(visible=scale.starts_pale, edgecolor=GREY, linewidth=0.4)
    ticks = scale.ticks_abreast(88 / max(abreast, 2))
    bar.set_ticks(list(scale.position(ticks)), labels=[tick_label(tick) for tick in ticks])
    bar.ax.xaxis.label.set_fontsize(7)


def add_scale_bar(
    axes: Axes, unit: str = "km", per_unit: float = 1.0, avoid: Geometries | None = None
) -> None:
    """Draw a bar of a round length. One step of the axes is `per_unit` units.

    It lies at the lower left, or at the lower right if only there it hides no shape to `avoid`.
    """
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    width = (east - west) * per_unit
    length = float(np.diff(MaxNLocator(8, steps=[1, 2, 5]).tick_values(0, width))[0])
    x, y = west + 0.03 * (east - west), south + 0.04 * (north - south)
    if avoid is not None:
        starts = np.array([x, east - (x - west) - length / per_unit])
        boxes = shapely.box(starts, y, starts + length / per_unit, y + 0.05 * (north - south))
        x = starts[np.argmin(shapely.intersects(boxes[:, None], avoid).any(axis=1))]
    # The halo keeps it legible over a dark corner of the map.
    style: dict[str, Any] = {"zorder": 5, "path_effects": [withStroke(linewidth=2, foreground="w")]}
    end = x + length / per_unit
    axes.plot([x, end], [y, y], color=INK, linewidth=1.0, solid_capstyle="butt", **style)
    label = f"{length:,g} {unit}".strip()
    axes.annotate(label, (x, y), (0, 3), textcoords="offset points", fontsize=6.5, **style)


def joint_path(polygons: Geometries) -> Path:
    """Return one path for some polygons, with their islands and holes."""
    return _traced(*ring_vertices(polygons)[:2])


def _traced(points: Floats, lengths: Ints) -> Path:
    codes, ends = np.full(len(points), Path.LINETO), np.cumsum(lengths)
    codes[ends - lengths], codes[ends - 1] = Path.MOVETO, Path.CLOSEPOLY
    return Path(points, codes)


def _path_of_each(polygons: Geometries) -> list[Path]:
    points, lengths, rings = ring_vertices(polygons)
    codes = np.asarray(_traced(points, lengths).codes)
    cuts = np.append(0, np.cumsum(lengths))[np.append(0, np.cumsum(rings))]
    return [Path(points[start:stop], codes[start:stop]) for start, stop in pairwise(cuts)]


@cache
def _projection_type() -> Any:
    import cartopy.crs

    class StudyProjection(cartopy.crs.Projection):  # type: ignore[misc]
        """A study's CRS. It has no area of use, from which cartopy would take its limits."""

        def __init__(self, wkt: str, bounds: Bounds) -> None:
            super().__init__(wkt)
            west, south, east, north = bounds
            self.bounds = (west, east, south, north)
            self.threshold = max(east - west, north - south) / 500

    return StudyProjection


def _projection(crs: Any, bounds: Bounds) -> Any:
    import pyproj

    return _projection_type()(pyproj.CRS(crs).to_wkt(), bounds)


def _meridians(axes: Any) -> Any:
    """Choose the meridians. Cartopy takes a map across 180 degrees to span the whole globe."""
    from cartopy.mpl.ticker import LongitudeLocator

    x, y = np.meshgrid(*np.linspace(axes.viewLim.min, axes.viewLim.max, 9).T)
    degrees = axes.projection.as_geodetic().transform_points(axes.projection, x, y)[..., 0]
    east = degrees[np.isfinite(degrees)]
    if not east.size or np.ptp(east) <= 180 or np.ptp(east % 360) > 180:
        return LongitudeLocator(6)
    ticks = MaxNLocator(6, steps=[1, 2, 5]).tick_values((east % 360).min(), (east % 360).max())
    return sorted(180 - (180 - np.asarray(ticks)) % 360)


def _draw_graticule(axes: Any, size: float = 6.5) -> None:
    from cartopy.mpl.ticker import LatitudeLocator

    axes.gridlines(
        draw_labels={"bottom": "x", "left": "y"},
        xlocs=_meridians(axes),
        ylocs=LatitudeLocator(5),
        x_inline=False,
        y_inline=False,
        rotate_labels=False,
        color=FAINT,
        linewidth=size / 16,
        xlabel_style={"size": size, "color": MUTED},
        ylabel_style={"size": size, "color": MUTED},
        xpadding=3,
        ypadding=3,
    ).set_zorder(0.5)
