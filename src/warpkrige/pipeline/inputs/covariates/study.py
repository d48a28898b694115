"""What a study has read before its covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.times import Times
from warpkrige.io.wording import as_list
from warpkrige.pipeline.inputs.covariates.extent import Extent
from warpkrige.settings.areal import ArealSettings


@dataclass(frozen=True)
class StudySoFar:
    """Its settings, and the results of these names. `targets` is target_shapes.nc."""

    settings: ArealSettings
    regions: xr.Dataset
    observations: xr.Dataset
    weights: xr.Dataset | None = None
    targets: xr.Dataset | None = None

    @cached_property
    def plane(self) -> CRS | None:
        return crs_of(self.regions)

    @cached_property
    def times(self) -> Times:
        return Times.from_dataset(self.observations)

    @cached_property
    def extent(self) -> Extent:
        layers = [geometries_of(each) for each in (self.regions, self.targets) if each is not None]
        window = shapely.total_bounds(np.concatenate(layers))
        return Extent(self.plane, window, self.times, as_list(self.settings.observations.time))
