"""What the ensemble finds about time and covariates, as variables and as sentences."""

from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.ensemble.gaps import filled_gaps
from warpkrige.areal.ensemble.predictor import Ensemble
from warpkrige.core.datasets import about, like_value
from warpkrige.core.scores import scores
from warpkrige.core.transforms import Log, Logit

Findings = tuple[dict[str, Any], list[str]]
_GAPS = {"single": "single periods", "run": "runs of periods"}


def described_time(fit: Ensemble) -> Findings:
    """The correlation of the transient layer between one period and the next."""
    if len(fit.components) < 2:
        return {}, []
    rows, dynamics = np.arange(min(len(fit.data.polygons), 64)), fit.dynamics
    parts = fit.regional.parts_among(rows)[1]
    between = np.einsum("pii->p", parts) / len(rows) - parts.mean(axis=(1, 2))
    fading, white = dynamics.factors[1:] @ between.clip(1e-300)
    correlation = dynamics.correlation * fading / (fading + white)
    meaning = "correlation of a region's departure from its usual level with the next period's"
    return {"time_correlation": ((), correlation, about(meaning))}, [
        f"A region's departure from its usual level has a correlation of {correlation:.2f} with "
        "that in the next period."
    ]


def described_slopes(fit: Ensemble) -> Findings:
    """Each covariate's slope, for one standard deviation of it."""
    trend = fit.cells.trend
    if not trend.covariates:
        return {}, []
    slopes, size = fit._field.slopes, float(np.mean(fit._field.course.amplitude))
    found = size * np.array([slopes.mean, slopes.quantile(0.05), slopes.quantile(0.95)])
    meanings = {
        "slope": "change on the Gaussian scale for one standard deviation of the covariate",
        "slope_lower": "lower end of the slope's 90% interval",
        "slope_upper": "upper end of the slope's 90% interval",
        "slope_probability": "probability that the covariate matters",
        "covariate_sd": "standard deviation of the covariate over people, in its own units",
    }
    spreads = np.where(np.isfinite(trend.spreads), trend.spreads, 0.0)
    arrays = zip(meanings.items(), (*found, slopes.probability, spreads), strict=True)
    variables = {name: ("covariate", array, about(meaning)) for (name, meaning), array in arrays}
    names = [covariate.name for covariate in trend.covariates]
    variables["covariate"] = ("covariate", names, {"long_name": "covariate"})
    lines, unclear = [], []
    for name, spread, ends in zip(names, spreads, found.T, strict=True):
        if ends[1] <= 0 <= ends[2]:
            unclear.append(name)
            continue
        if isinstance(fit.transform, Log | Logit):
            what = "odds" if isinstance(fit.transform, Logit) else "rate"
            mean, lower, upper = (f"{each:+.1%}" for each in np.expm1(ends))
        else:
            what = "value" if fit.transform.is_linear else f"{fit.transform.name} of the value"
            mean, lower, upper = (f"{each:+.3g}" for each in ends)
        lines.append(
            f"One standard deviation more of {name} ({spread:.3g}) goes with a change of {mean} in "
            f"the {what} (90% interval {lower} to {upper})."
        )
    if unclear:
        lines.append(f"The 90% interval of the slope holds zero for {', '.join(unclear)}.")
    return variables, lines


def described_gaps(fit: Ensemble, observations: xr.Dataset) -> Findings:
    """How well hidden periods are filled, beside linear interpolation and each region's mean."""
    if (gaps := filled_gaps(fit)) is None:
        return {}, []
    ours, errors, covered, lines = gaps.ensemble, [], [], []
    methods = {"ensemble": ours.estimate, **gaps.baselines}
    for name, hidden in gaps.hidden.items():
        truth = np.where(hidden & np.isfinite(ours.estimate), fit.data.value, np.nan)
        found = [scores(truth, each, ours.lower, ours.upper) for each in methods.values()]
        errors.append([each["rmse"] for each in found])
        covered.append(found[0]["coverage"])
        if errors[-1][1] > 0:
            lines.append(
                f"With {hidden.sum():,} reports hidden as {_GAPS[name]}, the model's error is "
                f"{errors[-1][0] / errors[-1][1]:.2f} times that of linear interpolation."
            )
    error = like_value(observations, "root mean square error of hidden reports")
    return {
        "gap": ("gap", list(gaps.hidden), {"long_name": "how reports were hidden"}),
        "gap_method": ("gap_method", list(methods), {"long_name": "method"}),
        "gap_rmse": (("gap", "gap_method"), errors, error),
        "gap_coverage": ("gap", covered, about("share of hidden reports in their 90% intervals")),
    }, lines
