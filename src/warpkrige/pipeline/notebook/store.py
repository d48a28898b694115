"""A study's results, each made when it is first asked for and then kept."""

import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.linalg import LinAlgError

from warpkrige.core.datasets import Streamed
from warpkrige.core.errors import SINGULAR, WarpkrigeError, WarpkrigeWarning, suggestion
from warpkrige.io.results.netcdf import as_stored
from warpkrige.io.sources.download import Source, fetch
from warpkrige.pipeline.notebook.makers import Maker, makers_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.study import StudySettings

_NEEDS = {
    "weights": "`weights`",
    "targets": "`targets`",
    "target_shapes": "`targets`",
    "rates": "an areal study with `predictor: ensemble`",
    "truth": "`truth`",
    "covariates": "`covariates` that are read from a table, a map or a raster",
    "terrain": "`terrain`",
    "outlines": "`outlines`",
    "deformation": "a `deformation.method`, or `deformation.from`",
}


@dataclass
class ResultStore:
    """The results of the study `name`, by the stems of their files. Do not change one."""

    name: str
    settings: StudySettings
    mirror: str | None = None
    made: dict[str, xr.Dataset] = field(default_factory=dict)

    def __getitem__(self, stem: str) -> xr.Dataset:
        with _warning_afterwards() as passed_on:
            return self.result(stem, passed_on)

    def stems(self) -> list[str]:
        """Those of all results that the study can have."""
        return list(makers_of(self.settings))

    def result(self, stem: str, passed_on: list[warnings.WarningMessage]) -> xr.Dataset:
        """A result. The warnings of the stages that are run for it are added to `passed_on`."""
        if stem in self.made:
            return self.made[stem]
        if not (maker := makers_of(self.settings).get(stem)):
            need = f"It takes {_NEEDS[stem]}. " if stem in _NEEDS else ""
            known = "" if need else suggestion(str(stem), self.stems())
            raise WarpkrigeError(f"This study has no result '{stem}'. {need}{known}".strip())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", WarpkrigeWarning)
            stage = _StageInMemory(self, stem, maker, caught, passed_on)
            try:
                maker.run(stage, *maker.wildcards)
            except LinAlgError as error:
                raise WarpkrigeError(SINGULAR) from error
            finally:
                passed_on += caught
        return self.made[stem]


@contextmanager
def _warning_afterwards() -> Iterator[list[warnings.WarningMessage]]:
    """Stages record their own warnings, which must not be taken for those of a later stage."""
    passed_on: list[warnings.WarningMessage] = []
    try:
        yield passed_on
    finally:
        for each in {str(each.message): each for each in passed_on}.values():
            if issubclass(each.category, WarpkrigeWarning):
                warnings.warn(each.message, stacklevel=_level_of_user())
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _level_of_user() -> int:
    """The caller's `stacklevel` at which a warning points at the user's own line."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    modules = (frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames)
    return 1 + sum(1 for _ in takewhile({"warpkrige", "contextlib"}.__contains__, modules))


class _StageInMemory(Stage[Any]):
    def __init__(
        self,
        store: ResultStore,
        stem: str,
        maker: Maker,
        caught: list[warnings.WarningMessage],
        passed_on: list[warnings.WarningMessage],
    ) -> None:
        super().__init__(maker.rule, store.name, store.settings, store.mirror)
        self._store, self._stem, self._aliases = store, stem, maker.aliases
        self._caught, self._passed_on = caught, passed_on

    def has(self, name: str) -> bool:
        return self._aliases.get(name, name) in self._store.stems()

    def open(self, name: str) -> xr.Dataset:
        found = self._store.result(self._aliases.get(name, name), self._passed_on)
        return self._inheriting(found.copy(deep=False))

    def read(self, name: str) -> xr.Dataset:
        return self.open(name).copy(deep=True)

    def read_all(self, name: str) -> list[xr.Dataset]:
        return [self.read(stem) for stem in self._store.stems() if stem.startswith(f"{name}/")]

    def locate(self, source: Source) -> Path:
        return fetch(source, self.mirror)

    def write(self, result: xr.Dataset | Streamed, name: str | None = None) -> None:
        dataset = result.load() if isinstance(result, Streamed) else result
        ours = (each for each in self._caught if issubclass(each.category, WarpkrigeWarning))
        self.warnings = list(dict.fromkeys(str(each.message) for each in ours))
        self._store.made[name or self._stem] = as_stored(dataset, self._provenance(dataset))
