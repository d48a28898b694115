"""A level: one set of regions, with what they report in the periods that are asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
import xarray as xr

from warpkrige.core.arrays import Geometries
from warpkrige.core.errors import warn
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.observations.counts import Population, read_counts, read_population
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.periods import gathered, in_years
from warpkrige.io.observations.reports import Admit, Reports, Standard, read_values
from warpkrige.io.observations.request import of_regions
from warpkrige.io.observations.running_totals import netted
from warpkrige.io.observations.totals import is_sum_of_places
from warpkrige.io.sources import census
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.reports import built_in_reports
from warpkrige.io.sources.states import by_region, states_of
from warpkrige.io.wording import counted, quoted
from warpkrige.settings.areal_inputs import (
    ArealObservationsSettings,
    PopulationSettings,
    ReportsSettings,
)


@dataclass(frozen=True)
class Regions:
    """The places that a table may name, with their shapes in the study's plane."""

    places: PlaceIndex
    shapes: Geometries

    @classmethod
    def of(cls, layer: xr.Dataset, dim: str = "region") -> "Regions":
        """Those of regions.nc or target_shapes.nc."""
        names = layer["name"].values.tolist() if "name" in layer else None
        return cls(PlaceIndex(layer[dim].values.tolist(), "region", names), geometries_of(layer))


@dataclass(frozen=True)
class Level:
    """The `reports` of some `regions`, read as `spec` says. `name` is its key in the config."""

    name: str
    spec: ReportsSettings
    regions: Regions
    reports: Reports

    @property
    def reporting(self) -> np.ndarray:
        """On (time, region), where there is a value, a count or its bounds."""
        series = self.reports.series
        known = [~np.isnan(series[r]) for r in ("value", "count", "at_least") if r in series]
        return np.any(known, axis=0) & (series.get("exposure", 1) > 0)

    def take(self, kept: Any) -> "Level":
        """Only the regions that a mask keeps."""
        ids = np.array(self.regions.places.ids, dtype=object)[kept].tolist()
        series = {role: values[:, kept] for role, values in self.reports.series.items()}
        regions = Regions(PlaceIndex(ids), self.regions.shapes[kept])
        return replace(self, regions=regions, reports=replace(self.reports, series=series))


@dataclass(frozen=True)
class Reader:
    """What reading any table of a study takes.

    `weights` give the persons if nothing else does. `reserved` columns serve as covariates, and
    `standard` has the strata's rates where another level has set them.
    """

    locate: Locate
    weights: xr.Dataset | None = None
    admit: Admit | None = None
    reserved: tuple[str, ...] = ()
    standard: Standard | None = None

    def read(self, spec: ReportsSettings, regions: Regions) -> Reports:
        """The reports in the data's own periods. See `in_periods`."""
        if spec.source:
            return built_in_reports(spec.source, disease_of(spec), regions.places, self.locate)
        places, persons = regions.places, self._population(spec, regions)
        if spec.count:
            reports = read_counts(spec, places, persons, self.admit, self.standard, self.reserved)
            return _without_total(reports, spec, regions)
        reports = read_values(of_regions(spec, self.reserved), places, spec.cumulative, self.admit)
        if persons:
            return replace(reports, series={**reports.series, "population": persons(reports.times)})
        return reports

    def _population(self, spec: ReportsSettings, regions: Regions) -> Population | None:
        given, places = spec.population, regions.places
        if isinstance(given, PopulationSettings) and given.source:
            states = states_of(places)
            return lambda times: by_region(census.state_populations(self.locate, times), states)
        if isinstance(given, PopulationSettings):
            return read_population(given, places, spec.region)
        if self.weights is None or not spec.lacks_persons:
            return None
        from warpkrige.core.supports.people import share_out

        units, persons = geometries_of(self.weights), self.weights["persons"].values
        totals = share_out(regions.shapes, units, persons, None, True)[1]
        return lambda times: np.tile(totals, (len(times), 1))


def in_periods(reports: Reports, spec: ReportsSettings) -> Reports:
    """Reports cut to the `years`, and gathered into the `period`."""
    step = spec.period or ("month" if spec.source == "tycho" else None)
    is_rate = not (spec.is_ratio or spec.proportion)
    if spec.cumulative:
        reports = _corrected(gathered(reports, step, is_rate))
    return gathered(in_years(reports, spec.years), step, is_rate)


def disease_of(spec: ReportsSettings) -> str:
    """The disease of a built-in source, or nothing."""
    return (spec.disease or "") if isinstance(spec, ArealObservationsSettings) else ""


def _corrected(reports: Reports) -> Reports:
    """Settle the falls of running totals that their own periods do not make up for."""
    count = reports.series.get("count")
    if count is None or not (falls := int((count < 0).sum())):
        return reports
    note = f"Taken off the periods before them: {counted(falls, 'downward correction')}."
    series = {**reports.series, "count": netted(count)}
    return replace(reports, series=series, notes=(*reports.notes, note))


def _without_total(reports: Reports, spec: ReportsSettings, regions: Regions) -> Reports:
    """Leave out a region whose counts are the sum of all others', unless it does enclose them."""
    count = reports.series["count"]
    largest = np.arange(count.shape[1]) == np.argmax(np.nansum(count, axis=0))
    time, place = np.nonzero(count > 0)
    if not (len(time) and is_sum_of_places(place, time, count[time, place], largest)):
        return reports
    name, polygons = quoted(regions.places.ids[int(np.argmax(largest))]), regions.shapes
    if shapely.intersects(polygons[largest], shapely.point_on_surface(polygons)).mean() > 0.5:
        note = f"{name} encloses the other regions, so the number above counts each case twice."
        return replace(reports, notes=(*reports.notes, note))
    warn(
        f"{spec.origin}: the count of {name} equals the sum of all other regions'. It is taken "
        "for their total, and left out."
    )
    blank = np.where(largest, np.nan, 1.0)
    return replace(reports, series={role: v * blank for role, v in reports.series.items()})
