"""Region totals under a deformation: simulated squares with a known answer, and mumps."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.harness import real_data, run_workflow, table
from tests.kernels.references import simulated_squares, squares, swirl

COARSE, FINE, PERIODS = 8, 32, 300
_row, _column = np.divmod(np.arange(FINE**2), FINE)
MEANS = np.eye(COARSE**2)[_row * COARSE // FINE * COARSE + _column * COARSE // FINE].T / 16


def write_study(folder: Path, values: np.ndarray) -> dict:
    """The files and settings of 64 squares that predict 1,024."""
    for name, across in (("coarse", COARSE), ("fine", FINE)):
        ids = [f"S{k}" for k in range(across**2)]
        frame = gpd.GeoDataFrame({"id": ids}, geometry=squares(across))
        (folder / f"{name}.geojson").write_text(frame.to_json())
    days = pd.date_range("2000-01-01", periods=len(values), name="day")
    ids = pd.Index([f"S{k}" for k in range(COARSE**2)], name="id")
    pd.DataFrame(values, days, ids).stack().rename("z").to_csv(folder / "values.csv")
    return {
        "kind": "areal",
        "regions": {"path": "coarse.geojson", "id": "id", "crs": "plane"},
        "targets": {"path": "fine.geojson", "id": "id", "crs": "plane"},
        "observations": {"path": "values.csv", "region": "id", "time": "day", "value": "z"},
    }


def kriging_error(assumed: np.ndarray, truth: np.ndarray) -> float:
    """The RMSE of simple kriging under an `assumed` covariance of the small squares."""
    weights = np.linalg.solve(MEANS @ assumed @ MEANS.T, MEANS @ assumed)
    return float(np.sqrt(np.mean((truth @ MEANS.T @ weights - truth) ** 2)))


def simulated(folder: Path, name: str, warp) -> list[list]:
    """The product with and without `auto`, beside kriging that is told the model."""
    folder.mkdir()
    truth, covariance = simulated_squares(warp, FINE, PERIODS, seed=1)
    stationary = min(
        kriging_error(simulated_squares(lambda xy: xy, FINE, 1, 0, scale)[1], truth)
        for scale in (0.05, 0.08, 0.12, 0.18, 0.25, 0.4)
    )
    rows = [
        [name, "best stationary exponential, chosen on the truth", stationary, ""],
        [name, "true model", kriging_error(covariance, truth), ""],
    ]
    study = write_study(folder, truth @ MEANS.T)
    studies = {method: {**study, "deformation": {"method": method}} for method in ("none", "auto")}
    run_workflow(folder, *(f"results/{m}/targets.nc" for m in studies), config={"studies": studies})
    for method in studies:
        found = xr.load_dataset(folder / "results" / method / "targets.nc")
        rmse = np.sqrt(np.mean((found.estimate.values - truth) ** 2))
        covered = np.mean((found.lower.values <= truth) & (truth <= found.upper.values))
        rows.append([name, f"`method: {method}`", rmse, f"{covered:.1%}"])
    return [[*row[:2], f"{row[2]:.4f}", row[3]] for row in rows]


def mumps(folder: Path) -> None:
    """The held-out scores of 49 states by 252 months, and the time that they take."""
    config = {
        "mirror": str(real_data() / "mirror"),
        "studies": {"mumps": {"deformation": {"method": "auto"}}},
    }
    run_workflow(folder, "results/mumps/observations.nc", "results/mumps/weights.nc", config=config)
    usage = run_workflow(folder, "results/mumps/deformation.nc", config=config)
    found = xr.load_dataset(folder / "results/mumps/deformation.nc")
    scores = (found[name].values for name in ("candidate", "held_out_rmse", "held_out_surprise"))
    table(
        f"Mumps: `auto` chose {found.method}, in {usage.seconds:.0f} s and {usage.peak_gb:.1f} GB",
        ["map", "held-out RMSE", "negative log density"],
        (
            [name, f"{rmse:.4f}", f"{surprise:.4f}"]
            for name, rmse, surprise in zip(*scores, strict=True)
        ),
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rows = simulated(Path(scratch) / "swirl", "swirled", swirl)
        rows += simulated(Path(scratch) / "plain", "stationary", lambda xy: xy)
        table("64 squares predict 1,024 (simulated)", ["field", "model", "RMSE", "90% cover"], rows)
        mumps(Path(scratch) / "mumps")
