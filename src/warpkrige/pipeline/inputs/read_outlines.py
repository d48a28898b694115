"""Rule read_outlines: the borders to draw under a map of stations, in the study's plane."""

import shapely
import xarray as xr

from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.maps.features import in_plane, read_map
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.wording import counted
from warpkrige.pipeline.inputs.layers import built_in_boundaries, layer_dataset, on_plane
from warpkrige.pipeline.report.outlines import lying_near
from warpkrige.pipeline.results import shapes_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.stations import StationsSettings


def run_read_outlines(stage: Stage[StationsSettings]) -> None:
    stage.write(read_outlines(stage.settings, stage.read("plane"), stage.locate))


def read_outlines(settings: StationsSettings, study: xr.Dataset, locate: Locate) -> xr.Dataset:
    """Read those polygons of ``outlines`` that lie near the stations of ``study``."""
    assert settings.outlines is not None
    spec = on_plane(settings.outlines, plane := crs_of(study))
    layer = built_in_boundaries(spec, locate) if spec.source else read_map(spec)
    if layer.is_points:
        raise WarpkrigeError(f"{layer.origin} holds points. Give polygons as `outlines`.")
    near = lying_near(layer, plane, shapely.total_bounds(shapes_of(study)))
    if near is not None:
        if not near.any():
            raise WarpkrigeError(
                f"No polygon of {layer.origin} lies near the stations. Check its `crs`, or take "
                "`outlines` out."
            )
        layer = layer.take(near)
    layer = in_plane(layer, plane, spec.tolerance)
    summary = f"The maps show {counted(len(layer.ids), 'outline')}."
    return layer_dataset(layer, "outline", {}, summary)
