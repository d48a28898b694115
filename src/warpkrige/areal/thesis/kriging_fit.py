"""The thesis's kriging in one call: transform, trend, covariance and predictor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from warpkrige.areal.data import ArealData
from warpkrige.areal.thesis.fitting.estimators import CovarianceFit
from warpkrige.areal.thesis.fitting.fit import fit_covariance
from warpkrige.areal.thesis.fitting.space_time import SpaceTimeModel, fit_space_time
from warpkrige.areal.thesis.kriging import RegionKriging, period_bounds
from warpkrige.areal.thesis.working import Working
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.models import Model
from warpkrige.core.transforms import Transform
from warpkrige.core.trend import Covariate

USUAL_MODEL = "exponential + nugget"
_MOST_ERROR = 2.0


class KrigingFit(RegionKriging):
    """The thesis's kriging, as `fit_kriging` gives it. `Fit` has its methods.

    Args:
        working: The reports on the scale on which they are modelled.
        model: The covariance to krige with: one, one for each period, or one in space and time.
        covariance: The fit in space, as `fit_covariance` gives it.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> regions = shapely.box(range(6), 0, range(1, 7), 1)
        >>> fit = wk.fit_kriging(wk.ArealData(regions, [1, 2, 4, 5, 3, 2]), "exponential")
        >>> fit.covariance.method
        'reml'
    """

    def __init__(
        self, working: Working, model: Sequence[Model] | SpaceTimeModel, covariance: CovarianceFit
    ) -> None:
        super().__init__(working, model)
        self.covariance = covariance

    @property
    def kriging(self) -> "KrigingFit":
        """The fit itself."""
        return self


def fit_kriging(
    data: ArealData,
    model: Model | str = USUAL_MODEL,
    *,
    space_time: bool = False,
    transform: str | Transform = "auto",
    trend: str = "global",
    size: int = 1,
    sampling_noise: bool = True,
    covariates: Sequence[str | Covariate] = (),
    span: slice = slice(None),
    **options: Any,
) -> KrigingFit:
    """Fit a covariance to the reports, and krige with it (Mockus 1994, chapters 2 and 4).

    Args:
        data: The regions and their reports.
        model: A covariance model or its name.
        space_time: Fit a correlation in time too, so that a region's missing period draws on its
            own neighbouring periods.
        transform: "none", "log", "power", "sqrt" or a `Transform`. "auto" is "log" for counts, and
            else "none".
        trend: Each period's: "global", "local", "linear", "quadratic", "cubic" or "none".
        size: That of the moving medians of a local trend.
        sampling_noise: Whether Poisson noise and standard errors count as measurement error.
        covariates: Further terms of the trend: names of the people's covariates, "log_density",
            or any `Covariate`.
        span: The periods to fit to. All are predicted.
        options: `method`, `pool`, `fixed`, `starts`, `bins` and `debias` of `fit_covariance`.

    Returns:
        The fit, which predicts.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> regions = shapely.box(range(6), 0, range(1, 7), 1)
        >>> fit = wk.fit_kriging(wk.ArealData(regions, [1, 2, 4, 5, 3, 2]), "exponential")
        >>> fit.predict(regions[2:4]).estimate.round(2).tolist()
        [[4.0, 5.0]]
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
    in_space = KrigingFit(working, models, fit)
    _warn_if_overconfident(in_space, span)
    if not space_time:
        return in_space
    bounds = period_bounds(data)[span]
    joint = fit_space_time(data.kernels, values, bounds, fit.model, noise, working.drift)
    return KrigingFit(working, joint, fit)


def _warn_if_overconfident(kriging: RegionKriging, span: slice) -> None:
    """Least squares can choose too smooth a model, whose map swings wildly and claims a tiny sd."""
    tiling = kriging.tiling
    mean, variance = kriging.held_out(tiling.tile_of == len(tiling) // 2)
    squares = ((kriging.working.values - mean) ** 2 / variance)[span]
    if np.isfinite(squares).any() and (times := np.sqrt(np.nanmean(squares))) > _MOST_ERROR:
        warn(
            f"The fitted covariance does not suit these data: a region that is left out is missed "
            f"by {times:,.1f} times the error that it claims. The map may overshoot, and its "
            "intervals are too narrow. Use the model 'exponential + nugget' and the method 'reml'."
        )
