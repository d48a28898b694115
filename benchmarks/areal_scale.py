"""Areal studies of thousands of regions, and how time grows with regions, periods and cells.

The boundaries of the counties are real. All counts are simulated.
"""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks import areal_sets
from benchmarks.areal_sets import ALBERS
from benchmarks.harness import real_data, run_workflow, table, timed
from warpkrige.areal.data import ArealData
from warpkrige.areal.ensemble.predictor import Ensemble, fit_ensemble
from warpkrige.io.results.netcdf import write_result
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.areal.fit_covariance import fit_covariance
from warpkrige.pipeline.areal.krige import krige
from warpkrige.pipeline.inputs.project_regions import project_regions
from warpkrige.pipeline.inputs.read_observations import read_observations
from warpkrige.pipeline.plan.config import load_config


def voronoi(count: int) -> np.ndarray:
    """Random regions in a box of 3,000 x 2,000 km, in metres."""
    frame = shapely.box(-1.5e6, 0.5e6, 1.5e6, 2.5e6)
    sites = np.random.default_rng(0).uniform(frame.bounds[:2], frame.bounds[2:], (count, 2))
    return shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites))) & frame


def counts(regions: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Cases and persons: a lasting and a passing pattern, with other gaps in each period."""
    rng = np.random.default_rng(1)
    xy = shapely.get_coordinates(shapely.centroid(regions))
    waves = rng.normal(size=(2, 100)) / np.abs(rng.normal(size=100)) / 3e5
    basis = np.cos(xy @ waves + rng.uniform(0, 2 * np.pi, 100)).T / np.sqrt(50)
    fields = rng.normal(size=(periods + 1, 100)) @ basis + rng.normal(
        0, 0.3, (periods + 1, len(xy))
    )
    persons = np.tile(np.ceil(rng.lognormal(10, 1.2, len(xy))), (periods, 1))
    cases = rng.poisson(1e-3 * persons * np.exp(0.4 * fields[0] + 0.2 * fields[1:]))
    return np.where(rng.random(cases.shape) < 0.1, np.nan, cases), persons


def write_study(folder: Path, regions: np.ndarray, periods: int, cells: int) -> dict:
    ids = np.arange(len(regions))
    gpd.GeoDataFrame({"id": ids}, geometry=regions, crs=ALBERS).to_file(folder / "regions.gpkg")
    cases, persons = counts(regions, periods)
    days = pd.date_range("2000-01-01", periods=periods, freq="MS").repeat(len(ids))
    columns = {"id": np.tile(ids, periods), "day": days, "y": cases.ravel(), "n": persons.ravel()}
    pd.DataFrame(columns).dropna().to_csv(folder / "cases.csv", index=False)
    roles = {"region": "id", "time": "day", "count": "y", "population": "n"}
    study = {
        "kind": "areal",
        "regions": {"path": str(folder / "regions.gpkg"), "id": "id"},
        "observations": {"path": str(folder / "cases.csv"), **roles},
        "grid": {"cells": cells},
    }
    return {"studies": {"simulated": study}}


def whole_run(label: str, regions: np.ndarray) -> tuple:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config = write_study(folder, regions, periods=20, cells=20_000)
        usage = run_workflow(folder, "results/simulated/prediction.nc", config=config)
    return label, len(regions), round(usage.seconds), usage.peak_gb


def stage_seconds(periods: int, cells: int) -> float:
    """To fit 50 regions, krige them and write the grid, in this process and so without start-up."""
    with tempfile.TemporaryDirectory() as scratch:
        config = load_config(write_study(Path(scratch), voronoi(50), periods, cells))
        settings = config.studies["simulated"]
        regions = project_regions(settings, None)
        observations = read_observations(settings, regions, None, None)
        study = ArealInputs(areal_data(regions, observations), regions, observations, settings)
        path = Path(scratch, "prediction.nc")
        return timed(lambda: write_result(path, krige(study, fit_covariance(study))))[0]


def growth() -> None:
    stage_seconds(2, 100)  # numba compiles here, not on the clock
    sizes = [(30, 20_000), (300, 20_000), (30, 200_000)]
    seconds = [stage_seconds(*size) for size in sizes]
    rows = [(*size, each, each / seconds[0]) for size, each in zip(sizes, seconds, strict=True)]
    table("Ten times the periods or cells", ["periods", "cells", "seconds", "ratio"], rows)


def tiles_against_dense() -> list[tuple]:
    regions = voronoi(1500)
    data = ArealData.from_counts(regions, *counts(regions, 3))
    tiled = fit_ensemble(data)
    dense = Ensemble(data, tiled.cells, tiled.split, tiled.components, dense_limit=len(regions))
    points = shapely.centroid(voronoi(2000))
    found, wanted = tiled.predict(points).arrays(), dense.predict(points).arrays()
    rows = []
    for mean, sd in (("estimate", "sd"), ("smooth", "smooth_sd")):
        known = wanted[sd] > 0
        error = np.abs(found[mean] - wanted[mean])[known] / wanted[sd][known]
        ratio = np.abs(found[sd][known] / wanted[sd][known] - 1)
        rows.append((mean, np.sqrt(np.mean(error**2)), error.max(), np.sqrt(np.mean(ratio**2))))
    return rows


def main() -> None:
    # A child process starts with its parent's peak of memory, so these runs come first.
    counties = areal_sets.us_counties(real_data()).to_crs(ALBERS).geometry.to_numpy()
    rows = [whole_run("US counties", counties)]
    rows += [whole_run("random polygons", voronoi(count)) for count in (300, 3000, 30_000)]
    header = ["map", "regions", "seconds", "largest job, GB"]
    table("20 periods, from files to prediction.nc", header, rows)
    header = ["field", "rms difference, in sd", "largest, in sd", "rms relative difference of sd"]
    table("Tiles against one dense solve, 1,500 regions", header, tiles_against_dense())
    growth()
