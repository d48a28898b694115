"""Covariates in tables, maps and rasters of their own."""

from collections.abc import Iterator

from warpkrige.settings.inputs import LocatedSettings, RowsSettings


class CovariateSettings(LocatedSettings, RowsSettings):
    """A table by id, a map or a raster of covariates."""

    section = "covariates"

    id: str | None = None
    """The column of a table's ids. They may be those of the weights, the targets, the regions or
    another level: whichever they match best is taken. A map needs none."""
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
