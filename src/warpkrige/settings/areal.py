"""The settings of `kind: areal`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from annotated_types import Interval

from warpkrige.settings.animation import AnimationSettings
from warpkrige.settings.areal_inputs import (
    ArealObservationsSettings,
    LevelSettings,
    RegionsSettings,
    TruthSettings,
    WeightsSettings,
)
from warpkrige.settings.covariates import CovariateSettings, WithCovariates
from warpkrige.settings.geotiff import GeoTiffSettings
from warpkrige.settings.inputs import TargetsSettings
from warpkrige.settings.section import (
    CovariateObject,
    FitClass,
    Positive,
    Section,
    StudyObject,
    TransformObject,
)
from warpkrige.settings.study import GridSettings, SimulationSettings, StudySettings
from warpkrige.settings.thesis import ArealCovarianceSettings, OutbreakSettings, SmoothingSettings


class KernelSettings(Section):
    """How the W kernels are computed."""

    shards: Annotated[int, Interval(ge=1, le=1000)] | None = None
    """The number of jobs that share the pairs of regions. It changes no result. By default there is
    one for each 50 MB of the files of `regions` and `weights`."""
    cross_check: bool = False
    """Sum one covariance matrix again over a grid of squares (the thesis's section 3.7), and report
    how far it is from the kernels'."""


class ArealDeformationSettings(Section):
    """The deformation of an areal study: none, estimated or borrowed."""

    method: Literal["none", "flexible", "auto"] = "none"
    """`flexible` estimates a map that cannot fold from the regions' series. `auto` does too, and
    keeps it only if it predicts held-out regions better. Both need many periods."""
    from_: str | StudyObject | None = None
    """The name of another study, of any kind, whose map is used instead."""

    def faults(self) -> Iterator[str]:
        if self.from_ is not None and self.method != "none":
            yield "`from` borrows a map and `method` estimates one. Keep one of them."


class ArealSettings(StudySettings, WithCovariates):
    """Totals or means by region."""

    regions: RegionsSettings
    """The polygons that report."""
    observations: ArealObservationsSettings
    """What the regions report."""
    other_levels: tuple[LevelSettings, ...] = ()
    """The same quantity, reported for coarser, finer or other regions, for the `ensemble`. All
    levels inform one field, and the study has the periods of them all."""
    per: Positive | None = None
    """Rates are per this many persons; 1 by default."""
    projection: str = "auto"
    """The plane, as a code such as `EPSG:5070` or a PROJ string. Its unit becomes the km. `auto`
    chooses the equal-area projection that distorts the regions least."""
    weights: WeightsSettings | None = None
    """Where people live within the regions: polygons, points or a raster. Without it they are
    spread evenly."""
    targets: TargetsSettings | None = None
    """Other polygons, or points, to predict."""
    truth: TruthSettings | None = None
    """True values of the targets, against which the map is scored. `region` names the column of the
    targets' ids."""
    kernels: KernelSettings = KernelSettings()
    """How the W kernels are computed."""
    deformation: ArealDeformationSettings = ArealDeformationSettings()
    """A map of the plane under which the covariance is isotropic."""
    predictor: Literal["ensemble", "kriging", "space_time", "kernel", "constant"] | FitClass = (
        "ensemble"
    )
    """How the map is made. `ensemble` averages models of a smooth field, region effects and
    fine-scale variation, and keeps every total. The others are the thesis's: `kriging` of each
    period, `space_time` kriging, the `kernel` smoother, and the piecewise `constant` map."""
    covariates: tuple[str | CovariateSettings | CovariateObject, ...] = ()
    """What may explain the values, such as income. A name is a column of `weights`, `regions` or
    `observations`, and `log_density` needs none. A mapping is a table by id, a map or a raster.
    What holds between regions need not hold within them, so none is used unless named."""
    threshold: float | None = None
    """A value in the units of `estimate`. With it, `prediction.nc` and the targets also give the
    probability of exceeding it."""
    simulations: SimulationSettings = SimulationSettings()
    """Maps of the targets drawn at random from the `ensemble`, each of which meets the totals. They
    go into `targets.nc` as `simulation(draw, time, target)`."""
    grid: GridSettings = GridSettings()
    """The grid of `prediction.nc`."""
    geotiff: tuple[GeoTiffSettings, ...] = ()
    """Grids to write as GeoTIFF, into the folder `geotiff`."""
    transform: Literal["auto", "none", "log", "power", "sqrt"] | TransformObject = "auto"
    """The scale on which values are modelled. `auto` is `log` for counts and `none` for values.
    `power` is the thesis's exponent of 0.01; the `ensemble` takes it and `sqrt` for values, but not
    for counts."""
    trend: Literal["global", "local", "linear", "quadratic", "cubic", "none"] = "global"
    """Each period's trend, for the predictors `kriging` and `space_time`: a `global` mean, `local`
    moving medians (of `smoothing.size`), a polynomial in x and y, or `none` for a mean of zero."""
    covariance: ArealCovarianceSettings = ArealCovarianceSettings()
    """The point covariance and its fit. The `ensemble` predictor reads `model` alone; the rest is
    for `kriging` and `space_time`."""
    smoothing: SmoothingSettings = SmoothingSettings()
    """The moving medians of `smoothed.nc`, and the kernel smoother."""
    outbreaks: OutbreakSettings = OutbreakSettings()
    """The rule behind `outbreaks.nc` and `outbreaks.csv`."""
    animation: AnimationSettings = AnimationSettings()
    """The videos, and the colours of the maps in the report."""

    @property
    def is_deformed(self) -> bool:
        """Whether the study estimates or borrows a deformation."""
        return self.deformation.from_ is not None or self.deformation.method != "none"

    @property
    def reports_need_weights(self) -> bool:
        """Whether some level's persons, or a named covariate, may have to come from the weights."""
        tables = (self.observations, *(level.observations for level in self.other_levels))
        return bool(self.covariate_names) or any(table.lacks_persons for table in tables)

    def faults(self) -> Iterator[str]:
        is_simple = self.predictor in ("kernel", "constant")
        is_kriging = self.predictor in ("kriging", "space_time")
        if self.truth and not self.targets:
            yield "`truth` holds values of the targets. Add `targets`."
        if self.simulations.draws and (is_simple or is_kriging or not self.targets):
            yield "`simulations` need `targets`, and the predictor `ensemble`."
        if (self.other_levels or self.observations.merged) and (is_simple or is_kriging):
            key = "other_levels" if self.other_levels else "observations.merged"
            yield f"`{key}` needs the predictor `ensemble`. Remove one of the two settings."
        yield from self.covariate_faults()
        if self.covariates and is_simple:
            yield "`covariates` are for the predictors `ensemble`, `kriging` and `space_time`."
        if (is_simple or self.predictor == "ensemble") and self._has_keys_of_kriging():
            yield (
                "`trend` and the keys of `covariance` other than `model` would have no effect with "
                "this predictor. Set `predictor` to `kriging` or `space_time`."
            )
        if is_simple and (
            self.transform not in ("auto", "none") or self.covariance.model != "auto"
        ):
            yield "the predictors `kernel` and `constant` take no `transform` and no `covariance`."
        if self.predictor == "space_time" and self.covariance.pool == "each_period":
            yield "the predictor `space_time` has one model for all periods, so not `each_period`."

    def _has_keys_of_kriging(self) -> bool:
        return self.trend != "global" or self.covariance != ArealCovarianceSettings(
            model=self.covariance.model
        )
