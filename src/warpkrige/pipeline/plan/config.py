"""The built-in config, a user's additions to it, and each study's complete settings."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.settings.config import ConfigSettings, LimitSettings
from warpkrige.settings.inputs import InputSettings, with_inputs
from warpkrige.settings.section import Section
from warpkrige.settings.study import StudySettings

_STUDY_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")


@dataclass(frozen=True)
class Config:
    """A checked config. `studies` holds every study's settings, with all defaults filled in."""

    mirror: str | None
    default: list[str]
    studies: dict[str, StudySettings]
    limits: LimitSettings = field(default_factory=LimitSettings)


def workflow_root() -> Path:
    """The folder that holds the Snakefile: inside the installed package, or the checkout."""
    package = Path(__file__).resolve().parents[2]
    packaged = package / "_workflow"
    return packaged if packaged.is_dir() else package.parents[1]


def snakefile() -> str:
    """Where the workflow is, for Snakemake's ``include:`` or ``module``.

    Returns:
        The path of its Snakefile.

    Example:
        >>> import warpkrige as wk
        >>> wk.snakefile().endswith("Snakefile")
        True
    """
    return str(workflow_root() / "Snakefile")


@cache
def _built_in() -> dict[str, Any]:
    """The packaged config. It is shared: do not change it."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return dict(yaml.load((workflow_root() / "config.yaml").read_text(encoding="utf-8"), loader))


def load_config(user: Mapping[str, Any] | None = None) -> Config:
    """Check a user's config, and merge it with the built-in one."""
    from warpkrige.settings.checking import checked, checked_study

    built_in, given = _built_in(), checked(ConfigSettings, user or {})
    own = {str(name): settings for name, settings in (given.studies or {}).items()}
    merged = _merge(built_in["studies"], own)
    _check_names(merged)
    studies = {name: checked_study(each, f"studies.{name}") for name, each in merged.items()}

    added = [name for name in own if name not in built_in["studies"]]
    default = (added or built_in["default"]) if given.default is None else given.default
    default = [default] if isinstance(default, str) else default
    for name in default:
        if name not in studies:
            raise WarpkrigeError(f"default names no study '{name}'. {suggestion(name, studies)}")
    mirror = os.environ.get("WARPKRIGE_MIRROR") or built_in["mirror"]
    return Config(given.mirror or mirror, list(default), studies, given.limits)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def _check_names(studies: Iterable[str]) -> None:
    folders: dict[str, str] = {}
    for name in studies:
        if not _STUDY_NAME.fullmatch(name):
            raise WarpkrigeError(
                f"The study name {name!r} cannot name a folder. Use letters, digits, '_' and '-', "
                "and start with a letter or a digit."
            )
        if (other := folders.setdefault(name.lower(), name)) != name:
            raise WarpkrigeError(
                f"The studies '{other}' and '{name}' would share a folder on some disks. "
                "Rename one."
            )


def located_in(folder: Path, config: Config) -> Config:
    """A config whose relative paths start from `folder`, whatever the working directory."""

    def located(section: InputSettings) -> InputSettings:
        path = section.path and str(folder / Path(section.path).expanduser())
        return replace(section, path=path)

    studies = {name: with_inputs(settings, located) for name, settings in config.studies.items()}
    is_folder = config.mirror and (folder / config.mirror).is_dir()
    mirror = str(folder / str(config.mirror)) if is_folder else config.mirror
    return replace(config, studies=studies, mirror=mirror)


def user_files(settings: Any, key: str = "") -> Iterator[tuple[str, Path]]:
    """Each file that some settings name, with the place of its section below their own `key`."""
    if isinstance(settings, InputSettings) and settings.path:
        yield key, Path(settings.path).expanduser()
    if isinstance(settings, tuple):
        for at, item in enumerate(settings):
            yield from user_files(item, f"{key}[{at}]")
    elif isinstance(settings, Section):
        for name, value in vars(settings).items():
            yield from user_files(value, f"{key}.{name}".lstrip("."))


@contextmanager
def config_errors(where: str = "") -> Iterator[None]:
    """End the run with a fault's message alone. Snakemake would wrap it in a traceback."""
    try:
        yield
    except WarpkrigeError as error:
        raise SystemExit(f"Error in the config: {where}{error}") from None
