"""Covariates in tables, maps and rasters of their own, and the terrain."""

from collections.abc import Iterator
from typing import Any, Literal

from warpkrige.settings.inputs import NO_ORIGIN, InputSettings, LocatedSettings, RowsSettings


class CovariateSettings(LocatedSettings, RowsSettings):
    """A table by id, a map or a raster of covariates."""

    section = "covariates"

    id: str | None = None
    """The column of a table's ids. They may be those of the weights, the targets, the regions or
    another level: whichever they match best is taken. In a station study they are those of the
    stations and the targets. A map needs none."""
    columns: tuple[str, ...] | str | None = None
    """The columns that are covariates. For a raster, a name for it; by default its file's."""
    time: str | tuple[str, ...] | None = None
    """The column of times, for several rows of one place. By default the one named like that of the
    `observations`. Between its times a covariate is interpolated, and beyond them held."""
    variable: str | None = None
    """The variable of a NetCDF raster that has several."""
    nodata: float | None = None
    """The value of a raster's empty cells, if the file does not record it."""

    @property
    def names(self) -> tuple[str, ...]:
        """The `columns`, however many."""
        return (self.columns,) if isinstance(self.columns, str) else self.columns or ()

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if not self.is_own:
            yield "Give a file as `path`, or else just the name of a column."


class WithCovariates:
    """What follows from the key `covariates`, for each kind of study that has it."""

    covariates: tuple[Any, ...]

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates that are just a name."""
        return tuple(each for each in self.covariates if isinstance(each, str))

    @property
    def covariate_files(self) -> tuple[CovariateSettings, ...]:
        """The tables, maps and rasters of covariates."""
        return tuple(each for each in self.covariates if isinstance(each, CovariateSettings))

    @property
    def reads_covariates(self) -> bool:
        """Whether any covariate is a name or a file, rather than an object given in Python."""
        return bool(self.covariate_names or self.covariate_files)

    def covariate_faults(self) -> Iterator[str]:
        """What is wrong with the entries taken together."""
        columns = [*self.covariate_names, *(n for each in self.covariate_files for n in each.names)]
        if len(set(columns)) < len(columns):
            yield "`covariates` names a column twice. Keep one."


class TerrainSettings(InputSettings):
    """A raster of heights."""

    section = "terrain"

    source: Literal["prism"] | None = None
    """PRISM's heights of the contiguous US, about 4 km apart, in place of `path`."""
    variable: str | None = None
    """The variable of a NetCDF raster that has several."""
    select: dict[Any, Any] | None = None
    """The slice of a raster that has several, as in `{band: 1}`."""
    nodata: float | None = None
    """The value of empty cells, if the file does not record it. They count as sea."""
    crs: str | None = None
    """The raster's coordinate system, if it records none or a wrong one."""
    units: Literal["m", "ft", "km"] | None = None
    """The unit of the heights. By default the one that the file records, or else metres."""
    sea: Literal["auto", "none"] | float = "auto"
    """Which cells are sea, besides the empty ones. `auto` finds water that is coded as 0 or by its
    depth. With a number, all at or below that height in metres is sea, and with `none` nothing is.
    A cell with a station is always land."""

    def faults(self) -> Iterator[str]:
        if not (self.is_own or self.source):
            yield NO_ORIGIN
        if self.source and any(self.has("variable", "select", "nodata", "crs", "units")):
            yield "A `source` takes no other key but `sea`."
