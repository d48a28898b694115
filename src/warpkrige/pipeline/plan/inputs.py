"""The files that the rules which read a study's data depend on."""

from collections.abc import Callable
from typing import Any

from warpkrige.io.sources.catalogue import files_for
from warpkrige.pipeline.plan.config import Settings
from warpkrige.pipeline.plan.studies import Studies

DOWNLOADS = "results/_downloads"


def downloads(studies: Studies, key: str) -> Callable[[Any], list[str]]:
    """The published files behind the section ``key``."""

    def select(wildcards: Any) -> list[str]:
        return [f"{DOWNLOADS}/{file.name}" for file in files_for(studies[wildcards.study], key)]

    return select


def counts_by_weights(key: str) -> Callable[[Settings], bool]:
    """Whether the counts under ``key`` take their persons from the study's weights."""

    def holds(settings: Settings) -> bool:
        section = settings.get(key) or {}
        bare = section.get("count") and not (section.get("population") or section.get("expected"))
        return bool(bare and settings.get("weights"))

    return holds


def plane_of(name: str, settings: Settings) -> str:
    """The result that fixes a study's plane."""
    return f"results/{name}/{'regions' if settings['kind'] == 'areal' else 'observations'}.nc"
