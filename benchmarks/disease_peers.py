"""Each county's risk of a rare disease, beside mgcv, GPBoost and empirical Bayes.

The counties and their populations of 1990 are real. The risks and the counts are simulated.
For other sizes and peers, see ``python -m benchmarks.disease_peers --help``.
"""

import argparse
import importlib.util
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.special import xlogy

import warpkrige as wk
from benchmarks.harness import Unavailable, real_data, run, table

PEERS = ("empirical_bayes", "mgcv", "gpboost_spatial", "gpboost")
MEDIAN_CASES = 5
COLUMBUS = (1105, 1950)
"""A smaller map is of the counties nearest to this place, in km on the Albers plane."""

# An alarm outlives exec, and ends the command when its time is up.
_LIMITED = (
    "import os, signal, sys; signal.alarm(int(sys.argv[1])); os.execvp(sys.argv[2], sys.argv[2:])"
)


@dataclass(frozen=True)
class Reports:
    """What every method is given: polygons in km, and `cases` and `persons` on (time, county)."""

    counties: np.ndarray
    cases: np.ndarray
    persons: np.ndarray

    def long(self) -> pd.DataFrame:
        t, county = np.indices(self.cases.shape).reshape(2, -1)
        x, y = centres(self.counties)[county].T
        counts = {"cases": self.cases.ravel(), "persons": self.persons.ravel()}
        return pd.DataFrame({"t": t + 1, "county": county + 1, "x": x, "y": y, **counts})


def centres(counties: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.centroid(counties))


