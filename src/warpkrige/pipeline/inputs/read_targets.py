"""Rule read_targets: the polygons or points to predict, in the study's plane."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.datasets import about, crs_of
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.maps.features import Features, in_plane
from warpkrige.io.maps.points import HEIGHTS, read_places
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.wording import counted, listed
from warpkrige.pipeline.inputs.layers import built_in_boundaries, layer_dataset, on_plane
from warpkrige.pipeline.results import shapes_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.stations import StationsSettings

MAX_TARGETS = 1_000_000
_FAR = 3.0
"""Targets further from the data than this many times its extent are probably misplaced."""


def run_read_targets(stage: Stage[ArealSettings | StationsSettings]) -> None:
    stage.write(read_targets(stage.settings, stage.read("plane"), stage.locate))


def read_targets(
    settings: ArealSettings | StationsSettings, study: xr.Dataset, locate: Locate
) -> xr.Dataset:
    """Read ``targets``. ``study`` holds the regions, or the stations' observations."""
    assert settings.targets is not None
    spec = on_plane(settings.targets, plane := crs_of(study))
    # The stations' elevations are a drift, so the targets' are wanted too, under a usual name.
    sites = settings.stations if isinstance(settings, StationsSettings) else None
    own = sites.elevation if sites else None
    heights = [HEIGHTS[0], *filter(None, [own]), *HEIGHTS[1:]] if "drift" in study else []
    layer = built_in_boundaries(spec, locate) if spec.source else read_places(spec, heights)
    if len(layer.ids) > MAX_TARGETS:
        raise WarpkrigeError(
            f"{layer.origin} has {len(layer.ids):,} targets, and the limit is {MAX_TARGETS:,}. "
            "Keep a part with `targets.select`, or use the grid of prediction.nc."
        )
    layer = in_plane(layer, plane, spec.tolerance)
    _warn_if_far(layer, study)
    variables = {}
    if "elevation" in layer.columns:
        variables["elevation"] = ("target", layer.columns["elevation"], about("elevation", "m"))
    kind = "point" if layer.is_points else "polygon"
    summary = f"The targets are {counted(len(layer.ids), kind)}."
    if heights and "elevation" in layer.columns:
        summary += " Their elevations are used."
    elif heights:
        summary += " They have no `elevation`, so it is interpolated from the stations'."
    return layer_dataset(layer, "target", variables, summary)


def _warn_if_far(layer: Features, study: xr.Dataset) -> None:
    bounds = shapely.total_bounds(shapes_of(study))
    extent = np.hypot(*(bounds[2:] - bounds[:2]))
    far = shapely.distance(shapely.box(*bounds), shapely.envelope(layer.geometries)) > _FAR * extent
    if far.any():
        warn(
            f"{layer.origin}: {listed(layer.take(far).ids)} lie far from all the data, which says "
            "little about them. Check their `crs`, and that longitude and latitude are not "
            "swapped."
        )
