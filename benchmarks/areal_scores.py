"""County rates from the totals of coarser regions, on real data, beside tobler and pyinterpolate.

The peers come with ``pip install tobler astropy pyinterpolate``.
"""

import contextlib
import importlib.util
import io
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from benchmarks import areal_sets
from benchmarks.areal_sets import ALBERS, CountySet
from benchmarks.harness import real_data, run_workflow, table
from warpkrige.areal.ensemble.predictor import fit_ensemble
from warpkrige.core.scores import scores


def frame(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=ALBERS)


def pycnophylactic(counties: CountySet):
    """Cases and persons are each smoothed on a grid. A county without a cell stays flat."""
    from tobler.pycno import pycno_interpolate

    totals = np.vstack([counties.sums(counties.cases), counties.sums(counties.persons)])
    columns = {f"total{index}": row for index, row in enumerate(totals)}
    west, south, east, north = shapely.total_bounds(counties.regions)
    cell = np.sqrt((east - west) * (north - south) / max(5000, 30 * len(counties.counties)))
    source, target = frame(counties.regions, **columns), frame(counties.counties)
    found = pycno_interpolate(source, target, list(columns), cell)[list(columns)]
    cases, persons = np.split(found.to_numpy().T, 2)
    return np.where(persons > 0, cases / persons, counties.flat)


def area_to_point(counties: CountySet):
    """One variogram is deconvolved from the mean rates, and each period is kriged with it."""
    from pyinterpolate import Blocks, Deconvolution, PointSupport, area_to_point_pk
    from scipy.spatial import KDTree

    rates = counties.sums(counties.cases) / counties.sums(counties.persons)
    points = shapely.point_on_surface(counties.counties)
    tree, size = KDTree(shapely.get_coordinates(points)), len(counties.regions)

    def support(values):
        regions = frame(counties.regions, rate=values, id=np.arange(size))
        blocks = Blocks(regions, value_column_name="rate", index_column_name="id")
        return PointSupport(
            blocks,
            frame(points, persons=counties.weights),
            points_value_column="persons",
            points_geometry_column="geometry",
            verbose=False,
        )

    mean, fit = support(rates.mean(axis=0)), Deconvolution(verbose=False)
    reach = np.hypot(*np.ptp(tree.data, axis=0)) / 2
    fit.fit(mean.blocks, mean, step_size=reach / 8, max_range=reach)
    fit.transform()
    estimate = counties.flat
    for period, values in enumerate(rates):
        given = mean if len(rates) == 1 else support(values)
        for region in range(size):
            rows = area_to_point_pk(
                fit.final_theoretical_model, given, region, 8, reach, False, False
            )
            county = tree.query(rows[region][:, :2])[1]
            # It returns the rate times the point's share of the population.
            share = counties.weights[county] / counties.weights[county].sum()
            estimate[period, county] = rows[region][:, 2] / share
    return estimate


def rows_of(name: str, counties: CountySet, peers: bool):
    def row(method, estimate, start, coverage="none"):
        seconds = time.process_time() - start
        score = f"{counties.score(estimate):.3f}"
        return name, method, score, coverage, counties.total_error(estimate), seconds

    for method, weighted in (("ensemble", True), ("ensemble, no weights", False)):
        start = time.process_time()
        found = fit_ensemble(counties.data(weighted)).predict(counties.counties)
        covered = scores(counties.truth, found.estimate, found.lower, found.upper)["coverage"]
        yield row(method, found.estimate, start, f"{covered:.0%}")
    for package, method in (("tobler", pycnophylactic), ("pyinterpolate", area_to_point)):
        if peers and importlib.util.find_spec(package):
            importlib.import_module(package)
            start, nowhere = time.process_time(), io.StringIO()
            with (
                warnings.catch_warnings(action="ignore"),
                contextlib.redirect_stdout(nowhere),
                contextlib.redirect_stderr(nowhere),
            ):
                estimate = method(counties)
            yield row(package, estimate, start)
        elif peers:
            print(f"Skipped {package}: it is not installed.")


def state_rows(folder: Path):
    found: dict[str, list] = {}
    for name, counties in areal_sets.single_states(folder):
        answer = fit_ensemble(counties.data()).predict(counties.counties)
        covered = scores(counties.truth, answer.estimate, answer.lower, answer.upper)["coverage"]
        found.setdefault(name, []).append((counties.score(answer.estimate), covered))
    for name, results in found.items():
        score, covered = np.transpose(results)
        shown = (f"{each:.3f}" for each in (np.exp(np.log(score).mean()), score.max()))
        yield name, *shown, f"{np.sum(score >= 1)} of {len(score)}", f"{covered.mean():.0%}"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        usage = run_workflow(Path(scratch), "results/unemployment/targets.nc")
        run_workflow(Path(scratch), "results/unemployment/validation.nc")
        found = xr.load_dataset(Path(scratch, "results/unemployment/validation.nc"))
    row = usage.seconds, usage.peak_gb, found["score"].item(), found["truth_coverage"].item()
    table("The study `unemployment`", ["seconds to targets.nc", "GB", "score", "coverage"], [row])

    folder = real_data()
    ohio = areal_sets.ohio(folder)
    fit_ensemble(ohio.data()).predict(ohio.counties)  # numba compiles here, not on the clock
    rows = [
        *rows_of("unemployment", areal_sets.unemployment(), peers=True),
        *rows_of("Ohio lung cancer", ohio, peers=True),
        *rows_of("US population growth", areal_sets.growth(folder), peers=False),
        *rows_of("Ohio non-white share", areal_sets.ohio(folder, minority=True), peers=False),
    ]
    header = ["data", "method", "score", "90% coverage", "error of totals", "CPU seconds"]
    table("Counties from coarser totals", header, rows)
    header = ["data", "score, geometric mean", "worst", "lost to flat", "90% coverage"]
    table("Single states from a dozen totals", header, state_rows(folder))