def county_map(count: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Polygons and persons. A county that was formed after 1990 gets the median population."""
    from benchmarks.areal_sets import ALBERS, census_populations, us_counties

    counties = us_counties(real_data()).join(census_populations(real_data())).to_crs(ALBERS)
    shapes = shapely.transform(counties.geometry.to_numpy(), lambda xy: xy / 1000)
    shapes = shapely.make_valid(shapes, method="structure")
    persons = counties["pop1990"].fillna(counties["pop1990"].median()).to_numpy(float)
    kept = np.sort(np.argsort(np.hypot(*(centres(shapes) - COLUMBUS).T))[:count])
    return shapes[kept], persons[kept]


def neighbours(counties: np.ndarray):
    """Who shares a border. An island is joined to the nearest county, as a BYM model needs."""
    graph, xy = wk.adjacency(counties).tolil(), centres(counties)
    for island in np.flatnonzero(graph.sum(axis=1) == 0):
        nearest = KDTree(xy).query(xy[island], k=2)[1][1]
        graph[island, nearest] = graph[nearest, island] = True
    return graph.tocsr()


def planted_log_risk(counties: np.ndarray, periods: int, rng: np.random.Generator) -> np.ndarray:
    """A truth that is no method's own model, as the sum of five parts.

    What persists is Besag, York and Mollié's: an intrinsic autoregression on the graph of
    neighbours (sd 0.3), and each county's own effect (0.15). What passes is a field with a Gaussian
    covariance of 300 km that is AR(0.8) in time (0.15), an independent effect of each county and
    period (0.1), and a random walk of the whole map (0.05 a step).
    """
    count = len(counties)
    values, vectors = np.linalg.eigh(csgraph.laplacian(1.0 * neighbours(counties)).toarray())
    proper = values > 1e-9
    # Through the symmetric root, the draw does not depend on the signs of the eigenvectors.
    vectors = vectors[:, proper]
    besag = vectors @ (rng.normal(size=count) @ vectors / np.sqrt(values[proper]))
    persistent = 0.3 * besag / besag.std() + rng.normal(0, 0.15, count)

    phases = centres(counties) @ rng.normal(0, np.sqrt(2) / 300, (2, 500))
    waves = np.hstack([np.cos(phases), np.sin(phases)]).T / np.sqrt(500)
    smooth = rng.normal(size=(periods, len(waves))) @ waves
    for t in range(1, periods):
        smooth[t] = 0.8 * smooth[t - 1] + 0.6 * smooth[t]
    walk = np.cumsum(rng.normal(0, 0.05, (periods, 1)), axis=0)
    return persistent + 0.15 * smooth + rng.normal(0, 0.1, smooth.shape) + walk


def by_warpkrige(reports: Reports) -> np.ndarray:
    data = wk.ArealData.from_counts(reports.counties, reports.cases, reports.persons)
    return wk.fit_ensemble(data).predict_regions().risk


def by_empirical_bayes(reports: Reports) -> np.ndarray:
    """Each county's ratio over all periods, then each period's about that, shrunk by moments."""

    def ratio(observed, expected):
        variance = max(np.sum(((observed - expected) ** 2 - observed) / expected), 1e-9)
        shape = expected.sum() / variance
        return (observed + shape) / (expected + shape)

    cases, persons = reports.cases, reports.persons
    expected = persons * (cases.sum(axis=1) / persons.sum(axis=1))[:, None]
    expected *= ratio(cases.sum(axis=0), expected.sum(axis=0))
    return expected * ratio(cases, expected) / persons


def by_gpboost(reports: Reports, space_time: bool = True) -> np.ndarray:
    """Period effects, county effects and a spatial process, then one in space and time about those.

    GPBoost takes one process to a model, hence two fits. Both are Vecchia-Laplace approximations,
    the second by iterative methods and from a sensible start, without which it is much slower.
    """
    import gpboost

    rows = reports.long()
    cases, persons = rows["cases"].to_numpy(float), rows["persons"].to_numpy()
    levels = reports.cases.sum(axis=1) / reports.persons.sum(axis=1)
    expected = persons * levels.repeat(len(reports.counties))

    def fitted(offset, axes, groups=None, design=None, params=(), **model):
        coordinates = rows[axes].to_numpy(float)
        model |= {"gp_approx": "vecchia", "num_neighbors": 10, "cov_fct_shape": 0.5}
        fit = gpboost.GPModel("negative_binomial", groups, gp_coords=coordinates, **model)
        fit.fit(cases, design, {"delta_rel_conv": 1e-5, **dict(params)}, offset=offset)
        where = {"gp_coords_pred": coordinates, "group_data_pred": groups, "X_pred": design}
        effects = fit.predict(predict_response=False, offset=offset, **where)["mu"]
        return offset + effects, np.ravel(fit.get_aux_pars())

    log_mean, shape = fitted(
        np.log(expected),
        ["x", "y"],
        groups=rows[["county"]].to_numpy(),
        design=np.ones((len(rows), 1)),
        matrix_inversion_method="cholesky",
    )
    if space_time:
        params = {"init_cov_pars": np.array([0.03, 4, 300]), "init_aux_pars": shape}
        params |= {"num_rand_vec_trace": 20, "cg_preconditioner_type": "vadu"}
        axes = ["t", "x", "y"]
        log_mean, shape = fitted(log_mean, axes, params=params, cov_function="matern_space_time")
    # The negative binomial is a gamma effect for each county and period. This is its mean.
    mean = np.exp(log_mean)
    return mean / persons * (shape + cases) / (shape + mean)


def by_gpboost_spatial(reports: Reports) -> np.ndarray:
    return by_gpboost(reports, space_time=False)


def fit_here(method: str, folder: Path) -> None:
    """Do for a method in Python what disease_bam.R does for mgcv."""
    reports = Reports(**pickle.loads((folder / "reports.pickle").read_bytes()))
    fit = globals()[f"by_{method}"]
    if method == "warpkrige":  # its modules load and numba compiles here, not on the clock
        fit(Reports(reports.counties[:20], reports.cases[:3, :20], reports.persons[:3, :20]))
    elif method.startswith("gpboost"):
        importlib.import_module("gpboost")
    wall, cpu = time.perf_counter(), time.process_time()
    risk = fit(reports)
    print("", time.perf_counter() - wall, time.process_time() - cpu)
    np.savetxt(folder / "risk.txt", np.ravel(risk))


def command_of(method: str, reports: Reports, folder: Path) -> list[str | Path]:
    """Write a method's inputs. mgcv is given its graph of neighbours, off the clock."""
    if method == "mgcv":
        check = ["Rscript", "-e", "library(mgcv)"]
        if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
            raise Unavailable("needs R with mgcv (Debian's r-cran-mgcv and libopenblas0)")
        reports.long().to_csv(folder / "counts.csv", index=False)
        edges = np.column_stack(neighbours(reports.counties).nonzero()) + 1
        pd.DataFrame(edges, columns=["a", "b"]).to_csv(folder / "edges.csv", index=False)
        return ["Rscript", Path(__file__).with_name("disease_bam.R"), folder]
    if method.startswith("gpboost") and not importlib.util.find_spec("gpboost"):
        raise Unavailable("needs `pip install gpboost`")
    (folder / "reports.pickle").write_bytes(pickle.dumps(vars(reports)))
    return [sys.executable, "-m", "benchmarks.disease_peers", "--fit", method, folder]


def measured(method: str, reports: Reports, limit: int) -> tuple[np.ndarray, float, float, float]:
    """The risk, the wall and CPU seconds, and the peak GB of a method in a process of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        command = command_of(method, reports, Path(scratch))
        start = time.perf_counter()
        try:
            usage = run([sys.executable, "-S", "-c", _LIMITED, str(limit), *command])
        except RuntimeError:
            if time.perf_counter() - start < limit:
                raise
            raise Unavailable(f"stopped after {limit} s") from None
        wall, cpu = map(float, usage.stdout.split()[-2:])
        risk = np.loadtxt(Path(scratch, "risk.txt")).reshape(reports.cases.shape)
    return risk, wall, cpu, usage.peak_gb


def main(
    counties: int | None = None,
    periods: int = 20,
    peers: Sequence[str] = PEERS,
    limit: int = 3600,
    seed: int = 0,
) -> None:
    rng, (shapes, persons) = np.random.default_rng(seed), county_map(counties)
    persons = np.tile(persons, (periods, 1))
    truth = np.exp(planted_log_risk(shapes, periods, rng))
    truth *= MEDIAN_CASES / np.median(truth * persons)
    cases, fresh = rng.poisson(truth * persons, (2, *persons.shape))
    reports = Reports(shapes, cases, persons)

    def scores(risk):
        mean = risk * persons
        deviance = 2 * np.mean(xlogy(fresh, fresh / mean) - fresh + mean)
        return f"{deviance:.4f}", f"{np.sqrt(np.mean(np.log(risk / truth) ** 2)):.4f}"

    rows, seconds = [("the planted truth", *scores(truth), "", "", "", "")], {}
    for method in ("warpkrige", *peers):
        try:
            risk, seconds[method], cpu, gb = measured(method, reports, limit)
        except Unavailable as reason:
            print(f"Skipped {method}: {reason}", flush=True)
            continue
        print(f"{method} took {seconds[method]:.1f} s: {', '.join(scores(risk))}", file=sys.stderr)
        slower = seconds[method] / seconds.get("warpkrige", np.nan)
        rows.append((method, *scores(risk), f"{seconds[method]:.1f}", f"{cpu:.1f}", gb, slower))
    header = ["method", "deviance of fresh counts", "RMSE of log risk", "seconds", "CPU seconds"]
    title = f"Simulated cases in {len(shapes):,} counties and {periods} periods"
    table(title, [*header, "peak GB", "time over warpkrige's"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.disease_peers", description=__doc__)
    add = parser.add_argument
    add("--counties", type=int, help="so many around Ohio; by default all 3,108")
    add("--periods", type=int, default=20)
    add("--peers", nargs="*", choices=PEERS, default=PEERS)
    add("--limit", type=int, default=3600, help="the seconds after which a method is stopped")
    add("--seed", type=int, default=0)
    add("--fit", nargs=2, help=argparse.SUPPRESS)
    options = vars(parser.parse_args())
    if job := options.pop("fit"):
        fit_here(job[0], Path(job[1]))
    else:
        main(**options)
