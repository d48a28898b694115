"""The layout and the words of covariance.nc for the thesis's predictors."""

from typing import Any

import numpy as np
import xarray as xr

from warpkrige.areal.thesis.fitting.design import Lengths, evenly
from warpkrige.areal.thesis.fitting.empirical import binned_covariance
from warpkrige.areal.thesis.fitting.estimators import CovarianceFit
from warpkrige.areal.thesis.fitting.space_time import SpaceTimeModel
from warpkrige.areal.thesis.working import Working
from warpkrige.core.datasets import variable
from warpkrige.io.wording import length

_MOST_COMPARED = 600
_METHODS = {
    "reml": "restricted maximum likelihood",
    "ml": "maximum likelihood",
    "least_squares": "weighted least squares",
    "iterated_least_squares": "iterated weighted least squares",
    "variogram": "least squares on the variogram",
}


def covariance_result(
    working: Working, span: slice, fit: CovarianceFit | None, unit: str
) -> xr.Dataset:
    """The empirical covariance over a `span` of periods, and the `fit` if there is one."""
    data = working.data
    rows = evenly(len(data.polygons), _MOST_COMPARED)
    binned = binned_covariance(
        data.supports.centroids[rows],
        working.residuals[span, rows],
        working.noise[span, rows],
        working.drift[rows],
        data.kernels.covariance(fit.model, rows) if fit else None,
    )
    what = "covariance of regions about each period's trend, on the modelled scale"
    result = xr.Dataset(
        {
            "pairs": variable("distance", binned.pairs.astype(np.int32), "pairs of regions"),
            "empirical": variable("distance", binned.empirical, f"empirical {what}"),
        },
        {"distance": variable("distance", binned.distance, "distance between centres", unit)},
    )
    if fit is None:
        return result.assign_attrs(summary="Each place gets the value of the region it lies in.")

    lag = np.linspace(0, Lengths.of(data.supports).extent / 2, 201)
    parameters, half = fit.estimate.parameters(), fit.model.half_distance()
    result = result.assign(
        fitted=variable("distance", binned.fitted, f"fitted {what}"),
        lag=variable("lag", lag, "distance between points", unit),
        curve=variable("lag", fit.model(lag), "covariance of points, without the nugget"),
        parameter=("parameter", list(parameters), {"long_name": "parameter of the model"}),
        estimate=variable(
            "parameter", list(parameters.values()), "its estimate; scales are in the unit of lag"
        ),
        half_distance=variable((), half, "distance at which the covariance halves", unit),
    )
    name = " + ".join(part.name for part in fit.estimate.parts)
    lines = [f"The covariance model {name} was fitted by {_METHODS[fit.method]}."]
    if 0 < half < np.inf:
        lines += [f"The correlation between two places falls to half at {length(half, unit)}."]
    if fit.model.nugget and not np.isnan(half):
        share = fit.model.nugget / data.kernels.variances(fit.model).mean()
        lines += [f"Each region's own effect makes up {share:.0%} of a region's variance."]
    if fit.estimate != fit.model:
        result["unprojected"] = variable("lag", fit.estimate(lag), "the estimate before clipping")
        lines += [
            "The estimate was no valid covariance, and was projected onto one by clipping its "
            f"spectrum. That added {fit.clipped:.1%} of the variance."
        ]
    if fit.log_likelihood is not None:
        result["log_likelihood"] = variable((), fit.log_likelihood, "its maximum, by the method")
    if fit.periods is not None:
        result, line = _by_period(result, fit.periods, data.times, span, unit)
        lines += [line]
    return result.assign_attrs(model=name, method=fit.method, summary="\n".join(lines))


def _by_period(
    result: xr.Dataset, fits: tuple[CovarianceFit | None, ...], times: Any, span: slice, unit: str
) -> tuple[xr.Dataset, str]:
    blank = [np.nan] * result.sizes["parameter"]
    estimates = [list(fit.estimate.parameters().values()) if fit else blank for fit in fits]
    halves = np.array([fit.model.half_distance() if fit else np.nan for fit in fits])
    result = result.assign(
        period_estimate=variable(("time", "parameter"), estimates, "each period's own estimate"),
        period_half_distance=variable("time", halves, "each period's own half-distance", unit),
    )
    if times is not None:
        result = result.assign_coords(time=("time", times[span], {"long_name": "start of period"}))
    line = f"{sum(map(bool, fits)):,} of {len(fits):,} periods have a fit of their own."
    if np.isfinite(halves).any():
        low, high = np.quantile(halves[np.isfinite(halves)], [0.25, 0.75])
        line += f" Half of them put that distance from {length(low, unit)} to {length(high, unit)}."
    return result, line


def in_time(result: xr.Dataset, model: SpaceTimeModel) -> xr.Dataset:
    """Add the terms of a space-time model."""
    terms = [*model.field, *model.region]
    owners = ["field"] * len(model.field) + ["region"] * len(model.region)
    result = result.assign(
        fading_of=("term", owners, {"long_name": "the part that this term in time belongs to"}),
        fading_weight=variable(
            "term", [term.weight for term in terms], "factor on curve, or a region's own variance"
        ),
        fading_duration=variable(
            "term", [term.duration for term in terms], "periods over which it falls to 1/e"
        ),
    )
    quick, slow = (
        f"{term.duration:,.3g}" if term.duration < 999 else "1,000 or more" for term in model.field
    )
    share = model.field[0].weight / sum(term.weight for term in model.field)
    line = (
        f"In time, {share:.0%} of the field fades over {quick} periods, and the rest over {slow}."
    )
    return result.assign_attrs(summary=f"{result.attrs['summary']}\n{line}")


def bandwidth_result(bandwidth: float, chosen: bool, unit: str) -> xr.Dataset:
    """The kernel smoother's bandwidth, which was `chosen` by validation or else configured."""
    why = "found by predicting each region from the others" if chosen else "as configured"
    return xr.Dataset(
        {"bandwidth": variable((), bandwidth, "standard deviation of the kernel", unit)},
        attrs={"summary": f"The kernel smoother's bandwidth is {length(bandwidth, unit)}, {why}."},
    )
