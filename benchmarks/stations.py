"""The time that station studies take: fits, thousands of stations, and `midwest` as a whole."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import real_data, run_workflow, table, timed
from warpkrige.stations.fitting import fit_stations
from warpkrige.stations.simulation import simulate_stations


def fits():
    small = simulate_stations("swirl")
    large = simulate_stations("swirl", stations=300, times=7305, missing=0.05)
    cases = [(small, method, 3) for method in ("none", "wavelet", "flexible", "auto")]
    rows = []
    for data, method, repeats in [*cases, (large, "auto", 1)]:
        seconds, fit = timed(
            partial(fit_stations, data.points, data.values, method=method), repeats
        )
        error = float(np.mean((fit.correlation - data.correlation) ** 2))
        rows.append([*data.values.shape[::-1], method, seconds, error])
    header = ["stations", "times", "method", "seconds", "MSE of the correlation"]
    table("Fits to the swirl, with their five held-out folds", header, rows)


def thousands(count=5000, new=1000):
    data = simulate_stations("swirl", stations=count + new, times=100, missing=0.02)
    known, truth = np.split(data.values, [count], axis=1)
    seconds, fit = timed(lambda: fit_stations(data.points[:count], known, method="flexible"))
    rows, exact = [], None
    for name, limit in (("dense", count), ("neighbourhoods", fit.dense_limit)):
        spent, found = timed(partial(replace(fit, dense_limit=limit).predict, data.points[count:]))
        exact = exact or found
        error = found.estimate - truth
        covered = np.sum((found.lower <= truth) & (truth <= found.upper)) / np.isfinite(truth).sum()
        apart = np.abs(found.estimate - exact.estimate) / exact.sd
        rows.append(
            [
                name,
                spent,
                f"{np.sqrt(np.nanmean(error**2)):.4f}",
                covered,
                np.sqrt(np.mean(apart**2)),
                apart.max(),
            ]
        )
    header = [
        "solve",
        "seconds",
        "RMSE",
        "90% coverage",
        "RMS difference from dense, in sd",
        "largest",
    ]
    title = (
        f"{count:,} stations x 100 times: the fit takes {seconds:.0f} s; then {new:,} new points"
    )
    table(title, header, rows)


def large_study():
    data = {"source": "simulated", "warp": "swirl", "sites": 3000, "times": 365, "gaps": 0.05}
    config = {"studies": {"large": {"kind": "stations", "observations": data}}}
    targets = [f"results/large/{name}.nc" for name in ("prediction", "validation", "filled")]
    _workflow("3,000 stations x 365 times, to the grid, validation and filling", targets, config)


def midwest():
    config = {"mirror": str(real_data() / "mirror")}
    _workflow("`midwest`, from the mirror to its report", ["midwest"], config)


def _workflow(title, targets, config):
    with tempfile.TemporaryDirectory() as folder:
        usage = run_workflow(Path(folder), *targets, config=config)
    table(title, ["seconds", "peak GB of a job"], [[usage.seconds, usage.peak_gb]])


def main():
    fits()
    thousands()
    large_study()
    midwest()
