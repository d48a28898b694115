"""The files that the rules which read a study's data depend on."""

from collections.abc import Callable
from typing import Any

from warpkrige.io.sources.catalogue import files_for
from warpkrige.pipeline.plan.studies import Studies
from warpkrige.settings.study import StudySettings

DOWNLOADS = "results/_downloads"


def downloads(studies: Studies, *keys: str) -> Callable[[Any], list[str]]:
    """The published files behind the sections ``keys``."""

    def select(wildcards: Any) -> list[str]:
        files = (file for key in keys for file in files_for(studies[wildcards.study], key))
        return [f"{DOWNLOADS}/{file.name}" for file in dict.fromkeys(files)]

    return select


def plane_of(name: str, settings: StudySettings) -> str:
    """The result that fixes a study's plane."""
    return f"results/{name}/{'regions' if settings.kind == 'areal' else 'observations'}.nc"


def with_covariate_names(studies: Studies, *keys: str) -> Callable[[Any], dict[str, Any]]:
    """These settings, and the covariates that may be columns. Other covariates rerun nothing."""
    chosen = studies.settings(*keys)

    def select(wildcards: Any) -> dict[str, Any]:
        settings: Any = studies[wildcards.study]
        return chosen(wildcards) | {"covariates": list(settings.covariate_names)}

    return select
