"""Rule validate_stations: each station predicted as if it had never been there."""

import numpy as np
import xarray as xr

from warpkrige.core.datasets import about, axes_of
from warpkrige.gaussian.gaps import jittered
from warpkrige.io.wording import amount
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.stored import candidate_of, fit_of
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.fit import StationFit
from warpkrige.stations.validation import baselines, held_out_scores

_MOST_VALUES = 2_500_000


def run_validate_stations(stage: Stage[StationsSettings]) -> None:
    observations, deformation = stage.read("observations"), stage.open("deformation")
    stage.write(validate_stations(observations, deformation, stage.read("isotropic")))


def validate_stations(
    observations: xr.Dataset, deformation: xr.Dataset, isotropic: xr.Dataset
) -> xr.Dataset:
    """The study's held-out predictions, and its scores beside the baselines'."""
    fit = fit_of(observations, deformation)
    records = fit.records
    times = jittered(len(records.values), max(1, _MOST_VALUES // len(records.points)))
    own = fit.held_out(times)
    methods = {f"{fit.method}_kriging": own}
    if fit.method != "isotropic":
        plain = StationFit(records, candidate_of(isotropic))
        vars(plain)["_normals"] = fit._normals  # which no map changes
        methods["isotropic_kriging"] = plain.held_out(times)
    methods |= baselines(records, times)
    rows = [held_out_scores(records, held_out, times) for held_out in methods.values()]

    name, units = (observations["value"].attrs[key] for key in ("long_name", "units"))
    described = {
        "rmse": about("root mean squared error at held-out stations", units),
        "mae": about("mean absolute error at held-out stations", units),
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
    summary = (
        f"A station that is held out is predicted with an error (RMSE) of "
        f"{amount(rows[0]['rmse'], units)}, against {amount(rows[-2]['rmse'], units)} by inverse "
        f"distance. The 90% intervals hold {rows[0]['coverage']:.0%} of the held-out values."
    )
    return result.assign_attrs(summary=summary)
