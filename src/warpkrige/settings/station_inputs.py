"""The data of a station study."""

from collections.abc import Iterator
from typing import Annotated, Literal

from annotated_types import Ge, Interval

from warpkrige.settings.inputs import NO_ORIGIN, PlacesSettings, SeriesSettings, TargetsSettings
from warpkrige.settings.section import Seed

_Year = Annotated[int, Interval(ge=1700, le=2200)]
_CRITERIA = ("states", "countries", "bbox", "network", "ids")
_OPTIONS = ("element", "years", "coverage", "most_complete", "keep_flagged", "presumed_zero")


class SitesSettings(PlacesSettings):
    """Where the stations are."""

    section = "stations"

    error: str | None = None
    """The column of each station's measurement error: a standard deviation, in the values' units.
    A station with a large one counts for less."""

    def faults(self) -> Iterator[str]:
        if not self.is_own:
            yield "Give the file of the stations' places as `path`."
        yield from super().faults()


class StationTargetsSettings(TargetsSettings, PlacesSettings):
    """Points to predict, with their elevations, or polygons to average over."""


class StationObservationsSettings(SeriesSettings):
    """What the stations report: a table, NOAA's records or a simulation."""

    section = "observations"

    station: str | None = None
    """The column of station ids, in a long table."""
    duplicates: Literal["refuse", "mean"] | None = None
    """What becomes of several rows for one station and time. By default different ones are refused;
    `mean` averages them all."""
    source: Literal["ghcn", "simulated"] | None = None
    """NOAA's GHCN-Daily or a simulation, in place of `path` and of `stations`."""

    element: str | None = None
    """For `ghcn`, what is measured, such as TMIN or PRCP. TMAX by default."""
    years: tuple[_Year, _Year] | None = None
    """For `ghcn`, the first and the last year."""
    states: tuple[str, ...] | None = None
    """For `ghcn`, postal codes of US states or Canadian provinces. Put quotes around "ON"."""
    countries: tuple[str, ...] | None = None
    """For `ghcn`, FIPS country codes, the first two letters of an id. Put quotes around "NO"."""
    bbox: tuple[float, float, float, float] | None = None
    """For `ghcn`, west, south, east and north in degrees."""
    network: str | None = None
    """For `ghcn`, HCN, CRN, GSN, or the third character of an id, such as C or W."""
    ids: tuple[str, ...] | None = None
    """For `ghcn`, station ids such as USC00110072."""
    coverage: Annotated[float, Interval(ge=0, le=1)] | None = None
    """For `ghcn`, the least share of all days that a station reports; 0 by default."""
    most_complete: Annotated[int, Ge(3)] | None = None
    """For `ghcn`, keeps only this many stations, those with the fewest gaps."""
    keep_flagged: bool | None = None
    """For `ghcn`, keeps the values that failed one of NOAA's quality checks."""
    presumed_zero: Literal["missing", "zero"] | None = None
    """For `ghcn`, what becomes of days that NOAA flags "missing, presumed zero"; `zero` by
    default."""

    warp: Literal["none", "linear", "quadratic", "swirl", "wavelet"] | None = None
    """For `simulated`, the true map, from Chen et al.; `swirl` by default."""
    sites: Annotated[int, Interval(ge=3, le=10000)] | None = None
    """For `simulated`, the number of stations; 50 by default."""
    times: Annotated[int, Ge(1)] | None = None
    """For `simulated`, the number of independent fields; 2,048 by default."""
    gaps: Annotated[float, Interval(ge=0, lt=1)] | None = None
    """For `simulated`, the share of values that are missing; 0 by default."""
    seed: Seed | None = None
    """For `simulated`, the random seed; 0 by default."""

    def faults(self) -> Iterator[str]:
        if not (self.is_own or self.source):
            yield NO_ORIGIN
        if self.is_own and self.value is None and not self.is_one_column:
            yield "Name the column of values as `value`."
        if self.source == "ghcn":
            is_sound = self.years is not None and any(self.has(*_CRITERIA))
        else:
            is_sound = not any(self.has(*_CRITERIA, *_OPTIONS))
        if not is_sound:
            yield (
                "`source: ghcn` needs `years` and one of `states`, `countries`, `bbox`, `network` "
                "or `ids`, since NOAA has over 100,000 stations. Those keys, `element`, "
                "`coverage`, `most_complete`, `keep_flagged` and `presumed_zero` go with no other "
                "data."
            )
        if self.source != "simulated" and any(self.has("warp", "sites", "times", "gaps", "seed")):
            yield (
                "`warp`, `sites`, `times`, `gaps` and `seed` go with `source: simulated` only. A "
                "table's column of times is `time`."
            )
