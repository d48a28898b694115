"""The settings of `kind: stations`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from annotated_types import Ge, Interval

from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.covariates import CovariateSettings, TerrainSettings, WithCovariates
from warpkrige.settings.geotiff import GeoTiffSettings
from warpkrige.settings.inputs import OutlinesSettings
from warpkrige.settings.section import (
    CovariateObject,
    Positive,
    Section,
    Span,
    StudyObject,
    TransformObject,
)
from warpkrige.settings.station_inputs import (
    SitesSettings,
    StationObservationsSettings,
    StationTargetsSettings,
)
from warpkrige.settings.study import SimulationSettings, StudySettings


class PreparationSettings(Section):
    """What is done to the records before a covariance is fitted."""

    average: Literal["none", "week", "month"] = "none"
    """Averages over weeks (from Sunday) or months. A period of which less than 70% is reported is
    missing."""
    seasonal: Literal["auto", True, False] = "auto"
    """Whether each station's mean and variance have an annual cycle. `auto` looks at the data."""
    elevation: bool = True
    """Whether the stations' elevations, if they are given, are a drift of the mean."""
    align: bool = False
    """Whether daily values that were read the next morning are moved back by a day. Such stations
    are found and reported either way."""


class StationCovarianceSettings(Section):
    """The covariance of the stations' anomalies."""

    model: str = "matern+nugget"
    """A sum of `exponential`, `matern`, `gaussian`, `spherical`, `powered_exponential` and
    `nugget`. All its parameters are estimated. The paper's is `exponential+nugget`."""
    own_errors: bool = True
    """Whether to estimate how much noisier each station is than the others, so that a poor one
    counts for less. It is kept if it helps, and not tried if `stations.error` gives the errors."""


class StationDeformationSettings(Section):
    """The deformation of a station study."""

    method: Literal["auto", "none", "wavelet", "flexible"] = "auto"
    """`none` is stationary, with anisotropy if that helps. `wavelet` is the additive map of Chen et
    al., which may fold; `flexible` cannot. `auto` lets held-out stations choose."""
    wavelet: Literal["mexican_hat", "shannon"] = "mexican_hat"
    """The basis of the wavelet map."""
    levels: Annotated[int, Interval(ge=0, le=8)] = 3
    """The finest level of the wavelet map, the paper's J."""
    flexibility: Annotated[float, Interval(gt=0, le=10)] | None = None
    """The typical strain that the flexible map is allowed: 0.01 is all but linear, and 1 doubles
    distances in places. By default it is chosen from the data."""
    correlation: Literal["auto", True, False] = "auto"
    """Whether `deformation.nc` holds the fitted `correlation` of every two stations. `auto` leaves
    it out past 1 GB, which is about 15,800 stations."""
    from_: str | StudyObject | None = None
    """The name of another study, of any kind, whose map is used instead."""

    def faults(self) -> Iterator[str]:
        if self.from_ is not None and self.method != "auto":
            yield "`from` borrows a map and `method` estimates one. Keep one of them."


class StationGridSettings(Section):
    """The grid of a station study."""

    cells: Annotated[int, Ge(4)] | None = None
    """About how many cells cover the stations. By default 20,000, or for more than 400 periods
    fewer, but at least 2,500 and 12 for each station. With `terrain`, 10,000 to 60,000."""
    spacing: Positive | None = None
    """The side of a cell in km (or in the plane's own unit), in place of `cells`."""
    span: Span | None = None
    """The first and last period to put on the grid, as years, months, dates or period labels.
    Without it, all. Targets always get all."""


class StationsSettings(StudySettings, WithCovariates):
    """Series, or single values, at points."""

    stations: SitesSettings | None = None
    """Where the stations are. It may be the same file as `observations`."""
    observations: StationObservationsSettings
    """What the stations report."""
    targets: StationTargetsSettings | None = None
    """Other points to predict, or polygons to average over."""
    outlines: OutlinesSettings | None = None
    """Polygons to draw under the maps, such as countries or districts. If they hold all stations,
    the picture of the field is cut to them. They change no number."""
    terrain: TerrainSettings | None = None
    """The heights of the grid, and of targets that have none of their own. It masks the sea."""
    covariates: tuple[str | CovariateSettings | CovariateObject, ...] = ()
    """What may explain the values, such as the distance to the coast. A name is a column of
    `stations` and of `targets`. A mapping is a table by id, a map, or a raster, which may change
    with time."""
    projection: str = "auto"
    """The plane, as a code such as `EPSG:5070` or a PROJ string. Its unit becomes the km. `auto`
    chooses the equal-area projection that distorts the network least."""
    preparation: PreparationSettings = PreparationSettings()
    """What is done to the records before a covariance is fitted."""
    transform: Literal["auto", "none", "log", "sqrt"] | TransformObject = "auto"
    """The scale on which values are modelled. `auto` takes `sqrt` for amounts that are often zero
    or skewed, `log` for very skewed ones without a zero, and otherwise `none`."""
    covariance: StationCovarianceSettings = StationCovarianceSettings()
    """The covariance of the standardised anomalies, in the warped plane."""
    deformation: StationDeformationSettings = StationDeformationSettings()
    """The map of the plane under which the covariance is isotropic."""
    threshold: float | None = None
    """A value in the units of `estimate`. With it, `prediction.nc` and the targets also give the
    probability of exceeding it."""
    simulations: SimulationSettings = SimulationSettings()
    """Maps of the targets drawn at random, given the records. They go into `targets.nc` as
    `simulation(draw, time, target)`."""
    grid: StationGridSettings = StationGridSettings()
    """The grid of `prediction.nc`."""
    geotiff: tuple[GeoTiffSettings, ...] = ()
    """Grids to write as GeoTIFF, into the folder `geotiff`."""
    animation: AnimationSettings = AnimationSettings()
    """The videos, and the colours of the maps in the report."""

    @property
    def is_ghcn(self) -> bool:
        """Whether the observations come from NOAA."""
        return self.observations.source == "ghcn"

    def faults(self) -> Iterator[str]:
        if self.observations.is_own != (self.stations is not None):
            yield (
                "Observations from a file need `stations`, with each one's id, x and y. Those from "
                "a `source` bring their own."
            )
        if self.simulations.draws and not self.targets:
            yield "`simulations` need `targets`."
        yield from self.covariate_faults()
