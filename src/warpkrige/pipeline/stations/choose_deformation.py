"""Rule choose_deformation: a station study's ``deformation.nc`` and ``covariance.nc``."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from warpkrige.core.datasets import Streamed, about, plane_units
from warpkrige.core.errors import warn
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.threads import slices
from warpkrige.io.wording import in_bytes, length, listed
from warpkrige.pipeline.plan.stations import holds_correlation, methods_of
from warpkrige.pipeline.stage import Stage
from warpkrige.pipeline.stations.covariance import covariance_result
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.pipeline.stations.stored import candidate_dataset, candidate_of
from warpkrige.settings.stations import StationDeformationSettings, StationsSettings
from warpkrige.stations.candidates import Candidate
from warpkrige.stations.fit import StationFit
from warpkrige.stations.fitting import warn_of_covariates
from warpkrige.stations.methods import BORROWED, STATIONARY
from warpkrige.stations.selection import FEWEST_PERIODS, FEWEST_VALUES, best_fit
from warpkrige.stations.training import training_for

_ROWS = 256


def run_choose_deformation(stage: Stage[StationsSettings]) -> None:
    inputs, candidates = StationInputs.of(stage), stage.read_all("candidates")
    deformation, covariance = choose_deformation(inputs, candidates, stage.settings)
    stage.write(deformation, "deformation")
    stage.write(covariance, "covariance")


def choose_deformation(
    inputs: StationInputs, fitted: Sequence[xr.Dataset], settings: StationsSettings
) -> tuple[Streamed, xr.Dataset]:
    """The model that the study's method takes among the `fitted` candidates, and its covariance."""
    records, observations = inputs.records, inputs.observations
    warn_of_covariates(records, inputs.covariates)
    candidates = [candidate_of(each) for each in fitted if not each.attrs.get("skipped")]
    allowed = set(methods_of(settings))
    if observations.attrs["chordal"]:  # a globe has no one direction of anisotropy
        allowed.discard("anisotropic")
    fit = best_fit(
        training_for(records, candidates[0].model),
        [each for each in candidates if each.name in allowed],
        errors=settings.covariance.own_errors and records.error is None,
    )
    chosen = fit.candidate
    if fit.records.globe is not None and chosen.name != "isotropic":
        warn(
            f"The {chosen.name} map starts from a plane that distorts distances by up to "
            f"{observations.attrs['distortion']:.0%}. Only the isotropic model uses the globe."
        )
    deformation = _deformation(fit, candidates, observations, settings.deformation)
    correlation = holds_correlation(settings, len(records.points))
    return _with_correlation(deformation, fit, correlation), covariance_result(fit, observations)


def _deformation(
    fit: StationFit,
    candidates: list[Candidate],
    observations: xr.Dataset,
    options: StationDeformationSettings,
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
    result.attrs["summary"] = "\n".join(
        [*_findings(fit, options, gains), *_refinements(fit, observations)]
    )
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


def _refinements(fit: StationFit, observations: xr.Dataset) -> list[str]:
    candidate, lines = fit.candidate, []
    if candidate.linear_trend:
        lines.append("Held-out stations favour a linear trend in position.")
    if candidate.height:
        worth = length(1000 * candidate.height, plane_units(observations))
        lines.append(f"Height is a third coordinate: 1,000 m of it count as {worth} on the map.")
    if np.any(candidate.noise):
        poorest = observations["station"].values[np.argsort(-np.asarray(candidate.noise))[:3]]
        lines.append(
            "Each station has an error of its own, so that a poor one counts for less. The "
            f"largest are at {listed(poorest)}."
        )
    return lines


def _findings(
    fit: StationFit, options: StationDeformationSettings, gains: dict[str, float]
) -> list[str]:
    name = fit.method
    lines = []
    if name == BORROWED:
        lines.append(f"The deformation is that of the study {options.from_}.")
    elif name not in STATIONARY:
        lines.append(f"The covariance is deformed by the {name} map.")
    elif options.method == "auto" and set(gains) <= set(STATIONARY):
        lines.append(
            f"The model is stationary and {name}. No deformation was tried, since it takes "
            f"{FEWEST_PERIODS} periods and {FEWEST_VALUES} values to tell one."
        )
    elif options.method == "auto":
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
