"""What the rules that fit or use an areal predictor have in common."""

from typing import Any

from warpkrige.plan import thesis
from warpkrige.plan.outputs import is_deformed
from warpkrige.plan.studies import Studies

MODEL_SETTINGS = ("predictor", "covariates", *thesis.SETTINGS)


def inputs_of_model(studies: Studies, fitted: bool = True) -> dict[str, Any]:
    """The results that a predictor is made from. Once `fitted`, the ensemble needs no kernels."""
    inputs = {
        "regions": "results/{study}/regions.nc",
        "observations": "results/{study}/observations.nc",
        "weights": studies.result_if("weights.nc", "weights"),
        "deformation": studies.result_if("deformation.nc", is_deformed),
        "kernels": studies.result_if(
            "kernels.nc", lambda settings: not fitted or settings["predictor"] != "ensemble"
        ),
    }
    return inputs | ({"covariance": "results/{study}/covariance.nc"} if fitted else {})
