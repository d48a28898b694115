"""Rule predict_targets: an areal study's answers for other polygons, or for points."""

import numpy as np
import shapely
import xarray as xr

from warpkrige.arrays import Geometries
from warpkrige.errors import listing, warn
from warpkrige.io.geometries import geometries_of
from warpkrige.stages.areal_data import Study
from warpkrige.stages.areal_predictors import attributes_of, load_predictor


def predict_targets(study: Study, covariance: xr.Dataset, shapes: xr.Dataset) -> xr.Dataset:
    """The targets' shapes, with every array that the predictor offers on (time, target)."""
    settings, targets = study.settings, geometries_of(shapes)
    predictor = load_predictor(study, covariance)
    arrays = predictor.predict(targets, settings["threshold"]).arrays()
    if draws := settings["simulations"]["draws"]:
        from warpkrige.areal.ensemble.predictor import Ensemble
        from warpkrige.areal.ensemble.simulation import simulate

        assert isinstance(predictor, Ensemble)
        arrays["simulation"] = simulate(predictor, targets, draws, settings["simulations"]["seed"])
    result = shapes.merge(study.time_axis().drop_vars("crs", errors="ignore"))
    for name, values in arrays.items():
        attributes = attributes_of(name, study)
        result[name] = (("draw", "time", "target")[-values.ndim :], values, attributes)

    lines = [f"Predictions were made for {len(targets):,} targets."]
    if (outside := _outside(targets, study.data.polygons)).size:
        lines += [
            f"{len(outside):,} of them lie outside every region "
            f"({listing(shapes['target'].values[outside])}), so their values are extrapolated."
        ]
        warn(f"Of {len(targets):,} targets, {lines[-1].replace(' of them', '', 1)}")
    if "exceedance" in arrays:
        likely = (arrays["exceedance"] > 0.95).any(axis=0).sum()
        lines += [
            f"{likely:,} of them exceed {settings['threshold']:g} with a probability of over 95%"
            + (" in at least one period." if len(study.data.value) > 1 else ".")
        ]
    result.attrs = {**shapes.attrs, "predictor": settings["predictor"], "summary": "\n".join(lines)}
    return result


def _outside(targets: Geometries, regions: Geometries) -> np.ndarray:
    met = shapely.STRtree(targets).query(regions, predicate="intersects")[1]
    return np.setdiff1d(np.arange(len(targets)), met)
