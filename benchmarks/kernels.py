"""Kernels: the states beside R's gstat, all counties, and growth with regions and vertices."""

import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import warpkrige as wk
from benchmarks.harness import Unavailable, real_data, run, table, timed
from tests.kernels.references import contour_mean

SCALE = 290e3
MODEL = wk.Exponential(1.0, SCALE)


def census(name: str) -> gpd.GeoDataFrame:
    frame = gpd.read_file(real_data() / "mirror" / f"cb_2018_us_{name}_20m.zip")
    return frame[~frame.STATEFP.isin(["02", "15", "72"])].to_crs(5070)


def measured(shapes, folder: Path, repeats: int = 1, matrix: bool = False) -> dict:
    """Time kernels in a process of their own, whose peak memory is then theirs."""
    file = folder / "case.pickle"
    file.write_bytes(pickle.dumps((shapes, repeats, matrix)))
    usage = run([sys.executable, "-m", "benchmarks.kernels", file])
    return json.loads(usage.stdout) | {"gb": usage.peak_gb}


def measure(file: Path) -> None:
    """What `measured` runs. Loading the compiled code is timed apart."""
    shapes, repeats, matrix = pickle.loads(file.read_bytes())
    few = np.asarray(shapely.buffer(shapely.points([[0, 0], [9, 9]]), 1))
    found = {"load": timed(lambda: wk.pair_kernels(few, exact=False).covariance(MODEL))[0]}
    found["kernels"], kernels = timed(lambda: wk.pair_kernels(shapes), repeats)
    found["near"] = len(kernels.near)
    found["identity"] = np.abs(kernels.identity_errors()).max()
    if matrix:
        found["first"], means = timed(lambda: kernels.covariance(MODEL))
        found["further"] = timed(lambda: kernels.covariance(MODEL), 3)[0]
        np.save(file.with_name("means.npy"), means)
    print(json.dumps(found))


def gstat(states: gpd.GeoDataFrame, points: int, folder: Path) -> tuple[float, float, np.ndarray]:
    check = ["Rscript", "-e", "library(gstat); library(sf)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        raise Unavailable("needs R with gstat and sf (Debian's r-cran-gstat and r-cran-sf)")
    states[["geometry"]].to_file(folder / "states.gpkg")
    arguments = [folder / "states.gpkg", str(SCALE), str(points), folder / "gstat.txt"]
    usage = run(["Rscript", Path(__file__).with_name("vgm_area.R"), *arguments])
    return float(usage.stdout), usage.peak_gb, np.loadtxt(folder / "gstat.txt")


def states_beside_gstat(folder: Path) -> None:
    states = census("state")
    file = real_data() / "reference" / "state_pair_means_290km.csv"
    truth = pd.read_csv(file, index_col=0).loc[states.STUSPS, states.STUSPS].to_numpy()
    ours = measured(states.geometry.to_numpy(), folder, repeats=3, matrix=True)
    error = np.abs(np.load(folder / "means.npy") - truth).max()
    rows = [["warpkrige", ours["kernels"] + ours["first"], ours["further"], ours["gb"], error]]
    try:
        for points in (16, 100):
            seconds, gb, means = gstat(states, points, folder)
            rows += [[f"gstat, {points} points", seconds, seconds, gb, np.abs(means - truth).max()]]
    except Unavailable as reason:
        print(f"Without gstat: {reason}")
    header = ["", "first matrix, s", "each further, s", "GB", "largest error"]
    table("49 states, exponential of 290 km", header, rows)
    print(f"\nLoading: {ours['load']:.2f} s. W's integrals are within {ours['identity']:.1e}.")


def counties(folder: Path) -> None:
    shapes = census("county").geometry.to_numpy()
    ours = measured(shapes, folder, matrix=True)
    means, rng = np.load(folder / "means.npy"), np.random.default_rng(0)
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    errors = []
    # Ranks by distance that are even on a log scale, from the county itself to the farthest.
    for i, rank in zip(
        rng.choice(len(shapes), 300), np.geomspace(1, len(shapes), 300), strict=True
    ):
        j = np.argsort(np.hypot(*(centres - centres[i]).T))[int(rank) - 1]
        errors.append(abs(means[i, j] - contour_mean(shapes[i], shapes[j], SCALE, steps=30)))
    table(
        f"{len(shapes):,} counties",
        ["kernels, s", "each matrix, s", "GB", "near pairs", "largest error in 300 pairs"],
        [[ours["kernels"], ours["further"], ours["gb"], f"{ours['near']:,}", max(errors)]],
    )


def crinkled(shapes: np.ndarray, step: float) -> np.ndarray:
    """Borders with a vertex every `step`, and wiggles of that size which neighbours share."""

    def wiggle(xy: np.ndarray) -> np.ndarray:
        return xy + 0.25 * step * np.sin(xy[:, ::-1] * 1.7 / step)

    return shapely.transform(shapely.segmentize(shapes, step), wiggle)


def cells(count: int) -> np.ndarray:
    """Random Voronoi cells, of about 25 vertices."""
    side = 50e3 * np.sqrt(count)
    seeds = shapely.multipoints(side * np.random.default_rng(0).random((count, 2)))
    square = shapely.box(0, 0, side, side)
    whole = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square))
    return crinkled(shapely.intersection(whole, square), 10e3)


def growth(title: str, cases: list[np.ndarray], folder: Path) -> None:
    rows, before = [], None
    for shapes in cases:
        ours = measured(shapes, folder)
        vertices = shapely.get_num_coordinates(shapes).sum()
        ratio = ours["kernels"] / before if before else ""
        rows.append([f"{len(shapes):,}", f"{vertices:,}", ours["kernels"], ratio, ours["gb"]])
        before = ours["kernels"]
    table(title, ["regions", "vertices", "kernels, s", "times the last", "GB"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, states = Path(scratch), census("state").geometry.to_numpy()
        states_beside_gstat(folder)
        counties(folder)
        growth("More regions (simulated)", [cells(n) for n in (300, 3_000, 30_000)], folder)
        finer = [crinkled(states, step) for step in (1040.0, 98.0)]
        growth("More vertices on the states' borders (simulated)", [states, *finer], folder)


if __name__ == "__main__":
    measure(Path(sys.argv[1]))
