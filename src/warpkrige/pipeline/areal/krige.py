"""Rule krige: an areal study's field on a grid, computed and written band by band."""

import xarray as xr

from warpkrige.core.datasets import Streamed
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.predictors import load_predictor
from warpkrige.pipeline.predicting import grid_result
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


def run_krige(stage: Stage[ArealSettings]) -> None:
    stage.write(krige(read_areal(stage), stage.read("covariance")))


def krige(inputs: ArealInputs, covariance: xr.Dataset) -> Streamed:
    """``estimate``, ``smooth`` and their uncertainties on (time, y, x); NaN outside the regions."""
    fit, span = load_predictor(inputs, covariance), slice(0, len(inputs.data.value))
    result = grid_result(fit, inputs.observations, inputs.settings, inputs.grid, span)
    result.dataset.attrs["predictor"] = inputs.predictor
    return result
