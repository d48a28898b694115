"""Which grids are written as GeoTIFF."""

from collections.abc import Iterator
from typing import Literal

from warpkrige.settings.section import Section, Span


class GeoTiffSettings(Section):
    """Grids of `prediction.nc` to write as GeoTIFF, a file for each variable."""

    variables: tuple[str, ...] | str = "estimate"
    """Such as `[estimate, sd]`."""
    period: str | None = None
    """A period's label or a date; or a month or a year, for all the periods in it."""
    span: Span | None = None
    """The first and the last period, in place of `period`. Without either, all of the grid's."""
    statistic: Literal["each", "mean", "sum"] = "each"
    """`each` gives a band for each period. `mean` and `sum` give one band, and are for means and
    probabilities: an sd or a quantile does not add up."""

    @property
    def names(self) -> tuple[str, ...]:
        """The `variables`, however many."""
        return (self.variables,) if isinstance(self.variables, str) else self.variables

    def faults(self) -> Iterator[str]:
        for name in self.names if self.statistic != "each" else ():
            if name.rpartition("_")[2] in ("sd", "lower", "upper", "median"):
                yield (
                    f"The {self.statistic} of `{name}` is not the `{name}` of the "
                    f"{self.statistic}. Write it with `statistic: each`."
                )
        if all(self.has("period", "span")):
            yield "Give `period` or `span`, not both."
        if not self.variables:
            yield "Name at least one of `variables`, such as `estimate`."
