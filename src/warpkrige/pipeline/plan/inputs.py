"""The files that the rules which read a study's data depend on."""

from collections.abc import Callable, Sequence
from typing import Any

from warpkrige.io.sources.catalogue import files_for
from warpkrige.pipeline.plan.config import user_files
from warpkrige.pipeline.plan.contents import with_companions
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


def with_covariate_names(
    studies: Studies, *keys: str, if_named: Sequence[str] = ()
) -> Callable[[Any], dict[str, Any]]:
    """These settings, and the covariates that are just a name; if there are any, `if_named` too."""
    few, more = studies.settings(*keys), studies.settings(*keys, *if_named)

    def select(wildcards: Any) -> dict[str, Any]:
        settings: Any = studies[wildcards.study]
        names = list(settings.covariate_names)
        return (more if names else few)(wildcards) | {"covariates": names}

    return select


def maps_with_columns(name: str, settings: Any) -> list[str]:
    """The maps in which covariates are looked for. A change to one comes by way of its result."""
    from snakemake.io import ancient

    maps = (settings.regions, settings.weights) if settings.covariate_names else ()
    return [ancient(str(part)) for _, path in user_files(maps) for part in with_companions(path)]
