"""Mergers that nobody declared: a region falls silent, and a neighbour grows by its people."""

import numpy as np
import shapely

from warpkrige.core.arrays import Floats, Geometries, Ints
from warpkrige.core.errors import warn
from warpkrige.io.wording import counted, listed, quoted
from warpkrige.pipeline.inputs.levels import Level

_ABOUT = 0.2
"""How far a neighbour's growth may be from the vanished population, as a share of that."""
_LEAST = 0.05
"""Slighter growth than this, beyond the usual, is no evidence."""


def warn_of_mergers(level: Level) -> None:
    """Warn of the first evident merger, and name the setting that declares it."""
    series, ids = level.reports.series, level.regions.places.ids
    persons = series.get("population", series.get("exposure"))
    if persons is None or len(persons) < 2:
        return
    reporting = level.reporting
    # Zeros may stand for a district that is no more.
    active = (
        reporting & (series["count"] != 0)
        if level.spec.absent == "zero" and "count" in series
        else reporting
    )
    silent_from = len(active) - np.argmax(active[::-1], axis=0)
    found = []
    for time in np.unique(silent_from[silent_from < len(active)]):
        gone, goes_on = np.flatnonzero(silent_from == time), reporting[time] & (silent_from > time)
        before, after = persons[time - 1], np.where(goes_on, persons[time], np.nan)
        found += [(time, *each) for each in _absorbing(before, after, gone, level.regions.shapes)]
    if found:
        time, region, parts = found[0]
        label, absorbed = level.reports.times.labels[time], [ids[part] for part in parts]
        more = f" ({counted(len(found), 'such case')} in all)" if len(found) > 1 else ""
        warn(
            f"{level.spec.origin} has no report of {listed(absorbed)} from {label} on, when the "
            f"neighbour {quoted(ids[region])} grows by about as many people{more}. If they merged, "
            f"their cases are counted twice: add `merged: [{{region: {quoted(ids[region])}, "
            f"absorbs: [{', '.join(map(quoted, absorbed))}], since: {label}}}]` to its settings."
        )


def _absorbing(
    before: Floats, after: Floats, gone: Ints, shapes: Geometries
) -> list[tuple[int, Ints]]:
    """The regions that gain the people of their neighbours among those `gone`, with these."""
    change = after / np.where(before > 0, before, np.nan) - 1
    if np.isfinite(change).sum() < 3:  # too few to tell what is usual
        return []
    usual = np.nanmedian(change)
    scatter = np.nanmedian(np.abs(change - usual))
    grown = np.flatnonzero(change - usual > max(5 * scatter, _LEAST))
    reach = 0.01 * np.sqrt(shapely.area(shapes[grown]))
    pairs = shapely.STRtree(shapes[gone]).query(shapes[grown], "dwithin", reach)
    found = []
    for at in np.unique(pairs[0]):
        region, near = grown[at], np.sort(gone[pairs[1, pairs[0] == at]])
        gain = (change[region] - usual) * before[region]
        for parts in (near, *near[:, None]):
            if abs(gain - before[parts].sum()) <= _ABOUT * before[parts].sum():
                found.append((int(region), parts))
                break
    return found
