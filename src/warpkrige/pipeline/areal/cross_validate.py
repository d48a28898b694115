"""Rule cross_validate: an areal predictor against held-out regions, and against a known truth."""

from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.baselines import flat_map, held_out_baselines
from warpkrige.areal.ensemble.cutting import cells_of
from warpkrige.areal.ensemble.predictor import Ensemble
from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about, axes_of, like_value
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.prediction import Prediction, Quantity
from warpkrige.core.scores import scores
from warpkrige.fits.base import Fit
from warpkrige.pipeline.areal.data import ArealInputs, read_areal
from warpkrige.pipeline.areal.findings import described_gaps
from warpkrige.pipeline.areal.predictors import load_predictor
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings

_SCORES = {
    "rmse": "root mean square error",
    "relative_rmse": "root mean square error over each period's standard deviation",
    "mae": "mean absolute error",
    "bias": "mean error",
    "coverage": "share of 90% intervals that hold the value",
}
_BASELINES = {
    "overall_mean": "the mean of all other regions",
    "neighbour_mean": "the mean of the neighbours",
    "kernel_smoother": "the kernel smoother",
}
_BY_REGION, _BY_TARGET = ("time", "region"), ("time", "target")


def run_cross_validate(stage: Stage[ArealSettings]) -> None:
    known = (stage.read("targets"), stage.read("truth")) if stage.has("truth") else ()
    stage.write(cross_validate(read_areal(stage), stage.read("covariance"), *known))


def cross_validate(
    inputs: ArealInputs,
    covariance: xr.Dataset,
    targets: xr.Dataset | None = None,
    truth: xr.Dataset | None = None,
) -> xr.Dataset:
    """The held-out scores by ``method``, the study's own first; with `truth`, the ``score`` too."""
    predictor = load_predictor(inputs, covariance)
    variables, lines = _held_out(inputs, predictor)
    if isinstance(predictor, Ensemble):
        underlying = predictor.predict_regions().arrays()
        for name in ("smooth", "smooth_lower", "smooth_upper"):
            variables[name] = (_BY_REGION, underlying[name], _attributes(name, predictor, inputs))
        gaps, told = described_gaps(predictor, inputs.observations)
        variables, lines = variables | gaps, lines + told
    if targets is not None and truth is not None:
        scored, line = _against_truth(inputs, predictor, targets, truth)
        variables, lines = variables | scored, [line, *lines]
    result = axes_of(inputs.observations, "time").assign(variables)
    result = result.assign_coords(region=inputs.regions["region"].variable)
    return result.assign_attrs(predictor=inputs.predictor, summary="\n".join(lines))


def _about(meaning: str, inputs: ArealInputs, unitless: bool = False) -> dict[str, Any]:
    return about(meaning) if unitless else like_value(inputs.observations, meaning)


def _attributes(name: str, predictor: Fit, inputs: ArealInputs) -> dict[str, Any]:
    about_values = inputs.observations["value"].attrs
    return Quantity(about_values, by_median=predictor.by_median).attributes(name)


def _held_out(inputs: ArealInputs, predictor: Fit) -> tuple[dict[str, Any], list[str]]:
    data, own = inputs.data, predictor.leave_one_out()
    methods: dict[str, Prediction] = {inputs.predictor: own}
    methods |= held_out_baselines(data, inputs.settings.smoothing.bandwidth)
    # All are judged on the same reports. A period's only report has nothing to be predicted from.
    shared = np.all([np.isfinite(each.estimate) for each in methods.values()], axis=0)
    observed = np.where(shared, data.value, np.nan)
    spread = _spread(observed)
    found = {name: _scores(observed, spread, each) for name, each in methods.items()}

    variables: dict[str, Any] = {"method": ("method", list(methods), {"long_name": "method"})}
    for name, meaning in _SCORES.items():
        attrs = _about(meaning, inputs, name in ("coverage", "relative_rmse"))
        variables[name] = ("method", [each[name] for each in found.values()], attrs)
    variables["observed"] = (_BY_REGION, data.value, _about("reported value", inputs))
    for name in ("estimate", "sd", "lower", "upper"):
        meaning = _attributes(name, predictor, inputs)["long_name"] + ", made without the region"
        variables[name] = (_BY_REGION, getattr(own, name), _about(meaning, inputs))

    errors = [(each.estimate - observed) / spread for each in methods.values()]
    outcomes = [_outcome(errors[0], rival) for rival in errors[1:]]
    return variables, _verdict(list(found.values()), outcomes)


