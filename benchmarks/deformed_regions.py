"""Region totals under a deformation: simulated squares with a known answer, and mumps."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import warpkrige as wk
from benchmarks.harness import real_data, run_workflow, table
from tests.kernels.references import (
    box_means,
    simulated_squares,
    squares,
    squeeze,
    swirl,
    write_squares,
)

COARSE, FINE, PERIODS = 8, 32, 300
_row, _column = np.divmod(np.arange(FINE**2), FINE)
MEANS = np.eye(COARSE**2)[_row * COARSE // FINE * COARSE + _column * COARSE // FINE].T / 16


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
    study = write_squares(folder, truth @ MEANS.T, FINE)
    studies = {method: {**study, "deformation": {"method": method}} for method in ("none", "auto")}
    run_workflow(folder, *(f"results/{m}/targets.nc" for m in studies), config={"studies": studies})
    for method in studies:
        found = xr.load_dataset(folder / "results" / method / "targets.nc")
        rmse = np.sqrt(np.mean((found.estimate.values - truth) ** 2))
        covered = np.mean((found.lower.values <= truth) & (truth <= found.upper.values))
        rows.append([name, f"`method: {method}`", rmse, f"{covered:.1%}"])
    return [[*row[:2], f"{row[2]:.4f}", row[3]] for row in rows]


def kernel_error(results: Path) -> float:
    """How far a study's final covariances are from Gauss sums over the squares under its map."""
    warp = wk.Deformation.from_dataset(xr.load_dataset(results / "deformation.nc"))
    kernels = wk.PairKernels.from_dataset(xr.load_dataset(results / "kernels.nc"))
    model = wk.Exponential(1, 0.25)
    return np.abs(kernels.covariance(model) - box_means(squares(COARSE), model, warp)).max()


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
        warps = {"swirled": swirl, "squeezed": squeeze, "stationary": lambda xy: xy}
        rows = [row for n, warp in warps.items() for row in simulated(Path(scratch) / n, n, warp)]
        table("64 squares predict 1,024 (simulated)", ["field", "model", "RMSE", "90% cover"], rows)
        error = max(kernel_error(Path(scratch) / name / "results" / "auto") for name in warps)
        print(f"\nThe final covariances are within {error:.1e} of brute force.")
        mumps(Path(scratch) / "mumps")
