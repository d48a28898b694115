"""Covariates in columns: of the stations, of their observations, of tables by id, of targets."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from warpkrige.core.arrays import Bools, Floats, Ints
from warpkrige.core.errors import WarpkrigeError, warn
from warpkrige.io.maps.points import read_located
from warpkrige.io.names import match
from warpkrige.io.observations.entries import PlaceIndex, summed
from warpkrige.io.observations.reports import read_once
from warpkrige.io.observations.request import Request
from warpkrige.io.observations.resampling import resampled
from warpkrige.io.tables.table import Table
from warpkrige.io.wording import counted, listed
from warpkrige.pipeline.inputs.covariates.extent import Extent
from warpkrige.pipeline.inputs.covariates.maps import time_columns
from warpkrige.pipeline.inputs.covariates.sites import Column
from warpkrige.pipeline.inputs.covariates.tables import table_by_id
from warpkrige.settings.covariates import CovariateSettings
from warpkrige.settings.inputs import LocatedSettings

MAX_LEVELS = 20
_NO_LEVEL = ("", "na", "n/a", "nan", "null", "-", ".")


@dataclass(frozen=True)
class Rows:
    """A `table`, with each row's `place` among so many, or -1, and its `weight` in that place."""

    table: Table
    place: Ints
    weight: Floats
    count: int

    @classmethod
    def of(cls, spec: LocatedSettings, ids: Sequence[str], wanted: Sequence[str]) -> "Rows":
        """The rows of the places `ids`, in a table or a map that has been read once before."""
        with warnings.catch_warnings(action="ignore"):  # they came then
            layer, table = read_located(spec, wanted)
        place, areas = pd.Index(ids).get_indexer(layer.ids), shapely.area(layer.geometries)
        return cls(table, place, np.where(areas > 0, areas, 1.0), len(ids))

    def means(self, values: Floats) -> Floats:
        """The mean of each place's rows."""
        known = (self.place >= 0) & np.isfinite(values)
        place, weight = self.place[known], self.weight[known]
        total = np.bincount(place, weight, self.count)
        sums = np.bincount(place, weight * values[known], self.count)
        return sums / np.where(total > 0, total, np.nan)

    def varies(self, heading: str) -> bool:
        """Whether the rows of one place differ in a column of numbers."""
        if not self.table.is_numeric(heading):
            return False
        values = self.table.rough([heading])[:, 0]
        apart = np.abs(values - self.means(values)[self.place])
        return bool(((apart > 1e-9 * np.abs(values)) & (self.place >= 0)).any())

    def labels(self, heading: str) -> np.ndarray:
        """Each row's category, or an empty text."""
        codes, written = self.table.factor(heading)
        absent = {*_NO_LEVEL, *(str(mark).lower() for mark in self.table.options.missing or ())}
        tidy = ["" if text.lower() in absent else " ".join(text.split()) for text in written]
        spelling = {text.lower(): text for text in reversed(tidy)}
        return np.array([spelling[text.lower()] for text in tidy], dtype=object)[codes]

    def columns(self, heading: str) -> list[Column]:
        """A column of numbers; or of a text, an indicator for each category but the commonest."""
        if self.table.is_numeric(heading):
            return [Column(heading, self.means(self.table.numbers(heading)))]
        labels = self.labels(heading)
        pairs = dict.fromkeys(zip(self.place.tolist(), labels, strict=True))
        counts = Counter(label for place, label in pairs if place >= 0 and label)
        if not 2 <= len(counts) <= MAX_LEVELS:
            remedy = "Group them" if len(counts) > 2 else "Remove it from `covariates`"
            raise WarpkrigeError(
                f"{self.table.name}: the covariate '{heading}' holds no numbers, and "
                f"{counted(len(counts), 'different text')} at the stations. A category needs 2 to "
                f"{MAX_LEVELS}. {remedy}, or give numbers."
            )
        usual = min(counts, key=lambda level: (-counts[level], level))
        levels = (usual, *sorted(set(counts) - {usual}))
        blanks = (Column(heading, np.empty(0), level, levels) for level in levels[1:])
        return [self.like(blank) for blank in blanks]

    def like(self, column: Column) -> Column:
        """The same covariate for these places. A category that no station has is unknown."""
        if not column.level:
            return Column(column.heading, self.means(self.table.numbers(column.heading)))
        labels = self.labels(column.heading)
        written, code = np.unique(labels.astype(str), return_inverse=True)
        levels = [level.lower() for level in column.levels]
        found = pd.Index(levels).get_indexer(np.char.lower(written))[code]
        shares = np.where(found < 0, np.nan, found == column.levels.index(column.level))
        return Column(column.heading, self.means(shares), column.level, column.levels)


