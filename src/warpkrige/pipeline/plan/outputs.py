"""The files that make up a finished study."""

from warpkrige.pipeline.plan.animation import source_of, views_of
from warpkrige.pipeline.plan.config import Settings
from warpkrige.pipeline.plan.images import to_isotropy
from warpkrige.pipeline.plan.stations import candidate_files, is_ghcn


def results_of(name: str, settings: Settings) -> list[str]:
    """The NetCDF results that a study's figures and report draw on."""
    kind = settings["kind"]
    if kind == "raster":
        stems = ["field", "deformation"]
    else:
        stems = ["observations", "covariance", "prediction", "validation"]
        stems += ["regions", "kernels"] if kind == "areal" else ["filled"]
        if kind == "stations" or is_deformed(settings):
            stems += ["deformation"]
        stems += [key for key in ("targets", "outlines") if settings.get(key)]
    return [f"results/{name}/{stem}.nc" for stem in stems]


def is_deformed(settings: Settings) -> bool:
    """Whether an areal study estimates or borrows a deformation."""
    deformation = settings.get("deformation") or {}
    return bool(deformation.get("from")) or deformation.get("method", "none") != "none"


def videos_of(name: str, settings: Settings) -> list[str]:
    """A study's animations."""
    return [f"results/{name}/{view}.mp4" for view in views_of(settings)]


def frames_of(name: str, settings: Settings) -> list[str]:
    """The frames files behind a study's animations."""
    return [f"results/{name}/frames/{view}.nc" for view in views_of(settings)]


def reported_on(name: str, settings: Settings) -> list[str]:
    """The results whose findings go into a study's report."""
    shown = [f"results/{name}/{source_of(name, settings, view)}.nc" for view in views_of(settings)]
    return list(dict.fromkeys([*results_of(name, settings), *shown]))


def files_of(name: str, settings: Settings) -> list[str]:
    """`outputs_of`, and the results on the way there."""
    files = [f"{key}.nc" for key in ("weights", "truth") if settings.get(key)]
    files += ["target_shapes.nc"] if settings.get("targets") else []
    files += ["outbreaks.csv"] if "outbreaks" in views_of(settings) else []
    if settings["kind"] == "raster" and to_isotropy(settings):
        files += ["dilatation.nc", "isotropic.nc"]
    fits = []
    if settings["kind"] == "stations":
        fits = candidate_files(name, settings)
        files += ["ghcn.nc"] if is_ghcn(settings) else []
    own = [f"results/{name}/{file}" for file in files]
    return [*outputs_of(name, settings), *frames_of(name, settings), *fits, *own]


def outputs_of(name: str, settings: Settings) -> list[str]:
    """Everything that ``snakemake NAME`` builds."""
    files = ["figures", "report.html"]
    if settings.get("targets"):
        files += ["targets.csv", "targets.gpkg"]
    if settings.get("animation", {}).get("png", "none") != "none":
        files += [f"frames/{view}" for view in views_of(settings)]
    results = [*reported_on(name, settings), *videos_of(name, settings)]
    return results + [f"results/{name}/{file}" for file in files]
