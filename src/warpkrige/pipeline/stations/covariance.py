"""A station study's ``covariance.nc``."""

import json

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from warpkrige.core.datasets import about, axes_of, plane_units
from warpkrige.core.transforms import Z90
from warpkrige.gaussian.gaps import jittered, pairwise_correlation
from warpkrige.io.wording import amount, length
from warpkrige.pipeline.slopes import slope_findings
from warpkrige.stations.covariates import ELEVATION
from warpkrige.stations.fit import StationFit
from warpkrige.stations.slopes import slopes_of
from warpkrige.stations.validation import correlation_error

_BINS = 24
_MOST_STATIONS_IN_PAIRS = 400


def covariance_result(fit: StationFit, observations: xr.Dataset) -> xr.Dataset:
    """The model's parameters, its correlation beside the sample's, and the slopes."""
    units, records, model = plane_units(observations), fit.records, fit.model
    chosen = jittered(len(records.points), _MOST_STATIONS_IN_PAIRS)
    upper = np.triu_indices(len(chosen), 1)
    matrix = fit.correlation_rows(chosen)[:, chosen]
    sill = float(model(0.0)) + model.nugget
    anomalies = records.anomalies[:, chosen]
    sample, overlap = pairwise_correlation(anomalies)
    if records.common:
        # Too few times for a correlation, so each pair gives one minus its semivariance.
        seen, filled = np.isfinite(anomalies), np.nan_to_num(anomalies)
        squares = (filled**2).T @ seen
        halves = (squares + squares.T) / 2 - filled.T @ filled
        sample = 1 - halves / (sill * np.where(overlap > 0, overlap, np.nan))
    distance = pdist(fit.positions[chosen])
    known = np.isfinite(sample[upper])
    bins = np.minimum((_BINS * distance / distance.max()).astype(int), _BINS - 1)[known]
    used, bins, counts = np.unique(bins, return_inverse=True, return_counts=True)
    lag = np.linspace(0, distance.max(), 200)

    def binned(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, values[known], len(used)) / counts

    real = pdist(records.unwarped(records.points[chosen]))
    error = np.nan if records.common else correlation_error(sample, matrix)
    half = model.half_distance()
    parameters = {
        key: ((), value, about(key.replace("_", " "), units if key.endswith("scale") else "1"))
        for key, value in model.parameters().items()
    }
    result = axes_of(observations, "crs").assign(parameters)
    result = result.assign(
        half_distance=((), half, about("warped distance at which the correlation halves", units)),
        correlation_error=((), error, about("mean squared error of the fitted correlation")),
        distance=("bin", binned(distance), about("mean warped distance of the bin's pairs", units)),
        pairs=("bin", counts.astype(np.int32), about("pairs of stations in the bin")),
        empirical=("bin", binned(sample[upper]), about("mean sample correlation of anomalies")),
        fitted=("bin", binned(matrix[upper]), about("mean fitted correlation of anomalies")),
        curve=("lag", model(lag) / sill, about("fitted correlation of two different places")),
        pair_distance=("pair", real, about("distance of two stations", units)),
        pair_warped_distance=("pair", distance, about("warped distance of two stations", units)),
        pair_empirical=("pair", sample[upper], about("sample correlation of their anomalies")),
        pair_fitted=("pair", matrix[upper], about("fitted correlation of their anomalies")),
    )
    reach = f"falls to half over {length(half, units)}"
    if half > distance.max():
        reach = "stays above half across the whole network"
    summary = (
        f"The correlation of the field {reach}. Of a station's variance, {model.nugget / sill:.0%} "
        "is its own (the nugget) and is shared with no neighbour."
    )
    result = result.assign_coords(lag=("lag", lag, about("warped distance", units)))
    result = result.assign_attrs(model=json.dumps(model.to_dict()), summary=summary)
    return _with_slopes(result, fit, observations["value"].attrs["units"])


def _with_slopes(result: xr.Dataset, fit: StationFit, units: str) -> xr.Dataset:
    if not (slopes := slopes_of(fit._normals, fit._anomalies)):
        return result
    names = [each.name for each in slopes]
    spreads, mean, error = np.array([(each.spread, each.mean, each.error) for each in slopes]).T
    found = mean + Z90 * np.outer([0, -1, 1], error)
    variables, lines = slope_findings(names, spreads, found, fit.transform, "value")
    if ELEVATION in names and fit.transform.is_linear:
        rate = 1000 * mean[row := names.index(ELEVATION)] / spreads[row]
        lines.insert(0, f"The mean changes by {amount(rate, units)} for each 1,000 m of height.")
    return result.assign(variables).assign_attrs(summary="\n".join([result.summary, *lines]))
