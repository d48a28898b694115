"""Rule validate_stations: each station predicted as if it had never been there."""

import numpy as np
import xarray as xr

from warpkrige.core.datasets import about, axes_of
from warpkrige.io.wording import amount
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.pipeline.stations.stored import candidate_of
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.validation import (
    baselines,
    held_out_scores,
    ordinary_kriging,
    validated,
    validated_times,
)


def run_validate_stations(stage: Stage[StationsSettings]) -> None:
    inputs, deformation = StationInputs.of(stage), stage.open("deformation")
    stage.write(validate_stations(inputs, deformation, stage.read("isotropic")))


def validate_stations(
    inputs: StationInputs, deformation: xr.Dataset, isotropic: xr.Dataset
) -> xr.Dataset:
    """The study's held-out predictions, and its scores beside the baselines'."""
    fit, observations = inputs.fit(deformation), inputs.observations
    records, times = fit.records, validated_times(fit.records)
    own, scores = validated(fit, times)
    methods = {f"{fit.method}_kriging": scores}
    if fit.method != "isotropic":
        methods["isotropic_kriging"] = validated(fit._under(candidate_of(isotropic)), times)[1]
    methods["ordinary_kriging"] = ordinary_kriging(records, times)
    for method, found in baselines(records, times).items():
        row = held_out_scores(records, found, times)
        methods[method] = row | {"crps": row["mae"]}
    rows = list(methods.values())

    name, units = (observations["value"].attrs[key] for key in ("long_name", "units"))
    described = {
        "rmse": about("root mean squared error at held-out stations", units),
        "mae": about("mean absolute error at held-out stations", units),
        "crps": about("continuous ranked probability score at held-out stations", units),
        "bias": about("mean error at held-out stations", units),
        "coverage": about("share of held-out values inside their 90% intervals"),
        "anomaly_rmse": about("root mean squared error of held-out anomalies", units),
        "anomaly_coverage": about("share of held-out anomalies inside their 90% intervals"),
    }
    result = axes_of(observations.isel(time=times), "crs", "time", "station")
    result.coords["method"] = ("method", list(methods), {"long_name": "method of prediction"})
    for key, attrs in described.items():
        result[key] = ("method", [row[key] for row in rows], attrs)
    for key, what in (("estimate", ""), ("lower", "5% point of "), ("upper", "95% point of ")):
        attrs = about(f"{what}{name}, predicted from the other stations", units)
        result[key] = (("time", "station"), getattr(own, key).astype(np.float32), attrs)
    plain, simple = (amount(row["rmse"], units) for row in rows[-3:-1])
    summary = (
        f"A station that is held out is predicted with an error (RMSE) of "
        f"{amount(rows[0]['rmse'], units)}, against {plain} by ordinary kriging and {simple} by "
        f"inverse distance. The 90% intervals hold {rows[0]['coverage']:.0%} of such values."
    )
    return result.assign_attrs(summary=summary)
