"""One map of a prediction, for a notebook."""

import textwrap
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, require_known
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import mesh
from warpkrige.core.geometry.projection import project, project_points
from warpkrige.core.geometry.shapes import Bounds, padded
from warpkrige.render.basemap import add_scale_bar, dot_area, fill_regions
from warpkrige.render.fonts import fit_fonts
from warpkrige.render.labels import quantity_alone
from warpkrige.render.periods import find_period, period_title
from warpkrige.render.scales import ColourScale, colour_map_named, fit_scale, tick_label
from warpkrige.render.style import (
    FAINT,
    INK,
    MUTED,
    SEQUENTIAL,
    SIMULATED_LABEL,
    UNCERTAINTY,
    VERMILION,
    house_style,
    literal,
)

_WIDTH_INCHES = 5.6
_MOST_EDGED = 1000
"""The edges of more shapes than this would tint their colours."""


def plot_prediction(
    dataset: xr.Dataset,
    variable: str = "estimate",
    period: Any = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Map one variable of a result in one period, in the result's own coordinates.

    Args:
        dataset: Variables on (time, y, x), or on time and a dimension that has geometries.
        variable: The one to show.
        period: A label, a date or a position. A whole number that is a label, as 1988 may be, is
            taken for that label. By default, the last period with values.
        ax: Plain axes, or cartopy's in any projection. By default, those of a new pyplot figure.
        **options: `cmap`, `vmin`, `vmax` and `norm` set the colours, which are on a log scale if
            the values are positive and strongly skewed; `title` and `label` the words over the map
            and under the legend; `legend=False` leaves that out; `figsize` is in inches. The rest
            go to matplotlib's collection, as `edgecolor` or `alpha` do.

    Returns:
        The axes of the map.
    """
    field, when = _one_period(dataset, variable, period)
    title, label = options.pop("title", when), options.pop("label", quantity_alone(field))
    legend, size = options.pop("legend", True), options.pop("figsize", None)
    values = np.where(np.isfinite(field.values), field.values, np.nan)
    colours = _colours(variable, values, options)
    crs = crs_of(dataset)
    plane = crs if crs is None else getattr(ax, "projection", crs)
    places: Any
    if field.ndim == 1:
        places = project(geometries_of(dataset, str(field.dims[0])), crs, plane)
        bounds = padded(shapely.total_bounds(places), 0.02 if shapely.area(places).any() else 0.06)
    else:
        corners = mesh(_edges(field["x"].values), _edges(field["y"].values))
        places = project_points(corners.reshape(-1, 2), crs, plane).reshape(corners.shape)
        bounds = padded(np.append(places.min(axis=(0, 1)), places.max(axis=(0, 1))), 0.01)
    ax = _new_axes(bounds, size) if ax is None else ax
    with house_style():
        if field.ndim == 1:
            _draw_shapes(ax, places, values, {**colours, **options})
        else:
            options = {"rasterized": True, **colours, **options}
            ax.pcolormesh(places[..., 0], places[..., 1], values, **options)
        gaps = bool(legend and field.ndim == 1 and np.isnan(values).any())
        _frame(ax, bounds, plane, gaps)
        ax.set_title(literal(title), fontsize=9, color=INK)
        if dataset.attrs.get("simulated"):
            ax.set_title(SIMULATED_LABEL, loc="right", color=VERMILION, size=7, weight="bold")
        if legend:
            _add_legend(ax, ScalarMappable(**colours), label, values)
        if gaps:
            _explain_gaps(ax, places)
        fit_fonts(ax.figure)
    return ax


def _one_period(dataset: xr.Dataset, variable: str, period: Any) -> tuple[xr.DataArray, str]:
    """The variable on (y, x) or on its places, and the period's name."""
    mappable = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "biuf"
        and ("x" in array.dims or any(f"{dim}_geometry" in dataset for dim in array.dims))
        and not str(name).endswith(("_x", "_y", "_node_count"))
    ]
    if not mappable:
        raise WarpkrigeError("Nothing in this dataset has a place: it has no grid or geometries.")
    require_known("variable", variable, mappable)
    field = dataset[variable]
    dims = [dim for dim in field.dims if dim != "time"]
    if len(dims) != 1 and set(dims) != {"x", "y"}:
        raise WarpkrigeError(
            f"'{variable}' is on {field.dims}, which is more than a map shows. Choose one "
            f"{dims[0]} first, as with `isel({dims[0]}=0)`."
        )
    when = ""
    if "time" in field.dims:
        # From the end, so that a file is read no further than it must be.
        latest = (k for k in reversed(range(field.sizes["time"])) if field[{"time": k}].count())
        position = next(latest, -1) if period is None else find_period(dataset, period)
        field, when = field.isel(time=position), period_title(dataset, position)
    elif "time" not in dataset.dims:
        when = period_title(dataset, 0 if period is None else find_period(dataset, period))
    if field.ndim == 2:
        if "covered" in dataset and variable != "covered":
            field = field.where(dataset["covered"] == 1).assign_attrs(field.attrs)
        field = field.transpose("y", "x")
    if not np.isfinite(field).any():
        raise WarpkrigeError(
            f"'{variable}' has no values{when and ' in '}{when}. Choose another period or variable."
        )
    return field, when


