"""The predictor that a study's settings choose, and the names of what it answers."""

from typing import Any

import xarray as xr

from warpkrige.areal.predictor import Predictor
from warpkrige.pipeline.areal.data import ArealInputs

_MEANINGS = {
    "estimate": "{}: estimate",
    "sd": "standard deviation of the estimate",
    "lower": "lower end of the estimate's 90% interval",
    "upper": "upper end of the estimate's 90% interval",
    "smooth": "{}: underlying level, without noise or steps at borders",
    "smooth_sd": "standard deviation of the underlying level",
    "smooth_lower": "lower end of the underlying level's 90% interval",
    "smooth_upper": "upper end of the underlying level's 90% interval",
    "simulation": "{}: drawn at random given the reports",
}
_UNITLESS = {
    "exceedance": "probability that the value exceeds {:g}",
    "smooth_exceedance": "probability that the underlying level exceeds {:g}",
    "count": "expected number of cases",
    "population": "persons",
}


def load_predictor(inputs: ArealInputs, covariance: xr.Dataset) -> Predictor:
    """The predictor that `covariance` was fitted for."""
    settings = inputs.settings
    if settings.predictor != "ensemble":
        from warpkrige.pipeline.areal.thesis_predictors import load

        return load(inputs.data, covariance, settings)
    from warpkrige.areal.ensemble.predictor import restore_ensemble

    fitted = covariance.attrs["ensemble"]
    return restore_ensemble(inputs.data, fitted, settings.covariates, settings.transform)


def attributes_of(name: str, inputs: ArealInputs) -> dict[str, Any]:
    """The CF attributes of one array of a `Prediction`."""
    if name in _UNITLESS:
        threshold = inputs.settings.threshold or 0
        return {"long_name": _UNITLESS[name].format(threshold), "units": "1"}
    value = inputs.observations["value"].attrs
    units = {key: value[key] for key in ("units", "units_metadata") if key in value}
    return {"long_name": _MEANINGS[name].format(value.get("long_name", "value")), **units}
