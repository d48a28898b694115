"""Covariates in a table by id, put on whichever of the study's maps its ids belong to."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Geometries, Ints
from warpkrige.core.covariates import MapCovariate
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.ids import rewritten
from warpkrige.io.observations.entries import PlaceIndex, summed
from warpkrige.io.observations.reports import read_once
from warpkrige.io.observations.request import Request
from warpkrige.io.observations.resampling import resampled
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import as_list, counted, listed, quoted
from warpkrige.pipeline.inputs.covariates.extent import Extent
from warpkrige.pipeline.inputs.covariates.findings import Found
from warpkrige.pipeline.inputs.covariates.maps import columns_of, time_columns
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.levels import Regions
from warpkrige.pipeline.inputs.read_weights import read_units
from warpkrige.settings.covariates import CovariateSettings

_MOST = 0.8
"""The share of its values that a column of the weights must match, if nobody has called it ids."""


@dataclass(frozen=True)
class _Map:
    """`shapes`, each with its `place` among the `places` that a table may name."""

    name: str
    places: PlaceIndex
    shapes: Geometries
    place: Ints
    is_guess: bool = False

    @classmethod
    def of(cls, name: str, regions: Regions) -> "_Map":
        return cls(name, regions.places, regions.shapes, np.arange(len(regions.shapes)))

    def fit(self, written: Sequence[str]) -> float:
        """The share of its places that a table has, times their number."""
        found = self.places.find(written)
        matched, size = len(np.unique(found[found >= 0])), len(self.places.ids)
        return 0.0 if self.is_guess and matched < max(_MOST * size, 3) else matched**2 / size


def table_by_id(spec: CovariateSettings, extent: Extent) -> tuple[Table, str, tuple[str, ...]]:
    """The table, its column of ids, and the names of its covariates."""
    label = str(getattr(spec.data, "name", None) or "value")
    names = spec.names or ((label,) if spec.is_one_column else ())
    usual = as_list(spec.time) or extent.time_columns
    with warnings.catch_warnings(action="ignore"):  # they come when its numbers are read
        table = read_table(spec, [*as_list(spec.id), *names, *usual], next(iter(names), ""))
    names = names or columns_of(spec, table)
    if (key := spec.id or next(iter(table.keys), None)) is None:
        raise WarpkrigeError(
            f"{spec.origin}: name its column of ids as `id`, or those of its coordinates as `x` "
            f"and `y`. It has {listed(table.header, 20)}."
        )
    return table, key, names


def from_table(spec: CovariateSettings, study: StudySoFar) -> list[Found]:
    """The table's columns on the map that its ids match best: of two whole ones, the finer."""
    table, key, names = table_by_id(spec, study.extent)
    row_place, written = table.factor(key)
    written = rewritten(written, spec)
    maps = list(_maps(study))
    fits = [each.fit(written) for each in maps]
    if not any(fits):
        expected = "; ".join(
            f"{m.name} have {listed(m.places.ids, 2)}" for m in maps if not m.is_guess
        )
        raise WarpkrigeError(
            f"{spec.origin}: its ids, such as {listed(written, 3)}, are on no map of the study "
            f"({expected}). Check `id`, or give the covariates as a map."
        )
    chosen = maps[int(np.argmax(fits))]
    roles = {f"covariate {name}": name for name in names}
    time = time_columns(spec, table, row_place, study.extent)
    entries = read_once(Request(spec, roles, key, time, more_places=True), chosen.places)
    matched, size = len(np.unique(entries.place)), len(chosen.places.ids)
    ids = f"{matched:,} of the " * (matched < size) + counted(size, "id")
    origin = f"{spec.origin}, by {ids} of {chosen.name}"
    found = []
    for role, name in roles.items():
        values = summed(entries, chosen.places, entries.numbers[role])
        values = resampled(values, entries.times, study.times, spec.origin)[..., chosen.place]
        found.append(Found(MapCovariate(name, chosen.shapes, values), origin))
    return found


def _maps(study: StudySoFar) -> Iterator[_Map]:
    yield _Map.of("the regions", Regions.of(study.regions))
    if "other_level" in (observations := study.observations):
        level, shapes = (
            observations["other_level"].values,
            geometries_of(observations, "other_region"),
        )
        for name in (name for name in dict.fromkeys(level) if not name.endswith(".merged")):
            places = PlaceIndex(observations["other_id"].values[level == name].tolist())
            yield _Map.of(f"the regions of `{name}`", Regions(places, shapes[level == name]))
    if study.targets is not None and study.settings.targets:
        targets = Regions.of(study.targets, "target")
        if study.settings.targets.id or not _are_row_numbers(targets.places.ids):
            yield _Map.of("the targets", targets)
    if study.weights is not None and study.settings.weights:
        yield from _maps_of_weights(study, Regions.of(study.weights, "unit"))


def _are_row_numbers(ids: Sequence[str]) -> bool:
    return list(ids) == [str(row + 1) for row in range(len(ids))]


def _maps_of_weights(study: StudySoFar, units: Regions) -> Iterator[_Map]:
    """The weights by their `id`; without one, by each of their columns."""
    spec = study.settings.weights
    assert spec is not None
    if spec.source:
        yield _Map.of("the weights", units)
    with warnings.catch_warnings(action="ignore"):
        if (read := read_units(spec, study.plane)) is None:
            return
    layer, table = read
    table = table.where(np.isin(layer.ids, units.places.ids))
    persons = table.position(str(spec.column))
    every = [at for at in range(len(table.header)) if at != persons]
    for at in [table.position(spec.id)] if spec.id else every:
        place, ids = table.factor(at)
        name = f"the weights' {quoted(table.header[at])}"
        yield _Map(name, PlaceIndex(ids), units.shapes, place, is_guess=not spec.id)
