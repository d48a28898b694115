"""An areal study's results so far, as the predictors take them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr

from warpkrige.areal.data import ArealData, People
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import Grid, grid_over
from warpkrige.core.trend import Covariate
from warpkrige.pipeline.inputs.unused import warn_of_unused_bounds
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


@dataclass(frozen=True)
class ArealInputs:
    """The data, the results that they came from, and the settings of the running rule."""

    data: ArealData
    regions: xr.Dataset
    observations: xr.Dataset
    settings: ArealSettings

    @property
    def covariates(self) -> tuple[str | Covariate, ...]:
        """The study's covariates. A name stands for a column of the weights, or their density."""
        return tuple(self.settings.covariates)

    @property
    def unit(self) -> str:
        """The CF unit of length."""
        return "km" if "crs" in self.regions.variables else "1"

    @property
    def predictor(self) -> str:
        """The predictor's name."""
        chosen = self.settings.predictor
        return chosen if isinstance(chosen, str) else chosen.__name__

    @property
    def grid(self) -> Grid:
        """The grid over the regions that the settings ask for."""
        bounds, grid = shapely.total_bounds(self.data.polygons), self.settings.grid
        return grid_over(
            bounds, cells=grid.cells, spacing=grid.spacing, periods=len(self.data.value)
        )


def read_areal(stage: Stage[ArealSettings]) -> ArealInputs:
    """A stage's inputs that are named like the arguments of `areal_data`."""
    observations, regions = stage.read("observations"), stage.read("regions")
    optional = (stage.read_optional(name) for name in ("weights", "kernels", "deformation"))
    data = areal_data(regions, observations, *optional)
    if stage.rule == "fit_covariance":  # once for the study
        warn_of_unused_bounds(observations, stage.settings)
    return ArealInputs(data, regions, observations, stage.settings)


def areal_data(
    regions: xr.Dataset,
    observations: xr.Dataset,
    weights: xr.Dataset | None = None,
    kernels: xr.Dataset | None = None,
    deformation: xr.Dataset | None = None,
) -> ArealData:
    """From the results of these names."""

    def series(name: str) -> Any:
        return observations[name].values if name in observations else None

    stored = warp = None
    if kernels is not None:
        from warpkrige.kernels.pairs import PairKernels

        stored = PairKernels.from_dataset(kernels)
    if deformation is not None:
        from warpkrige.deformation.map import Deformation

        warp = Deformation.from_dataset(deformation)
    maximum = observations.attrs.get("maximum")
    return ArealData(
        geometries_of(regions),
        series("value"),
        count=series("count"),
        exposure=series("exposure"),
        per=float(observations.attrs.get("per", 1.0)),
        population=series("population"),
        standard_error=series("standard_error"),
        maximum=None if maximum is None else float(maximum),
        people=people_of(weights),
        warp=warp,
        ids=tuple(map(str, regions["region"].values)),
        times=series("time"),
        time_bounds=series("time_bounds"),
        periods=tuple(map(str, observations["period"].values)),
        stored_kernels=stored,
        at_least=series("at_least"),
        at_most=series("at_most"),
    )


def people_of(weights: xr.Dataset | None) -> People | None:
    """The people of weights.nc."""
    if weights is None:
        return None
    covariates = {}
    if "covariate" in weights:
        names = weights[weights["covariate"].dims[0]].values
        covariates = dict(zip(map(str, names), weights["covariate"].values, strict=True))
    return People(geometries_of(weights), weights["persons"].values.astype(np.float64), covariates)
