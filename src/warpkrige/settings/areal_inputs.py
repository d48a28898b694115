"""The data of an areal study."""

from collections.abc import Iterator
from typing import Annotated, Literal

from annotated_types import Interval

from warpkrige.settings.inputs import (
    NO_ORIGIN,
    BoundariesSettings,
    LocatedSettings,
    RowsSettings,
    SeriesSettings,
    TableSettings,
    ThinnedSettings,
)
from warpkrige.settings.section import NonNegative, Section


class RegionsSettings(BoundariesSettings):
    """The polygons that report."""

    section = "regions"

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if self.path is not None and self.id is None:
            yield "Name the map's column of ids as `id`."


class WeightsSettings(ThinnedSettings, LocatedSettings):
    """Where people live."""

    section = "weights"

    source: Literal["census_counties", "example_labour_force", "example_poverty"] | None = None
    """Built-in US counties, in place of `path`."""
    year: Literal[1900, 1910, 1920, 1930, 1940, 1950, 1960, 1970, 1980, 1990] | None = None
    """The census of `census_counties`; 1990 by default."""
    column: str | None = None
    """The column of persons in each polygon or at each point."""
    variable: str | None = None
    """The variable of a NetCDF raster that has several."""
    nodata: float | None = None
    """The value of a raster's empty cells, if the file does not record it."""
    density: bool | None = None
    """Whether the numbers are persons per unit of area, rather than persons."""

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if not (self.is_own or self.source):
            yield NO_ORIGIN


class PopulationSettings(RowsSettings):
    """The persons at risk, in a table of their own."""

    section = "observations.population"

    source: Literal["census"] | None = None
    """The US Census's yearly estimates for states, in place of `path`."""
    region: str | None = None
    """The column of the regions' ids or names."""
    column: str | None = None
    """The column of persons."""
    layer: str | None = None
    """The layer of a map that has several."""

    def faults(self) -> Iterator[str]:
        if not (self.source or self.is_one_column or (self.is_own and self.column is not None)):
            yield "Give `path` and `column`, or else `source: census`."


class StandardPopulationSettings(TableSettings):
    """The population to which rates are standardised directly."""

    section = "observations.standard_population"

    column: str | None = None
    """The table's column of persons or shares. Its other columns are named as the `strata` are. It
    need not have them all: one by age serves counts by age and sex."""
    persons: dict[str, NonNegative] | None = None
    """Each stratum's persons or share, in place of `path`, as in `{0-64: 805, 65+: 195}`."""

    def faults(self) -> Iterator[str]:
        is_table = self.is_one_column or (self.is_own and self.column is not None)
        if is_table == bool(self.persons):
            yield "Give `path` and `column`, or else `persons`."


class MergerSettings(Section):
    """One report that stands for several regions of the map."""

    region: str
    """The id under which the table reports them all. It need not be on the map."""
    absorbs: tuple[str, ...]
    """The ids of the other regions that its reports include."""
    since: str | None = None
    """The first period of such reports, as a `span` would name it. By default the first of all."""
    until: str | None = None
    """Their last period, for a district that was split later."""

    def faults(self) -> Iterator[str]:
        if not set(self.absorbs) - {self.region}:
            yield f"`absorbs` must name the regions besides '{self.region}' that it reports for."


