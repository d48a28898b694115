"""An areal study's results so far, as the predictors take them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import shapely
import xarray as xr

from warpkrige.areal.data import ArealData, People
from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import Grid, grid_over
from warpkrige.core.observations import SERIES
from warpkrige.core.trend import Covariate
from warpkrige.pipeline.inputs.covariates.stored import restored
from warpkrige.pipeline.inputs.unused import warn_of_unused_bounds
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


@dataclass(frozen=True)
class ArealInputs:
    """The data, the results that they came from, and the settings of the running rule.

    In those settings, the covariates that have been read stand in the place of their entries.
    """

    data: ArealData
    regions: xr.Dataset
    observations: xr.Dataset
    settings: ArealSettings

    @property
    def covariates(self) -> tuple[str | Covariate, ...]:
        """The study's covariates. A name stands for a column of the weights, or their density."""
        return tuple(cast(Any, self.settings.covariates))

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
    """A stage's inputs that are named like the arguments of `areal_data`, and ``covariates``."""
    observations, regions = stage.read("observations"), stage.read("regions")
    optional = (stage.read_optional(name) for name in ("weights", "kernels", "deformation"))
    data = areal_data(regions, observations, *optional)
    settings = stage.settings
    if stage.rule == "fit_covariance":  # once for the study
        warn_of_unused_bounds(observations, settings)
    entries = restored(settings.covariates, observations, stage.read_optional("covariates"))
    entries = tuple(e if isinstance(e, str) else e.in_plane(crs_of(regions)) for e in entries)
    return ArealInputs(data, regions, observations, settings.changed(covariates=entries))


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
    common: dict[str, Any] = {
        "per": float(observations.attrs.get("per", 1.0)),
        "maximum": None if maximum is None else float(maximum),
        "times": series("time"),
        "time_bounds": series("time_bounds"),
        "periods": tuple(map(str, observations["period"].values)),
    }
    return ArealData(
        geometries_of(regions),
        people=people_of(weights),
        warp=warp,
        ids=tuple(map(str, regions["region"].values)),
        stored_kernels=stored,
        other_levels=list(_other_levels(observations, common)),
        **{name: series(name) for name in SERIES},
        **common,
    )


def _other_levels(observations: xr.Dataset, common: dict[str, Any]) -> Iterator[ArealData]:
    if "other_level" not in observations:
        return
    polygons, level = (
        geometries_of(observations, "other_region"),
        observations["other_level"].values,
    )
    for name in dict.fromkeys(level):
        own = observations.isel(other_region=level == name)
        stored = {role: own[f"other_{role}"].values for role in SERIES if f"other_{role}" in own}
        # Levels share variables, so one may have no use for another's.
        needed = ("value", "count", "exposure")
        series: dict[str, Any] = {
            r: v for r, v in stored.items() if r in needed or not np.isnan(v).all()
        }
        ids = tuple(map(str, own["other_id"].values))
        yield ArealData(polygons[level == name], ids=ids, **series, **common)


def people_of(weights: xr.Dataset | None) -> People | None:
    """The people of weights.nc."""
    if weights is None:
        return None
    covariates = {}
    if "covariate" in weights:
        names = weights[weights["covariate"].dims[0]].values
        covariates = dict(zip(map(str, names), weights["covariate"].values, strict=True))
    return People(geometries_of(weights), weights["persons"].values.astype(np.float64), covariates)
