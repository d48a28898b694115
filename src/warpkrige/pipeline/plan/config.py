"""The built-in config, a user's additions to it, and each study's complete settings."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.pipeline.plan.schema import complete, load_schema, read_yaml

Settings = dict[str, Any]

KINDS = ("areal", "stations", "raster")
_STUDY_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")


@dataclass(frozen=True)
class Config:
    """A checked config. `studies` holds every study's settings, with all defaults filled in."""

    mirror: str | None
    default: list[str]
    studies: dict[str, Settings]
    limits: dict[str, float] = field(default_factory=dict)


def workflow_root() -> Path:
    """The folder that holds the Snakefile: inside the installed package, or the checkout."""
    package = Path(__file__).resolve().parents[2]
    packaged = package / "_workflow"
    return packaged if packaged.is_dir() else package.parents[1]


def snakefile() -> str:
    """The path of the workflow's Snakefile, for Snakemake's ``include:`` or ``module``."""
    return str(workflow_root() / "Snakefile")


def schema_of(name: str) -> dict[str, Any]:
    """The schema of a kind of study, or of the ``config`` as a whole."""
    return load_schema(workflow_root() / "workflow" / "schemas" / f"{name}.yaml")


def load_config(user: Mapping[str, Any] | None = None) -> Config:
    """Check a user's config, and merge it with the built-in one."""
    built_in = read_yaml(workflow_root() / "config.yaml")
    given = complete(user or {}, schema_of("config"), "")
    own = {str(name): settings for name, settings in given.get("studies", {}).items()}
    merged = _merge(built_in["studies"], own)
    studies = {name: _complete_study(name, settings) for name, settings in merged.items()}
    _check_distinct(studies)

    added = [name for name in own if name not in built_in["studies"]]
    default = given.get("default", added or built_in["default"])
    default = [default] if isinstance(default, str) else default
    for name in default:
        if name not in studies:
            raise WarpkrigeError(f"default names no study '{name}'. {suggestion(name, studies)}")
    mirror = os.environ.get("WARPKRIGE_MIRROR") or built_in["mirror"]
    return Config(given.get("mirror") or mirror, list(default), studies, given.get("limits", {}))


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def _complete_study(name: str, settings: Any) -> Settings:
    where = f"studies.{name}"
    if not _STUDY_NAME.fullmatch(name):
        raise WarpkrigeError(
            f"The study name {name!r} cannot name a folder. Use letters, digits, '_' and '-', "
            "and start with a letter or a digit."
        )
    if not isinstance(settings, Mapping) or "kind" not in settings:
        raise WarpkrigeError(f"{where} needs the key 'kind': one of {', '.join(KINDS)}.")
    kind = str(settings["kind"])
    if kind not in KINDS:
        raise WarpkrigeError(f"{where}.kind cannot be '{kind}'. {suggestion(kind, KINDS)}")
    for key, section in settings.items():
        if isinstance(section, Mapping) and section.get("path") and section.get("source"):
            raise WarpkrigeError(
                f"{where}.{key} has both `path` and `source`. Keep one. To use your own file, "
                "give the study a name that no built-in study has."
            )
    return complete(settings, schema_of(kind), where)


def _check_distinct(studies: Mapping[str, Settings]) -> None:
    folders: dict[str, str] = {}
    for name in studies:
        if (other := folders.setdefault(name.lower(), name)) != name:
            raise WarpkrigeError(
                f"The studies '{other}' and '{name}' would share a folder on some disks. "
                "Rename one."
            )


def user_files(settings: Mapping[str, Any]) -> Iterator[tuple[str, Path]]:
    """Each file that a study's settings name, with the key of its section."""
    for key, section in settings.items():
        if isinstance(section, Mapping) and section.get("path"):
            yield key, Path(section["path"]).expanduser()
            yield from user_files({"population": section.get("population")})


@contextmanager
def config_errors(where: str = "") -> Iterator[None]:
    """End the run with a fault's message alone. Snakemake would wrap it in a traceback."""
    try:
        yield
    except WarpkrigeError as error:
        raise SystemExit(f"Error in the config: {where}{error}") from None