class ReportsSettings(SeriesSettings):
    """Counts or means by region."""

    source: str | None = None
    """Built-in data, in place of `path`."""
    region: str | None = None
    """The column of the regions' ids or names."""
    count: str | None = None
    """The column of cases. In a wide table, a name for what the cells count."""
    population: str | PopulationSettings | None = None
    """The column of persons at risk; or another file that has them; or `{source: census}` for US
    states. Without it, the persons of `weights` are used."""
    expected: str | None = None
    """The column of expected cases. The map then shows observed over expected."""
    strata: tuple[str, ...] | str | None = None
    """Columns such as `[age, sex]`. Counts are standardised indirectly over them, and the map shows
    observed over expected."""
    standard_population: StandardPopulationSettings | None = None
    """With this, counts are standardised directly over the `strata`, and the map shows the rate
    that this population would have."""
    proportion: bool | None = None
    """Whether the cases are a part of the population, so that rates stay under `per`."""
    censored: dict[str, tuple[NonNegative, NonNegative | None]] | None = None
    """Marks or codes for a suppressed count, each with the least and the greatest count that it
    stands for, as in `{Suppressed: [1, 9], -1: [0, 4]}`; `null` is no upper limit. `<5`, `1-4` and
    `100+` need no entry."""
    standard_error: str | None = None
    """The column of the standard errors of `value`."""
    margin_of_error: str | None = None
    """The column of the margins of error of `value`, in place of `standard_error`."""
    confidence: Annotated[float, Interval(ge=0.5, lt=1)] | None = None
    """The level of `margin_of_error`; by default 0.9, as in the American Community Survey."""
    layout: Literal["long", "wide", "wide_by_time", "cases"] | None = None  # type: ignore[assignment]
    """`long` has a row for each place and time, `wide` a column for each place, and `wide_by_time`
    a column for each time. By default it is told from the header. `cases` has a row for each case,
    and `count` is then a name for them."""
    absent: Literal["missing", "zero"] | None = None
    """What it means that a region has no row in a period; `missing` by default, but `zero` for the
    layout `cases`."""
    duplicates: Literal["refuse", "sum", "mean"] | None = None
    """What becomes of several rows for one region and time. By default different ones are refused.
    `sum` adds all their counts and populations, and `mean` averages their values."""
    period: Literal["week", "month", "quarter", "year"] | None = None
    """Gathers days, weeks or months into longer periods. `tycho` uses `month`."""
    years: tuple[int, int] | None = None
    """The first and the last year to keep."""

    @property
    def lacks_persons(self) -> bool:
        """Whether these are bare counts, whose persons must come from the study's weights."""
        return bool(self.count and not (self.population or self.expected))

    @property
    def is_ratio(self) -> bool:
        """Whether the map shows observed over expected."""
        return bool(self.expected or (self.strata and not self.standard_population))

    @property
    def absent_is_zero(self) -> bool:
        """Whether a region without a row has had no case."""
        return self.absent == "zero" or (self.absent is None and self.layout == "cases")

    @property
    def is_proportion(self) -> bool:
        """Whether the values have an upper limit."""
        is_share = self.source in ("example_unemployment", "example_poverty")
        return is_share if self.proportion is None else self.proportion

    @property
    def mergers(self) -> tuple[MergerSettings, ...]:
        """The reports that stand for several regions."""
        return getattr(self, "merged", None) or ()

    def faults(self) -> Iterator[str]:
        count, value, expected, strata = self.has("count", "value", "expected", "strata")
        if not (self.is_own or self.source):
            yield NO_ORIGIN
        if self.layout == "cases":
            yield from self._faults_of_cases()
        if not self.source and count == value:
            yield (
                "Name the column of cases as `count`, or that of region means as `value`; not both."
                " If each row is one case, write `count: cases` and `layout: cases`."
            )
        if self.standard_error is not None and not value:
            yield "`standard_error` goes with `value`. The noise of counts follows from their size."
        if self.margin_of_error is not None and (not value or self.standard_error is not None):
            yield "`margin_of_error` goes with `value`, and in place of `standard_error`."
        if self.confidence and self.margin_of_error is None:
            yield "`confidence` is the level of `margin_of_error`. Name that column."
        if self.scale and not value:
            yield "`scale` goes with `value`. For rates of counts, set the study's `per`."
        if self.standard_population and (not strata or self.cumulative):
            yield "`standard_population` needs `strata`, such as [age], and no running totals."
        if (expected and not count) or (strata and not all(self.has("count", "population"))):
            yield "`expected` needs `count`, and `strata` need `count` and `population`."
        if expected + strata + bool(self.proportion) > 1:
            yield "Keep one of `expected`, `strata` and `proportion`."
        if value and self.duplicates == "sum":
            yield (
                "Means cannot be summed. Give `count` and `population`, or set `duplicates` to "
                "`mean`."
            )
        if count and self.duplicates == "mean":
            yield "Counts are added up, not averaged. Use `duplicates: sum`."
        if self.censored and (not count or self.cumulative):
            yield "`censored` bounds each period's `count`, so not a `value` or a running total."
        for mark, (low, high) in (self.censored or {}).items():
            if high is not None and high < low:
                yield f"`censored` has no count from {low:g} to {high:g}. Give the least first."
            if mark in map(str, (*(self.missing or ()), *(self.zero or ()))):
                yield f"'{mark}' is listed under `censored`, and `missing` or `zero`. Keep one."

    def _faults_of_cases(self) -> Iterator[str]:
        if self.count is None:
            yield "With `layout: cases`, give a name for what the rows are, as in `count: deaths`."
        if isinstance(self.population, str) or self.expected or self.strata or self.cumulative:
            yield (
                "Rows of cases say nothing of the persons at risk. Give those as `population: "
                "{path: FILE, region: COLUMN, column: COLUMN}` or as `weights`, and remove any "
                "`expected`, `strata` and `cumulative`."
            )


class ArealObservationsSettings(ReportsSettings):
    """What the regions report."""

    section = "observations"

    source: (
        Literal[
            "tycho",
            "example_diseases",
            "example_unemployment",
            "example_poverty",
            "example_murders",
        ]
        | None
    ) = None
    disease: str | None = None
    """The disease of a `source`, such as mumps, measles, polio or rubella."""
    merged: tuple[MergerSettings, ...] | None = None
    """Districts that merged or split, as in `[{region: R4, absorbs: [R5], since: 2021}]`. Those
    reports are taken for the union, whose total the `ensemble` shares out."""

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if self.source in ("tycho", "example_diseases") and self.disease is None:
            yield "This `source` holds several diseases. Name one as `disease`."


class LevelRegionsSettings(RegionsSettings):
    """The polygons of another level."""

    section = "other_levels.regions"


class LevelObservationsSettings(ArealObservationsSettings):
    """What they report."""

    section = "other_levels.observations"


class LevelSettings(Section):
    """The study's quantity, as other regions report it."""

    regions: LevelRegionsSettings
    """Their polygons, which may be coarser or finer than the study's, or cut across them."""
    observations: LevelObservationsSettings
    """What they report: the same kind of quantity as the study's, in periods of the same length."""


class TruthSettings(ReportsSettings):
    """True values of the targets."""

    section = "truth"

    source: Literal["example_unemployment", "example_poverty"] | None = None
