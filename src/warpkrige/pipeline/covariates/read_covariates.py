"""Rule read_covariates: those that are no column of the weights, in the plane and the periods."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr

from warpkrige.areal.data import DENSITY
from warpkrige.core.covariates import MapCovariate
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.supports.sampling import samples_in
from warpkrige.io.maps.features import holds_map
from warpkrige.io.rasters.windows import is_raster
from warpkrige.io.wording import listed
from warpkrige.pipeline.covariates.columns import named_columns
from warpkrige.pipeline.covariates.maps import from_map, from_raster
from warpkrige.pipeline.covariates.stored import Found, as_dataset
from warpkrige.pipeline.covariates.study import StudySoFar
from warpkrige.pipeline.covariates.tables import from_table
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.covariates import CovariateSettings

log = logging.getLogger(__name__)

_GAPS = 0.5
"""The share of a region in which a covariate may be unknown without a warning."""


def run_read_covariates(stage: Stage[ArealSettings]) -> None:
    settings, weights = stage.settings, stage.read_optional("weights")
    targets = stage.read_optional("target_shapes") if settings.covariate_files else None
    regions, observations = stage.read("regions"), stage.read("observations")
    study = StudySoFar(settings, regions, observations, weights, targets)
    stage.write(read_covariates(study))


def read_covariates(study: StudySoFar) -> xr.Dataset:
    """Read ``covariates``. A name is looked for in the weights, regions and observations."""
    settings, weights = study.settings, study.weights
    held = [] if weights is None else [DENSITY, *np.array(weights.get("covariate_name", []))]
    of_weights = [name for name in settings.covariate_names if name in held]
    named = named_columns([name for name in settings.covariate_names if name not in held], study)
    entries: list[list[Found]] = []
    for entry in settings.covariates:
        if isinstance(entry, CovariateSettings):
            entries.append(_from_file(entry, study))
        else:
            entries.append([named[entry]] if isinstance(entry, str) and entry in named else [])
    found = [each for some in entries for each in some]
    for name, count in Counter([*of_weights, *(each.covariate.name for each in found)]).items():
        if count > 1:
            raise WarpkrigeError(
                f"Two covariates are called '{name}'. Keep one, or name a raster by `columns`."
            )
    _check_cover(found, study.regions)
    origins = {"the weights": of_weights} if of_weights else {}
    for covariate, origin in found:
        varies = isinstance(covariate, MapCovariate) and covariate.values.ndim == 2
        origins.setdefault(origin + ", varying in time" * varies, []).append(covariate.name)
    lines = [f"Covariates from {origin}: {listed(names, 30)}." for origin, names in origins.items()]
    log.info("%s", " ".join(lines))
    return as_dataset(entries, study.times, study.plane).assign_attrs(summary="\n".join(lines))


def _from_file(spec: CovariateSettings, study: StudySoFar) -> list[Found]:
    if spec.id is None and is_raster(spec):
        return from_raster(spec, study)
    has_shapes = holds_map(spec) and Path(spec.origin).suffix.lower() != ".dbf"
    return from_map(spec, study) if spec.x or has_shapes else from_table(spec, study)


def _check_cover(found: list[Found], regions: xr.Dataset) -> None:
    """Name the regions in most of which a covariate is unknown."""
    if not found:
        return
    shapes = geometries_of(regions)
    points, owner, weight = samples_in(shapes, np.full(len(shapes), 12))
    for covariate, origin in found:
        unknown = np.isnan(np.atleast_2d(covariate.at(points))).all(axis=0)
        if unknown.all():
            raise WarpkrigeError(
                f"The covariate '{covariate.name}', from {origin}, has no value in the regions. "
                "Check its column, its ids or its `crs`."
            )
        if (lacking := np.bincount(owner, weight * unknown) > _GAPS).any():
            warn(
                f"The covariate '{covariate.name}', from {origin}, is unknown in most of "
                f"{listed(regions['region'].values[lacking])}. Its mean stands in there."
            )
