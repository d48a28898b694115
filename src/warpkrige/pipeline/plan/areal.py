"""What the rules of areal studies need to know."""

from collections.abc import Callable, Mapping
from typing import Any

from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.pipeline.plan.config import config_errors, user_files
from warpkrige.pipeline.plan.studies import Studies
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.slices import setting_at
from warpkrige.settings.study import StudySettings

MODEL_SETTINGS = (
    "predictor",
    "covariates",
    "covariance",
    "transform",
    "trend",
    "smoothing.size",
    "smoothing.bandwidth",
)
"""The config keys that fitting or loading a predictor reads."""

_BYTES_PER_SHARD = 50e6


def inputs_of_model(studies: Studies, fitted: bool = True) -> dict[str, Any]:
    """The results that a predictor is made from. Once `fitted`, the ensemble needs no kernels."""
    inputs = {
        "regions": "results/{study}/regions.nc",
        "observations": "results/{study}/observations.nc",
        "weights": studies.result_if("weights.nc", "weights"),
        "covariates": studies.result_if("covariates.nc", lambda settings: settings.covariate_files),
        "deformation": studies.result_if("deformation.nc", lambda settings: settings.is_deformed),
        "kernels": studies.result_if(
            "kernels.nc", lambda settings: not fitted or settings.predictor != "ensemble"
        ),
    }
    return inputs | ({"covariance": "results/{study}/covariance.nc"} if fitted else {})


def shards_of(name: str, settings: ArealSettings) -> list[str]:
    """The files of the jobs that share a study's kernels. A single shard is no job of its own."""
    maps = [path for key, path in user_files(settings) if key in ("regions", "weights")]
    size = sum(path.stat().st_size for path in maps if path.is_file())
    count = settings.kernels.shards or 1 + int(size / _BYTES_PER_SHARD)
    files = [f"results/{name}/shards/kernels_{k}_of_{count}.nc" for k in range(count)]
    return files if count > 1 else []


def lender_of(studies: Studies) -> Callable[[Any], str]:
    """The deformation.nc that a study borrows."""

    def select(wildcards: Any) -> str:
        with config_errors():
            lender = checked_lender(wildcards.study, studies.config.studies)
        return f"results/{lender}/deformation.nc"

    return select


def checked_lender(name: str, known: Mapping[str, StudySettings]) -> str:
    """The study that `name` borrows from, if a chain of such loans leads to a deformation."""
    chain = [name]
    while (lender := setting_at(known[chain[-1]], "deformation.from")) is not None:
        where = f"studies.{chain[-1]}"
        if lender not in known:
            hint = suggestion(lender, known)
            raise WarpkrigeError(f"{where}.deformation.from names no study '{lender}'. {hint}")
        if lender in chain:
            raise WarpkrigeError(
                f"{where}.deformation.from goes in a circle: {' > '.join([*chain, lender])}. Let "
                "one estimate the map."
            )
        check_lender(where, lender, known[lender])
        chain.append(lender)
    return chain[1]


def check_lender(where: str, name: str, lender: StudySettings) -> None:
    """Refuse to let the study at `where` borrow from one that has no deformation."""
    if isinstance(lender, ArealSettings) and not lender.is_deformed:
        raise WarpkrigeError(
            f"{where}.deformation.from names '{name}', which has no deformation. Give that study "
            "a `deformation.method`."
        )
