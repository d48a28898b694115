"""The thesis's predictors, as the rules that fit and predict ask for them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.data import ArealData
from warpkrige.areal.predictor import Predictor
from warpkrige.areal.simple import KernelPredictor, PiecewiseConstant
from warpkrige.areal.space_time_kriging import SpaceTimeKriging, period_bounds
from warpkrige.areal.spatial_kriging import SpatialKriging
from warpkrige.areal.working import Working
from warpkrige.fitting.fit import fit_covariance
from warpkrige.fitting.space_time import SpaceTimeModel, fit_space_time
from warpkrige.fitting.transforms import Transform
from warpkrige.models import model_from_dict
from warpkrige.stages.spans import span_of
from warpkrige.stages.thesis_covariance import bandwidth_result, covariance_result, in_time

_EXPONENTS = {"none": None, "log": 0.0, "power": 0.01, "sqrt": 0.5}
_DEGREES = {"none": -1, "global": 0, "local": 0, "linear": 1, "quadratic": 2, "cubic": 3}


def fit(data: ArealData, settings: Mapping[str, Any], unit: str) -> xr.Dataset:
    """covariance.nc. `unit` is that of length."""
    predictor = settings["predictor"]
    if predictor in ("kernel", "constant"):
        result = covariance_result(Working(data, sampling_noise=False), slice(None), None, unit)
        if predictor == "kernel":
            given = settings["smoothing"].get("bandwidth")
            found = bandwidth_result(KernelPredictor(data, given).bandwidth, given is None, unit)
            result = result.merge(found).assign_attrs(found.attrs)
        return result.assign_attrs(predictor=predictor)

    working, options = _working(data, settings), settings["covariance"]
    span = _span(data, options.get("span"))
    fitted = fit_covariance(
        data.kernels,
        working.residuals[span],
        "exponential + nugget" if options["model"] == "auto" else options["model"],
        method=None if options["method"] == "auto" else options["method"],
        degree=working.degree,
        covariates=working.covariates_of(data.polygons, data.supports),
        noise=working.noise[span],
        **{key: options.get(key) for key in ("pool", "fixed", "starts", "bins", "debias")},
    )
    result = covariance_result(working, span, fitted, unit)
    if predictor == "space_time":
        series = working.residuals[span], period_bounds(data)[span]
        model = fit_space_time(
            data.kernels, *series, fitted.model, working.noise[span], working.drift
        )
        result = in_time(result, model)
        stored: Any = model.to_dict()
    else:
        # Periods outside the span, or with too few reports, take the fit of all together.
        models = [fitted.model] * (len(data.value) if fitted.periods else 1)
        if fitted.periods:
            models[span] = [(own or fitted).model for own in fitted.periods]
        stored = [model.to_dict() for model in models]
    return result.assign_attrs(predictor=predictor, fitted_model=json.dumps(stored))


def load(data: ArealData, covariance: xr.Dataset, settings: Mapping[str, Any]) -> Predictor:
    """The predictor that `fit` gave `covariance` for."""
    predictor = covariance.attrs["predictor"]
    if predictor == "constant":
        return PiecewiseConstant(data)
    if predictor == "kernel":
        return KernelPredictor(data, float(covariance["bandwidth"]))
    working, stored = _working(data, settings), json.loads(covariance.attrs["fitted_model"])
    if predictor == "space_time":
        return SpaceTimeKriging(working, SpaceTimeModel.from_dict(stored))
    models = [model_from_dict(model) for model in stored]
    return SpatialKriging(working, models[0] if len(models) == 1 else models)


def _working(data: ArealData, settings: Mapping[str, Any]) -> Working:
    transform, trend = settings["transform"], settings["trend"]
    if transform == "auto":
        transform = "none" if data.count is None else "log"
    return Working(
        data,
        Transform(_EXPONENTS[transform]),
        _DEGREES[trend],
        local=settings["smoothing"]["size"] if trend == "local" else None,
        sampling_noise=settings["covariance"]["sampling_noise"],
        covariates=tuple(settings.get("covariates") or ()),
    )


def _span(data: ArealData, span: list[str] | None) -> slice:
    if not span:
        return slice(None)
    axis = xr.Dataset({"period": ("time", np.array(data.periods))}, {"time": data.times})
    return span_of(axis, span, "covariance.span")