def _colours(variable: str, values: Floats, options: dict[str, Any]) -> dict[str, Any]:
    """The colour map and its scale, which are taken out of the `options`."""
    cmap = options.pop("cmap", UNCERTAINTY if variable.split("_")[-1] == "sd" else SEQUENTIAL)
    if isinstance(cmap, str):
        cmap = colour_map_named(cmap)
    vmin, vmax = options.pop("vmin", None), options.pop("vmax", None)
    spacing = "auto" if vmin is None or vmin > 0 else "linear"
    is_probability = variable.endswith(("exceedance", "probability"))
    scale = fit_scale(values, "probability" if is_probability else spacing, SEQUENTIAL)
    low, high = scale.knots[[0, -1]]
    # Clipped, so that zeros take the lowest colour and do not vanish.
    fitted = LogNorm(low, high, clip=True) if scale.spacing == "log" else Normalize(low, high)
    norm: Any = ScalarMappable(options.pop("norm", None) or fitted).norm
    norm.vmin = norm.vmin if vmin is None else vmin
    norm.vmax = norm.vmax if vmax is None else vmax
    norm.autoscale_None(values[np.isfinite(values)])
    if norm.vmin >= norm.vmax:
        raise WarpkrigeError(
            f"The colours would run from {norm.vmin:g} to {norm.vmax:g}. Put `vmin` below `vmax`."
        )
    return {"cmap": cmap, "norm": norm}


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    beyond = np.pad(centres.astype(float), 1, mode="reflect", reflect_type="odd")
    return (beyond[1:] + beyond[:-1]) / 2


def _new_axes(bounds: Bounds, size: tuple[float, float] | None) -> Axes:
    # A notebook shows only pyplot's figures. It sets itself up on the first of them, by changes to
    # rcParams that `house_style` would undo, so this is called outside it.
    from matplotlib import pyplot

    shape = (bounds[3] - bounds[1]) / (bounds[2] - bounds[0])
    width = float(np.clip(4.2 / shape, 3.6, _WIDTH_INCHES))
    size = size or (width, float(np.clip(width * shape, 1.0, 4.6)) + 0.9)
    layout = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08, compress=True)
    return pyplot.figure(figsize=size, layout=layout, facecolor="white").add_subplot()


