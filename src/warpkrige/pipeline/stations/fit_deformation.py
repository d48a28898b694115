"""Rule fit_deformation: one candidate map of a station study."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import crs_of
from warpkrige.pipeline.borrowing import borrowed_map
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.pipeline.stations.stored import candidate_dataset
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.candidates import borrowed_candidate, fit_candidate
from warpkrige.stations.fitting import template_for
from warpkrige.stations.methods import BORROWED
from warpkrige.stations.selection import is_supported
from warpkrige.stations.training import training_for


def run_fit_deformation(stage: Stage[StationsSettings], candidate: str) -> None:
    lender = stage.open("lender") if candidate == BORROWED else None
    stage.write(fit_deformation(candidate, StationInputs.of(stage), stage.settings, lender))


def fit_deformation(
    name: str, inputs: StationInputs, settings: StationsSettings, lender: xr.Dataset | None = None
) -> xr.Dataset:
    """Fit the candidate `name`, to all stations and without each fold, unless `auto` skips it."""
    records, observations = inputs.records, inputs.observations
    if lender is None and not is_supported(name, records) and settings.deformation.method == "auto":
        return xr.Dataset(attrs={"method": name, "skipped": np.int32(1)})
    training = training_for(records, template_for(settings.covariance.model, records.points))
    if lender is not None:
        sites = shapely.buffer(records.observations.shapes, records.extent / 1000, quad_segs=1)
        ids, study = observations["station"].values, str(settings.deformation.from_)
        lent = borrowed_map(lender, study, sites, ids, crs_of(observations), "stations")
        candidate = borrowed_candidate(training, lent)
    elif name == "wavelet":
        options = settings.deformation
        candidate = fit_candidate(training, name, wavelet=options.wavelet, levels=options.levels)
    elif name == "flexible":
        candidate = fit_candidate(training, name, flexibility=settings.deformation.flexibility)
    else:
        candidate = fit_candidate(training, name)
    return candidate_dataset(candidate, observations)
