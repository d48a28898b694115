"""The thesis's methods on the state map: planted covariances, hidden months, and outbreaks."""

import os
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks.harness import real_data, run_workflow, table, timed
from warpkrige.areal.data import ArealData
from warpkrige.areal.simulation import simulate_regions
from warpkrige.areal.thesis.fitting.fit import fit_covariance
from warpkrige.areal.thesis.kriging import RegionKriging
from warpkrige.areal.thesis.kriging_fit import fit_kriging
from warpkrige.areal.thesis.smoothing.medians import fill_gaps
from warpkrige.areal.thesis.smoothing.outbreaks import detect_outbreaks
from warpkrige.areal.thesis.working_values import of_counts
from warpkrige.core.errors import WarpkrigeWarning
from warpkrige.core.geometry.adjacency import adjacency
from warpkrige.core.models import Exponential
from warpkrige.core.transforms import Log
from warpkrige.pipeline.areal.data import areal_data

PLANTED = Exponential(1.0, 290.0)
PERIODS = (10, 100, 1000)
ESTIMATORS = {
    "reml": {},
    "ml, mean known": {"method": "ml", "degree": -1},
    "ml": {"method": "ml"},
    "least_squares": {"method": "least_squares"},
    "least_squares, mean known": {"method": "least_squares", "degree": -1},
    "least_squares, debias off": {"method": "least_squares", "debias": False},
    "iterated_least_squares": {"method": "iterated_least_squares"},
    "iterated_least_squares, median": {"pool": "median"},
    "variogram": {"method": "variogram"},
    "steps": {"model": "steps"},
    "spectrum": {"model": "spectrum"},
    "bessel": {"model": "bessel"},
}
LONG = tuple(range(2, 13))
RUNS = {
    "half singly, half in runs of 2 to 12": (1,) * sum(LONG) + LONG,
    "singly": (1,),
    "runs of 3": (3,),
    "runs of 6": (6,),
    "runs of 12": (12,),
    "runs of 1 to 12": (1, *LONG),
}
WINTERS = (
    ("1986-87", "1986-10", "1987-06", ("IL", "TN", "AR")),
    ("1987-88", "1987-10", "1988-06", ("IL", "IN", "IA", "KY", "MO", "WI")),
)
LOG = Log()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        files = [f"results/mumps/{name}.nc" for name in ("regions", "observations")]
        os.environ.setdefault("WARPKRIGE_MIRROR", str(real_data() / "mirror"))
        run_workflow(Path(scratch), *files)
        data = areal_data(*(xr.load_dataset(Path(scratch) / file) for file in files))
    data = replace(data, stored_kernels=data.kernels)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WarpkrigeWarning)
        recovery(data)
    averaging_back(data)
    hidden_months(data)
    speed(data)
    outbreaks(data)


def recovery(data: ArealData, repeats: int = 20) -> None:
    lags, rows = np.linspace(100, 1000, 19), []
    samples = [
        [
            simulate_regions(data.kernels, PLANTED, periods, seed=periods + k).means
            for k in range(repeats)
        ]
        for periods in PERIODS
    ]
    for name, options in ESTIMATORS.items():
        fits = [
            [fit_covariance(data.kernels, values, **options) for values in each] for each in samples
        ]
        errors = [[fit.estimate(lags) - PLANTED(lags) for fit in each] for each in fits]
        half = np.median([fit.model.half_distance() for fit in fits[-1]])
        rows.append((name, *np.sqrt(np.mean(np.square(errors), axis=(1, 2))), half))
    header = ["estimator", *(f"{periods} periods" for periods in PERIODS), "half-distance, km"]
    table(
        f"RMSE of the covariance (planted half-distance {PLANTED.half_distance():.0f} km)",
        header,
        rows,
    )


def averaging_back(data: ArealData, points: int = 4000) -> None:
    """One month's log rates, taken as exact, against the mean of a lattice in each state."""
    month = int(np.argmax(data.observed.sum(axis=1)))
    logs = of_counts(LOG, data.count, data.exposure, data.per)[month]
    fit = fit_kriging(
        ArealData(data.polygons, logs, stored_kernels=data.kernels),
        "exponential",
        fixed=PLANTED.parameters(),
    )
    means = []
    for state in data.polygons:
        west, south, east, north = state.bounds
        step = np.sqrt(state.area / points)
        x, y = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step]
        inside = shapely.contains_xy(state, x, y)
        means.append(fit.predict(shapely.points(x[inside], y[inside])).estimate.mean())
    found = {"the state's polygon": fit.predict(data.polygons).estimate[0], "a lattice": means}
    rows = [(name, np.nanmax(np.abs(each - logs))) for name, each in found.items()]
    title = f"Averaging back, {data.periods[month]} (sd between states: {np.nanstd(logs):.2f})"
    table(title, ["mean of the map over", "largest error in log rate"], rows)


