"""The figure of an areal study's raw rates beside its risks."""

from dataclasses import replace

from warpkrige.core.arrays import Geometries
from warpkrige.core.datasets import crs_of
from warpkrige.pipeline.areal.hot_spots import FALSE_DISCOVERY_RATE
from warpkrige.pipeline.report.risks import absent_in, exceedance_of, hot_spot_area, latest_period
from warpkrige.pipeline.report.showing import (
    Results,
    note_on_zeros,
    periods_of,
    uncertainty_of,
    uncertainty_scale,
    value_scale,
)
from warpkrige.render.figures.areal_maps import Panel, draw_panels
from warpkrige.render.labels import quantity_of
from warpkrige.render.scales import fit_scale
from warpkrige.render.style import DIVERGING, Drawn
from warpkrige.settings.animation import AnimationSettings


def risk_figure(results: Results, regions: Geometries, animation: AnimationSettings) -> Drawn:
    """One period's reports, risks and exceedances, and the hot spots."""
    rates, observations = results["rates"], results["observations"]
    now = observations.isel(time=[period := latest_period(observations)])
    value, fitted = now["value"][0], rates.isel(time=period)
    is_series = observations.sizes["time"] > 1
    when = f" in {periods_of(now).item()}" if is_series else ""
    missing, suppressed = absent_in(now, regions)
    quantity, scale = quantity_of(value), value_scale(now, animation, fitted["risk"])
    chances, exceeding = fitted["risk_exceedance"].values, exceedance_of(rates)
    sureness = fit_scale(chances, "probability", DIVERGING)
    panels = [
        Panel(f"Reported{when}", quantity, scale, value.values, regions, suppressed=suppressed),
        Panel(f"Risk{when}", quantity, scale, fitted["risk"].values, regions),
        Panel(f"Exceedance{when}", exceeding, sureness, chances, regions),
    ]
    caption = (
        f"The reports{when} (a) beside the risk (b), on one colour scale. The risk keeps each "
        f"region's own effect and removes the sampling noise. (c) is the p{exceeding[1:]}, and (d)"
    )
    spots = hot_spot_area(rates)
    if is_series:
        ratio, words = rates["relative_risk"].values, "Ratio to the risk of the whole map"
        colours = fit_scale(ratio, "ratio", DIVERGING)
        title = "Risk over all periods"
        panels += [Panel(title, words, colours, ratio, regions, spots, is_hatched=False)]
        caption += " the risk over all periods, relative to the whole map's."
    else:
        sd = fitted["risk_sd"].values
        colours = uncertainty_scale(sd, animation)
        panels[1:] = [replace(panel, outlined=spots) for panel in panels[1:]]
        panels += [Panel("Uncertainty of the risk", uncertainty_of(value), colours, sd, regions)]
        caption += " the standard deviation of the risk."
    found = "Hot spots are outlined" if len(spots) else "No region is a hot spot"
    caption += f" {found}, at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}."
    caption += note_on_zeros(value, scale)
    yield "risk", draw_panels(panels, regions, missing, crs_of(results["regions"])), caption
