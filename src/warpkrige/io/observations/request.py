"""What is asked of a table by place and time, whichever section of the settings describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from warpkrige.io.tables.table import Table
from warpkrige.io.wording import as_list
from warpkrige.settings.areal_inputs import PopulationSettings, ReportsSettings
from warpkrige.settings.inputs import RowsSettings
from warpkrige.settings.station_inputs import StationObservationsSettings


@dataclass(frozen=True)
class Request:
    """A table's settings, with its ``columns`` of numbers by their role, such as ``count``.

    The first role is what a wide table's cells hold. ``reserved`` columns serve another section.
    With ``more_places``, the table may hold places that the study has not.
    """

    spec: RowsSettings
    columns: Mapping[str, str]
    place: str | None
    time: Sequence[str]
    strata: Sequence[str] = ()
    duplicates: str | None = None
    absent_is_zero: bool = False
    reserved: Sequence[str] = ()
    more_places: bool = False

    @property
    def main(self) -> str:
        """The column of the first role, or the name for what a wide table's cells hold."""
        return next(iter(self.columns.values()))

    @property
    def period(self) -> str | None:
        """The longer periods into which the table's will be gathered."""
        return self.spec.period if isinstance(self.spec, ReportsSettings) else None

    @property
    def takes_bounds(self) -> bool:
        """Whether a cell such as ``<5`` bounds a count. A running total's bounds no period's."""
        return isinstance(self.spec, ReportsSettings) and (
            "count" in self.columns and not self.spec.cumulative
        )

    def spoken_for(self, table: Table) -> list[int]:
        """The positions of the columns that the settings use in another way."""
        names = map(str, [*(self.spec.select or {}), *self.strata, *self.reserved])
        return [table.position(name) for name in names if table.has(name)]


def of_regions(spec: ReportsSettings, reserved: Sequence[str] = ()) -> Request:
    """The counts or the means that regions report."""
    persons = spec.population
    named = {"count": spec.count, "population": persons, "expected": spec.expected}
    if spec.count is None:
        error = spec.standard_error or spec.margin_of_error
        named = {"value": spec.value, "standard_error": error, "population": persons}
    if isinstance(persons, PopulationSettings) and persons.has_same_origin(spec):
        reserved = [*reserved, *as_list(persons.column)]
    return Request(
        spec,
        {role: name for role, name in named.items() if isinstance(name, str)},
        spec.region,
        as_list(spec.time),
        as_list(spec.strata),
        spec.duplicates,
        spec.absent_is_zero,
        reserved,
    )


def of_stations(spec: StationObservationsSettings, reserved: Sequence[str] = ()) -> Request:
    """The values that stations report."""
    columns, time = (
        {"value": spec.value or str(getattr(spec.data, "name", None) or "value")},
        as_list(spec.time),
    )
    return Request(spec, columns, spec.station, time, duplicates=spec.duplicates, reserved=reserved)


def of_population(spec: PopulationSettings, region: str | None = None) -> Request:
    """Persons in a table of their own. ``region`` is its column of ids, unless it names one."""
    columns = {"population": spec.column or "population"}
    return Request(spec, columns, spec.region or region, as_list(spec.time), more_places=True)
