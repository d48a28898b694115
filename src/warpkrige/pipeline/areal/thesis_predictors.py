"""The thesis's predictors, as the rules that fit and predict ask for them."""

import json
from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.data import ArealData
from warpkrige.areal.thesis.fitting.space_time import SpaceTimeModel
from warpkrige.areal.thesis.kriging import RegionKriging
from warpkrige.areal.thesis.kriging_fit import USUAL_MODEL, fit_kriging
from warpkrige.areal.thesis.simple import KernelPredictor, PiecewiseConstant
from warpkrige.areal.thesis.working import Working
from warpkrige.core.models import model_from_dict
from warpkrige.fits.base import Fit
from warpkrige.pipeline.areal.thesis_covariance import bandwidth_result, covariance_result, in_time
from warpkrige.pipeline.spans import span_of
from warpkrige.settings.areal import ArealSettings


def fit(data: ArealData, settings: ArealSettings, unit: str) -> xr.Dataset:
    """covariance.nc. `unit` is that of length."""
    predictor = settings.predictor
    if predictor not in ("kriging", "space_time"):
        result = covariance_result(Working(data, sampling_noise=False), slice(None), None, unit)
        if predictor == "kernel":
            given = settings.smoothing.bandwidth
            found = bandwidth_result(KernelPredictor(data, given).bandwidth, given is None, unit)
            result = result.merge(found).assign_attrs(found.attrs)
        if isinstance(predictor, str):
            return result.assign_attrs(predictor=predictor)
        name = predictor.__name__
        return result.assign_attrs(predictor=name, summary=f"The map is made by {name}.")

    options = settings.covariance
    span = _span(data, options.span)
    fitted = fit_kriging(
        data,
        USUAL_MODEL if options.model == "auto" else options.model,
        space_time=predictor == "space_time",
        span=span,
        method=None if options.method == "auto" else options.method,
        **_modelling(settings),
        pool=options.pool,
        fixed=options.fixed,
        starts=options.starts,
        bins=options.bins,
        debias=options.debias,
    )
    result = covariance_result(fitted.working, span, fitted.covariance, unit)
    if fitted.in_time:
        result = in_time(result, fitted.in_time)
        stored: Any = fitted.in_time.to_dict()
    else:
        stored = [model.to_dict() for model in fitted.models]
    return result.assign_attrs(predictor=predictor, fitted_model=json.dumps(stored))


def load(data: ArealData, covariance: xr.Dataset, settings: ArealSettings) -> Fit:
    """The predictor that `fit` gave `covariance` for."""
    predictor = covariance.attrs["predictor"]
    if predictor == "constant":
        return PiecewiseConstant(data)
    if predictor == "kernel":
        return KernelPredictor(data, float(covariance["bandwidth"]))
    working = Working.named(data, **_modelling(settings))
    stored = json.loads(covariance.attrs["fitted_model"])
    if predictor == "space_time":
        return RegionKriging(working, SpaceTimeModel.from_dict(stored))
    return RegionKriging(working, [model_from_dict(model) for model in stored])


def _modelling(settings: ArealSettings) -> dict[str, Any]:
    return {
        "transform": settings.transform,
        "trend": settings.trend,
        "size": settings.smoothing.size,
        "sampling_noise": settings.covariance.sampling_noise,
        "covariates": settings.covariates,
    }


def _span(data: ArealData, span: tuple[str, str] | None) -> slice:
    if not span:
        return slice(None)
    axis = xr.Dataset({"period": ("time", np.array(data.periods))}, {"time": data.times})
    return span_of(axis, span, "covariance.span")
