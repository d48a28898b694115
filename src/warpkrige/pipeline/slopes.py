"""The covariates' slopes as ``covariance.nc`` holds them, and in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from warpkrige.core.arrays import Floats
from warpkrige.core.datasets import about
from warpkrige.core.transforms import Log, Logit, Transform


def slope_findings(
    names: Sequence[str], spreads: Floats, found: Floats, scale: Transform, of: str = "rate"
) -> tuple[dict[str, Any], list[str]]:
    """`found` has the slopes for one of the `spreads`, then the ends of their 90% intervals."""
    meanings = {
        "slope": "change on the Gaussian scale for one standard deviation of the covariate",
        "slope_lower": "lower end of the slope's 90% interval",
        "slope_upper": "upper end of the slope's 90% interval",
        "covariate_sd": "standard deviation of the covariate over people or stations, in its units",
    }
    arrays = zip(meanings.items(), (*found, spreads), strict=True)
    variables = {name: ("covariate", array, about(meaning)) for (name, meaning), array in arrays}
    variables["covariate"] = ("covariate", list(names), {"long_name": "covariate"})
    lines, unclear = [], []
    for name, spread, ends in zip(names, spreads, found.T, strict=True):
        if ends[1] <= 0 <= ends[2]:
            unclear.append(name)
            continue
        if isinstance(scale, Log | Logit):
            what = "odds" if isinstance(scale, Logit) else of
            mean, lower, upper = (f"{each:+.1%}" for each in np.expm1(ends))
        else:
            what = "value" if scale.is_linear else f"{scale.name} of the value"
            # A power's Gaussian scale is that power over its exponent.
            mean, lower, upper = (f"{each:+.3g}" for each in ends * getattr(scale, "exponent", 1))
        lines.append(
            f"One standard deviation more of {name} ({spread:.3g}) goes with a change of {mean} in "
            f"the {what} (90% interval {lower} to {upper})."
        )
    if unclear:
        lines.append(f"The 90% interval of the slope holds zero for {', '.join(unclear)}.")
    return variables, lines
