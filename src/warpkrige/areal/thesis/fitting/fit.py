"""Estimating the point covariance from region means (Mockus 1994, chapter 2)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from warpkrige.areal.thesis.fitting.design import Lengths, build_design
from warpkrige.areal.thesis.fitting.estimators import CovarianceFit, Estimator, spread
from warpkrige.areal.thesis.fitting.generalised import Generalised, order_of
from warpkrige.areal.thesis.fitting.nonparametric import Mixture, Steps
from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, require_known, suggestion
from warpkrige.core.labelled import for_each
from warpkrige.core.models import Model, Nugget, model_named, sum_of
from warpkrige.core.progress import progress
from warpkrige.core.supports.supports import Supports
from warpkrige.core.trend import Trend
from warpkrige.kernels.pairs import PairKernels, pair_kernels

METHODS = ("reml", "ml", "least_squares", "iterated_least_squares", "variogram")
POOLS = ("mean", "median", "each_period")
_FEWEST_FOR_MEDIAN = 10


def fit_covariance(
    regions: PairKernels | Supports | ArrayLike,
    values: ArrayLike,
    model: Model | str = "exponential",
    *,
    method: str | None = None,
    degree: int = 0,
    covariates: Floats | None = None,
    noise: ArrayLike = 0.0,
    pool: str = "mean",
    fixed: Mapping[str, float] | None = None,
    starts: int = 3,
    bins: int | None = None,
    debias: bool = True,
) -> CovarianceFit:
    """Fit a covariance model to (time, region) means with NaN where missing.

    Args:
        regions: Shapely polygons in plane coordinates, `Supports`, or their kernels.
        values: The means. A DataFrame's columns are matched with a GeoDataFrame's labels.
        model: A model or its name, such as "matern+nugget", "power" or "spectrum".
        method: One of `METHODS`. By default "reml"; for "steps", "spectrum", "bessel" and the
            median, "iterated_least_squares".
        degree: Of each period's own polynomial trend. With -1 the mean is known to be zero.
        covariates: Further (region, k) columns of the trend.
        noise: The known variance of each value's sampling error.
        pool: Fit the "mean" or the "median" of the periods' products, or "each_period" as well.
        fixed: Parameters to hold, by their names in `model.parameters()`.
        starts: The number of starting points.
        bins: The number of terms of "steps", "spectrum" or "bessel".
        debias: Let least squares allow for the trend's removal and for the median's shortfall.
            The thesis does not.

    Returns:
        The estimate, and the valid `model` to krige with.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> kernels = wk.pair_kernels(shapely.box(range(8), 0, range(1, 9), 1))
        >>> values = wk.simulate_regions(kernels, wk.Exponential(scale=2.0), 2000, seed=0).means
        >>> round(wk.fit_covariance(kernels, values).model.scale)
        2
    """
    kernels = regions if isinstance(regions, PairKernels) else pair_kernels(regions)
    supports = kernels.supports
    if hasattr(noise, "reindex_like") and type(noise) is type(values):
        noise = noise.reindex_like(values)
    noise = for_each(noise, regions, "noise", "the regions")
    values = np.atleast_2d(for_each(values, regions, "values", "the regions"))
    if values.ndim != 2 or values.shape[1] != len(supports) or np.isinf(values).any():
        raise WarpkrigeError(
            f"There are {len(supports)} regions, so give finite values or NaN as "
            f"(time, {len(supports)}); these have shape {values.shape}."
        )
    noise = np.where(np.isfinite(values), noise, 0.0)
    if not np.all(noise >= 0):
        raise WarpkrigeError("Every reported value needs a noise variance of zero or more.")
    model = _prepared(model, Lengths.of(supports), bins, fixed or {})
    mixture = next((part for part in model.parts if isinstance(part, Mixture)), None)
    method = method or ("iterated_least_squares" if mixture or pool == "median" else "reml")
    _check(model, method, pool, degree, debias, starts)

    if pool == "median" and debias and len(values) < _FEWEST_FOR_MEDIAN:
        raise WarpkrigeError(
            f"The median of {len(values)} period(s) is too unsteady to fit to. Pool them by the "
            f"mean, or give {_FEWEST_FOR_MEDIAN} or more."
        )

    drift = Trend.polynomial(supports, degree).monomials_over(supports)
    if covariates is not None:
        drift = np.column_stack([drift, covariates])
    if not spread(values, drift):
        raise WarpkrigeError(
            "No covariance can be fitted: in no period do the values vary about their trend. "
            "It takes more regions with different values, or a trend of lower degree."
        )
    reported = np.flatnonzero(np.isfinite(values).any(axis=0))
    design = build_design(kernels, reported, mixture)
    estimator = Estimator(design, model, method, drift, tuple(fixed or ()), starts, debias)
    fit = estimator.solve(values, noise, median=pool == "median", speak=True)
    if pool != "each_period":
        return fit
    # One period has few values, so it needs at least as many as there are unknowns, and one more.
    least = drift.shape[1] + (2 if mixture else len(model.parameters())) + 1
    each = [
        estimator.solve(values[[t]], noise[[t]])
        if np.isfinite(values[t]).sum() >= least and spread(values[[t]], drift)
        else None
        for t in progress(range(len(values)), "Periods")
    ]
    return replace(fit, periods=tuple(each))


def _prepared(
    model: Model | str, lengths: Lengths, bins: int | None, fixed: Mapping[str, float]
) -> Model:
    """The model with its knots, units and fixed parameters in place."""
    parts = list((model_named(model) if isinstance(model, str) else model).parts)
    for k, part in enumerate(parts):
        if isinstance(part, Mixture):
            if fixed or [type(p) for p in parts[:k] + parts[k + 1 :]] not in ([], [Nugget]):
                raise WarpkrigeError(
                    f"The {part.name} model takes any shape by itself: add nothing but a nugget "
                    "to it, and fix none of its parameters."
                )
            if not part.knots:
                parts[k] = part.spanning(lengths.size, lengths.extent, bins or part.usual_count)
        elif isinstance(part, Generalised) and part.unit == 1:
            parts[k] = part.with_parameters({"unit": float(f"{lengths.size:.1g}")})
    whole = sum_of(parts)
    for name in fixed.keys() - whole.parameters().keys():
        hint = suggestion(name, whole.parameters())
        raise WarpkrigeError(f"The model has no parameter '{name}' to fix. {hint}")
    return whole.with_parameters(fixed)


def _check(model: Model, method: str, pool: str, degree: int, debias: bool, starts: int) -> None:
    require_known("method", method, METHODS)
    require_known("pool", pool, POOLS)
    if starts < 1:
        raise WarpkrigeError(f"A fit needs at least one starting point, not {starts}.")
    if method in ("reml", "ml"):
        if pool == "median":
            raise WarpkrigeError("A likelihood has no median. Use a least-squares method with it.")
        if any(isinstance(part, Steps) for part in model.parts):
            raise WarpkrigeError(
                "Steps are no valid covariance, so they have no likelihood. Use a least-squares "
                "method, or the model 'spectrum'."
            )
    if (order := order_of(model)) > degree:
        raise WarpkrigeError(
            f"This generalised covariance needs a polynomial trend of degree {order} or more. "
            f"In a study, set `trend: {'linear' if order else 'global'}`."
        )
    if order >= 0 and (method == "ml" or not (debias or method == "reml")):
        raise WarpkrigeError(
            "A generalised covariance describes contrasts only. Fit it by 'reml', or by least "
            "squares or 'variogram' with debias on."
        )
