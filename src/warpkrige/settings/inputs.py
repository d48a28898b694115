"""The keys with which every kind of study names its tables, maps and rasters."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar, cast

from annotated_types import Ge, Predicate

from warpkrige.settings.section import InMemory, NonNegative, Positive, Section, in_words

T = TypeVar("T")

NO_ORIGIN = "Give a file as `path`, or built-in data as `source`."

Boundaries = Literal[
    "census_states",
    "census_counties",
    "example_states",
    "example_counties",
    "example_county_groups",
]
Marks = tuple[str | int | float, ...]
_Delimiter = Annotated[str, Predicate(re.compile(r'^([^"\r\n]|tab|space)$').search)]
_TimeFormat = Annotated[str, Predicate(re.compile("%|^(mmwr_week|iso_week|number)$").search)]


class InputSettings(Section):
    """Where some data are: in a file, in memory or, if a subclass has `source`, built in."""

    path: str | None = None
    """The file, relative to the working directory. For a table, a pattern such as `deaths_*.csv`
    reads several files as one, and `{year}` in place of `*` makes a column of that part."""
    data: InMemory | None = None
    """In Python: a DataFrame, a GeoDataFrame or an xarray object, in place of `path`."""

    section = "data"  # its key in a study, by which messages call what has no file's name

    @property
    def is_own(self) -> bool:
        """Whether the data are the user's, in a file or in memory."""
        return self.path is not None or self.data is not None

    @property
    def origin(self) -> str:
        """The path, the source or a few words on the data, for messages."""
        if self.data is not None:
            kind = type(self.data).__name__.replace("ndarray", "array")
            return f"the {kind} given as `{self.section}`"
        return str(self.path or getattr(self, "source", ""))

    @property
    def is_one_column(self) -> bool:
        """Whether the data are a Series or a DataArray, whose numbers need no column's name."""
        return hasattr(self.data, "dtype") and hasattr(self.data, "name")

    def has_same_origin(self, other: "InputSettings") -> bool:
        """Whether two sections read the same file, or the same object in memory."""
        return self.is_own and self.path == other.path and self.data is other.data


def with_inputs(settings: T, change: Callable[[InputSettings], InputSettings]) -> T:
    """Settings in which each section that names data is replaced by its `change`."""
    value: Any = settings
    if isinstance(value, tuple):
        value = tuple(with_inputs(item, change) for item in value)
    elif isinstance(value, Section):
        value = replace(value, **{k: with_inputs(v, change) for k, v in vars(value).items()})
    return cast(T, change(value) if isinstance(value, InputSettings) else value)


def without_data(settings: T) -> T:
    """Settings whose data have been read, with a few words in the place of each `data`."""
    return with_inputs(
        settings, lambda s: s if s.data is None else replace(s, data=in_words(s.data))
    )


class TableSettings(InputSettings):
    """Any table."""

    select: dict[Any, Any] | None = None
    """Keeps only the rows with these values, as in `{state: [OH, IN], sex: all}`."""
    sheet: str | None = None
    """The sheet of a workbook, or the data frame of an R file. By default, the one that has the
    named columns."""
    header: Annotated[int, Ge(0)] | None = None
    """The number of the row that names the columns, if it is not found. With 0 there is none, and
    the columns are called 1, 2, 3."""
    delimiter: _Delimiter | None = None
    """The character between cells, or `tab` or `space`, if it is not found."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. It settles whether `1,234` is above a thousand or near one."""
    encoding: str | None = None
    """Such as `cp1250`. By default: the one that the file marks, else UTF-8, else Windows-1252."""
    missing: Marks | None = None
    """Further marks for no value, such as `[-99, M]`."""
    zero: Marks | None = None
    """Marks that mean zero, such as `["-"]`, or `[T]` for a trace of rain."""

    @property
    def place_column(self) -> str | None:
        """The column of ids, under whichever key the section names it."""
        return next(filter(None, map(vars(self).get, ("region", "station", "id"))), None)


class MapSettings(TableSettings):
    """Any table with geometries."""

    layer: str | None = None
    """The layer of a file that has several."""
    crs: str | None = None
    """The file's coordinate system, such as `EPSG:32617`, if it records none or a wrong one.
    `plane` takes the coordinates as they are."""
    id: str | None = None
    """The column of ids. Polygons that share one are merged."""
    name: str | None = None
    """The column of names to show beside the ids. By default one called `name`."""


class LocatedSettings(MapSettings):
    """A map, or a table of coordinates."""

    x: str | None = None
    """The column of longitudes or eastings, in a table of points."""
    y: str | None = None
    """The column of latitudes or northings."""

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if (self.x is None) != (self.y is None):
            yield "Give both `x` and `y`, or neither."


class PlacesSettings(LocatedSettings):
    """Places that may have elevations."""

    elevation: str | None = None
    """The column of elevations, for station studies. If the stations have one, the targets' is
    found under the same name or as `elevation`."""


class ThinnedSettings(MapSettings):
    """A map whose borders may be thinned."""

    tolerance: NonNegative | None = None
    """How far a border may move when it is thinned, in km or the plane's unit; 0 keeps every
    vertex. By default only very detailed maps are thinned."""


class BoundariesSettings(ThinnedSettings):
    """Polygons of the user's, or built-in ones."""

    source: Boundaries | None = None
    """Built-in boundaries of the 48 contiguous US states and DC, in place of `path`.
    `select: {state: [OH, IN]}` keeps a part."""

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if not (self.is_own or self.source):
            yield NO_ORIGIN


class TargetsSettings(BoundariesSettings, LocatedSettings):
    """Polygons or points to predict."""

    section = "targets"


class OutlinesSettings(BoundariesSettings):
    """Polygons to draw under a map of stations."""

    section = "outlines"


class RowsSettings(TableSettings):
    """A table by place and time."""

    time: str | tuple[str, ...] | None = None
    """The column of years, months, weeks, dates or numbered steps; or several, such as
    `[year, week]`. Without it there is one period."""
    time_format: _TimeFormat | None = None
    """How times are written, where that cannot be told: a pattern such as `"%d/%m/%Y"`,
    `mmwr_week`, `iso_week`, or `number` for numbered steps."""
    layout: Literal["long", "wide", "wide_by_time"] | None = None
    """`long` has a row for each place and time, `wide` a column for each place, and `wide_by_time`
    a column for each time. By default it is told from the header."""
    unmatched: Literal["refuse", "drop"] | None = None
    """What becomes of ids that are not on the map. By default they are refused."""
    leave_out: tuple[str, ...] | None = None
    """Columns to pass over, such as one of a wide table that is no period or place."""
    id_pattern: str | None = None
    """A regular expression that finds the id in a cell or heading, where that cannot be told, as in
    `'_(\\d{5})$'`. Its groups are joined."""
    aliases: dict[Any, Any] | None = None
    """Ids as the table writes them, each with the map's, as in `{"46113": "46102"}`."""


class SeriesSettings(RowsSettings):
    """A table of what places report."""

    value: str | None = None
    """The column of values. In a wide table, a name for what the cells hold."""
    units: str | None = None
    """The unit of `value`, for legends and results, such as `degC`."""
    scale: Positive | None = None
    """What `value` is multiplied by, such as 0.1 for tenths of a degree."""
    cumulative: bool | None = None
    """Whether the numbers are running totals. Each period then gets what it adds. Left unset,
    series that hardly ever fall draw a warning."""
