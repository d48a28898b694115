"""Districts that merged or split: their joint reports become a level of their own."""

from dataclasses import replace

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError, suggestion
from warpkrige.core.times import DAY, Times
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.wording import listed, quoted
from warpkrige.pipeline.inputs.evident_mergers import warn_of_mergers
from warpkrige.pipeline.inputs.levels import Level, Reader, Regions, in_periods
from warpkrige.pipeline.spans import span_of
from warpkrige.settings.areal_inputs import MergerSettings, ReportsSettings


def read_merging(name: str, spec: ReportsSettings, regions: Regions, reader: Reader) -> list[Level]:
    """A level; and then that of its `merged` regions, if they report in the periods kept."""
    named = with_new_ids(regions, spec)
    levels = [Level(name, spec, named, reader.read(spec, named))]
    if spec.mergers:
        own, unions = _parted(levels[0], len(regions.shapes))
        levels = [replace(own, regions=regions), unions]
    main, *merged = (replace(each, reports=in_periods(each.reports, spec)) for each in levels)
    warn_of_mergers(main)
    return [main, *(each.take(kept) for each in merged if (kept := each.reporting.any(0)).any())]


def with_new_ids(regions: Regions, spec: ReportsSettings) -> Regions:
    """The map's regions, and then those that only a merger names, as the unions of their parts."""
    for merger in spec.mergers:
        places = regions.places
        parts = places.find(merger.absorbs)
        for part in np.array(merger.absorbs)[parts < 0]:
            raise WarpkrigeError(
                f"`merged` of {spec.origin}: {quoted(part)} is not on the map, nor the `region` "
                f"of an earlier merger. {suggestion(str(part), places.ids)}"
            )
        if places.find([merger.region])[0] < 0:
            names = None if places.names is None else [*places.names, merger.region]
            shapes = np.append(regions.shapes, shapely.union_all(regions.shapes[parts]))
            regions = Regions(PlaceIndex([*places.ids, merger.region], places.key, names), shapes)
    return regions


def reporters(spec: ReportsSettings, places: PlaceIndex, times: Times) -> Ints:
    """On (time, region), the region whose report includes each: itself, unless it is absorbed."""
    own = np.tile(np.arange(len(places.ids)), (len(times), 1))
    reporter = own.copy()
    for merger in spec.mergers:
        (region,), parts = places.find([merger.region]), places.find(merger.absorbs)
        block = _span(merger, times), parts[parts != region]
        if not np.all((reporter[block] == own[block]) | (reporter[block] == region)):
            raise WarpkrigeError(
                f"`merged` of {spec.origin} lets two regions absorb one of {listed(merger.absorbs)}"
                " in the same period. End the earlier merger with `until`."
            )
        reporter[block] = region
    direct = reporter
    for _ in spec.mergers:  # one that has absorbed may be absorbed in its turn
        reporter = np.take_along_axis(direct, reporter, axis=1)
    if (np.take_along_axis(direct, reporter, axis=1) != reporter).any():
        raise WarpkrigeError(
            f"`merged` of {spec.origin} lets regions absorb each other. Keep the entry whose "
            "`region` reports."
        )
    return reporter


def _span(merger: MergerSettings, times: Times) -> slice:
    if merger.since is None and merger.until is None:
        return slice(None)
    setting = f"The span of the merger of {quoted(merger.region)}"
    if times.step == "none":
        raise WarpkrigeError(f"{setting} needs `time`. Name that, or remove `since` and `until`.")
    ends = merger.since or times.labels[0], merger.until or times.labels[-1]
    return span_of(xr.Dataset(coords=times.coords()), ends, setting)