def series_of(request: Request, places: PlaceIndex, extent: Extent) -> list[Column]:
    """The numbers that a table has for places, in the study's periods if they change."""
    entries, found = read_once(replace(request, more_places=True), places), []
    for role, heading in request.columns.items():
        values = summed(entries, places, entries.numbers[role])
        values = resampled(values, entries.times, extent.times, request.spec.origin)
        found.append(Column(heading, values))
    return found


def from_id_table(spec: CovariateSettings, ids: Sequence[str], extent: Extent) -> list[Column]:
    """A table's columns at the stations `ids`, and for all its ids, since some may be targets'."""
    table, key, names = table_by_id(spec, extent)
    row_id, written = table.factor(key)
    if ((own := match(ids, written)) < 0).all():
        raise WarpkrigeError(
            f"{spec.origin}: its ids, such as {listed(written, 3)}, are not the stations', such as "
            f"{listed(ids, 3)}. Check `id`, or give the covariates as a map."
        )
    texts = [name for name in names if table.has(name) and not table.is_numeric(name)]
    found = []
    if numbers := {f"covariate {name}": name for name in names if name not in texts}:
        request = Request(spec, numbers, key, time_columns(spec, table, row_id, extent))
        found += series_of(request, PlaceIndex(written, "station"), extent)
    rows = Rows(table, row_id, np.ones(len(table)), len(written))
    at_stations = replace(rows, place=np.where(np.isin(row_id, own), row_id, -1))
    found += [rows.like(column) for name in texts for column in at_stations.columns(name)]
    tables = (each._replace(ids=tuple(written), by_id=each.values) for each in found)
    return [each._replace(values=_looked_up(each, own)) for each in tables]


def _looked_up(column: Column, positions: Ints) -> Floats:
    assert column.by_id is not None
    return np.where(positions >= 0, column.by_id[..., positions.clip(0)], np.nan)


def at_targets(
    columns: Sequence[Column], spec: LocatedSettings, ids: Sequence[str], has_id: Bools
) -> list[Column]:
    """The stations' `columns` for the targets `ids`: from their own table, else from one by id."""
    headings = list(dict.fromkeys(column.heading for column in columns))
    rows = Rows.of(spec, ids, headings) if spec.is_own and columns else None
    found, lacking = [], {}
    for column in columns:
        values = np.full(len(ids), np.nan)
        if column.by_id is not None:
            values = _looked_up(column, np.where(has_id, match(ids, column.ids), -1))
        if rows is not None and rows.table.has(column.heading):
            values = np.where(np.isnan(own := rows.like(column).values), values, own)
        lacking[column.heading] = np.isnan(np.atleast_2d(values)).all(axis=0)
        if not lacking[column.heading].all():
            found.append(Column(column.heading, values, column.level, column.levels))
    for heading, unknown in lacking.items():
        if unknown.any():
            which = "any target" if unknown.all() else listed(np.array(ids)[unknown])
            warn(
                f"{spec.origin}: the covariate '{heading}' is not known for {which}, so it is "
                "interpolated from the stations', which loses most of its use. Give the targets "
                "that column, with numbers or with categories that stations have."
            )
    return found
