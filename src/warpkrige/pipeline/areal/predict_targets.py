"""Rule predict_targets: an areal study's answers for other polygons, or for points."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np
import shapely
import xarray as xr

from warpkrige.areal.predictor import Prediction
from warpkrige.core.arrays import Geometries
from warpkrige.core.datasets import Chunk, Streamed
from warpkrige.core.errors import listing, warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.threads import slices
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.predictors import attributes_of, load_predictor
from warpkrige.pipeline.negatives import watching_negatives
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

_DIMS = ("time", "target")
_VALUES_AT_ONCE = 4_000_000


def run_predict_targets(stage: Stage[ArealSettings]) -> None:
    inputs, covariance = read_areal(stage), stage.read("covariance")
    stage.write(predict_targets(inputs, covariance, stage.read("target_shapes")))


def predict_targets(inputs: ArealInputs, covariance: xr.Dataset, shapes: xr.Dataset) -> Streamed:
    """The targets' shapes, with every array that the predictor offers on (time, target)."""
    settings, targets = inputs.settings, geometries_of(shapes)
    predictor, periods = load_predictor(inputs, covariance), len(inputs.data.value)
    result = shapes.merge(inputs.time_axis().drop_vars("crs", errors="ignore"))
    if draws := settings.simulations.draws:
        from warpkrige.areal.ensemble.predictor import Ensemble
        from warpkrige.areal.ensemble.simulation import simulate

        assert isinstance(predictor, Ensemble)
        drawn = simulate(predictor, targets, draws, settings.simulations.seed)
        result["simulation"] = (("draw", *_DIMS), drawn, attributes_of("simulation", inputs))
    lines = [f"Predictions were made for {len(targets):,} targets."]
    if (outside := _outside(targets, inputs.data.polygons)).size:
        lines += [
            f"{len(outside):,} of them lie outside every region "
            f"({listing(shapes['target'].values[outside])}), so their values are extrapolated."
        ]
        warn(f"Of {len(targets):,} targets, {lines[-1].replace(' of them', '', 1)}")
    result.attrs = {**shapes.attrs, "predictor": settings.predictor, "summary": "\n".join(lines)}

    def blocks() -> Iterator[Chunk]:
        likely = 0
        for some in slices(len(targets), max(_VALUES_AT_ONCE // periods, 1)):
            arrays = predictor.predict(targets[some], settings.threshold).arrays()
            if "exceedance" in arrays:
                likely += (arrays["exceedance"] > 0.95).any(axis=0).sum()
            yield {"target": some}, arrays
        if "exceedance" in arrays:
            result.attrs["summary"] += (
                f"\n{likely:,} of them exceed {settings.threshold:g} with a probability of over "
                + ("95% in at least one period." if periods > 1 else "95%.")
            )

    variables = {
        array.name: (_DIMS, attributes_of(array.name, inputs)) for array in fields(Prediction)
    }
    watched = watching_negatives(
        blocks(), inputs.observations, settings.transform, "at the targets"
    )
    return Streamed(result, variables, watched, np.float64)


def _outside(targets: Geometries, regions: Geometries) -> np.ndarray:
    met = shapely.STRtree(targets).query(regions, predicate="intersects")[1]
    return np.setdiff1d(np.arange(len(targets)), met)
