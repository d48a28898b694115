"""The thesis's methods on the state map: planted covariances, hidden months, and outbreaks."""

import os
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.harness import real_data, run_workflow, table, timed
from warpkrige.areal.data import ArealData
from warpkrige.areal.space_time_kriging import SpaceTimeKriging, period_bounds
from warpkrige.areal.spatial_kriging import SpatialKriging
from warpkrige.areal.working import Working
from warpkrige.errors import WarpkrigeWarning
from warpkrige.fitting.fit import fit_covariance
from warpkrige.fitting.space_time import fit_space_time
from warpkrige.fitting.transforms import Transform
from warpkrige.geometry.adjacency import adjacency
from warpkrige.models import Exponential
from warpkrige.simulation.totals import simulate_regions
from warpkrige.smoothing.medians import fill_gaps
from warpkrige.smoothing.outbreaks import detect_outbreaks
from warpkrige.stages.areal_data import areal_data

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
RUNS = {
    "singly": (1,),
    "runs of 3": (3,),
    "runs of 6": (6,),
    "runs of 12": (12,),
    "runs of 1 to 12": tuple(range(1, 13)),
}
LOG = Transform(0.0)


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
    hidden_months(data)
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
        LOG.of_counts(count, data.exposure, data.per) for count in (data.count, 0 * data.count)
    )
    adjacent, rows, seconds = adjacency(data.polygons), [], []
    for name, lengths in RUNS.items():
        errors = []
        for seed in range(repeats):
            hidden = hide(data.observed, lengths, np.random.default_rng(seed))
            left = replace(data, value=np.where(hidden, np.nan, data.value))
            took, kriged = _both_krigings(Working(left, LOG))
            logs = np.where(hidden, np.nan, truth)
            medians = [fill_gaps(logs, adjacent, 1, over) for over in ("space_time", "time")]
            errors.append(
                [(np.maximum(found, least) - truth)[hidden] for found in kriged + medians]
            )
            seconds.append(took)
        rmse = np.sqrt(np.mean(np.hstack(errors) ** 2, axis=1))
        rows.append((name, *rmse, rmse[0] / rmse[1]))
    header = ["hidden", "space-time", "spatial", "moving medians", "running medians", "ratio"]
    table("Log-scale RMSE of hidden state-months of mumps", header, rows)
    steps = ["spatial fit", "spatial kriging", "fit in time", "space-time kriging"]
    table("Seconds for 49 states and 252 months", steps, [np.min(seconds, axis=0)])


def _both_krigings(working: Working) -> tuple[list[float], list[np.ndarray]]:
    data, values, noise = working.data, working.values, working.noise
    a, space = timed(
        lambda: fit_covariance(data.kernels, values, "exponential+nugget", noise=noise).model
    )
    b, alone = timed(lambda: SpatialKriging(working, space).moments(data.polygons)[0].mean)
    bounds = period_bounds(data)
    c, model = timed(
        lambda: fit_space_time(data.kernels, values, bounds, space, noise, working.drift)
    )
    d, joint = timed(lambda: SpaceTimeKriging(working, model).moments(data.polygons)[0].mean)
    return [a, b, c, d], [joint, alone]


def outbreaks(data: ArealData, repeats: int = 200) -> None:
    """In the thesis's span, 1980-88."""
    span = data.times >= np.datetime64("1980")
    count, exposure, labels = data.count[span], data.exposure[span], np.array(data.periods)[span]
    found = detect_outbreaks(count, exposure)
    rows = [
        (
            rank,
            data.ids[e.region],
            *labels[[e.first, e.last, e.peak]],
            round(e.observed),
            round(e.excess),
        )
        for rank, e in enumerate(found.episodes, start=1)
        if data.ids[e.region] in ("IL", "TN", "AR")
        and labels[e.last] >= "1986-10"
        and labels[e.first] <= "1987-06"
    ]
    header = ["rank", "state", "start", "end", "peak", "cases", "excess"]
    table(f"The winter of 1986-87, among {len(found.episodes)} episodes", header, rows)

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