def _parted(level: Level, mapped: int) -> tuple[Level, Level]:
    """The first `mapped` regions without their joint reports, and the unions with those."""
    spec, places, times = level.spec, level.regions.places, level.reports.times
    reporter, regions = reporters(spec, places, times), np.arange(len(places.ids))
    absorbed = reporter != regions
    unions: dict[tuple[int, ...], list[int]] = {}
    for time in np.flatnonzero(absorbed.any(axis=1)).tolist():
        for region in np.unique(reporter[time, absorbed[time]]):
            members = np.flatnonzero(reporter[time, :mapped] == region)
            unions.setdefault((region, *members), []).append(time)
    joint = absorbed.copy()
    for (region, *_), periods in unions.items():
        joint[periods, region] = True
    _refuse_stray_reports(level, absorbed, joint, mapped)

    given = level.reports.series
    own = {role: np.where(joint, np.nan, values) for role, values in given.items()}
    series = {role: np.full((len(times), len(unions)), np.nan) for role in given}
    for at, ((region, *parts), periods) in enumerate(unions.items()):
        for role, values in given.items():
            series[role][periods, at] = values[periods, region]
        if "population" in given:
            before = _last_apart(level, parts, periods, ~joint[:, parts].any(axis=1))
            persons = _joint_persons(level, region, parts, periods, before)
            if "exposure" in given and not spec.is_ratio:
                alone = given["population"][periods, region]
                series["exposure"][periods, at] *= persons / np.where(alone > 0, alone, np.nan)
            series["population"][periods, at] = persons
            own["population"][np.ix_(periods, parts)] = persons[:, None] * _shares(before)
    ids = ["+".join(places.ids[part] for part in parts) for _, *parts in unions]
    shapes = np.array([shapely.union_all(level.regions.shapes[parts]) for _, *parts in unions])
    merged = replace(level.reports, series=series, notes=())
    return (
        replace(level, reports=replace(level.reports, series=own)).take(regions < mapped),
        Level(f"{level.name}.merged", spec, Regions(PlaceIndex(ids), shapes), merged),
    )


def _refuse_stray_reports(level: Level, absorbed: Bools, joint: Bools, mapped: int) -> None:
    series, ids, reporting = level.reports.series, level.regions.places.ids, level.reporting
    # Tables often go on with zeros for a district that is no more.
    reporting = reporting & (series["count"] != 0) if "count" in series else reporting
    stray = reporting & (absorbed | (~joint & (np.arange(len(ids)) >= mapped)))
    for time, region in np.argwhere(stray):
        when = f" in {label}" if (label := level.reports.times.labels[time]) else ""
        fact = "is absorbed" if absorbed[time, region] else "does not exist"
        raise WarpkrigeError(
            f"{level.spec.origin} has a report of {quoted(ids[region])}{when}, when by `merged` it "
            f"{fact}. Correct `since` or `until`, or remove that row."
        )
    for region in (mapped + np.flatnonzero(~level.reporting[:, mapped:].any(axis=0))).tolist():
        raise WarpkrigeError(
            f"`merged` names {quoted(ids[region])}, which is not on the map and has no report with "
            f"a population in {level.spec.origin}. Give the id under which the union reports."
        )


def _last_apart(level: Level, parts: list[int], periods: list[int], apart: Bools) -> Floats:
    """The (period, part) persons at the nearest time when the parts were apart; NaN if never."""
    persons, times = level.reports.series["population"][:, parts], level.reports.times
    if not len(known := np.flatnonzero(apart & np.isfinite(persons).all(axis=1))):
        return np.full((len(periods), len(parts)), np.nan)
    away = np.abs(times.middles[periods, None] - times.middles[known]) / DAY
    return persons[known[away.argmin(axis=1)]]


def _joint_persons(
    level: Level, region: int, parts: list[int], periods: list[int], before: Floats
) -> Floats:
    """A union's persons. Another source than the reports may or may not know of the merger."""
    persons = level.reports.series["population"][periods]
    alone, summed = persons[:, region], np.nansum(persons[:, parts], axis=1)
    if isinstance(level.spec.population, str) or region not in parts:
        return alone
    has_grown = alone > (before[:, parts.index(region)] + before.sum(axis=1)) / 2
    return np.where(has_grown, alone, summed)


def _shares(persons: Floats) -> Floats:
    total = persons.sum(axis=1, keepdims=True)
    return persons / np.where(total > 0, total, np.nan)
