"""How well station maps are recovered: on the paper's simulations, and on the Midwest."""

import numpy as np
import shapely
import xarray as xr

from benchmarks.harness import real_data, table
from warpkrige.core.geometry.projection import DEGREES, choose_projection, project_points
from warpkrige.core.transforms import Z90
from warpkrige.gaussian.gaps import complete, pairwise_correlation
from warpkrige.io.sources.ghcn import find_stations, ghcn_daily
from warpkrige.stations.candidates import fit_candidate
from warpkrige.stations.covariates import heights_of
from warpkrige.stations.fit import StationFit
from warpkrige.stations.fitting import fit_stations, template_for
from warpkrige.stations.methods import CANDIDATES
from warpkrige.stations.records import StationData, prepare
from warpkrige.stations.selection import best_fit
from warpkrige.stations.simulation import simulate_stations
from warpkrige.stations.training import training_for
from warpkrige.stations.validation import baselines, correlation_error, held_out_scores

SEEDS = range(10)
PAPERS_BEST = {"linear": 0.00173, "quadratic": 0.00124, "swirl": 0.00387, "wavelet": 0.00179}
OTHER_MAPS = {
    "lens": lambda z: (z - 0.4 - 0.6j) * (1 + 1.5 * np.exp(-(np.abs(z - 0.4 - 0.6j) ** 2) / 0.05)),
    "twist": lambda z: (z - 0.5 - 0.5j) * np.exp(3j * np.exp(-(np.abs(z - 0.5 - 0.5j) ** 2) / 0.1)),
    "horseshoe": lambda z: (0.3 + 0.6 * z.imag) * np.exp(4.5j * z.real),
    "ridge": lambda z: z + 0.25 * np.tanh((z.real + z.imag - 1) / 0.1),
}
YEARS = (1980, 1999)


def rmse(first, second):
    return float(np.sqrt(np.nanmean((first - second) ** 2)))


def all_fits(points, values, dates=None, elevation=None):
    """Each candidate's fit by name, and the one that `auto` takes."""
    data = StationData(points, values)
    records = prepare(data, dates).explained_by([heights_of(data.shapes, elevation, None)])
    training = training_for(records, template_for("matern+nugget", records.points))
    candidates = [fit_candidate(training, name) for name in CANDIDATES]
    fits = {each.name: StationFit(records, each) for each in candidates}
    return fits, best_fit(training, candidates)


def recovery():
    rows = []
    for truth, printed in PAPERS_BEST.items():
        for missing in (0.0, 0.2):
            errors, folds = [], 0
            for seed in SEEDS:
                data = simulate_stations(truth, missing=missing, seed=seed)
                fits, auto = all_fits(data.points, data.values)
                sample = pairwise_correlation(data.values)[0]
                errors.append(
                    [
                        correlation_error(against, fit.correlation)
                        for against in (sample, data.correlation)
                        for fit in (auto, fits["wavelet"], fits["isotropic"])
                    ]
                )
                folds += auto.deformation.folds
            middle, worst = np.median(errors, axis=0), np.max(errors, axis=0)
            rows.append([truth, missing, printed, *middle[[0, 1, 3]], worst[3], *middle[4:], folds])
    header = ["truth", "missing", "paper's best", "auto vs sample", "wavelet vs sample"]
    header += ["auto vs truth", "its worst seed", "wavelet vs truth", "isotropic vs truth", "folds"]
    table("Mean squared error of the correlation, median of 10 seeds", header, rows)


