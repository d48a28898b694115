"""The files that make up a finished study."""

from warpkrige.pipeline.plan.animation import source_of, views_of
from warpkrige.pipeline.plan.stations import candidate_files
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.raster import RasterSettings
from warpkrige.settings.slices import setting_at
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import StudySettings


def has_rates(settings: StudySettings) -> bool:
    """Whether a study gives the risks of its own regions, as only the ensemble can."""
    return isinstance(settings, ArealSettings) and settings.predictor == "ensemble"


def results_of(name: str, settings: StudySettings) -> list[str]:
    """The NetCDF results that a study's figures and report draw on."""
    stems = ["observations", "covariance", "prediction", "validation"]
    if isinstance(settings, ArealSettings):
        stems += ["regions", "kernels", *(["deformation"] if settings.is_deformed else [])]
        stems += ["rates"] if has_rates(settings) else []
        stems += ["covariates"] if settings.covariate_files else []
    elif isinstance(settings, StationsSettings):
        stems += ["filled", "deformation"]
        stems += ["covariates"] if settings.reads_covariates else []
    else:
        stems = ["field", "deformation"]
    stems += [key for key in ("targets", "outlines", "terrain") if setting_at(settings, key)]
    return [f"results/{name}/{stem}.nc" for stem in stems]


def videos_of(name: str, settings: StudySettings) -> list[str]:
    """A study's animations."""
    return [f"results/{name}/{view}.mp4" for view in views_of(settings)]


def frames_of(name: str, settings: StudySettings) -> list[str]:
    """The frames files behind a study's animations."""
    return [f"results/{name}/frames/{view}.nc" for view in views_of(settings)]


def reported_on(name: str, settings: StudySettings) -> list[str]:
    """The results whose findings go into a study's report."""
    shown = [f"results/{name}/{source_of(name, settings, view)}.nc" for view in views_of(settings)]
    return list(dict.fromkeys([*results_of(name, settings), *shown]))


def files_of(name: str, settings: StudySettings) -> list[str]:
    """`outputs_of`, and the results on the way there."""
    files = [f"{key}.nc" for key in ("weights", "truth") if setting_at(settings, key)]
    files += ["target_shapes.nc"] if setting_at(settings, "targets") else []
    files += ["outbreaks.csv"] if "outbreaks" in views_of(settings) else []
    if isinstance(settings, RasterSettings) and settings.seeks_isotropy:
        files += ["dilatation.nc", "isotropic.nc"]
    fits = []
    if isinstance(settings, StationsSettings):
        fits = candidate_files(name, settings)
        files += ["ghcn.nc"] if settings.is_ghcn else []
    own = [f"results/{name}/{file}" for file in files]
    return [*outputs_of(name, settings), *frames_of(name, settings), *fits, *own]


def outputs_of(name: str, settings: StudySettings) -> list[str]:
    """Everything that ``snakemake NAME`` builds."""
    files = ["figures", "report.html"]
    if has_rates(settings):
        files += ["rates.csv", "rates.gpkg", "hot_spots.csv"]
    if setting_at(settings, "targets"):
        files += ["targets.csv", "targets.gpkg"]
    if setting_at(settings, "geotiff"):
        files += ["geotiff"]
    if setting_at(settings, "animation.png") in ("periods", "frames"):
        files += [f"frames/{view}" for view in views_of(settings)]
    results = [*reported_on(name, settings), *videos_of(name, settings)]
    return results + [f"results/{name}/{file}" for file in files]
