"""The keys of the thesis's estimators, smoothers and outbreak rule."""

from typing import Annotated, Literal

from annotated_types import Ge, Interval

from warpkrige.settings.section import NonNegative, Positive, Section, Span


class ArealCovarianceSettings(Section):
    """The point covariance of an areal study, and its fit."""

    model: str = "auto"
    """`exponential`, `matern`, `gaussian`, `spherical` or `powered_exponential`. For `kriging` and
    `space_time` also `nugget` (an independent effect for each region), sums such as
    `matern + nugget`, and the free forms `steps`, `spectrum` and `bessel`. For `kriging` also the
    generalised `power`, `thin_plate` and `cubic`. `auto` is the exponential and a nugget."""
    method: Literal[
        "auto", "reml", "ml", "least_squares", "iterated_least_squares", "variogram"
    ] = "auto"
    """The estimator. `auto` is `reml`, or `iterated_least_squares` for a free form or the
    median."""
    pool: Literal["mean", "median", "each_period"] = "mean"
    """Fit the `mean` or the `median` of the periods' covariance matrices, or give `each_period` a
    fit of its own."""
    span: Span | None = None
    """The first and last period to fit to, as years, months (`1986-12`), dates or period labels.
    All periods are still predicted."""
    fixed: dict[str, NonNegative] | None = None
    """Parameters to hold, as in `{scale: 300}`. In a sum they are named by their term, as in
    `{matern_smoothness: 1.5}`."""
    starts: Annotated[int, Interval(ge=1, le=100)] = 3
    """The number of starting points."""
    bins: Annotated[int, Interval(ge=2, le=200)] | None = None
    """The number of terms of a free form. 14 by default, and 48 for `bessel`."""
    sampling_noise: bool = True
    """Treat the Poisson noise of counts, or given standard errors, as measurement error. With
    `false` the map passes through every report, as the thesis's does."""
    debias: bool = True
    """Let least squares allow for the removal of the trend and for the median's shortfall. The
    thesis does not."""


class SmoothingSettings(Section):
    """The moving medians and the kernel smoother."""

    size: Annotated[int, Interval(ge=1, le=12)] = 1
    """How many steps a moving median reaches. A step is a border or a period."""
    over: Literal["time", "space", "space_time"] = "space_time"
    """Which steps a moving median takes."""
    bandwidth: Positive | None = None
    """The standard deviation of the smoother's kernel, in km (or in the plane's own unit). Without
    it, it is chosen by predicting each region from the others."""


class OutbreakSettings(Section):
    """The rule that finds outbreaks."""

    span: Span | None = None
    """The first and last period to search, written like `covariance.span`."""
    quantile: Annotated[float, Interval(gt=0, lt=1)] = 0.95
    """The quantile of the median polish's residuals over which one is unusual."""
    size: Annotated[int, Ge(0)] = 3
    """The reach in periods of the running median that smooths the other residuals."""
    significance: Annotated[float, Interval(gt=0, le=1)] = 0.001
    """An unusual count is an outbreak only if Poisson noise would reach it this seldom. With 1,
    every unusual one is, as in the thesis."""
