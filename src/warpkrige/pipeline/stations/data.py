"""What the stages of a station study are given, as the model takes it."""

from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from warpkrige.core.trend import Covariate
from warpkrige.pipeline.inputs.covariates.sites import station_covariates
from warpkrige.pipeline.inputs.covariates.stored import terrain_of
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.stored import candidate_of, records_of
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.covariates import SiteCovariate
from warpkrige.stations.fit import StationFit
from warpkrige.stations.records import Records


@dataclass(frozen=True)
class StationInputs:
    """``observations.nc``, and what explains its values."""

    observations: xr.Dataset
    terrain: Covariate | None = None
    covariates: tuple[SiteCovariate, ...] = ()

    @classmethod
    def of(cls, stage: Stage[StationsSettings]) -> "StationInputs":
        observations, terrain = stage.read("observations"), stage.read_optional("terrain")
        found = station_covariates(observations, stage.read_optional("covariates"), stage.settings)
        return cls(observations, None if terrain is None else terrain_of(terrain), found)

    @cached_property
    def records(self) -> Records:
        return records_of(self.observations, self.terrain, self.covariates)

    def fit(self, deformation: xr.Dataset) -> StationFit:
        """Under the model of ``deformation.nc``."""
        return StationFit(self.records, candidate_of(deformation), terrain=self.terrain)
