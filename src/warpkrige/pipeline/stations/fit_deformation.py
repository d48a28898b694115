"""Rule fit_deformation: one candidate map of a station study."""

from typing import Any

import xarray as xr

from warpkrige.pipeline.stations.stored import candidate_dataset, records_of
from warpkrige.stations.candidates import fit_candidate
from warpkrige.stations.fit import template_for
from warpkrige.stations.training import training_for


def fit_deformation(name: str, observations: xr.Dataset, settings: dict[str, Any]) -> xr.Dataset:
    """Fit the candidate `name`, to all stations and without each fold."""
    records = records_of(observations)
    training = training_for(records, template_for(settings["covariance"]["model"], records.points))
    candidate = fit_candidate(training, name, **settings.get("deformation", {}))
    return candidate_dataset(candidate, observations)
