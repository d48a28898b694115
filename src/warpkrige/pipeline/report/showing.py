"""What videos, figures and the report all need to know about a study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from warpkrige.core.arrays import Bools, Floats
from warpkrige.io.wording import readable_unit
from warpkrige.render.labels import quantity_of
from warpkrige.render.sampling import ever_known
from warpkrige.render.scales import ColourScale, fit_scale
from warpkrige.render.style import CHANCES
from warpkrige.render.time_axis import STEP
from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.study import StudySettings

Results = Mapping[str, xr.Dataset]
"""A study's results, by the stems of their files."""


def title_of(observations: xr.Dataset, settings: StudySettings) -> str:
    """The study's title: the configured one, else that of its data."""
    return str(settings.title or observations.attrs.get("title", ""))


def uncertainty_of(variable: xr.DataArray) -> str:
    """The legend of the standard deviation of a variable's prediction."""
    return f"{quantity_of(variable)}: standard deviation"


def periods_of(observations: xr.Dataset) -> xr.DataArray:
    """Each period's label, as a reader sees it."""
    labels = observations["period"]
    if observations["time"].attrs.get("step") != "number":
        return labels
    return labels.copy(data=[f"{STEP}{label}" for label in labels.values])


def is_simulated(*results: xr.Dataset) -> bool:
    """Whether any of these results rests on simulated data."""
    return any(result.attrs.get("simulated") for result in results)


def mapped_cells(result: xr.Dataset, field: xr.DataArray) -> Bools:
    """The cells of a grid that maps show: those near a station, or else all with values."""
    return result["covered"].values == 1 if "covered" in result else ever_known(field)


def has_smooth(prediction: xr.Dataset) -> bool:
    """Whether a prediction holds an underlying level that differs from its estimate."""
    if "smooth_sd" not in prediction:
        return False
    estimate, smooth = prediction["estimate"], prediction["smooth"]
    return any(not first.equals(second) for first, second in zip(estimate, smooth, strict=True))


def telling_period(observations: xr.Dataset, scale: ColourScale) -> int:
    """The period to show where only one can be: a well-reported one, with the most contrast."""
    colours = pd.DataFrame(scale.position(observations["value"].values))
    # Not the spread of all, which one wild report would decide.
    low, high = colours.quantile([0.15, 0.85], axis=1).fillna(0).to_numpy()
    spread = colours.std(axis=1).fillna(0)
    return int(np.lexsort((spread, high - low, well_reported(observations)))[-1])


def well_reported(observations: xr.Dataset, share: float = 0.9) -> Bools:
    """The periods with at least this `share` of the most reports that any has."""
    reports = (observations["value"].notnull().values | suppressed_in(observations)).sum(axis=1)
    return reports >= share * reports.max()


def suppressed_in(observations: xr.Dataset) -> Bools:
    """On (time, place): the counts that are known only by their bounds."""
    hidden = np.zeros(observations["value"].shape, bool)
    for bound in ("at_least", "at_most"):
        if bound in observations:
            hidden |= observations[bound].notnull().values
    return hidden & observations["value"].isnull().values


def overall_level(observations: xr.Dataset) -> Floats:
    """The mean of each period's reports, weighted by exposure where they are counts."""
    value = observations["value"]
    weights = observations["exposure"].fillna(0) if "exposure" in observations else value.notnull()
    return value.weighted(weights.astype(float)).mean(value.dims[1:]).values


def value_scale(
    observations: xr.Dataset, animation: AnimationSettings, *others: ArrayLike
) -> ColourScale:
    """The scale of values. It comes from the observations, so every view of them shares it.

    Unless the limits are set, its ends are moved out to hold the ``others`` too.
    """
    limits = animation.limits
    scale = fit_scale(observations["value"], animation.scale, animation.colour_map, limits)
    return scale.reaching(*others) if others and not limits else scale


def note_on_zeros(values: xr.DataArray, scale: ColourScale) -> str:
    """A sentence to end a caption, where a legend has no place for zero."""
    are_hidden = scale.spacing == "log" and (values == 0).any()
    return " Zeros take the lowest colour of the log scale." if are_hidden else ""


def uncertainty_scale(sample: ArrayLike, animation: AnimationSettings) -> ColourScale:
    """The scale of standard deviations."""
    return fit_scale(sample, animation.scale, animation.uncertainty_colour_map)


def exceedance_colours(chances: xr.DataArray, observed: xr.DataArray) -> tuple[ColourScale, str]:
    """The scale of a field's probability of exceeding the threshold, and its legend."""
    words = chances.attrs["long_name"].capitalize()
    unit = readable_unit(str(observed.attrs.get("units", "1")))
    return fit_scale([], "probability", CHANCES), f"{words} {unit}".strip()


def labels_of(dataset: xr.Dataset, dim: str, with_ids: bool = True) -> list[str]:
    """Each place's name and id, or its id alone if it has no name."""
    ids = [str(value) for value in dataset[dim].values]
    names = [str(value) for value in dataset["name"].values] if "name" in dataset else ids
    if not with_ids:
        return [name or id_ for name, id_ in zip(names, ids, strict=True)]
    return [
        f"{name} ({id_})" if name not in ("", id_) else id_
        for name, id_ in zip(names, ids, strict=True)
    ]
