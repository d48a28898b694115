"""Disease maps against planted truths: coverage of the risk, false hot spots, and gaps in time."""

import numpy as np
from scipy.spatial.distance import cdist

import warpkrige as wk
from benchmarks.harness import table
from tests.areal.worlds import autoregressive, centres, squares
from warpkrige.areal.baselines import interpolated

REGIONS = squares(7)
ROOT = np.linalg.cholesky(np.exp(-cdist(*[centres(REGIONS)] * 2) / 3))


def main() -> None:
    coverage()
    false_findings()
    gaps()


def log_risks(rng, periods, sd):
    """An exponential field and independent effects; for a series also both as AR(0.7) in time."""

    def layer(rows):
        return (
            rng.normal(size=(rows, len(ROOT))) @ ROOT.T + rng.normal(size=(rows, len(ROOT)))
        ) / 2**0.5

    return sd * (layer(1) + (periods > 1) * 0.5 * autoregressive(layer(periods), 0.7))


def observed(rng, risk, cases, kind="counts"):
    """Reports of this relative risk with so many cases in a typical region, and their truth."""
    size = cases * rng.lognormal(0, 1, len(REGIONS)) * np.ones_like(risk)
    if kind == "survey means":
        error = 1 / np.sqrt(size)
        return wk.ArealData(REGIONS, rng.normal(risk, error), standard_error=error), risk
    if kind == "proportions":
        trials, share = np.ceil(4 * size), 1 / (1 + 3 * np.exp(-risk))
        count = rng.binomial(trials.astype(int), share)
        return wk.ArealData.from_counts(REGIONS, count, trials, proportion=True), share
    return wk.ArealData.from_counts(REGIONS, rng.poisson(size * np.exp(risk)), size), np.exp(risk)


def coverage() -> None:
    rows = []
    designs = [("counts", periods, cases) for periods in (1, 8) for cases in (1, 5, 50)]
    for kind, periods, cases in [*designs, ("proportions", 1, 5), ("survey means", 1, 5)]:
        rng, covered = np.random.default_rng([periods, cases]), []
        for _ in range(maps := 30 if periods == 1 else 12):
            data, truth = observed(rng, log_risks(rng, periods, rng.uniform(0.2, 0.6)), cases, kind)
            found = wk.fit_ensemble(data).predict_regions()
            covered.append(100 * np.mean((found.risk_lower <= truth) & (truth <= found.risk_upper)))
        told = f"{np.mean(covered):.1f} ± {np.std(covered, ddof=1) / np.sqrt(maps):.1f}"
        rows.append((kind, periods, cases, maps, told))
    header = ["data", "periods", "typical cases", "maps", "coverage, %"]
    table("90% intervals of the risk, simulated", header, rows)


def false_findings(maps: int = 30) -> None:
    rows = []
    for name, sd, spots in (
        ("no real differences", 0, 0),
        ("3 regions doubled", 0, 3),
        ("a field", 0.4, 0),
    ):
        rng, marked, shares = np.random.default_rng(spots), [], []
        for _ in range(maps):
            risk = log_risks(rng, 1, sd)
            risk[0, rng.choice(len(REGIONS), spots, replace=False)] += np.log(2)
            data, truth = observed(rng, risk, 20)
            found = wk.fit_ensemble(data).hot_spots().query("hot_spot")["region"].astype(int)
            false = truth[0, found] <= np.average(truth, weights=data.exposure) * (1 + 1e-9)
            marked.append(len(found))
            shares.append(false.sum() / max(len(found), 1))
        rows.append((name, float(np.mean(marked)), f"{np.mean(shares):.1%}"))
    table("Hot spots at 5%, simulated", ["truth", "marked", "false discovery rate"], rows)


def gaps(periods: int = 80, maps: int = 5) -> None:
    rows = []
    for space, root in (("correlated", ROOT), ("independent", np.eye(len(ROOT)))):
        for length in (1, 5):
            rng, squares = np.random.default_rng(length), []
            for _ in range(maps):
                truth = autoregressive(rng.normal(size=(periods, len(root))) @ root.T, 0.95)
                hidden = np.repeat(rng.random((periods // length, len(root))) < 0.2, length, axis=0)
                hidden[[0, -1]] = False
                shown = np.where(hidden, np.nan, truth)
                found = wk.fit_ensemble(wk.ArealData(REGIONS, shown)).predict_regions().estimate
                filled = found, interpolated(shown, np.arange(periods))
                squares.append([np.mean((each - truth)[hidden] ** 2) for each in filled])
            ours, theirs = np.sqrt(np.mean(squares, axis=0))
            rows.append((space, length, f"{ours / theirs:.3f}"))
    header = ["regions", "periods in a gap", "RMSE over linear interpolation's"]
    table("A fifth of an AR(0.95) series hidden, simulated", header, rows)
