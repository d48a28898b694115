"""The memory and disk that a study may take, and the refusal of one that needs more."""

import os
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.wording import counted, in_bytes
from warpkrige.pipeline.plan.sizes import Sizes, disk_of, memory_of
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.config import LimitSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import StudySettings

MAX_ANSWERS = 500_000_000
"""The most targets times periods."""
_MAPPED = 500e6  # of a cap on addresses, libraries take this much without using it


@dataclass(frozen=True)
class Room:
    """Bytes of `memory` for one job, and of `disk` for one study."""

    memory: float = inf
    disk: float = inf

    @classmethod
    def for_study(cls, name: str, limits: LimitSettings, local: bool = True) -> "Room":
        """The config's `limits`, or else this machine's. Its memory counts if jobs are `local`."""
        memory = 1e9 * (limits.memory_gb or 0) or (_machine_memory() if local else inf)
        return cls(memory, 1e9 * (limits.disk_gb or 0) or _free_disk(Path("results", name)))

    def admit_reading(self, settings: StudySettings, sizes: Sizes) -> None:
        """Refuse data that cannot even be read, whatever longer periods it is gathered into."""
        needs = memory_of(settings, sizes)
        if needs.get("read_observations", needs.get("read_stations", 0)) > self.memory:
            self.admit(settings, sizes)

    def admit(self, settings: StudySettings, sizes: Sizes) -> str:
        """Refuse a study of these sizes if it does not fit. Else say what it needs."""
        memory, disk = memory_of(settings, sizes), disk_of(settings, sizes)
        rule, file = max(memory, key=memory.__getitem__), max(disk, key=disk.__getitem__)
        needs = (
            f"about {in_bytes(memory[rule])} of memory for its largest job, {rule}, and up to "
            f"{in_bytes(sum(disk.values()))} of disk, of which {in_bytes(disk[file])} for {file}"
        )
        if sizes.targets * sizes.periods > MAX_ANSWERS:
            cause, remedy = f"The limit is {MAX_ANSWERS:,} targets times periods", "targets"
        elif memory[rule] > self.memory:
            cause = f"A job may have {in_bytes(self.memory)} of memory here (`limits.memory_gb`)"
            remedy = rule
        elif sum(disk.values()) > self.disk:
            cause, remedy = f"It may have {in_bytes(self.disk)} of disk (`limits.disk_gb`)", file
        else:
            return f"The study needs {needs}."
        raise WarpkrigeError(
            f"With {_described(settings, sizes)}, the study needs {needs}. {cause}. "
            + _remedy(settings, remedy)
        )


def _described(settings: StudySettings, sizes: Sizes) -> str:
    if settings.kind == "raster":
        return counted(sizes.pixels, "pixel")
    places = counted(sizes.places, "region" if settings.kind == "areal" else "station")
    targets = f", {counted(sizes.targets, 'target')}" if sizes.targets else ""
    return f"{places}{targets} and {counted(sizes.periods, 'period')}"


def _remedy(settings: StudySettings, largest: str) -> str:
    if not isinstance(settings, ArealSettings | StationsSettings):
        return "Read a part of the image with `field.bounds`."
    is_areal = settings.kind == "areal"
    longer = f"longer periods with `{'observations.period' if is_areal else 'preparation.average'}`"
    if "correlation" in largest:
        return "Set `deformation.correlation: false`."
    if largest in ("prediction.nc", "the animations"):
        return f"Lower `grid.cells`, or {f'take {longer}' if is_areal else 'set `grid.span`'}."
    if "targets" in largest:
        fewer = "Lower `simulations.draws`, keep" if settings.simulations.draws else "Keep"
        return f"{fewer} a part with `targets.select`, or take {longer}."
    if settings.observations.source == "ghcn":
        return "Shorten `years`, narrow the choice of stations, or set `most_complete`."
    part = "Check `time`, or keep a part of the table with `observations.select`"
    return f"{part}." if largest.startswith("read_") else f"{part}, or take {longer}."


def _machine_memory() -> float:
    """The least of the memory that is installed, a container's share, and ``ulimit -v``."""
    if sys.platform == "win32":
        return inf
    import resource

    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(float(Path("/sys/fs/cgroup", file).read_text()))
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(cap - _MAPPED)
    return min(limits)


def _free_disk(folder: Path) -> float:
    """What is free, and what the study's earlier results will give back."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    held = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
    return float(shutil.disk_usage(existing).free + held)
