"""Disease maps on real counts: risks, suppressed counts, two levels, covariates and gaps."""

import os
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

import warpkrige as wk
from benchmarks.areal_sets import CountySet, ohio, single_states
from benchmarks.disease_sets import by_unit, deviance, empirical_bayes, packaged, thinned
from benchmarks.harness import real_data, run_workflow, table
from benchmarks.thesis import LOG, RUNS, hide
from warpkrige.areal.baselines import interpolated
from warpkrige.areal.thesis.working_values import of_counts
from warpkrige.pipeline.areal.data import areal_data


def main() -> None:
    folder = real_data()
    glasgow = packaged(folder, "glasgow_respiratory")
    sets = {
        "Ohio": ohio(folder),
        "Glasgow": glasgow.counts,
        "influenza": packaged(folder, "south_germany_influenza").counts,
    }
    risks(sets, folder)
    suppressed(sets["Ohio"])
    later_totals(sets["Ohio"])
    covariates(sets | {"Ohio's non-white share": ohio(folder, minority=True)}, glasgow.covariates)
    hidden_months(folder)


def geometric_mean(values) -> float:
    return float(np.exp(np.mean(np.log(values))))


def over_empirical_bayes(counts: CountySet, seed: int) -> tuple[float, float]:
    """The held-out deviance of `risk` and of `smooth`."""
    shown, hidden = thinned(counts, np.random.default_rng(seed))
    found = wk.fit_ensemble(by_unit(shown)).predict_regions()
    baseline = deviance(hidden, empirical_bayes(shown))
    return deviance(hidden, found.risk) / baseline, deviance(hidden, found.smooth) / baseline


def risks(sets: dict[str, CountySet], folder: Path, repeats: int = 3) -> None:
    found = {name: [over_empirical_bayes(s, k) for k in range(repeats)] for name, s in sets.items()}
    for seed, (name, counts) in enumerate(single_states(folder)):
        found.setdefault(f"Midwest: {name}", []).append(over_empirical_bayes(counts, seed))
    rows = []
    for name, ratios in found.items():
        risk, smooth = np.transpose(ratios)
        extent = f"{risk.min():.2f}-{risk.max():.2f}"
        rows.append((name, geometric_mean(risk), extent, geometric_mean(smooth)))
    table("Held-out deviance over empirical Bayes's", ["data", "risk", "range", "smooth"], rows)


def _totals(counts: CountySet) -> wk.ArealData:
    return counts.data(weighted=False)


def suppressed(counts: CountySet, under: int = 20) -> None:
    hidden = counts.cases < under
    shown, truth = (
        replace(counts, cases=np.where(hidden, np.nan, counts.cases)),
        counts.cases[hidden],
    )
    rows = [("the midpoint", float(np.sqrt(np.mean((truth - (under - 1) / 2) ** 2))), "", "", "")]
    for name, levels in (("bounds", []), ("bounds and the groups' totals", [_totals(counts)])):
        data = by_unit(shown, at_most=under - 1, other_levels=levels)
        found = wk.fit_ensemble(data).predict_regions()
        cases, lower, upper = (
            (each * counts.persons)[hidden] for each in (found.estimate, found.lower, found.upper)
        )
        covered = np.mean((lower - 1e-6 <= truth) & (truth <= upper + 1e-6))
        error = float(np.sqrt(np.mean((cases - truth) ** 2)))
        rows.append((name, error, cases.sum() / truth.sum(), cases.max(), f"{covered:.0%}"))
    header = ["given", "RMSE", "sum over the truth", "largest", "90% coverage"]
    table(f"Ohio's {hidden.sum()} counts under {under}", header, rows)


def later_totals(counts: CountySet, years: int = 10) -> None:
    is_late = np.arange(len(counts.cases))[:, None] >= years
    early, late = (
        replace(counts, cases=counts.cases[some], persons=counts.persons[some])
        for some in (slice(years), slice(years, None))
    )
    fine = replace(counts, cases=np.where(is_late, np.nan, counts.cases))
    coarse = replace(counts, cases=np.where(is_late, counts.cases, np.nan))
    shares = empirical_bayes(early).mean(axis=0) * late.persons
    shares *= (late.sums(late.cases) / late.sums(shares))[:, late.group] / late.persons
    rows = [("old shares by empirical Bayes, scaled to the totals", late.score(shares))]
    for name, totals in (("totals in all years", counts), ("totals in the later years", coarse)):
        data = by_unit(fine, other_levels=[_totals(totals)])
        rows.append((name, late.score(wk.fit_ensemble(data).predict_regions().estimate[years:])))
    table(f"Ohio after {years} years of county counts", ["given", "score"], rows)


def score(counts: CountySet, columns: dict[str, np.ndarray]) -> float:
    sources = [wk.MapCovariate(name, counts.counties, values) for name, values in columns.items()]
    fit = wk.fit_ensemble(counts.data(), covariates=sources)
    return counts.score(fit.predict(counts.counties).estimate)


def covariates(sets: dict[str, CountySet], real: dict[str, np.ndarray], repeats: int = 5) -> None:
    rows = []
    for name, counts in sets.items():
        draws = np.random.default_rng(0).normal(size=(repeats, 5, len(counts.counties)))
        plain = score(counts, {})
        costs = [score(counts, dict(zip("abcde", each, strict=True))) / plain for each in draws]
        rows.append((name, plain, geometric_mean(costs), max(costs)))
    header = ["data", "score", "with five noise covariates, over that", "at worst"]
    table("Units from their regions' totals", header, rows)
    usual = {name: values.mean(axis=0) for name, values in real.items()}
    given = {"means over time": usual, "each year's values": real}
    rows = [(name, score(sets["Glasgow"], columns)) for name, columns in given.items()]
    table("Glasgow with its three covariates", ["given as", "score"], rows)


def hidden_months(folder: Path) -> None:
    """A tenth of the state-months of mumps. On the log scale, no case counts as half a case."""
    with tempfile.TemporaryDirectory() as scratch:
        files = [f"results/mumps/{name}.nc" for name in ("regions", "observations", "weights")]
        os.environ.setdefault("WARPKRIGE_MIRROR", str(folder / "mirror"))
        run_workflow(Path(scratch), *files)
        data = areal_data(*(xr.load_dataset(Path(scratch) / file) for file in files))
    data, rows = replace(data, stored_kernels=data.kernels), []
    truth, least = (of_counts(LOG, k * data.count, data.exposure, data.per) for k in (1, 0))
    for name in ("singly", "runs of 6"):
        hidden = hide(data.observed, RUNS[name], np.random.default_rng(0))
        blanked = {key: np.where(hidden, np.nan, getattr(data, key)) for key in ("value", "count")}
        left = replace(data, **blanked)
        ours = wk.fit_ensemble(left).predict_regions()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wk.WarpkrigeWarning)
            theirs = wk.fit_kriging(left, space_time=True).predict(data.polygons)
        methods = {
            "ensemble: mean (`estimate`)": ours.estimate,
            "space_time: mean": theirs.mean,
            "ensemble: median of the risk": np.sqrt(ours.risk_lower * ours.risk_upper),
            "space_time: median (`estimate`)": theirs.estimate,
            "linear interpolation": interpolated(left.value, np.arange(len(truth))),
        }
        for method, found in methods.items():
            errors = (np.maximum(LOG(found), least) - truth)[hidden], (found - data.value)[hidden]
            rows.append((name, method, *(float(np.sqrt(np.mean(e**2))) for e in errors)))
    table("Hidden months of mumps", ["hidden", "method", "RMSE of log rate", "of rate"], rows)
