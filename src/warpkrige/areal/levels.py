"""Other levels of reports, checked against the main one and brought to its plane and periods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from warpkrige.core.arrays import Ints
from warpkrige.core.errors import WarpkrigeError, listing
from warpkrige.core.observations import SERIES, Observations

Data = TypeVar("Data", bound=Observations)


def aligned_levels(main: Data, levels: Sequence[Data]) -> tuple[Data, ...]:
    """The `levels` in the plane and on the time axis of `main`."""
    if not isinstance(levels, Sequence) or not all(hasattr(each, "polygons") for each in levels):
        raise WarpkrigeError("`other_levels` must be a list of `ArealData`, one for each level.")
    return tuple(_aligned(main, each, f"`other_levels[{at}]`") for at, each in enumerate(levels))


def _aligned(main: Data, level: Data, name: str) -> Data:
    if getattr(level, "other_levels", ()):
        raise WarpkrigeError(f"{name} has `other_levels` of its own. Put all levels in one list.")
    if _kind(level) != _kind(main):
        raise WarpkrigeError(
            f"{name} holds {_kind(level)}, and the main level {_kind(main)}. Give every level in "
            "the same way."
        )
    changes: dict[str, Any] = {}
    if None not in (main.crs, level.crs) and main.crs != level.crs:
        from warpkrige.core.geometry.projection import project

        shapes = project(level.shapes, level.crs, main.crs)
        changes |= {"shapes": shapes, "crs": main.crs, "people": None, "stored_kernels": None}
    rows = _rows(main, level, name)
    if not np.array_equal(rows, np.arange(len(level.value))):
        for role in (role for role in SERIES if getattr(level, role) is not None):
            changes[role] = np.where(rows[:, None] >= 0, getattr(level, role)[rows], np.nan)
    labels = {key: getattr(main, key) for key in ("times", "time_bounds", "periods")}
    is_alike = all(np.array_equal(label, getattr(level, key)) for key, label in labels.items())
    return level if is_alike and not changes else replace(level, **changes, **labels)


def _kind(data: Observations) -> str:
    if data.count is None:
        return "means" + ("" if data.maximum is None else f" of at most {data.maximum:,.10g}")
    return f"{'counts' if data.maximum is None else 'proportions'} with `per={data.per:.10g}`"


def _rows(main: Observations, level: Observations, name: str) -> Ints:
    """The level's row for each of the main level's periods, or -1."""
    if main.times is not None and level.times is not None:
        ours, theirs = (
            np.asarray(each.times, "datetime64[s]").astype(str) for each in (main, level)
        )
    elif main.periods is not None and level.periods is not None:
        ours, theirs = np.array(main.periods), np.array(level.periods)
    elif len(level.value) == len(main.value):
        return np.arange(len(main.value))
    else:
        raise WarpkrigeError(
            f"{name} has {len(level.value)} periods, and the main level {len(main.value)}. Label "
            "the periods of both, or give NaN for those that a level lacks."
        )
    if np.array_equal(ours, theirs):
        return np.arange(len(ours))
    if (strange := np.setdiff1d(theirs, ours)).size:
        raise WarpkrigeError(
            f"{name} has periods that the main level lacks: {listing(strange, 4)}. Give the main "
            "level a row of NaN for each, or leave them out."
        )
    if len(rows := {label: row for row, label in enumerate(theirs)}) < len(theirs):
        raise WarpkrigeError(f"{name} has a period twice. Give one row for each.")
    return np.array([rows.get(label, -1) for label in ours])