def _draw_shapes(ax: Axes, shapes: Geometries, values: Floats, style: dict[str, Any]) -> None:
    for name in ("edgecolor", "linewidth"):
        if name in style:
            style[f"{name}s"] = style.pop(name)
    known, area = np.isfinite(values), shapely.area(shapes)
    if area.any():
        width = 0.4 * min(1.0, (100 / len(shapes)) ** 0.5)
        borders = {"edgecolors": "white", "linewidths": width}
        style = {**(borders if len(shapes) <= _MOST_EDGED else {}), **style}
        order = np.argsort(-area, kind="stable")  # so that no polygon hides a smaller one
        order = order[known[order]]
        if not known.all():
            fill_regions(ax, shapes[~known], None, facecolors=FAINT, **borders)
        fill_regions(ax, shapes[order], values[order], **style)
        return
    x, y = shapely.get_x(shapes), shapely.get_y(shapes)
    size = style.pop("s", 1.6 * dot_area(len(shapes)))
    if not known.all():
        ax.scatter(x[~known], y[~known], size, "none", edgecolors=MUTED, linewidths=0.5)
    style = {"edgecolors": INK, "linewidths": 0.3 if len(shapes) <= _MOST_EDGED else 0, **style}
    ax.scatter(x[known], y[known], size, values[known], **style)


def _frame(ax: Axes, bounds: Bounds, crs: Any, gaps: bool) -> None:
    """Give a projected map a scale bar, and any other its coordinates."""
    west, south, east, north = bounds
    degrees, projected = crs is not None and crs.is_geographic, crs is not None and crs.is_projected
    if projected or gaps:
        south -= 0.08 * max(north - south, (east - west) / 2)  # room for the bar and the key
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect(1 / np.cos(np.radians((south + north) / 2)) if degrees else 1.0)
    ax.grid(False)
    for side, spine in ax.spines.items():
        spine.set(visible=not projected and side in ("left", "bottom"), color=MUTED, linewidth=0.6)
    if projected:
        ax.set(xticks=[], yticks=[], facecolor="none")
        add_scale_bar(ax, per_unit=crs.axis_info[0].unit_conversion_factor / 1000)
        return
    _style_ticks(ax)
    names = ("Longitude (°)", "Latitude (°)") if degrees else ("x", "y")
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.set_major_formatter(FuncFormatter(lambda value, _: tick_label(value)))
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5]))
        axis.set_label_text(name, size=8, color=INK)


def _style_ticks(ax: Axes) -> None:
    # Ticks are made when the figure is drawn, which is after `house_style` has ended.
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=7.5, width=0.6, length=2.5)


def _add_legend(ax: Axes, colours: ScalarMappable, label: str, values: Floats) -> None:
    """A colour bar under the map, with a point at an end that values go past."""
    norm: Any = colours.norm
    below, above = np.nanmin(values) < norm.vmin, np.nanmax(values) > norm.vmax
    ends = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    pad = 0.03 if not len(ax.get_xticks()) else 0.04 if ax.figure.get_layout_engine() else 0.14
    bar = ax.figure.colorbar(
        colours, ax=ax, location="bottom", extend=ends, shrink=0.75, aspect=28, pad=pad
    )
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    room = max(int(16 * inches), 24)
    lines = label.replace(" (", "\n(").splitlines() if len(label) > room else [label]
    label = "\n".join(textwrap.fill(literal(line), room) for line in lines)
    bar.set_label(label, size=8, color=INK)
    bar.ax.spines["outline"].set_visible(False)
    _style_ticks(bar.ax)
    if type(norm) is Normalize:
        bar.locator = MaxNLocator("auto", steps=[1, 2, 5], min_n_ticks=3)
    elif type(norm) is LogNorm:
        scale = ColourScale(np.geomspace(*colours.get_clim()), SEQUENTIAL, "log")
        bar.locator = FixedLocator(list(scale.ticks_abreast(0.75 * room)))
        bar.minorticks_off()
    else:
        return
    bar.formatter = FuncFormatter(lambda value, _: tick_label(value))


def _explain_gaps(ax: Axes, shapes: Geometries) -> None:
    dot = Line2D([], [], linestyle="", marker="o", mfc="none", mec=MUTED, mew=0.5, markersize=5)
    mark = Patch(facecolor=FAINT) if shapely.area(shapes).any() else dot
    place: dict[str, Any] = {"loc": "lower right", "borderaxespad": 0.2, "borderpad": 0.2}
    ax.legend([mark], ["No value"], handlelength=1.0, handletextpad=0.5, **place)
