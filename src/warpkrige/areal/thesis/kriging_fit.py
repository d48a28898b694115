"""The thesis's kriging in one call: transform, trend, covariance and predictor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.predictor import Prediction
from warpkrige.areal.thesis.fitting.estimators import Fit
from warpkrige.areal.thesis.fitting.fit import fit_covariance
from warpkrige.areal.thesis.fitting.space_time import fit_space_time
from warpkrige.areal.thesis.space_time_kriging import SpaceTimeKriging, period_bounds
from warpkrige.areal.thesis.spatial_kriging import SpatialKriging
from warpkrige.areal.thesis.working import Working
from warpkrige.core.arrays import Geometries
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.models import Model

USUAL_MODEL = "exponential + nugget"
_MOST_ERROR = 2.0


@dataclass(frozen=True)
class KrigingFit:
    """The `covariance` in space, as `fit_covariance` gives it, and the kriging that uses it."""

    covariance: Fit
    kriging: SpatialKriging | SpaceTimeKriging

    def predict(self, targets: Geometries, threshold: float | None = None) -> Prediction:
        """Averages over polygons, or values at points, in every period and in the data's units."""
        return self.kriging.predict(targets, threshold)

    def leave_one_out(self) -> Prediction:
        """Each region's reports, as predicted from the other regions'."""
        return self.kriging.leave_one_out()


def fit_kriging(
    data: ArealData,
    model: Model | str = USUAL_MODEL,
    *,
    space_time: bool = False,
    transform: str = "auto",
    trend: str = "global",
    size: int = 1,
    sampling_noise: bool = True,
    covariates: Sequence[str] = (),
    span: slice = slice(None),
    **options: Any,
) -> KrigingFit:
    """Fit a covariance to the reports, and krige with it (Mockus 1994, chapters 2 and 4).

    Args:
        space_time: Fit a correlation in time too, so that a region's missing period draws on its
            own neighbouring periods.
        transform: "none", "log", "power" or "sqrt". "auto" is "log" for counts, and else "none".
        trend: Each period's: "global", "local", "linear", "quadratic", "cubic" or "none".
        size: That of the moving medians of a local trend.
        sampling_noise: Whether Poisson noise and standard errors count as measurement error.
        covariates: Names of the people's covariates to add to the trend, or "log_density".
        span: The periods to fit to. All are predicted.
        options: `method`, `pool`, `fixed`, `starts`, `bins` and `debias` of `fit_covariance`.
    """
    if space_time and options.get("pool") == "each_period":
        raise WarpkrigeError("Space-time kriging has one model for all periods: pool them.")
    working = Working.named(data, transform, trend, size, sampling_noise, covariates)
    values, noise = working.residuals[span], working.noise[span]
    fit = fit_covariance(
        data.kernels,
        values,
        model,
        degree=working.degree,
        covariates=working.covariates_of(data.polygons, data.supports),
        noise=noise,
        **options,
    )
    # Periods outside the span, or with too few reports, take the fit of all together.
    models = [fit.model] * (len(data.value) if fit.periods else 1)
    if fit.periods:
        models[span] = [(own or fit).model for own in fit.periods]
    in_space = SpatialKriging(working, models)
    _warn_if_overconfident(in_space, span)
    if not space_time:
        return KrigingFit(fit, in_space)
    bounds = period_bounds(data)[span]
    joint = fit_space_time(data.kernels, values, bounds, fit.model, noise, working.drift)
    return KrigingFit(fit, SpaceTimeKriging(working, joint))


def _warn_if_overconfident(kriging: SpatialKriging, span: slice) -> None:
    """Least squares can choose too smooth a model, whose map swings wildly and claims a tiny sd."""
    values, rows = kriging.working.residuals, kriging.hoods[len(kriging.hoods) // 2].members
    mean, variance = kriging.tile(rows, values).held_out()
    squares = ((values[:, rows] - mean) ** 2 / variance)[span]
    if np.isfinite(squares).any() and (times := np.sqrt(np.nanmean(squares))) > _MOST_ERROR:
        warn(
            f"The fitted covariance does not suit these data: a region that is left out is missed "
            f"by {times:,.1f} times the error that it claims. The map may overshoot, and its "
            "intervals are too narrow. Use the model 'exponential + nugget' and the method 'reml'."
        )
