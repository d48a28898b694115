"""Rule choose_deformation: a station study's ``deformation.nc`` and ``covariance.nc``."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from warpkrige.core.datasets import Streamed, about, axes_of, plane_units
from warpkrige.core.errors import warn
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.threads import slices
from warpkrige.gaussian.gaps import jittered, pairwise_correlation
from warpkrige.io.wording import in_bytes, length
from warpkrige.pipeline.plan.stations import holds_correlation
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.stored import candidate_dataset, candidate_of, records_of
from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.fit import StationFit
from warpkrige.stations.fitting import choose
from warpkrige.stations.methods import METHODS, STATIONARY
from warpkrige.stations.validation import correlation_error

_ROWS = 256
_BINS = 24
_MOST_STATIONS_IN_PAIRS = 400


def run_choose_deformation(stage: Stage[StationsSettings]) -> None:
    observations, candidates = stage.read("observations"), stage.read_all("candidates")
    method = stage.settings.deformation.method
    correlation = holds_correlation(stage.settings, observations.sizes["station"])
    deformation, covariance = choose_deformation(observations, candidates, method, correlation)
    stage.write(deformation, "deformation")
    stage.write(covariance, "covariance")


def choose_deformation(
    observations: xr.Dataset, fitted: Sequence[xr.Dataset], method: str, correlation: bool = True
) -> tuple[Streamed, xr.Dataset]:
    """The map that `method` takes among the `fitted` candidates, and its covariance.

    With `correlation`, the map comes with that of every two stations.
    """
    candidates = [candidate_of(dataset) for dataset in fitted]
    allowed = set(METHODS[method])
    if observations.attrs["chordal"]:  # a globe has no one direction of anisotropy
        allowed.discard("anisotropic")
    chosen = choose([each for each in candidates if each.name in allowed])
    fit = StationFit(records_of(observations), chosen)
    if fit.records.globe is not None and chosen.name != "isotropic":
        warn(
            f"The {chosen.name} map starts from a plane that distorts distances by up to "
            f"{observations.attrs['distortion']:.0%}. Only the isotropic model uses the globe."
        )
    deformation = _deformation(fit, candidates, observations, method)
    return _with_correlation(deformation, fit, correlation), _covariance(fit, observations)


def _deformation(
    fit: StationFit, candidates: list[Candidate], observations: xr.Dataset, method: str
) -> xr.Dataset:
    units, records = plane_units(observations), fit.records
    grid = grid_over(records.bounds, cells=10_000)
    jacobian = fit.deformation.jacobian(grid.points).reshape(grid.shape)
    held = "of standardised anomalies at held-out stations"
    errors = np.sqrt([np.nanmean(each.squared_error) for each in candidates])
    result = candidate_dataset(fit.candidate, observations).assign_coords(
        **grid.coords(units),
        candidate=("candidate", [each.name for each in candidates], {"long_name": "candidate map"}),
    )
    result = result.assign(
        warped=(
            ("station", "axis"),
            fit.deformation(records.points),
            about("position in the plane where the field is isotropic, x first", units),
        ),
        jacobian=(("y", "x"), jacobian, about("signed determinant of the map's derivative")),
        candidate_rmse=("candidate", errors, about(f"root mean squared error {held}")),
        candidate_surprise=(
            "candidate",
            [np.nanmean(each.log_score) for each in candidates],
            about(f"mean negative log density {held}"),
        ),
        candidate_folds=(
            "candidate",
            np.array([each.deformation.folds for each in candidates], dtype=np.int8),
            about("1 if the candidate's Jacobian changes sign"),
        ),
    )
    result.attrs["folds"] = np.int32(fit.deformation.folds)
    gains = {
        each.name: 1 - error / errors[0] for each, error in zip(candidates, errors, strict=True)
    }
    result.attrs["summary"] = "\n".join(_findings(fit, method, gains))
    return result


def _with_correlation(result: xr.Dataset, fit: StationFit, wanted: bool) -> Streamed:
    ids = result["station"].values
    if not wanted:
        result.attrs["summary"] += (
            f"\nThe stations' `correlation`, {in_bytes(4 * len(ids) ** 2)}, is left out of "
            "deformation.nc. `deformation.correlation: true` writes it."
        )
        return Streamed(result, {}, [])
    result = result.assign_coords(station_b=("station_b", ids, {"long_name": "second station"}))
    spans = slices(len(ids), _ROWS)
    described = about("fitted correlation of two stations, lowered by the nugget")
    return Streamed(
        result,
        {"correlation": (("station", "station_b"), described)},
        (({"station": rows}, {"correlation": fit.correlation_rows(rows)}) for rows in spans),
    )


def _findings(fit: StationFit, method: str, gains: dict[str, float]) -> list[str]:
    name = fit.method
    lines = []
    if name not in STATIONARY:
        lines.append(f"The covariance is deformed by the {name} map.")
    elif method == "auto":
        best = max(gain for other, gain in gains.items() if other not in STATIONARY) - gains[name]
        lines.append(
            f"Deformation does not help, so the stationary model is used ({name}). With the best "
            f"map, the error at held-out stations is {_change(best)}, which is no clear gain."
        )
    else:
        lines.append(f"The model is stationary and {name}: no deformation was asked for.")
    if name == "isotropic":
        return lines
    lines.append(
        f"At held-out stations its error is {_change(gains[name])} than the isotropic model's."
    )
    _, stretches, directions = np.linalg.svd(fit.deformation.derivative(fit.records.points))
    if name == "anisotropic":
        bearing = np.degrees(np.arctan2(*directions[0, 1])) % 180
        lines.append(
            f"Correlation reaches {stretches[0, 0] / stretches[0, 1]:.2f} times as far along the "
            f"bearing {bearing:.0f}°, clockwise from the y axis, as across it."
        )
    else:
        folds = "It folds." if fit.deformation.folds else "It does not fold."
        lines.append(
            f"At the stations the map multiplies short distances by {stretches.min():.2f} to "
            f"{stretches.max():.2f}. {folds}"
        )
    return lines


def _change(gain: float) -> str:
    return f"{abs(gain):.1%} {'lower' if gain >= 0 else 'higher'}"


def _covariance(fit: StationFit, observations: xr.Dataset) -> xr.Dataset:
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

    return result.assign_attrs(model=json.dumps(model.to_dict()), summary=summary)
