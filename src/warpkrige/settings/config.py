"""The top level of a config file."""

from typing import Any

from warpkrige.settings.section import Positive, Section


class LimitSettings(Section):
    """The most that one study may take."""

    memory_gb: Positive | None = None
    """The most memory for one job. By default this machine's, and no limit if jobs run on a
    cluster."""
    disk_gb: Positive | None = None
    """The most disk for one study's results. By default what is free under results/."""


class ConfigSettings(Section):
    """A config file. Its studies are checked once they are merged with the built-in ones."""

    mirror: str | None = None
    """A folder or URL with copies of the sources, tried first. WARPKRIGE_MIRROR sets it too."""
    default: tuple[str, ...] | str | None = None
    """The studies that plain `snakemake` builds. Without it: the studies that your file adds, or
    else the built-in default."""
    limits: LimitSettings = LimitSettings()
    """A study that would need more than this is refused before its first job."""
    studies: dict[Any, Any] | None = None
    """Each study's settings, by its name. Names use letters, digits, `_` and `-`."""