def _outcome(ours: Floats, theirs: Floats) -> str:
    """Which (time, region) errors are smaller, by two standard errors.

    A region's periods go together, so the regions are the replicates.
    """
    known = np.isfinite(ours).any(axis=0)
    gain = np.nansum(theirs**2 - ours**2, axis=0)[known]
    if len(gain) < 3 or abs(gain.mean()) <= 2 * gain.std(ddof=1) / np.sqrt(len(gain)):
        return "is within chance of"
    return "beats" if gain.mean() > 0 else "does worse than"


def _verdict(found: list[dict[str, float]], outcomes: list[str]) -> list[str]:
    ours, *others = found
    if np.isnan(ours["rmse"]):
        return ["Too few regions reported together for any to be held out."]
    covered = f"The 90% intervals hold {ours['coverage']:.0%} of the held-out reports."
    if np.isnan(ours["relative_rmse"]):
        return ["All regions of a period report the same value, so no method differs.", covered]
    rivals: dict[str, list[str]] = {}
    for words, other, outcome in zip(_BASELINES.values(), others, outcomes, strict=True):
        rivals.setdefault(outcome, []).append(f"{words} ({other['relative_rmse']:.3g})")
    told = "; it ".join(
        f"{outcome} {', '.join(named[:-1])}{' and ' * (len(named) > 1)}{named[-1]}"
        for outcome, named in rivals.items()
    )
    return [
        f"In predicting each region from the others, the model's error is "
        f"{ours['relative_rmse']:.3g} times the spread between regions. It {told}.",
        covered,
    ]


def _spread(observed: Floats) -> Floats:
    """Each period's standard deviation, on (time, 1); NaN where all regions agree."""
    known = np.ma.masked_invalid(observed)
    varies = (known.max(axis=1) > known.min(axis=1)).filled(False)
    return np.where(varies, known.std(axis=1).filled(np.nan), np.nan)[:, None]


def _scores(observed: Floats, spread: Floats, prediction: Prediction) -> dict[str, float]:
    """In the relative error every period counts alike, and an epidemic's peak does not decide."""
    bounds = prediction.lower, prediction.upper
    relative = scores(observed / spread, prediction.estimate / spread, *bounds)["rmse"]
    return {**scores(observed, prediction.estimate, *bounds), "relative_rmse": relative}


def _against_truth(
    inputs: ArealInputs, predictor: Fit, targets: xr.Dataset, truth: xr.Dataset
) -> tuple[dict[str, Any], str]:
    """The score: the error over people, relative to that of the flat map."""
    cells = predictor.cells if isinstance(predictor, Ensemble) else cells_of(inputs.data)
    flat = flat_map(cells, geometries_of(targets))
    truth = truth.reindex(time=targets["time"])
    estimate, lower, upper = (targets[name].values for name in ("estimate", "lower", "upper"))
    known = np.where(np.isfinite(flat) & np.isfinite(estimate), truth["value"].values, np.nan)
    candidates = [(truth, "exposure"), (truth, "population"), (targets, "population")]
    persons = next((source[name].values for source, name in candidates if name in source), None)
    ours, theirs = (scores(known, each, lower, upper, persons) for each in (estimate, flat))
    if np.isnan(ours["rmse"]):
        raise WarpkrigeError(
            "The table under `truth` has no value for any target in a period in which its region "
            "reported. Check its times and ids, or remove `truth`."
        )
    score = ours["rmse"] / theirs["rmse"] if theirs["rmse"] > 0 else np.nan
    coverage = _about("share of true values in their 90% intervals", inputs, unitless=True)
    variables = {
        "target": targets["target"].variable,
        "truth": (_BY_TARGET, truth["value"].values, _about("true value", inputs)),
        "truth_estimate": (_BY_TARGET, estimate, _attributes("estimate", predictor, inputs)),
        "flat": (_BY_TARGET, flat, _about("value of the target's region", inputs)),
        "truth_rmse": ((), ours["rmse"], _about("root mean square error of the targets", inputs)),
        "flat_rmse": ((), theirs["rmse"], _about("root mean square error of the flat map", inputs)),
        "score": ((), score, _about("truth_rmse over flat_rmse", inputs, unitless=True)),
        "truth_coverage": ((), ours["coverage"], coverage),
    }
    verdict = "better than" if round(score, 3) < 1 else "no better than"
    ratio = f"its error is {score:.3f} times as large" if score >= 0 else "that map is exact"
    return variables, (
        f"Against the true values of {np.isfinite(known).any(axis=0).sum():,} targets, the map is "
        f"{verdict} the flat map, which gives each target its region's value: {ratio}. "
        f"Its 90% intervals hold {ours['coverage']:.0%} of them."
    )
