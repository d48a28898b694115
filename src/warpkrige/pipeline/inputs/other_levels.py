"""The reports of other regions than the study's own, and their place in observations.nc."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from warpkrige.core.arrays import Floats, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.core.observations import SERIES
from warpkrige.io.maps.features import in_plane
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.shared_periods import shared_periods
from warpkrige.io.wording import counted, listed
from warpkrige.pipeline.inputs.layers import on_plane
from warpkrige.pipeline.inputs.levels import Level, Reader, Regions
from warpkrige.pipeline.inputs.mergers import read_merging
from warpkrige.pipeline.inputs.project_regions import read_regions
from warpkrige.pipeline.inputs.series import level_dataset
from warpkrige.pipeline.results import lines_of
from warpkrige.settings.areal_inputs import LevelSettings, RegionsSettings


def read_other_levels(
    levels: Sequence[LevelSettings], main: Level, plane: CRS | None, reader: Reader
) -> Iterator[Level]:
    """Each level's regions that report, in the study's plane; and any mergers among them."""
    for at, given in enumerate(levels):
        name = f"other_levels[{at}]"
        if (
            given.observations.is_ratio
            and given.observations.strata
            and main.reports.standard is None
        ):
            raise WarpkrigeError(
                f"`{name}` has `strata`, and `observations` has none to set their rates. Give both "
                "the same `strata`, or both a column of `expected` cases."
            )
        regions, credit = regions_in(plane, given.regions, reader)
        level, *merged = read_merging(name, given.observations, regions, reader)
        _check_kind(level, main)
        if (reports := level.reporting.any(axis=0)).any():
            level = level.take(reports)
            _check_overlap(level, main, given.regions.origin)
        credit = "\n".join(filter(None, [level.reports.credit, credit]))
        yield replace(level, reports=replace(level.reports, credit=credit))
        yield from merged


def regions_in(plane: CRS | None, spec: RegionsSettings, reader: Reader) -> tuple[Regions, str]:
    """A level's map in the study's plane, and its credit."""
    layer = in_plane(read_regions(on_plane(spec, plane), reader.locate), plane, spec.tolerance)
    names = layer.columns["name"].tolist() if "name" in layer.columns else None
    return Regions(PlaceIndex(layer.ids, "region", names), layer.geometries), layer.credit


def _check_kind(level: Level, main: Level) -> None:
    def kind(each: Level) -> str:
        if "count" not in each.reports.series:
            return "proportions as `value`" if each.spec.is_proportion else "means (`value`)"
        if each.spec.standard_population:
            return "counts with a `standard_population`"
        if each.spec.is_ratio:
            return "counts with `expected` cases or `strata`"
        return "counts with `proportion`" if each.spec.is_proportion else "counts among persons"

    if kind(level) != kind(main):
        raise WarpkrigeError(
            f"`{level.name}` holds {kind(level)}, and `observations` {kind(main)}. All levels must "
            "report the same quantity: give them the same keys."
        )
    units = [each.spec.units or each.reports.units for each in (level, main)]
    if "count" not in main.reports.series and "1" not in units and units[0] != units[1]:
        raise WarpkrigeError(
            f"`{level.name}` is in {units[0]}, and `observations` in {units[1]}. Convert one."
        )


def _check_overlap(level: Level, main: Level, origin: str) -> None:
    shapes = level.regions.shapes
    meeting = shapely.STRtree(main.regions.shapes).query(shapes, predicate="intersects")[0]
    if not len(meeting):
        raise WarpkrigeError(
            f"No region of {origin} meets the study's regions. Check its `crs`, or remove "
            f"`{level.name}`."
        )
    if len(apart := np.delete(np.array(level.regions.places.ids), meeting)):
        warn(
            f"{origin}: {listed(apart)} lie outside the study's regions, and inform the fit all "
            "the same. To leave them out, use `select` with `unmatched: drop`."
        )


def with_other_levels(dataset: xr.Dataset, main: Level, others: Sequence[Level]) -> xr.Dataset:
    """The `main` level's `dataset` in the periods of all levels, with the `others` beside it.

    Their regions lie end to end along ``other_region``, and their series start with ``other_``.
    """
    times, (own, *rows) = shared_periods(
        {each.name: each.reports.times for each in (main, *others)}
    )
    parts = [level_dataset(each, dataset.attrs.get("per")) for each in others]

    def spread(part: xr.Dataset, role: str, at: Ints) -> Floats:
        values = np.full((len(times), part.sizes["region"]), np.nan)
        values[at] = part[role].values if role in part else np.nan
        return values

    variables: dict[str, tuple] = {
        str(role): (series.dims, spread(dataset, str(role), own), series.attrs)
        for role, series in dataset.data_vars.items()
    }
    for role in SERIES:
        if holders := [part for part in parts if role in part]:
            values = np.hstack([spread(p, role, at) for p, at in zip(parts, rows, strict=True)])
            attrs = holders[0][role].attrs
            attrs = {**attrs, "long_name": f"{attrs['long_name']}, at the other levels"}
            variables[f"other_{role}"] = (("time", "other_region"), values, attrs)
    ids = np.concatenate([part["region"].values for part in parts])
    names = np.repeat([each.name for each in others], [part.sizes["region"] for part in parts])
    variables["other_id"] = ("other_region", ids, {"long_name": "id of the region in its level"})
    variables["other_level"] = ("other_region", names, {"long_name": "the level's key"})
    attrs = dict(dataset.attrs)
    attrs["summary"] = "\n".join([attrs["summary"], *map(_in_a_line, others, parts)])
    if len(times) > len(own):
        attrs["summary"] += f"\nTogether, the levels have {times.describe()}."
    if credits := [line for part in (dataset, *parts) for line in lines_of(part, "source")]:
        attrs["source"] = "\n".join(dict.fromkeys(credits))
    whole = xr.Dataset(variables, {**times.coords(), "region": dataset["region"].variable}, attrs)
    shapes = np.concatenate([each.regions.shapes for each in others])
    return with_geometries(whole, shapes, "other_region")


def _in_a_line(level: Level, part: xr.Dataset) -> str:
    if level.name.endswith(".merged"):
        reports = counted(int(level.reporting.sum()), "report")
        ids = listed(level.regions.places.ids)
        return f"By `{level.name}`, the unions {ids} have {reports} in place of their parts'."
    return " ".join(lines_of(part, "summary"))
