"""What a stage sees of its study, whether it runs as a workflow job or in a notebook.

Each rule has a function ``run_<rule>(stage)``, which says what results it reads and writes.
"""

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Generic, TypeVar

import xarray as xr

from warpkrige import __version__
from warpkrige.core.datasets import Streamed
from warpkrige.settings.section import as_plain

S = TypeVar("S", covariant=True)

_INHERITED = ("title", "source", "simulated")


class Stage(ABC, Generic[S]):
    """A running stage: its `settings`, the results that it may read, and where its own go.

    An input's name is the stem of its file.
    """

    def __init__(self, rule: str, study: str | None, settings: S, mirror: str | None) -> None:
        self.rule, self.study, self.settings, self.mirror = rule, study, settings, mirror
        self.warnings: list[str] = []
        self._inherited: dict[str, Any] = {}

    @abstractmethod
    def has(self, name: str) -> bool:
        """Whether this study has the input `name`."""

    @abstractmethod
    def open(self, name: str) -> xr.Dataset:
        """The input `name`, which may be read lazily."""

    @abstractmethod
    def read(self, name: str) -> xr.Dataset:
        """The input `name`, in memory."""

    @abstractmethod
    def read_all(self, name: str) -> list[xr.Dataset]:
        """The inputs that are listed under `name`."""

    @abstractmethod
    def locate(self, source: Any) -> Path:
        """Where the file of a published `Source` is."""

    @abstractmethod
    def write(self, result: xr.Dataset | Streamed, name: str | None = None) -> None:
        """Give the output `name`, or the only one, with its provenance and the warnings so far."""

    def read_optional(self, name: str) -> xr.Dataset | None:
        """The input `name`, or None if this study has none."""
        return self.read(name) if self.has(name) else None

    def _inheriting(self, dataset: xr.Dataset) -> xr.Dataset:
        self._inherited = _merge(self._inherited, dataset.attrs)
        return dataset

    def _provenance(self, result: xr.Dataset | Streamed) -> dict[str, Any]:
        own = (result.dataset if isinstance(result, Streamed) else result).attrs
        return {
            "title": self.study or self.rule,
            **_merge(own, self._inherited),
            "history": f"warpkrige {__version__}: {self.rule}",
            "warpkrige_settings": as_json(as_plain(self.settings) or {}),
            "warpkrige_warnings": as_json(self.warnings),
        }


def as_json(value: Any) -> str:
    """An attribute's text, which is the same for the same contents."""
    return json.dumps(value, sort_keys=True, default=str)


def _merge(first: dict[Any, Any], second: dict[Any, Any]) -> dict[str, Any]:
    """The inherited attributes of two results: the first title, all credits, either's label."""
    merged = {key: attrs[key] for attrs in (second, first) for key in _INHERITED if key in attrs}
    credits = [line for attrs in (first, second) for line in attrs.get("source", "").splitlines()]
    if credits:
        merged["source"] = "\n".join(dict.fromkeys(credits))
    if "simulated" in merged:
        merged["simulated"] = max(int(attrs.get("simulated", 0)) for attrs in (first, second))
    return merged
