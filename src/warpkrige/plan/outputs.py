"""The files that make up a finished study."""

from warpkrige.plan.config import Settings


def results_of(name: str, settings: Settings) -> dict[str, str]:
    """The NetCDF results that a study's figures and report draw on, by their stems."""
    kind = settings["kind"]
    if kind == "raster":
        stems = ["field", "deformation"]
    else:
        stems = ["observations", "covariance", "prediction", "validation"]
        if kind == "areal":
            stems += ["regions"]
        if kind == "stations" or is_deformed(settings):
            stems += ["deformation"]
        if settings.get("targets"):
            stems += ["targets"]
    return {stem: f"results/{name}/{stem}.nc" for stem in stems}


def is_deformed(settings: Settings) -> bool:
    """Whether an areal study estimates or borrows a deformation."""
    deformation = settings.get("deformation") or {}
    return bool(deformation.get("from")) or deformation.get("method", "none") != "none"


def videos_of(name: str, settings: Settings) -> list[str]:
    """A study's animations."""
    return [f"results/{name}/{view}.mp4" for view in settings.get("animation", {}).get("views", [])]


def outputs_of(name: str, settings: Settings) -> list[str]:
    """Everything that ``snakemake NAME`` builds."""
    files = ["figures", "report.html"]
    if settings.get("targets"):
        files += ["targets.csv", "targets.gpkg"]
    if settings["kind"] == "stations":
        files += ["filled.nc"]
    results = [*results_of(name, settings).values(), *videos_of(name, settings)]
    return results + [f"results/{name}/{file}" for file in files]
