"""How much memory each job of a study takes, and how much disk its results.

The numbers are bytes, a little above what ``python -m benchmarks sizes`` measures.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields

from warpkrige.io.results.headers import header_of
from warpkrige.pipeline.plan.outputs import has_rates
from warpkrige.pipeline.plan.stations import holds_correlation
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.stations import StationsSettings
from warpkrige.settings.study import StudySettings

_REST = "shapes, figures and pages"
_INTERPRETER = 400e6
_BLOCK = 4_000_000  # values that a streaming job holds at once


@dataclass(frozen=True)
class Sizes:
    """How many a study has of each thing. `rows` are those of its table, and `units` of weights."""

    periods: int = 1
    places: int = 0
    rows: int = 0
    units: int = 0
    targets: int = 0
    cells: int = 0
    grid_periods: int = 0
    pixels: int = 0

    def __or__(self, other: "Sizes") -> "Sizes":
        """The larger of each."""
        return Sizes(*(max(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)))

    @classmethod
    def of_results(cls, paths: Iterable[str]) -> "Sizes":
        """As far as those of these results that exist can tell."""
        sizes = cls()
        for path in (path for path in paths if path.endswith(".nc")):
            has = header_of(path).sizes.get
            area = has("y", 0) * has("x", 0)
            sizes |= cls(
                periods=has("time", 1),
                places=has("region", 0) + has("other_region", 0) or has("station", 0),
                units=has("unit", 0),
                targets=has("target", 0),
                pixels=area if path.endswith("field.nc") else 0,
            )
        return sizes


def memory_of(settings: StudySettings, sizes: Sizes) -> dict[str, float]:
    """The peak of each rule whose memory grows with the study."""
    if isinstance(settings, ArealSettings):
        needs = _areal(settings, sizes)
    elif isinstance(settings, StationsSettings):
        needs = _stations(settings, sizes)
    else:
        needs = _raster(sizes)
    return {rule: _INTERPRETER + need for rule, need in needs.items()}


def _stations(settings: StationsSettings, sizes: Sizes) -> dict[str, float]:
    values, stations = sizes.periods * sizes.places, sizes.places
    shapes = 2000 * (stations + sizes.targets)

    def kriging(points: int, periods: int) -> float:
        system = stations if stations <= 1500 else 100  # past that, by neighbourhoods
        return 45 * values + 45 * system * min(points, 30_000) + 170 * min(points * periods, _BLOCK)

    needs = {
        "fetch_ghcn": 30 * values,
        "read_stations": 110 * values + 200 * sizes.rows + shapes,
        "fit_deformation": 50 * values + shapes,
        "choose_deformation": 45 * values + 2 * shapes,
        "krige_stations": kriging(sizes.cells or 20_000, sizes.grid_periods or sizes.periods),
        "validate_stations": 35 * values + 120 * min(values, 2.5e6) + shapes,
        "fill_gaps": 85 * values,
        "draw_stations": 95 * values + shapes,
        "render_frames": 20 * values + 2.5 * shapes,
        "write_report": 20 * values + shapes,
    }
    if settings.targets:
        drawn = 30 * sizes.periods * sizes.targets * settings.simulations.draws
        needs["predict_station_targets"] = kriging(sizes.targets, sizes.periods) + shapes + drawn
    return needs


def _areal(settings: ArealSettings, sizes: Sizes) -> dict[str, float]:
    values, answers = sizes.periods * sizes.places, sizes.periods * sizes.targets
    model: float = 150 * values + 40_000 * sizes.places
    if settings.predictor == "ensemble":  # it holds each period of the cells within regions
        each = round(min(max((10_000 / max(sizes.places, 1)) ** 0.5, 3), 8)) ** 2
        model += 130 * sizes.periods * (each * sizes.places + sizes.units)
        # The smoother of one system, and the covariances that are kept of many.
        system = min(min(sizes.places, 400) ** 2 * sizes.periods, max(8e6, 56**2 * sizes.periods))
        model += 45 * system + min(2500 * values, 350e6) * (sizes.places > 56)
    needs: dict[str, float] = {
        "read_observations": 130 * values + 200 * sizes.rows,
        "fit_covariance": 450 * values + (model if settings.covariates else 40_000 * sizes.places),
        "krige": model + 260 * min((sizes.cells or 20_000) * sizes.periods, _BLOCK),
        "cross_validate": 1.3 * model + 300 * values + (200 * answers if settings.truth else 0),
        "draw_areal": 60 * values + 2000 * sizes.targets,
        "render_frames": 100 * values,
        "write_report": 60 * values + 2000 * sizes.targets,
    }
    if has_rates(settings):
        needs["estimate_rates"] = model + 600 * values + 2000 * min(values, 200_000)
    if settings.targets:
        drawn = 30 * answers * settings.simulations.draws
        needs["predict_targets"] = model + 200 * min(answers, _BLOCK) + drawn
    if settings.truth:
        needs["read_truth"] = 130 * answers
    return needs


def _raster(sizes: Sizes) -> dict[str, float]:
    each = {"estimate_dilatation": 50, "reconstruct_map": 65, "draw_image": 80}
    return {rule: size * sizes.pixels for rule, size in each.items()}


def disk_of(settings: StudySettings, sizes: Sizes) -> Mapping[str, float]:
    """The most that each large result takes. Compression often saves half."""
    if not isinstance(settings, ArealSettings | StationsSettings):
        return {"the image and its maps": 32 * sizes.pixels, _REST: 30e6}
    values, answers = sizes.periods * sizes.places, sizes.periods * sizes.targets
    is_areal, grid = settings.kind == "areal", sizes.cells * sizes.grid_periods
    if is_areal:
        arrays = (12 if settings.threshold else 10) + 5 * has_rates(settings)
    else:
        is_skewed = settings.transform != "none"  # `auto` may find it so
        arrays = 5 + (settings.threshold is not None) + 3 * is_skewed
    views = len(settings.animation.views)
    needs = {
        "observations.nc and the other series": (100 if is_areal else 45) * values,
        "prediction.nc": 4 * (arrays - 2) * grid,
        "the animations": views * (4 * grid + 30e3 * sizes.grid_periods),
        _REST: 30e6 + 1000 * (sizes.places + sizes.units + sizes.targets),
    }
    if has_rates(settings):
        needs["rates.nc, .csv and .gpkg"] = values * (130 + 30 * arrays)
    if settings.targets:
        draws = settings.simulations.draws
        needs["targets.nc, .csv and .gpkg"] = answers * (70 + 30 * arrays + 8 * draws)
    if isinstance(settings, StationsSettings) and settings.terrain:
        needs["terrain.nc"] = 16e6
    if stacks := sum(str(each.path).endswith((".nc", ".nc4")) for each in settings.covariate_files):
        needs["covariates.nc"] = stacks * min(4e6 * sizes.periods, 200e6)
    if isinstance(settings, StationsSettings) and holds_correlation(settings, sizes.places):
        needs["`correlation` in deformation.nc"] = 4 * sizes.places**2
    return needs
