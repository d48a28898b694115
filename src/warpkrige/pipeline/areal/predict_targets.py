"""Rule predict_targets: an areal study's answers for other polygons, or for points."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Geometries
from warpkrige.core.datasets import Streamed
from warpkrige.core.errors import listing, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.predictors import load_predictor
from warpkrige.pipeline.predicting import targets_result
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings


def run_predict_targets(stage: Stage[ArealSettings]) -> None:
    inputs, covariance = read_areal(stage), stage.read("covariance")
    stage.write(predict_targets(inputs, covariance, stage.read("target_shapes")))


def predict_targets(inputs: ArealInputs, covariance: xr.Dataset, shapes: xr.Dataset) -> Streamed:
    """The targets' shapes, with every array that the predictor offers on (time, target)."""
    fit, targets = load_predictor(inputs, covariance), geometries_of(shapes)
    result = targets_result(fit, inputs.observations, inputs.settings, shapes)
    result.dataset.attrs["predictor"] = inputs.predictor
    if (outside := _outside(targets, inputs.data.polygons)).size:
        rest = (
            f"lie outside every region ({listing(shapes['target'].values[outside])}), so their "
            "values are extrapolated."
        )
        result.dataset.attrs["summary"] = f"{len(outside):,} of them {rest}"
        warn(f"Of {len(targets):,} targets, {len(outside):,} {rest}")
    return result


def _outside(targets: Geometries, regions: Geometries) -> np.ndarray:
    met = shapely.STRtree(targets).query(regions, predicate="intersects")[1]
    return np.setdiff1d(np.arange(len(targets)), met)
