"""Rule fill_gaps: the stations' own records, complete."""

import numpy as np
import xarray as xr

from warpkrige.core.datasets import about, axes_of
from warpkrige.io.wording import amount, counted
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.settings.stations import StationsSettings


def run_fill_gaps(stage: Stage[StationsSettings]) -> None:
    stage.write(fill_gaps(StationInputs.of(stage), stage.open("deformation")))


def fill_gaps(inputs: StationInputs, deformation: xr.Dataset) -> xr.Dataset:
    """The observed values, and in each gap an estimate with its standard deviation."""
    fit, observations = inputs.fit(deformation), inputs.observations
    filling, missing = fit.fill(), np.isnan(fit.records.values)
    name, units = (observations["value"].attrs[key] for key in ("long_name", "units"))
    dims, blend = ("time", "station"), filling.blend
    trial = "root mean squared error in gaps cut out for a trial"
    result = axes_of(observations, "crs", "time", "station").assign(
        estimate=(dims, filling.estimate, about(name, units)),
        sd=(dims, filling.sd, about("standard deviation of a filled value; 0 if observed", units)),
        lower=(dims, filling.lower.astype(np.float32), about("5% point of a filled value", units)),
        upper=(dims, filling.upper.astype(np.float32), about("95% point of a filled value", units)),
        was_missing=(dims, missing.astype(np.int8), about("1 where the value was filled in")),
        sample_share=((), blend.share, about("share of the sample covariance in the blend")),
        lags=((), np.int32(blend.lags), about("periods before and after a gap that are used")),
        rmse=((), blend.rmse, about(trial, units)),
        model_rmse=((), filling.model_rmse, about(f"{trial}, by the model alone", units)),
    )
    if not missing.any():
        return result
    filled = int(np.sum(missing & np.isfinite(filling.estimate)))
    summary = f"Filled in: {counted(filled, 'missing value')}, {filled / missing.size:.1%} of all."
    if np.isfinite(blend.rmse):
        summary += (
            f" In gaps cut out for a trial the error (RMSE) is {amount(blend.rmse, units)}, "
            f"against {amount(filling.model_rmse, units)} by kriging alone."
        )
    return result.assign_attrs(summary=summary)
