"""What the rules of areal studies need to know."""

from collections.abc import Callable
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
        chain, known = [wildcards.study], studies.config.studies
        while (lender := setting_at(known[chain[-1]], "deformation.from")) is not None:
            with config_errors(f"studies.{chain[-1]}.deformation.from "):
                _check_lender(lender, chain, known)
            chain.append(lender)
        return f"results/{chain[1]}/deformation.nc"

    return select


def _check_lender(lender: str, borrowers: list[str], known: dict[str, StudySettings]) -> None:
    if lender not in known:
        raise WarpkrigeError(f"names no study '{lender}'. {suggestion(lender, known)}")
    if lender in borrowers:
        circle = " > ".join([*borrowers, lender])
        raise WarpkrigeError(f"goes in a circle: {circle}. Let one estimate the map.")
    if isinstance(settings := known[lender], ArealSettings) and not settings.is_deformed:
        raise WarpkrigeError(
            f"names '{lender}', which has no deformation. Give that study a `deformation.method`."
        )
