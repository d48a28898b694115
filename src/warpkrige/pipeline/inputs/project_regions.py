"""Rule project_regions: the regions as valid polygons in the study's plane."""

import shapely
import xarray as xr

from warpkrige.core.datasets import about
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.projection import choose_projection, describe, warn_if_distorted
from warpkrige.io.maps.features import Features, in_plane, read_map
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.wording import counted
from warpkrige.pipeline.inputs.layers import built_in_boundaries, layer_dataset
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.areal_inputs import RegionsSettings

MAX_REGIONS = 100_000


def run_project_regions(stage: Stage[ArealSettings]) -> None:
    stage.write(project_regions(stage.settings, stage.locate))


def project_regions(settings: ArealSettings, locate: Locate) -> xr.Dataset:
    """Read, project, mend, merge and thin a study's ``regions``."""
    layer = read_regions(spec := settings.regions, locate)
    plane = choose_projection(layer.geometries, layer.crs, settings.projection)
    layer = in_plane(layer, plane, spec.tolerance)
    warn_if_distorted(layer.geometries, plane)
    units = "1" if plane is None else "km2"
    area = ("region", shapely.area(layer.geometries), about("area of the region", units))
    summary = f"The map has {counted(len(layer.ids), 'region')}. Its plane is {describe(plane)}."
    return layer_dataset(layer, "region", {"area": area}, summary)


def read_regions(spec: RegionsSettings, locate: Locate) -> Features:
    """A map of polygons, in its own coordinate system."""
    layer = built_in_boundaries(spec, locate) if spec.source else read_map(spec)
    if layer.is_points:
        raise WarpkrigeError(
            f"{layer.origin} holds points, and regions are polygons. For values at points, use "
            "`kind: stations`."
        )
    if (count := len(set(layer.ids))) > MAX_REGIONS:
        raise WarpkrigeError(
            f"{layer.origin} has {count:,} regions, whose covariance matrix alone would take "
            f"{8e-9 * count**2:.1f} GB. The limit is {MAX_REGIONS:,}. Keep a part with "
            "`regions.select`, or let `regions.id` name a coarser level."
        )
    return layer
