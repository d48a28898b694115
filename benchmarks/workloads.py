"""Timed work on simulated data, through public names alone, so that any release can do it.

``python -m benchmarks.workloads NAME [wall|cpu]`` does one, and prints its steps' seconds as JSON.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import shapely

import warpkrige as wk
from benchmarks.harness import CORES

T = TypeVar("T")

_SHORT = 1.5


def cpu_seconds() -> float:
    """Of this process and its finished children."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


class Clock:
    """The seconds of each step, as `now` counts them."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.now = now
        self.seconds: dict[str, float] = {}

    def __call__(self, step: str, work: Callable[[], T], once: bool = False) -> T:
        """A short step is repeated, lest imports dominate; `once` is for one that fills a cache."""
        marks, result = [self.now()], work()
        marks.append(self.now())
        while not once and marks[-1] - marks[0] < _SHORT:
            work()
            marks.append(self.now())
        self.seconds[step] = float(np.diff(marks).min())
        return result


def _regions(count: int) -> np.ndarray:
    frame = shapely.box(0, 0, 3000, 2000)
    sites = np.random.default_rng(count).uniform(0, [3000, 2000], (count, 2))
    return shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites))) & frame


def _points(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, [3000, 2000], (count, 2))


def _counts(regions: int, periods: int, weighted: bool = False) -> Any:
    """A lasting and a passing pattern, with other gaps in each period."""
    rng, polygons = np.random.default_rng(1), _regions(regions)
    centres = shapely.get_coordinates(shapely.centroid(polygons))
    waves = rng.normal(size=(2, 100)) / np.abs(rng.normal(size=100)) / 500
    basis = np.cos(centres @ waves + rng.uniform(0, 2 * np.pi, 100)).T / np.sqrt(50)
    fields = rng.normal(size=(periods + 1, 100)) @ basis
    fields += rng.normal(0, 0.3, fields.shape)
    persons = np.ceil(rng.lognormal(11, 1, regions))
    cases = rng.poisson(1e-3 * persons * np.exp(0.3 * fields[0] + 0.3 * fields[1:]))
    cases = np.where(rng.random(cases.shape) < 0.1, np.nan, cases)
    people = wk.People(_regions(1000), rng.lognormal(8, 1, 1000)) if weighted else None
    return wk.ArealData.from_counts(polygons, cases, persons, 100_000, people)


def _with_kernels(data: Any) -> Any:
    return replace(data, stored_kernels=wk.pair_kernels(data.supports))


def kernels(clock: Clock) -> None:
    detailed, many, points = shapely.segmentize(_regions(49), 8), _regions(1000), _points(5000)
    model = wk.Exponential(scale=300.0)
    wk.pair_kernels(detailed[:3]).covariance(model)
    clock("49 detailed regions", lambda: wk.pair_kernels(detailed))
    found = clock("1,000 regions", lambda: wk.pair_kernels(many))
    clock("their covariance", lambda: found.covariance(model))
    clock("5,000 points x 49", lambda: wk.cross_kernels(points, detailed).covariance(model))


def _ensemble(clock: Clock, data: Any, targets: np.ndarray) -> None:
    data, points = _with_kernels(data), _points(10_000)
    fit = clock("fit", lambda: wk.fit_ensemble(replace(data)))
    clock("10,000 points, with calibration", lambda: fit.predict(points), once=True)
    clock(f"{len(targets):,} polygons", lambda: fit.predict(targets))
    clock("leave one out", fit.leave_one_out)


def ensemble(clock: Clock) -> None:
    _ensemble(clock, _counts(49, 21, weighted=True), _regions(1000))


def ensemble_tiled(clock: Clock) -> None:
    _ensemble(clock, _counts(600, 2), _regions(50))


def _kriging(clock: Clock, periods: int, **options: Any) -> None:
    data, points = _with_kernels(_counts(49, periods)), _points(3000)
    fit = clock("fit", lambda: wk.fit_kriging(data, **options))
    clock("the regions", lambda: fit.predict(data.polygons), once=True)
    clock("3,000 points", lambda: fit.predict(points))
    clock("leave one out", fit.leave_one_out)


def kriging(clock: Clock) -> None:
    _kriging(clock, 120)


def space_time(clock: Clock) -> None:
    _kriging(clock, 48, space_time=True)


def deform_regions(clock: Clock) -> None:
    data = _counts(36, 40)
    clock("36 regions, 40 periods", lambda: wk.deform_regions(data))


def stations(clock: Clock) -> None:
    data = wk.simulate_stations("swirl", stations=50, times=2048, missing=0.05)
    points = _points(2000) / [3000, 2000]
    fit = clock("fit 50 x 2,048", lambda: wk.fit_stations(data.points, data.values))
    clock("2,000 points", lambda: replace(fit).predict(points))
    clock("held out", fit.held_out)
    clock("fill", fit.fill)


def stations_tiled(clock: Clock) -> None:
    data = wk.simulate_stations("swirl", stations=1700, times=20, missing=0.02)
    points = _points(1000) / [3000, 2000]
    fit = clock("fit 1,700 x 20", lambda: wk.fit_stations(data.points, data.values, method="none"))
    clock("1,000 points", lambda: replace(fit).predict(points))


def images(clock: Clock) -> None:
    values = wk.simulate_image(size=200).values
    for method in ("auto", "local_likelihood", "quadratic_variation"):
        clock(method, lambda method=method: wk.estimate_from_image(values, method=method))


def workflow(clock: Clock) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def snakemake(*arguments: str) -> None:
            options = ["-s", wk.snakefile(), "--cores", str(CORES)]
            command = [sys.executable, "-m", "snakemake", *arguments, *options]
            subprocess.run(command, cwd=folder, check=True, stdout=sys.stderr)

        clock("plan the default studies", lambda: snakemake("--dry-run"))
        clock("one small job", lambda: snakemake("results/swirl/observations.nc"), once=True)


WORKLOADS = {
    work.__name__: work
    for work in (
        *(kernels, ensemble, ensemble_tiled, kriging, space_time, deform_regions),
        *(stations, stations_tiled, images, workflow),
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", wk.WarpkrigeWarning)
    stopwatch = Clock(cpu_seconds if sys.argv[2:] == ["cpu"] else time.perf_counter)
    WORKLOADS[sys.argv[1]](stopwatch)
    print(json.dumps({"package": wk.__file__, "seconds": stopwatch.seconds}))
