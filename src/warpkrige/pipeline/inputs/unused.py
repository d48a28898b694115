"""Inputs that the thesis's predictors cannot use."""

import xarray as xr

from warpkrige.core.errors import warn
from warpkrige.core.trend import varying_in_time
from warpkrige.io.wording import counted
from warpkrige.settings.areal import ArealSettings


def warn_of_unused_bounds(observations: xr.Dataset, settings: ArealSettings) -> None:
    """Warn if suppressed counts go to a predictor that takes them as missing."""
    predictor = settings.predictor
    if "at_least" in observations and isinstance(predictor, str) and predictor != "ensemble":
        hidden = counted(int(observations["at_least"].count()), "suppressed count")
        warn(
            f"The predictor `{predictor}` takes {hidden} as missing. Suppression usually hides "
            "small counts, so the rates will be too high. `predictor: ensemble` uses their bounds."
        )


def refuse_varying_covariates(result: xr.Dataset, settings: ArealSettings) -> None:
    """Refuse, before any fit, a covariate that changes in time where the trend cannot."""
    if settings.predictor in ("kriging", "space_time"):
        for each in result.data_vars.values():
            if "entry" in each.attrs and "time" in each.dims:
                raise varying_in_time(each.attrs["long_name"])
