"""Which stage makes each of a study's results. The stage itself says what it reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from warpkrige.pipeline.plan.animation import SOURCES
from warpkrige.pipeline.plan.outputs import has_rates
from warpkrige.pipeline.plan.stations import candidates_of
from warpkrige.pipeline.stage import Stage
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.raster import RasterSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import StudySettings

INPUTS = (
    "field",
    "regions",
    "weights",
    "observations",
    "target_shapes",
    "covariates",
    "terrain",
    "truth",
    "outlines",
)
"""The results that are read from files, sources or data."""


@dataclass(frozen=True)
class Maker:
    """A rule's function, its `wildcards`, and the stems of inputs that it calls by other names."""

    run: Callable[..., None]
    wildcards: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def rule(self) -> str:
        return self.run.__name__.removeprefix("run_")


def makers_of(settings: StudySettings) -> dict[str, Maker]:
    """The maker of each result that this study can have, by the stem of its file."""
    if isinstance(settings, ArealSettings):
        makers = _areal(settings)
    elif isinstance(settings, StationsSettings):
        makers = _stations(settings)
    else:
        assert isinstance(settings, RasterSettings)
        return _raster(settings)
    for view, source in SOURCES[settings.kind].items():
        makers[f"frames/{view}"] = Maker(run_render_frames, (view,), {"source": source})
    return makers


def run_render_frames(stage: Stage[Any], view: str) -> None:
    from warpkrige.pipeline.report import render_frames  # only a video needs matplotlib

    render_frames.run_render_frames(stage, view)


def _areal(settings: ArealSettings) -> dict[str, Maker]:
    from warpkrige.pipeline.areal.cross_validate import run_cross_validate
    from warpkrige.pipeline.areal.deformed_regions import run_borrow_deformation, run_deform_regions
    from warpkrige.pipeline.areal.detect_outbreaks import run_detect_outbreaks
    from warpkrige.pipeline.areal.estimate_rates import run_estimate_rates
    from warpkrige.pipeline.areal.fit_covariance import run_fit_covariance
    from warpkrige.pipeline.areal.kernels import run_compute_kernels
    from warpkrige.pipeline.areal.krige import run_krige
    from warpkrige.pipeline.areal.predict_targets import run_predict_targets
    from warpkrige.pipeline.areal.smooth import run_smooth
    from warpkrige.pipeline.areal.smooth_by_kernel import run_smooth_by_kernel
    from warpkrige.pipeline.inputs.covariates.read_covariates import run_read_covariates
    from warpkrige.pipeline.inputs.project_regions import run_project_regions
    from warpkrige.pipeline.inputs.read_observations import run_read_observations, run_read_truth
    from warpkrige.pipeline.inputs.read_targets import run_read_targets
    from warpkrige.pipeline.inputs.read_weights import run_read_weights

    makers = {
        "regions": Maker(run_project_regions),
        "observations": Maker(run_read_observations),
        "kernels": Maker(run_compute_kernels),
        "covariance": Maker(run_fit_covariance),
        "prediction": Maker(run_krige),
        "validation": Maker(run_cross_validate),
        "smoothed": Maker(run_smooth),
        "kernel_smooth": Maker(run_smooth_by_kernel),
        "outbreaks": Maker(run_detect_outbreaks),
    }
    if has_rates(settings):
        makers["rates"] = Maker(run_estimate_rates)
    if settings.weights:
        makers["weights"] = Maker(run_read_weights)
    if settings.covariate_files:
        makers["covariates"] = Maker(run_read_covariates)
    if settings.is_deformed:
        is_borrowed = settings.deformation.from_ is not None
        makers["deformation"] = Maker(run_borrow_deformation if is_borrowed else run_deform_regions)
    if settings.targets:
        makers["target_shapes"] = Maker(run_read_targets, aliases={"plane": "regions"})
        makers["targets"] = Maker(run_predict_targets)
    if settings.truth:
        makers["truth"] = Maker(run_read_truth)
    return makers


def _stations(settings: StationsSettings) -> dict[str, Maker]:
    from warpkrige.pipeline.inputs.covariates.read_station_covariates import (
        run_read_station_covariates,
    )
    from warpkrige.pipeline.inputs.fetch_ghcn import run_fetch_ghcn
    from warpkrige.pipeline.inputs.read_outlines import run_read_outlines
    from warpkrige.pipeline.inputs.read_stations import run_read_stations
    from warpkrige.pipeline.inputs.read_targets import run_read_targets
    from warpkrige.pipeline.inputs.read_terrain import run_read_terrain
    from warpkrige.pipeline.stations.choose_deformation import run_choose_deformation
    from warpkrige.pipeline.stations.fill_gaps import run_fill_gaps
    from warpkrige.pipeline.stations.fit_deformation import run_fit_deformation
    from warpkrige.pipeline.stations.krige_stations import (
        run_krige_stations,
        run_predict_station_targets,
    )
    from warpkrige.pipeline.stations.validate_stations import run_validate_stations

    makers = {
        "observations": Maker(run_read_stations),
        "deformation": Maker(run_choose_deformation),
        "covariance": Maker(run_choose_deformation),
        "prediction": Maker(run_krige_stations),
        "validation": Maker(run_validate_stations, aliases={"isotropic": "candidates/isotropic"}),
        "filled": Maker(run_fill_gaps),
    }
    for candidate in candidates_of(settings):
        makers[f"candidates/{candidate}"] = Maker(run_fit_deformation, (candidate,))
    if settings.is_ghcn:
        makers["ghcn"] = Maker(run_fetch_ghcn)
    if settings.targets:
        aliases = {"plane": "observations", "station_covariates": "covariates"}
        makers["target_shapes"] = Maker(run_read_targets, aliases=aliases)
        makers["targets"] = Maker(run_predict_station_targets)
    if settings.terrain:
        makers["terrain"] = Maker(run_read_terrain)
    if settings.reads_covariates:
        makers["covariates"] = Maker(run_read_station_covariates)
    if settings.outlines:
        makers["outlines"] = Maker(run_read_outlines, aliases={"plane": "observations"})
    return makers


def _raster(settings: RasterSettings) -> dict[str, Maker]:
    from warpkrige.pipeline.images.estimate_dilatation import run_estimate_dilatation
    from warpkrige.pipeline.images.reconstruct_map import (
        run_cumulate_variations,
        run_reconstruct_map,
    )
    from warpkrige.pipeline.inputs.read_field import run_read_field

    if not settings.seeks_isotropy:
        return {"field": Maker(run_read_field), "deformation": Maker(run_cumulate_variations)}
    return {
        "field": Maker(run_read_field),
        "dilatation": Maker(run_estimate_dilatation),
        "deformation": Maker(run_reconstruct_map),
        "isotropic": Maker(run_reconstruct_map),
    }
