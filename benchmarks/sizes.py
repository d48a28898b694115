"""The memory and disk that `check` foretells, beside what whole runs take. Simulated data."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import run_workflow, table
from warpkrige.io.results.headers import header_of
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.plan.sizes import Sizes, disk_of, memory_of

Study = dict[str, Any]


def _field(rng: np.random.Generator, xy: np.ndarray, time: np.ndarray) -> np.ndarray:
    phase = rng.uniform(0, 7, (time.max() + 1, 2))[time]
    return np.sin(xy / 15 + phase).sum(axis=1) + 0.3 * rng.normal(size=len(time))


def _days(count: int) -> np.ndarray:
    return pd.date_range("2000-01-01", periods=count).strftime("%Y-%m-%d").to_numpy()


def stations(folder: Path, count: int, days: int, share: float = 1, targets: int = 0) -> Study:
    """Each station reports in one run of that `share` of the days."""
    rng, run = np.random.default_rng(0), max(round(share * days), 1)
    xy = 100 * rng.random((count + targets, 2))
    sites = pd.DataFrame(xy, columns=["x", "y"]).rename_axis("id").round(4)
    sites[:count].to_csv(folder / "sites.csv")
    sites[count:].to_csv(folder / "targets.csv")
    site = np.repeat(np.arange(count), run)
    time = (np.linspace(0, days - run, count).round().astype(int)[:, None] + np.arange(run)).ravel()
    rows = {"id": site, "date": _days(days)[time], "v": _field(rng, xy[site], time).round(3)}
    pd.DataFrame(rows).to_csv(folder / "daily.csv", index=False)
    points = {"id": "id", "x": "x", "y": "y", "crs": "plane"}
    shown = {"span": [_days(days)[0], _days(days)[: min(days, 10)][-1]]}
    return {
        "kind": "stations",
        "stations": {"path": "sites.csv", **points},
        "observations": {"path": "daily.csv", "station": "id", "time": "date", "value": "v"},
        "deformation": {"method": "none"},
        "grid": shown,
        **({"targets": {"path": "targets.csv", **points}} if targets else {}),
    }


def regions(folder: Path, side: int, days: int, parts: int = 0) -> Study:
    """A lattice of regions. With `parts` to a side, their squares are weights and targets."""
    rng = np.random.default_rng(0)

    def squares(name: str, across: int) -> np.ndarray:
        corner = np.column_stack(np.divmod(np.arange(across**2), across)) * 100 / across
        shapes = shapely.box(*corner.T, *(corner + 100 / across).T)
        persons = rng.integers(1000, 9000, len(shapes))
        frame = gpd.GeoDataFrame(
            {"id": range(len(shapes)), "n": persons}, geometry=shapes, crs=3857
        )
        frame.to_file(folder / name)
        return corner

    corner = squares("regions.gpkg", side)
    time, region = np.divmod(np.arange(days * side**2), side**2)
    cases = rng.poisson(20 * np.exp(0.3 * _field(rng, corner[region], time)))
    rows = {"id": region, "date": _days(days)[time], "cases": cases, "n": 100_000}
    pd.DataFrame(rows).to_csv(folder / "daily.csv", index=False)
    columns = {"region": "id", "time": "date", "count": "cases", "population": "n"}
    study = {
        "kind": "areal",
        "regions": {"path": "regions.gpkg", "id": "id", "crs": "plane"},
        "observations": {"path": "daily.csv", **columns},
        "grid": {"cells": 4000},
        "animation": {"span": [_days(days)[0], _days(days)[9]]},
    }
    if parts:
        squares("parts.gpkg", side * parts)
        study["weights"] = {"path": "parts.gpkg", "column": "n"}
        study["targets"] = {"path": "parts.gpkg", "id": "id"}
    return study


STUDIES: dict[str, Callable[[Path], Study]] = {
    "200,000 stations, one day": lambda folder: stations(folder, 200_000, 1),
    "100 stations, 365 days, 20,000 targets": lambda folder: stations(folder, 100, 365, 1, 20_000),
    "2,740 stations, each on 1% of 7,300 days": lambda folder: stations(folder, 2740, 7300, 0.01),
    "1,000 stations, 3,650 days": lambda folder: stations(folder, 1000, 3650),
    "49 regions, 500 days, 11,025 targets": lambda folder: regions(folder, 7, 500, 15),
    "2,500 regions, 400 days": lambda folder: regions(folder, 50, 400),
    "an image of 3,000 x 3,000": lambda _: {
        "kind": "raster",
        "field": {"source": "simulated", "size": 3000},
    },
}


def peaks_of(results: Path) -> dict[str, float]:
    """Each rule's peak memory in bytes, from its logs."""
    peaks: dict[str, float] = {}
    for log in (results / "logs").glob("*.log"):
        if found := re.search(r"Peak memory: (\d+) MB", log.read_text()):
            rule = log.name.split(".")[0]
            peaks[rule] = max(peaks.get(rule, 0), 1e6 * int(found[1]))
    return peaks


def measure(folder: Path, name: str) -> tuple[object, ...]:
    config, results = {"studies": {"s": STUDIES[name](folder)}}, folder / "results" / "s"
    run_workflow(folder, "s", config=config)
    has = header_of(results / "prediction.nc").sizes.get
    sizes = Sizes.of_results(map(str, results.glob("*.nc")))
    rows = sum(1 for file in folder.glob("daily.csv") for _ in file.open())
    sizes |= Sizes(rows=rows, cells=has("y", 0) * has("x", 0), grid_periods=has("time", 0))
    settings, peaks = load_config(config).studies["s"], peaks_of(results)
    memory, disk = memory_of(settings, sizes), sum(disk_of(settings, sizes).values())
    taken = sum(file.stat().st_size for file in results.rglob("*") if file.is_file())
    tightest = max(peaks[rule] / memory[rule] for rule in peaks.keys() & memory.keys())
    gigabytes = [size / 1e9 for size in (max(memory.values()), max(peaks.values()), disk, taken)]
    return name, *gigabytes[:2], tightest, *gigabytes[2:]


def main() -> None:
    rows = []
    for name in STUDIES:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(Path(folder), name))
    header = ["study", "memory foretold", "taken", "largest share of a job's estimate"]
    table("Whole runs, in GB", [*header, "disk foretold", "taken"], rows)
