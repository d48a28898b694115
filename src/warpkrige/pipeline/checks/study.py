"""A study's inputs, read as its jobs will read them, and what was understood."""

from dataclasses import replace
from functools import partial

import shapely

from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.core.geometry.grid import Grid, grid_over
from warpkrige.core.geometry.projection import describe
from warpkrige.io.observations.reports import Admit
from warpkrige.io.sources.catalogue import Locate
from warpkrige.io.sources.download import fetch
from warpkrige.io.wording import in_bytes
from warpkrige.pipeline.export_grids import periods_for
from warpkrige.pipeline.inputs.covariates.read_covariates import read_covariates
from warpkrige.pipeline.inputs.covariates.study import StudySoFar
from warpkrige.pipeline.inputs.project_regions import project_regions
from warpkrige.pipeline.inputs.read_observations import read_observations, read_truth
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.inputs.read_weights import read_weights
from warpkrige.pipeline.inputs.unused import refuse_varying_covariates, warn_of_unused_bounds
from warpkrige.pipeline.negatives import foresee_negatives
from warpkrige.pipeline.plan.room import Room
from warpkrige.pipeline.plan.sizes import Sizes
from warpkrige.pipeline.plan.stations import holds_correlation
from warpkrige.pipeline.results import lines_of
from warpkrige.pipeline.spans import span_of
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.raster import RasterSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import StudySettings


def check_study(
    name: str, settings: StudySettings, mirror: str | None = None, room: Room | None = None
) -> list[str]:
    """Sentences on what the study's inputs hold. Faults are raised, and doubts are warned of."""
    locate, room = partial(fetch, mirror=mirror), room or Room()
    if isinstance(settings, ArealSettings):
        return _check_areal(settings, locate, room)
    if isinstance(settings, RasterSettings):
        from warpkrige.pipeline.inputs.read_field import check_field

        lines, pixels = check_field(settings)
        return [*lines, room.admit(settings, Sizes(pixels=pixels))]
    assert isinstance(settings, StationsSettings)
    if settings.is_ghcn:
        from warpkrige.pipeline.checks.ghcn import check_ghcn

        return check_ghcn(settings, mirror, room)
    return _check_stations(settings, locate, room)


def _admitting(settings: StudySettings, room: Room) -> Admit:
    """Refuse a table before its arrays are made, which is all that is known of the study then."""

    def admit(periods: int, places: int) -> None:
        room.admit_reading(settings, Sizes(periods, places))

    return admit


def _check_areal(settings: ArealSettings, locate: Locate, room: Room) -> list[str]:
    regions = project_regions(settings, locate)
    bounds = shapely.total_bounds(geometries_of(regions))
    grid = partial(grid_over, bounds, cells=settings.grid.cells, spacing=settings.grid.spacing)
    grid(periods=1)  # a refusal need not wait for the tables
    weights = read_weights(settings, regions, locate) if settings.weights else None
    observations = read_observations(settings, regions, locate, weights, _admitting(settings, room))
    span_of(observations, settings.animation.span, "animation.span")
    span_of(observations, settings.covariance.span, "covariance.span")
    span_of(observations, settings.outbreaks.span, "outbreaks.span")
    for entry in settings.geotiff:
        periods_for(observations, entry)
    foresee_negatives(observations, settings)
    warn_of_unused_bounds(observations, settings)
    refuse_varying_covariates(observations, settings)
    periods, results = observations.sizes["time"], [regions, observations, weights]
    sizes = Sizes(periods, regions.sizes["region"], units=weights.sizes["unit"] if weights else 0)
    targets = None
    if settings.targets:
        results.append(targets := read_targets(settings, regions, locate))
        sizes = replace(sizes, targets=targets.sizes["target"])
    needs = _needs(settings, room, sizes, grid(periods=periods), periods)
    if settings.covariate_files:
        study = StudySoFar(settings, regions, observations, weights, targets)
        results.append(covariates := read_covariates(study))
        refuse_varying_covariates(covariates, settings)
    if settings.truth and targets is not None:
        results.append(read_truth(settings, targets, observations, locate, weights))
    lines = [
        line for result in results if result is not None for line in lines_of(result, "summary")
    ]
    return [*lines, *needs]


def _check_stations(settings: StationsSettings, locate: Locate, room: Room) -> list[str]:
    from warpkrige.pipeline.checks.stations import check_stations
    from warpkrige.pipeline.inputs.covariates.read_station_covariates import read_station_covariates
    from warpkrige.pipeline.inputs.read_outlines import read_outlines
    from warpkrige.pipeline.inputs.read_terrain import read_terrain
    from warpkrige.pipeline.stations.krige_stations import grid_of

    observations = check_stations(settings, _admitting(settings, room))
    grid, span = grid_of(observations, settings.grid, settings.terrain is not None)
    span_of(observations.isel(time=span), settings.animation.span, "animation.span")
    for entry in settings.geotiff:
        periods_for(observations.isel(time=span), entry)
    lines = [
        *lines_of(observations, "summary"),
        f"Their plane is {describe(crs_of(observations))}.",
    ]
    sizes = Sizes(observations.sizes["time"], stations := observations.sizes["station"])
    covariates = targets = None
    if settings.reads_covariates:
        covariates = read_station_covariates(settings, observations, locate)
        lines += lines_of(covariates, "summary")
    if settings.targets:
        targets = read_targets(settings, observations, locate, covariates)
        lines += lines_of(targets, "summary")
        sizes = replace(sizes, targets=targets.sizes["target"])
    if settings.terrain:
        lines += lines_of(read_terrain(settings.terrain, observations, targets, locate), "summary")
    if settings.outlines:
        lines += lines_of(read_outlines(settings, observations, locate), "summary")
    size = in_bytes(4 * stations**2)
    if not holds_correlation(settings, stations):
        lines += [f"deformation.nc will leave out `correlation`, which would take {size}."]
    elif stations > 1000:
        lines += [
            f"`correlation` will take up to {size} of deformation.nc. "
            "`deformation.correlation: false` leaves it out."
        ]
    return [*lines, *_needs(settings, room, sizes, grid, span.stop - span.start)]


def _needs(
    settings: StudySettings, room: Room, sizes: Sizes, grid: Grid, periods: int
) -> list[str]:
    rows, columns = grid.shape
    return [
        f"The grid will have {columns:,} x {rows:,} cells: up to "
        f"{max(4e-6 * rows * columns * periods, 0.1):,.1f} MB for each variable of prediction.nc.",
        room.admit(settings, replace(sizes, cells=rows * columns, grid_periods=periods)),
    ]
