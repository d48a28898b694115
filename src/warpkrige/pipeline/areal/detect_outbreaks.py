"""Rule detect_outbreaks: the residuals of a median polish, and the episodes that they show."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.areal.thesis.smoothing.outbreaks import OutbreakEpisode, detect_outbreaks
from warpkrige.core.datasets import about, axes_of, like_value
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.wording import counted
from warpkrige.pipeline.results import BY_REGION
from warpkrige.pipeline.spans import span_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


def run_detect_outbreaks(stage: Stage[ArealSettings]) -> None:
    regions, observations = stage.read("regions"), stage.read("observations")
    stage.write(outbreaks_result(regions, observations, stage.settings))


def outbreaks_result(
    regions: xr.Dataset, observations: xr.Dataset, settings: ArealSettings
) -> xr.Dataset:
    """outbreaks.nc, over the periods of ``outbreaks.span``."""
    rule = settings.outbreaks
    detect = partial(
        detect_outbreaks, quantile=rule.quantile, size=rule.size, significance=rule.significance
    )
    span = span_of(observations, rule.span, "outbreaks.span")
    observations = observations.isel(time=span)
    value = observations["value"].values
    periods, places = (int(np.isfinite(value).any(axis=axis).sum()) for axis in (1, 0))
    if min(periods, places) < 3:
        raise WarpkrigeError(
            f"Outbreaks are departures from the usual, which takes reports of three regions in "
            f"three periods; there are {places} in {periods}. Widen outbreaks.span, or take "
            "'outbreaks' out of animation.views."
        )
    are_counts = "count" in observations
    log = are_counts or settings.transform in ("log", "power")
    if are_counts:
        exposure = observations["exposure"].values / float(observations.attrs.get("per", 1.0))
        found = detect(observations["count"].values, exposure)
    else:
        found = detect(value, log=log)

    def polished(meaning: str) -> dict[str, Any]:
        return about(f"{meaning}, on the log scale") if log else like_value(observations, meaning)

    def in_units(meaning: str) -> dict[str, Any]:
        return about(meaning.format("cases")) if are_counts else like_value(observations, meaning)

    def column(name: str, kind: type = int) -> np.ndarray:
        return np.array([getattr(episode, name) for episode in found.episodes], dtype=kind)

    polish, times = found.polish, observations["time"].values
    ids = observations["region"].values.astype(str)
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes", "units": "1"}
    unusual = {**flags, "long_name": "the residual is over the threshold"}
    outbreak = {**flags, "long_name": "unusual, and beyond Poisson noise if these are counts"}
    result = axes_of(observations, "time", "region").assign(
        overall=((), polish.overall, polished("overall level")),
        period_effect=("time", polish.period, polished("effect of the period")),
        region_effect=("region", polish.region, polished("effect of the region")),
        residual=(BY_REGION, polish.residual, polished("residual of the median polish")),
        threshold=((), found.threshold, polished("residual over which one is unusual")),
        signal=(BY_REGION, found.signal, polished("residual, smoothed in time unless unusual")),
        expected=(BY_REGION, found.expected, in_units("usual {}")),
        unusual=(BY_REGION, found.unusual.astype(np.int8), unusual),
        outbreak=(BY_REGION, found.outbreak.astype(np.int8), outbreak),
        episode_region=("episode", ids[column("region")], {"long_name": "region of the episode"}),
        episode_start=("episode", times[column("first")], {"long_name": "its first period"}),
        episode_end=("episode", times[column("last")], {"long_name": "its last period"}),
        episode_peak=("episode", times[column("peak")], {"long_name": "its greatest excess"}),
        episode_observed=("episode", column("observed", float), in_units("reported {}, summed")),
        episode_expected=("episode", column("expected", float), in_units("usual {}, summed")),
        episode_excess=("episode", column("excess", float), in_units("excess {}, summed")),
    )
    if log:
        result["ratio"] = (BY_REGION, np.exp(found.signal), about("ratio to the usual level"))
    names = regions.get("name", regions["region"]).values
    return result.assign_attrs(
        summary=_summary(found.episodes, names, result["period"].values, are_counts)
    )


def _summary(
    episodes: list[OutbreakEpisode], names: np.ndarray, labels: np.ndarray, are_counts: bool
) -> str:
    searched = f"From {labels[0]} to {labels[-1]}"
    if not episodes:
        return f"{searched}, no region stands out from what is usual for it and for the period."
    top = episodes[0]
    when = f"in {labels[top.first]}"
    if top.last > top.first:
        when = f"from {labels[top.first]} to {labels[top.last]}"
    excess = f"{top.excess:,.0f} cases" if are_counts else f"a summed {top.excess:.3g}"
    return (
        f"{searched}, a region stands out from what is usual for it and for the period in "
        f"{counted(len(episodes), 'episode')}.\n"
        f"The largest is in {names[top.region]} {when}, with {excess} over the usual."
    )


def episode_table(outbreaks: xr.Dataset) -> pd.DataFrame:
    """A row for each episode, the largest first, with periods by their labels."""
    labels = outbreaks["period"].to_series()
    table = {"region": outbreaks["episode_region"].values}
    for name in ("start", "end", "peak"):
        table[name] = labels[outbreaks[f"episode_{name}"].values].to_numpy()
    for name in ("observed", "expected", "excess"):
        table[name] = outbreaks[f"episode_{name}"].values
    return pd.DataFrame(table)
