"""All that stays still in an animation, drawn once: outlines, title, legend and time line.

A frame is ``backdrop + opening * colours``, with the marks of missing reports faded in on top.
Positions and sizes are pixels of a frame of 1000 by 564, and are zoomed for other sizes.
"""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, Transform
from numpy.typing import ArrayLike, NDArray

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.geometry.shapes import Bounds, padded
from warpkrige.render.basemap import MOST_BORDERS, add_graticule, draw_outlines, fill_regions
from warpkrige.render.fonts import fit_fonts
from warpkrige.render.relief import Relief
from warpkrige.render.scales import LEVELS, ColourScale, range_label, spans_decades, tick_label
from warpkrige.render.style import (
    FAINT,
    GREY,
    INK,
    LAND,
    MUTED,
    SIMULATED_LABEL,
    VERMILION,
    house_style,
    literal,
)
from warpkrige.render.time_axis import time_ticks
from warpkrige.render.video.pixels import Viewport, coverage, owners, rasterise
from warpkrige.render.video.views import View

_MARGIN = 24
_PANEL = 176
_HEADER = 70
_FOOTER = 24
_TIME_LINE = 66
_HATCH_SPACING = 8


@dataclass(frozen=True)
class Scene:
    """The still layers of a frame, as (row, column) arrays, and where the moving parts go."""

    viewport: Viewport
    backdrop: NDArray[np.uint8]
    opening: NDArray[np.uint8]
    marks: NDArray[np.uint8]
    owner: Ints
    cursor_columns: Floats
    cursor_rows: tuple[int, int]
    label_box: tuple[int, int, int, int]


