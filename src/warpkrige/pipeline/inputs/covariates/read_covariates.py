"""Rule read_covariates: tables, maps and rasters of covariates, in the plane and the periods."""

from collections import Counter
from pathlib import Path

import xarray as xr

from warpkrige.core.datasets import with_crs
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.maps.features import holds_map
from warpkrige.io.rasters.windows import is_raster
from warpkrige.pipeline.inputs.covariates.findings import Found, check_cover, summary_of
from warpkrige.pipeline.inputs.covariates.maps import from_map, from_raster
from warpkrige.pipeline.inputs.covariates.stored import with_covariates
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.covariates.tables import from_table
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.covariates import CovariateSettings


def run_read_covariates(stage: Stage[ArealSettings]) -> None:
    regions, observations = stage.read("regions"), stage.read("observations")
    weights, targets = stage.read_optional("weights"), stage.read_optional("target_shapes")
    stage.write(
        read_covariates(StudySoFar(stage.settings, regions, observations, weights, targets))
    )


def read_covariates(study: StudySoFar) -> xr.Dataset:
    """Read the entries of ``covariates`` that are more than a name."""
    entries = [_from_file(entry, study) for entry in study.settings.covariate_files]
    found = [each for some in entries for each in some]
    names = Counter([*study.settings.covariate_names, *(each.covariate.name for each in found)])
    for name in (name for name, count in names.items() if count > 1):
        raise WarpkrigeError(
            f"Two covariates are called '{name}'. Keep one, or name a raster by `columns`."
        )
    check_cover(found, study.regions)
    dataset = with_covariates(xr.Dataset(attrs={"summary": "\n".join(summary_of(found))}), entries)
    if "time" in dataset.dims:
        dataset = dataset.assign_coords(study.times.coords())
    return with_crs(dataset, study.plane)


def _from_file(spec: CovariateSettings, study: StudySoFar) -> list[Found]:
    if spec.id is None and is_raster(spec):
        return from_raster(spec, study)
    has_shapes = holds_map(spec) and Path(spec.origin).suffix.lower() != ".dbf"
    return from_map(spec, study) if spec.x or has_shapes else from_table(spec, study)
