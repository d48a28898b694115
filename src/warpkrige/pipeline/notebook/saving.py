"""A study's results, figures, videos and report, in a folder like the workflow's."""

import json
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from warpkrige.io.results.export import long_tables, write_csv, write_geopackage
from warpkrige.io.results.netcdf import write_result
from warpkrige.pipeline.export_grids import export_grids
from warpkrige.pipeline.notebook.store import ResultStore
from warpkrige.pipeline.plan.animation import views_of
from warpkrige.pipeline.plan.outputs import files_of, reported_on
from warpkrige.pipeline.report.draw_areal import draw_areal
from warpkrige.pipeline.report.draw_image import draw_image
from warpkrige.pipeline.report.draw_stations import draw_stations
from warpkrige.pipeline.report.encode_video import encode_video, write_pngs
from warpkrige.pipeline.report.showing import Results
from warpkrige.pipeline.report.write_report import write_report
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.slices import setting_at
from warpkrige.settings.stations import StationsSettings


def save_study(store: ResultStore, folder: Path) -> Path:
    """Write all that ``snakemake NAME`` would, and any further result that has been made."""
    for stem in _stems(files_of("", store.settings)):
        store[stem]
    for stem, result in store.made.items():
        write_result(folder / f"{stem}.nc", result)
    _write_tables(store.made, folder)
    if entries := setting_at(store.settings, "geotiff"):
        export_grids(store["prediction"], entries, folder / "geotiff")
    results = {stem: store[stem] for stem in _stems(reported_on("", store.settings))}
    figures, videos = _draw(store, results, folder / "figures"), _encode(store, folder)
    told = (json.loads(result.attrs["warpkrige_warnings"]) for result in store.made.values())
    warnings = list(dict.fromkeys(warning for some in told for warning in some))
    report = folder / "report.html"
    write_report(report, store.name, results, store.settings, figures, videos, warnings)
    return report


def _stems(paths: Iterable[str]) -> list[str]:
    return [p.removeprefix("results//").removesuffix(".nc") for p in paths if p.endswith(".nc")]


def _write_tables(results: Results, folder: Path) -> None:
    if "targets" in results:
        write_csv(long_tables(results["targets"]), folder / "targets.csv")
        write_geopackage(results["targets"], folder / "targets.gpkg")
    if "rates" in results:
        from warpkrige.pipeline.areal.estimate_rates import export_rates

        files = (folder / name for name in ("rates.csv", "rates.gpkg", "hot_spots.csv"))
        export_rates(results["rates"], *files)
    if "outbreaks" in results:
        from warpkrige.pipeline.areal.detect_outbreaks import episode_table

        write_csv(episode_table(results["outbreaks"]), folder / "outbreaks.csv")


def _draw(store: ResultStore, results: Results, folder: Path) -> list[Path]:
    numbered, settings = "[0-9][0-9]_*.png", store.settings
    _remove(folder, numbered)
    if isinstance(settings, ArealSettings):
        draw_areal(results, settings.animation, folder)
    elif isinstance(settings, StationsSettings):
        draw_stations(results, settings.animation, folder)
    else:
        draw_image(folder, results["field"], results["deformation"], store.made.get("isotropic"))
    return sorted(folder.glob(numbered))


def _encode(store: ResultStore, folder: Path) -> list[tuple[Path, xr.Dataset]]:
    if not isinstance(settings := store.settings, ArealSettings | StationsSettings):
        return []
    videos = [(folder / f"{view}.mp4", store[f"frames/{view}"]) for view in views_of(settings)]
    for video, frames in videos:
        encode_video(frames, video)
        if (png := settings.animation.png) != "none":
            _remove(pictures := folder / "frames" / video.stem, f"{'[0-9]' * 5}*.png")
            write_pngs(frames, pictures, png == "frames")
    return videos


def _remove(folder: Path, pattern: str) -> None:
    """Pictures of an earlier fit would pass for this one's."""
    for path in folder.glob(pattern):
        path.unlink()