@dataclass(frozen=True)
class _Page:
    """A layer with the top left corner as its origin, in unzoomed pixels."""

    axes: Axes
    transform: Transform
    width: float
    height: float

    @property
    def panel(self) -> float:
        return self.width - _MARGIN - _PANEL

    def text(self, x: float, y: float, words: str, size: float, **style: Any) -> Text:
        style = {"color": INK, "va": "center", **style}
        return self.axes.text(x, y, literal(words), style, size=size, transform=self.transform)

    def line(self, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        self.axes.plot(x, y, transform=self.transform, **style)

    def fitted_text(
        self, x: float, y: float, words: str, size: float, room: float, **style: object
    ) -> None:
        """Write one line, shrunk by up to a quarter and then cut short if it does not fit."""
        text = self.text(x, y, words, size, **style)
        fit_fonts(text)
        share = room / text.get_window_extent().transformed(self.transform.inverted()).width
        if share < 1:
            text.set_fontsize(size * max(share, 0.75))
        if share < 0.75:
            text.set_text(literal(words[: int(len(words) * share / 0.75) - 2]) + "…")


@house_style()
def draw_scene(view: View, scale: ColourScale, width: int, height: int) -> Scene:
    """Draw the still layers of a view's frames."""
    zoom = min(width / 1000, height / 564)
    right, bottom = width / zoom - _MARGIN - _PANEL - 18, height / zoom - _FOOTER
    has_time_line = len(view.labels) > 1
    floor = bottom - (_TIME_LINE if has_time_line else 4)
    # Degrees are written to the left of the map and beneath it.
    degrees = view.crs is not None
    box = (_MARGIN - 6 + 36 * degrees, _HEADER, right, floor - 14 * degrees)
    viewport = Viewport.placing(_extent(view), _zoomed(box, zoom), width, height)
    under, over, marks = (viewport.layer(zoom) for _ in range(3))
    to_pixels = Affine2D().scale(zoom, -zoom).translate(0, height)
    page = _Page(over, to_pixels, width / zoom, height / zoom)

    radius = _dot_radius(view, viewport, zoom)
    supports = view.supports
    if view.has_stations:
        supports = shapely.buffer(supports, radius * zoom * viewport.step)
    painted = supports if view.area is None else view.area
    window = Rectangle(box[:2], box[2] - box[0], box[3] - box[1], transform=to_pixels)
    _draw_map(view, scale, painted, under, over, window, radius)
    if degrees:
        add_graticule(under, Bbox(np.sort(window.get_window_extent(), axis=0)), view.crs, 10)
    _draw_header(page, view)
    _draw_legend(page, view, scale, floor)
    columns = _draw_time_line(page, view, bottom) if has_time_line else np.zeros(1)

    land = coverage(viewport, painted)
    top: Floats = rasterise(over) / 255
    low = rasterise(under) / 255
    ground = low[..., :3] * low[..., 3:] + 1 - low[..., 3:]
    if view.relief is not None:
        veil = _veil(view.relief, viewport)
        if view.area is None:  # dots carry the values, and the relief lies beneath them
            ground = veil[..., :3] * veil[..., 3:] + ground * (1 - veil[..., 3:])
        else:
            top = _laid_over(veil, top)
    clear = 1 - top[..., 3]
    backdrop = top[..., :3] * top[..., 3:] + (clear * (1 - land))[..., None] * ground
    if view.has_stations:
        _draw_crosses(
            marks, shapely.get_coordinates(view.supports), max(radius, 3.5), view.area is not None
        )
        mark_pixels = [rasterise(marks)]
    else:
        mark_pixels = [_hatching(land, zoom)]
    if view.outbreaks is not None:
        mark_pixels += [_rims(viewport, supports, land, zoom)]
    left, upper, lower = page.panel, bottom - _TIME_LINE + 6, bottom - 18
    return Scene(
        viewport=viewport,
        backdrop=np.rint(255 * backdrop).astype(np.uint8),
        opening=np.rint(255 * clear * land).astype(np.uint8),
        marks=np.array(mark_pixels),
        owner=owners(viewport, supports),
        cursor_columns=columns * zoom,
        cursor_rows=(round(upper * zoom), round(lower * zoom)),
        label_box=(round(left * zoom), round(16 * zoom), width - round(8 * zoom), round(56 * zoom)),
    )


def _veil(relief: Relief, viewport: Viewport) -> Floats:
    """The relief's light and shadow as a layer of the frame."""
    west, south, east, north = padded(relief.area.bounds, 0.01)
    columns = np.flatnonzero((west < viewport.x) & (viewport.x < east))
    rows = np.flatnonzero((south < viewport.y) & (viewport.y < north))
    veil = np.zeros((viewport.height, viewport.width, 4))
    if min(len(rows), len(columns)) > 1:
        veil[np.ix_(rows, columns)] = relief.veil(viewport.x[columns], viewport.y[rows]) / 255
    return veil


def _laid_over(low: Floats, top: Floats) -> Floats:
    """One translucent layer from two."""
    through = low[..., 3:] * (1 - top[..., 3:])
    opacity = top[..., 3:] + through
    colour = (top[..., :3] * top[..., 3:] + low[..., :3] * through) / np.maximum(opacity, 1e-9)
    return np.concatenate([colour, opacity], axis=-1)


def _zoomed(box: Bounds, zoom: float) -> Bounds:
    return box[0] * zoom, box[1] * zoom, box[2] * zoom, box[3] * zoom


def _extent(view: View) -> Bounds:
    area = view.area if view.relief is None else np.array([view.relief.area])
    shapes = view.supports if area is None else np.concatenate([view.supports, area])
    margin = 0.04 if view.has_stations and view.area is None else 0.008
    return padded(shapely.total_bounds(shapes), margin)


def _dot_radius(view: View, viewport: Viewport, zoom: float) -> float:
    """Large dots where they carry the values, small ones over a field; smaller in a crowd."""
    west, south, east, north = _extent(view)
    spacing = np.sqrt((east - west) * (north - south) / len(view.supports)) / viewport.step / zoom
    largest, share = (8.0, 0.23) if view.area is None else (2.4, 0.065)
    return float(np.clip(share * spacing, largest / 4, largest))


def _draw_map(
    view: View,
    scale: ColourScale,
    painted: Geometries,
    under: Axes,
    over: Axes,
    window: Rectangle,
    radius: float,
) -> None:
    lightness = scale.palette()[LEVELS // 2] @ [0.3, 0.6, 0.1] / 255
    colour, alpha = (INK, 0.4) if lightness > 0.7 else ("white", 0.75)
    if not view.has_stations:
        # Only the outer half of this stroke shows, and only along the coast.
        draw_outlines(under, view.supports, MUTED, 1.2, snap=False)
        if len(view.supports) <= MOST_BORDERS:
            thinness = min(1.0, (100 / len(view.supports)) ** 0.4)
            draw_outlines(over, view.supports, colour, 0.55 * thinness, alpha=alpha, snap=False)
        return
    if len(view.outlines):
        fill_regions(under, view.outlines).set_clip_path(window)
        layer, shade = (under, GREY) if view.area is None else (over, MUTED)
        draw_outlines(layer, view.outlines, shade, 0.6).set_clip_path(window)
    draw_outlines(under, painted, MUTED, 1.2, snap=False)
    if view.area is not None:
        x, y = shapely.get_coordinates(view.supports).T
        over.scatter(x, y, (2 * radius) ** 2, INK, edgecolors="white", linewidths=0.3 * radius)


def _draw_crosses(axes: Axes, points: Floats, radius: float, on_disc: bool, **style: Any) -> None:
    """Without a disc beneath it, a cross leaves the colour of a filled-in value in sight."""
    x, y = points.T
    if on_disc:
        axes.scatter(x, y, (2 * radius + 1) ** 2, "white", edgecolors=MUTED, lw=0.5, **style)
    for colour, width in (("white", 2.2), (INK, 1.0)):
        axes.scatter(x, y, (1.1 * radius) ** 2, colour, marker="x", linewidths=width, **style)


def _hatching(land: Floats, zoom: float) -> NDArray[np.uint8]:
    """Diagonal lines, a dark one beside a white one, which show on any colour."""
    rows, columns = np.indices(land.shape)
    thickness = max(round(zoom), 1)
    phase = (rows + columns) // thickness % _HATCH_SPACING
    colours = np.ones((_HATCH_SPACING, 4))
    colours[:, 3] = 0
    colours[0], colours[1, 3], colours[2, 3] = (*to_rgb(INK), 0.7), 0.85, 0.4
    pixels = colours[phase]
    pixels[..., 3] *= land
    return np.rint(255 * pixels).astype(np.uint8)


def _rims(viewport: Viewport, regions: Geometries, land: Floats, zoom: float) -> NDArray[np.uint8]:
    """Heavy borders. Each region owns the half that lies inside it."""
    layer = viewport.layer(zoom)
    draw_outlines(layer, regions, INK, 4 * min(1.0, (100 / len(regions)) ** 0.25), snap=False)
    pixels = rasterise(layer)
    pixels[..., 3] = pixels[..., 3] * land
    return pixels


def _draw_header(page: _Page, view: View) -> None:
    room = page.panel - 2 * _MARGIN
    page.fitted_text(_MARGIN, 28, view.title, 20, room, weight="bold")
    page.fitted_text(_MARGIN, 52, view.subtitle, 13.5, room, color=MUTED)
    room = page.width - 2 * _MARGIN
    if view.credit:
        page.fitted_text(_MARGIN, page.height - 13, view.credit, 10.5, room, color=MUTED)
    if view.simulated:
        badge = {"facecolor": VERMILION, "linewidth": 0, "boxstyle": "square,pad=0.35"}
        style = {"color": "white", "weight": "bold", "bbox": badge}
        page.text(page.panel + 5, 70, SIMULATED_LABEL, 13, **style)


def _draw_legend(page: _Page, view: View, scale: ColourScale, floor: float) -> None:
    left, top = page.panel, 94.0 if view.simulated else 78.0
    lines = textwrap.wrap(view.quantity, 24, max_lines=5, placeholder=" …")
    page.text(left, top, "\n".join(lines), 13, va="top", linespacing=1.25)
    top += 17 * len(lines) + 22
    bottom = min(floor - (52 if view.outbreaks is None else 72), top + 300)
    palette = scale.palette() / 255
    edges = np.linspace(bottom, top, len(palette) + 1)
    page.axes.pcolormesh([left, left + 20], edges, palette[:, None], transform=page.transform)
    for end, tip, colour in ((top, top - 10, palette[-1]), (bottom, bottom + 10, palette[0])):
        if scale.open_ends in ("both", "max" if tip < end else "min"):
            corners = [left, left + 10, left + 20], [end, tip, end]
            page.axes.fill(*corners, color=colour, linewidth=0, transform=page.transform)
    if scale.starts_pale:
        sides = [left, left, left + 20, left + 20], [top, bottom, bottom, top]
        page.line(*sides, color=GREY, linewidth=0.6)
    for value in scale.ticks():
        y = bottom + (top - bottom) * float(scale.position(value))
        page.line([left + 20, left + 25], [y, y], color=MUTED, linewidth=1)
        page.text(left + 30, y, tick_label(value), 13, va="center_baseline")
    y = bottom + 34
    if view.outbreaks is not None:
        rim = Rectangle((left + 1, y - 7), 18, 14, transform=page.transform, linewidth=2)
        page.axes.add_artist(rim).set(facecolor="none", edgecolor=INK)
        page.text(left + 30, y, "Outbreak", 13, va="center_baseline")
        y += 23
    if not view.reported.all():
        _draw_missing_key(page, view, y)


def _draw_missing_key(page: _Page, view: View, y: float) -> None:
    left = page.panel
    if view.has_stations:
        _draw_crosses(page.axes, np.array([[left + 10, y]]), 6, True, transform=page.transform)
    else:
        swatch = Rectangle((left, y - 8), 20, 16, transform=page.transform, linewidth=0.6)
        page.axes.add_artist(swatch).set(facecolor=FAINT, edgecolor=MUTED)
        for x0, y0, x1, y1 in ((0, 0, 8, -8), (0, 8, 16, -8), (8, 8, 20, -4), (16, 8, 20, 4)):
            page.line([left + x0, left + x1], [y + y0, y + y1], color=INK, linewidth=0.6)
    page.text(left + 30, y, view.absence, 13, va="center_baseline")


def _draw_time_line(page: _Page, view: View, floor: float) -> Floats:
    """Draw the overall level of every period, and return each period's place along it."""
    left, right, top, base = _MARGIN + 4, page.panel - 24, floor - _TIME_LINE + 10, floor - 20
    clock = view.clock
    columns = np.interp(clock, clock[[0, -1]], [left, right])
    known = view.overall[np.isfinite(view.overall)]
    if known.size:
        logarithmic = spans_decades(known) and known.min() > 0
        level = np.log(view.overall) if logarithmic else view.overall
        low, high = np.nanmin(level), np.nanmax(level)
        low = 0.0 if not logarithmic and 0 <= low < 0.5 * high else low
        rows = base - (base - top) * (level - low) / (high - low or 1.0)
        page.axes.fill_between(columns, base, rows, color=LAND, lw=0, transform=page.transform)
        page.line(columns, rows, color=MUTED, linewidth=1.1 if len(clock) < 800 else 0.5)
        ends = range_label(known.min(), known.max())
        words = f"Mean of the reports:\n{ends}" + (", log scale" if logarithmic else "")
        page.text(page.panel, base, words, 11.5, color=MUTED, va="bottom", linespacing=1.3)
    page.line([left, right], [base, base], color=MUTED, linewidth=0.8)
    for place, label in time_ticks(clock, view.labels):
        x = float(np.interp(place, clock, columns))
        page.line([x, x], [base, base + 4], color=MUTED, linewidth=0.8)
        half = 3.5 * len(label)
        middle = float(np.clip(x, half + 8, page.panel - half - 12))
        page.text(middle, base + 13, label, 11.5, ha="center", color=MUTED)
    return columns