def hide(reported: np.ndarray, lengths: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """A tenth of the reports, in runs that start anywhere."""
    hidden = np.zeros_like(reported)
    while hidden.sum() < 0.1 * reported.sum():
        first, region = rng.integers(reported.shape)
        run = slice(first, first + rng.choice(lengths))
        hidden[run, region] = reported[run, region]
    return hidden


def hidden_months(data: ArealData, repeats: int = 3) -> None:
    """Both models are fitted afresh to what is left. No case counts as half a case, everywhere."""
    truth, least = (
        of_counts(LOG, count, data.exposure, data.per) for count in (data.count, 0 * data.count)
    )
    adjacent, rows = adjacency(data.polygons), []
    for name, lengths in RUNS.items():
        squares = []
        for seed in range(repeats):
            hidden = hide(data.observed, lengths, np.random.default_rng(seed))
            left = replace(data, value=np.where(hidden, np.nan, data.value))
            joint = fit_kriging(left, space_time=True)
            alone = RegionKriging(joint.working, joint.covariance.model)
            found = [LOG(each.predict(data.polygons).estimate) for each in (joint, alone)]
            logs = np.where(hidden, np.nan, truth)
            found += [fill_gaps(logs, adjacent, 1, over) for over in ("space_time", "time")]
            squares.append([np.mean((np.maximum(f, least) - truth)[hidden] ** 2) for f in found])
        rmse, each = np.sqrt(np.mean(squares, axis=0)), np.sqrt(squares)
        ratios = each[:, 0] / each[:, 1]
        rows.append((name, *rmse, rmse[0] / rmse[1], f"{ratios.min():.2f}-{ratios.max():.2f}"))
    methods = ["space-time", "spatial", "moving medians", "running medians"]
    header = ["hidden", *methods, "ratio", "its range"]
    table("Log-scale RMSE of hidden state-months of mumps", header, rows)


def speed(data: ArealData) -> None:
    """On one BLAS thread, as in the workflow. The kernels are ready."""
    rows = []
    with threadpool_limits(1):
        for name in ("kriging", "space_time"):
            fitting, fit = timed(partial(fit_kriging, data, space_time=name == "space_time"))
            rows.append((name, fitting, timed(partial(fit.predict, data.polygons))[0]))
    table("Seconds for 49 states and 252 months", ["predictor", "fit", "predict the states"], rows)


def outbreaks(data: ArealData, repeats: int = 200) -> None:
    """In the thesis's span, 1980-88."""
    span = data.times >= np.datetime64("1980")
    count, exposure, labels = data.count[span], data.exposure[span], np.array(data.periods)[span]
    found = detect_outbreaks(count, exposure)
    for winter, first, last, states in WINTERS:
        rows = [
            (
                rank,
                data.ids[e.region],
                *labels[[e.first, e.last, e.peak]],
                round(e.observed),
                round(e.excess),
            )
            for rank, e in enumerate(found.episodes, start=1)
            if data.ids[e.region] in states and labels[e.last] >= first and labels[e.first] <= last
        ]
        header = ["rank", "state", "start", "end", "peak", "cases", "excess"]
        table(f"The winter of {winter}, among {len(found.episodes)} episodes", header, rows)

    rng, rows = np.random.default_rng(0), []
    calm = (found.expected >= 2) & ~found.unusual
    starts = np.argwhere(calm[:-2] & calm[1:-1] & calm[2:])
    for factor in (3, 5, 10, 20):
        hits = []
        for first, region in rng.choice(starts, repeats):
            planted, run = count.copy(), (slice(first, first + 3), region)
            planted[run] += rng.poisson((factor - 1) * found.expected[run])
            hits.append(detect_outbreaks(planted, exposure).outbreak[run].any())
        rows.append((factor, f"{np.mean(hits):.0%}"))
    title = f"Planted outbreaks of three months (threshold: {np.exp(found.threshold):.1f} times)"
    table(title, ["times the usual level", "detected"], rows)
