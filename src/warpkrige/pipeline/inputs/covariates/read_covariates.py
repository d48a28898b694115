"""Rule read_covariates: tables, maps and rasters of covariates, in the plane and the periods."""

import xarray as xr

from warpkrige.core.datasets import with_crs
from warpkrige.pipeline.inputs.covariates.findings import (
    check_cover,
    check_names,
    summary_of,
)
from warpkrige.pipeline.inputs.covariates.maps import from_located
from warpkrige.pipeline.inputs.covariates.stored import with_covariates
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.covariates.tables import from_table
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


def run_read_covariates(stage: Stage[ArealSettings]) -> None:
    regions, observations = stage.read("regions"), stage.read("observations")
    weights, targets = stage.read_optional("weights"), stage.read_optional("target_shapes")
    stage.write(
        read_covariates(StudySoFar(stage.settings, regions, observations, weights, targets))
    )


def read_covariates(study: StudySoFar) -> xr.Dataset:
    """Read the entries of ``covariates`` that are more than a name."""
    entries = [
        from_located(spec, study.extent) or from_table(spec, study)
        for spec in study.settings.covariate_files
    ]
    found = [each for some in entries for each in some]
    check_names([*study.settings.covariate_names, *(each.covariate.name for each in found)])
    check_cover(found, study.regions)
    dataset = with_covariates(xr.Dataset(attrs={"summary": "\n".join(summary_of(found))}), entries)
    if "time" in dataset.dims:
        dataset = dataset.assign_coords(study.times.coords())
    return with_crs(dataset, study.plane)
