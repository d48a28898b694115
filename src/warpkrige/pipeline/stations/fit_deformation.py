"""Rule fit_deformation: one candidate map of a station study."""

import xarray as xr

from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.stored import candidate_dataset, records_of
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.candidates import fit_candidate
from warpkrige.stations.fitting import template_for
from warpkrige.stations.training import training_for


def run_fit_deformation(stage: Stage[StationsSettings], candidate: str) -> None:
    stage.write(fit_deformation(candidate, stage.read("observations"), stage.settings))


def fit_deformation(name: str, observations: xr.Dataset, settings: StationsSettings) -> xr.Dataset:
    """Fit the candidate `name`, to all stations and without each fold."""
    records = records_of(observations)
    training = training_for(records, template_for(settings.covariance.model, records.points))
    if name == "wavelet":
        options = settings.deformation
        candidate = fit_candidate(training, name, wavelet=options.wavelet, levels=options.levels)
    elif name == "flexible":
        candidate = fit_candidate(training, name, flexibility=settings.deformation.flexibility)
    else:
        candidate = fit_candidate(training, name)
    return candidate_dataset(candidate, observations)
