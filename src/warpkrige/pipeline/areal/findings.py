"""What the ensemble finds about time and covariates, as variables and as sentences."""

from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.ensemble.gaps import filled_gaps
from warpkrige.areal.ensemble.predictor import Ensemble
from warpkrige.core.datasets import about, like_value
from warpkrige.core.scores import scores
from warpkrige.pipeline.slopes import slope_findings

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
    spreads = np.where(np.isfinite(trend.spreads), trend.spreads, 0.0)
    names = [covariate.name for covariate in trend.covariates]
    variables, lines = slope_findings(names, spreads, found, fit.transform)
    matters = about("probability that the covariate matters")
    return variables | {"slope_probability": ("covariate", slopes.probability, matters)}, lines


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
