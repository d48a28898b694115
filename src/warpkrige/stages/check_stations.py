"""All that can be refused in a station study, without fitting it."""

from typing import Any

import xarray as xr

from warpkrige.stages.krige_stations import grid_of
from warpkrige.stages.read_stations import read_stations
from warpkrige.stages.station_results import records_of
from warpkrige.stations.fit import template_for


def check_stations(settings: dict[str, Any]) -> xr.Dataset:
    """The study's observations, once they, its model and its grid have passed."""
    observations = read_stations(settings)
    records = records_of(observations)
    template_for(settings["covariance"]["model"], records.points)
    grid_of(observations, records, settings["grid"])
    return observations
