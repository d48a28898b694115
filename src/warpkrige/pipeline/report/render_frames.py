"""Rule render_frames: one view of a study, coloured for each period."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import Streamed, crs_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.report.outlines import area_of, outlines_around, relief_of
from warpkrige.pipeline.report.rain import suited_to
from warpkrige.pipeline.report.showing import (
    exceedance_colours,
    has_smooth,
    is_simulated,
    mapped_cells,
    overall_level,
    periods_of,
    suppressed_in,
    telling_period,
    title_of,
    uncertainty_of,
    uncertainty_scale,
    value_scale,
)
from warpkrige.pipeline.results import lines_of, shapes_of
from warpkrige.pipeline.spans import span_of
from warpkrige.pipeline.stage import Stage
from warpkrige.render.labels import quantity_of
from warpkrige.render.sampling import ever_known, sample_of
from warpkrige.render.scales import ColourScale, fit_scale
from warpkrige.render.video.frames import Format, colour_frames
from warpkrige.render.video.views import View
from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.stations import StationsSettings

_SUBTITLES = {
    "raw": "As reported",
    "filled": "As reported, with the gaps filled in",
    "smoothed": "Smoothed by moving medians",
    "kernel": "Kernel smoothing of the regions' values",
    "risk": "Each region's risk, with its own effect kept and the sampling noise removed",
    "outbreaks": "Outbreaks: departures from what is usual for the region and the period",
    "uncertainty": "Uncertainty of the prediction",
    "anomaly": "Kriged departure from the usual value for the place and the time of year",
    "exceedance": "How likely it is that a station there would read more than the threshold",
}
_PREDICTORS = {
    "space_time": "by kriging in space and time",
    "kernel": "by kernel smoothing",
    "constant": "as constant within each region",
}


def run_render_frames(stage: Stage[ArealSettings | StationsSettings], view: str) -> None:
    observations, regions = stage.read("observations"), stage.read_optional("regions")
    source, outlines = stage.open("source"), stage.read_optional("outlines")
    settings, terrain = stage.settings, stage.read_optional("terrain")
    stage.write(render_frames(view, source, observations, regions, settings, outlines, terrain))


def render_frames(
    name: str,
    source: xr.Dataset,
    observations: xr.Dataset,
    regions: xr.Dataset | None,
    settings: ArealSettings | StationsSettings,
    own_outlines: xr.Dataset | None = None,
    terrain: xr.Dataset | None = None,
) -> Streamed:
    """Colour the view ``name`` of ``source``, which may be lazy. Stations have no ``regions``."""
    animation = suited_to(observations, settings.animation)
    values = _variable(name, source)
    observations = observations.sel(time=values["time"])
    span = span_of(observations, animation.span, "animation.span")
    observations = observations.isel(time=span)
    values = values[span].assign_coords(period=periods_of(observations).variable)
    places = observations if regions is None else regions
    supports, crs = shapes_of(places), crs_of(places)
    area, outlines = supports if "x" in values.dims else None, np.empty(0, object)
    relief = None
    if regions is None:
        outlines = outlines_around(crs, shapely.total_bounds(supports), own_outlines)
        relief = relief_of(terrain, supports, outlines)
        if area is not None:
            area = area_of(source, mapped_cells(source, values), supports, outlines, relief)
    divisor = None
    if name == "uncertainty" and "count" in observations:
        # A rate's standard deviation grows with the rate, and would only show that again.
        divisor = source["smooth" if values.name == "smooth_sd" else "estimate"][span]
    scale, quantity = _colours(name, values, divisor, observations, animation)
    predictor = settings.predictor if isinstance(settings, ArealSettings) else None
    view = View(
        title=title_of(observations, settings),
        subtitle=_subtitle(name, values, predictor),
        quantity=quantity,
        credit=_credit(observations),
        simulated=is_simulated(observations, source),
        values=values,
        supports=supports,
        reported=np.isfinite(observations["value"].values),
        absence=_absence(observations),
        overall=overall_level(observations),
        area=area,
        outlines=outlines,
        crs=crs,
        relief=relief,
        divisor=divisor,
        outbreaks=source["outbreak"][span].values == 1 if name == "outbreaks" else None,
    )
    form = Format(
        width=animation.size[0],
        height=animation.size[1],
        frames_per_second=animation.frames_per_second,
        frames_per_period=animation.frames_per_period,
        interpolation=animation.interpolation,
    )
    frames = colour_frames(view, scale, form)
    poster = telling_period(observations, value_scale(observations, animation))
    frames.dataset.attrs["poster_period"] = np.int32(poster)
    return frames


def _subtitle(name: str, values: xr.DataArray, predictor: str | None) -> str:
    if values.name == "smooth_sd":
        return "Uncertainty of the underlying level"
    if name != "kriged":
        return _SUBTITLES[name]
    how = _PREDICTORS.get(str(predictor), "by kriging")
    if values.name == "smooth":
        return f"The underlying level {how}, without noise or what is peculiar to one region"
    return f"Predicted {how}"


def _absence(observations: xr.Dataset) -> str:
    if not (hidden := suppressed_in(observations)).any():
        return "Did not report"
    are_all = hidden.sum() == observations["value"].isnull().sum()
    return "Count suppressed" if are_all else "Suppressed or missing"


def _variable(name: str, source: xr.Dataset) -> xr.DataArray:
    field, spread = ("smooth", "smooth_sd") if has_smooth(source) else ("estimate", "sd")
    candidates = {
        "raw": ["value"],
        "filled": ["filled", "estimate"],
        "kernel": ["estimate"],
        "kriged": [field],
        "outbreaks": ["ratio", "signal"],
        "uncertainty": [spread],
    }.get(name, [name])
    variable = next((source[key] for key in candidates if key in source), None)
    if variable is None or (name == "uncertainty" and not ever_known(variable).any()):
        raise WarpkrigeError(
            f"The view '{name}' needs '{candidates[0]}', which this study's predictor does not "
            f"give. Take '{name}' out of animation.views, or choose another predictor."
        )
    return variable


def _colours(
    name: str,
    values: xr.DataArray,
    divisor: xr.DataArray | None,
    observations: xr.Dataset,
    animation: AnimationSettings,
) -> tuple[ColourScale, str]:
    """A view's scale, and the words of its legend."""
    observed = observations["value"]
    if name == "uncertainty":
        scale = uncertainty_scale(sample_of(values, divisor), animation)
        relative = "Standard deviation, in % of the predicted rate"
        return scale, uncertainty_of(observed) if divisor is None else relative
    if name == "exceedance":
        return exceedance_colours(values, observed)
    if values.name == "ratio":
        scale = fit_scale(sample_of(values), "ratio", animation.diverging_colour_map)
        return scale, "Ratio to the usual level"
    if name in ("anomaly", "outbreaks"):
        scale = fit_scale(sample_of(values), "centred", animation.diverging_colour_map)
        return scale, f"{quantity_of(observed)}: departure from the usual"
    return value_scale(observations, animation), quantity_of(observed)


def _credit(observations: xr.Dataset) -> str:
    lines = lines_of(observations, "source")
    return f"Data: {'; '.join(line.rstrip('.') for line in lines)}" if lines else ""
