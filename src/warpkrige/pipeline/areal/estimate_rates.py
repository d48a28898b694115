"""Rule estimate_rates: the regions' own risks, and their ranking as hot spots."""

from pathlib import Path

import numpy as np
import xarray as xr

from warpkrige.areal.ensemble.predictor import Ensemble
from warpkrige.core.datasets import about, axes_of
from warpkrige.core.prediction import Quantity
from warpkrige.io.results.export import long_tables, write_csv, write_geopackage
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.hot_spots import (
    FALSE_DISCOVERY_RATE,
    hot_spot_findings,
    hot_spot_table,
    ranking_variables,
)
from warpkrige.pipeline.areal.predictors import load_predictor
from warpkrige.pipeline.results import BY_REGION
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

MOST_FEATURES = 20_000
"""Fewer than for targets, since every study writes rates.gpkg unasked."""

_REPORTED = ("value", "standard_error", "count", "at_least", "at_most", "population")


def run_estimate_rates(stage: Stage[ArealSettings]) -> None:
    stage.write(estimate_rates(read_areal(stage), stage.read("covariance")))


def estimate_rates(inputs: ArealInputs, covariance: xr.Dataset) -> xr.Dataset:
    """The regions' shapes, their reports and all three answers on (time, region), and ranks."""
    fit, observations = load_predictor(inputs, covariance), inputs.observations
    assert isinstance(fit, Ensemble)
    threshold = inputs.settings.threshold
    quantity = Quantity(observations["value"].attrs, threshold)
    arrays = fit.predict_regions(threshold).arrays()
    shapes = inputs.regions.drop_vars(["crs", "area"], errors="ignore").drop_attrs(deep=False)
    rates = axes_of(observations, "crs", "time").merge(shapes)
    rates.update({name: observations[name] for name in _REPORTED if name in observations})
    if "count" in rates and "count" in arrays:
        count = np.where(np.isnan(rates["count"]), arrays["count"], rates["count"])
        rates["count"] = (BY_REGION, count, about("cases: as reported, or else as expected"))
    for name in sorted(arrays, key=lambda name: not name.startswith("risk")):
        if name not in rates:
            rates[name] = (BY_REGION, arrays[name], quantity.attributes(name))
    ranking = fit.hot_spots(threshold, FALSE_DISCOVERY_RATE)
    rates.update(ranking_variables(ranking, observations, threshold))
    return rates.assign_attrs(summary="\n".join(hot_spot_findings(rates)))


def export_rates(rates: xr.Dataset, csv: str | Path, gpkg: str | Path, ranking: str | Path) -> None:
    """Write rates.csv, rates.gpkg and hot_spots.csv."""
    write_csv(long_tables(rates, "region"), csv)
    write_geopackage(rates, gpkg, "region", layer="rates", most=MOST_FEATURES)
    write_csv(hot_spot_table(rates), ranking)