def other_maps():
    rows = []
    for name, warp in OTHER_MAPS.items():
        errors, ratios, covered, folds = [], [], [], 0
        for seed in SEEDS[:3]:
            data = simulate_stations(in_complex(warp), stations=150, seed=seed)
            known, new = np.split(data.values, [50], axis=1)
            among, across = np.split(data.correlation[:50], [50], axis=1)
            fit = fit_stations(data.points[:50], known)
            found = fit.predict(data.points[50:])
            errors.append(correlation_error(among, fit.correlation))
            ideal = known @ np.linalg.solve(among, across)
            ratios.append(rmse(found.estimate, new) / rmse(ideal, new))
            covered.append(np.mean(np.abs(found.estimate - new) <= Z90 * found.sd))
            folds += fit.deformation.folds
        rows.append([name, max(errors), f"{max(ratios):.3f}", np.mean(covered), folds])
    header = ["map", "MSE vs truth", "RMSE over the true model's", "90% coverage", "folds"]
    table("Maps that are not the paper's: the worst of 3 seeds, with 100 new points", header, rows)


def in_complex(warp):
    return lambda points: warp(points @ [1, 1j]).view(float).reshape(-1, 2)


def stationary():
    ratios, deformed = [], 0
    for seed in SEEDS:
        data = simulate_stations("none", stations=150, seed=seed)
        known, new = np.split(data.values, [50], axis=1)
        fits = [fit_stations(data.points[:50], known, method=name) for name in ("auto", "none")]
        auto, none = (rmse(fit.predict(data.points[50:]).estimate, new) for fit in fits)
        ratios.append(auto / none)
        deformed += fits[0].method in ("flexible", "wavelet")
    header = ["worst RMSE of auto over none", "seeds on which auto deforms"]
    table("A stationary field at 100 new points", header, [[f"{max(ratios):.4f}", deformed]])


def midwest_records(mirror, coverage) -> tuple[np.ndarray, xr.Dataset]:
    stations = find_stations("TMAX", YEARS, network="HCN", mirror=mirror)
    daily = ghcn_daily(stations, "TMAX", YEARS, coverage=coverage, mirror=mirror)
    degrees = np.column_stack([daily["longitude"], daily["latitude"]])
    plane = choose_projection(shapely.points(degrees), DEGREES)
    return project_points(degrees, DEGREES, plane), daily


def midwest_held_out(mirror):
    points, daily = midwest_records(mirror, 0.9)
    values, dates = daily["value"].values, daily["time"].values
    fits, auto = all_fits(points, values, dates, elevation=daily["elevation"].values)
    times = np.arange(len(values))
    methods = {"auto": auto.held_out()}
    methods |= {name: fits[name].held_out() for name in ("isotropic", "flexible", "wavelet")}
    methods |= baselines(auto.records, times)
    keys = ("rmse", "coverage", "anomaly_rmse", "anomaly_coverage")
    scores = {name: held_out_scores(auto.records, each, times) for name, each in methods.items()}
    rows = [[name, *(f"{row[key]:.3f}" for key in keys)] for name, row in scores.items()]
    title = f"Held-out Midwest stations, degC; auto takes the {auto.method} model"
    table(title, ["method", *keys], rows)


def midwest_filling(mirror):
    points, daily = midwest_records(mirror, 0.99)
    truth = daily["value"].values
    runs = np.random.default_rng(1).random((len(truth) // 30 + 1, len(points))) < 0.05
    cut = np.repeat(runs, 30, axis=0)[: len(truth)] & np.isfinite(truth)
    fit = fit_stations(points, np.where(cut, np.nan, truth), daily["time"].values, method="none")
    filled, climate = fit.fill(), fit.records.climatology
    # Kriging is given each station's own mean, cycle and variance too.
    kriged = complete(fit.records.anomalies, fit.correlation).values
    kriged = climate.level() + climate.spread() * kriged
    ours, theirs = (rmse(estimate[cut], truth[cut]) for estimate in (filled.estimate, kriged))
    covered = np.mean(np.abs(filled.estimate - truth)[cut] <= Z90 * filled.sd[cut])
    header = ["filling", "stationary kriging", "ratio", "90% coverage of filling"]
    title = f"RMSE in degC in 30-day gaps cut out of {len(points)} stations"
    table(title, header, [[ours, theirs, ours / theirs, float(covered)]])


def main():
    recovery()
    other_maps()
    stationary()
    mirror = real_data() / "mirror"
    midwest_held_out(mirror)
    midwest_filling(mirror)
