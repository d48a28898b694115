"""Answers that planning would otherwise work out at every start. Losing them costs only time."""

import atexit
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from warpkrige.io.atomic import atomic_path

T = TypeVar("T")

STATE = Path(".snakemake", "warpkrige")


def remembered(
    topic: str, key: str, version: str, work: Callable[[], T], folder: Path = STATE
) -> T:
    """The result of `work`, which JSON can hold. It is done again if `key` has a new `version`."""
    answers = _answers(folder.absolute() / f"{topic}.json")
    if answers.get(key, [None])[0] != version:
        answers[key] = [version, work()]
    answer: T = answers[key][1]
    return answer


@cache
def _answers(file: Path) -> dict[str, Any]:
    try:
        stored = dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        stored = {}
    answers = dict(stored)
    atexit.register(_store, file, answers, stored)
    return answers


def _store(file: Path, answers: dict[str, Any], stored: dict[str, Any]) -> None:
    if answers != stored and file.parents[1].is_dir():
        with suppress(OSError), atomic_path(file) as scratch:
            scratch.write_text(json.dumps(answers), encoding="utf-8")
