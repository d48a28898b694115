"""All that can be refused in a station study, without fitting it."""

import xarray as xr

from warpkrige.io.observations.reports import Admit
from warpkrige.pipeline.inputs.read_stations import read_network
from warpkrige.pipeline.results import points_of
from warpkrige.pipeline.stations.krige_stations import grid_of
from warpkrige.pipeline.stations.preparing import heights_in, transform_in, with_climatology
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.fitting import template_for

_MOST_PREPARED = 1_000_000
"""Past so many values the climatology is left to its job: it takes many times their memory."""


def check_stations(settings: StationsSettings, admit: Admit | None = None) -> xr.Dataset:
    """The study's observations, once they, its model and its grid have passed."""
    observations = read_network(settings, admit=admit)
    points = points_of(observations)
    if observations["value"].size <= _MOST_PREPARED:
        observations = with_climatology(observations, settings)
    else:
        transform_in(settings, observations).require(observations["value"].values)
        if (heights := heights_in(observations, settings)) is not None:
            observations = observations.assign(drift=("station", heights))
    template_for(settings.covariance.model, points)
    grid_of(observations, settings.grid, settings.terrain is not None)
    return observations
