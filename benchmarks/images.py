"""Deformations from one image: the papers' examples, other maps, convergence, time and memory."""

import sys
import tempfile
import warnings
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import warpkrige as wk
from benchmarks.harness import run, table
from warpkrige.core.arrays import Floats
from warpkrige.core.geometry.grid import mesh
from warpkrige.images.ellipses import dilatation_of
from warpkrige.images.simulation import WARPS, SimulatedImage, named_warp, simulate_product_field
from warpkrige.pipeline.papers.tabulate_images import table_one

METHODS = ("auto", "local_likelihood", "quadratic_variation")

_TIMED = """
import sys, time, numpy, warpkrige
values, start = numpy.load(sys.argv[1]), time.perf_counter()
fit = warpkrige.estimate_from_image(values, method=sys.argv[2])
pixels = numpy.arange(float(len(values)))
fit.deformation.on_grid(pixels, pixels)
print(time.perf_counter() - start)
"""


def _trial(image: SimulatedImage, method: str) -> tuple[float, ...]:
    """The rescaled d1, d2, the index and its standard error; NaN if the method refuses."""
    try:
        with warnings.catch_warnings(action="ignore", category=wk.WarpkrigeWarning):
            fit = wk.estimate_from_image(image.values, image.x, image.y, method=method)
    except wk.WarpkrigeError:
        return (np.nan,) * 4
    return *wk.map_distances(fit.deformation, image.truth)[1:], fit.alpha, fit.alpha_se


@cache
def _trials(methods: tuple[str, ...], seeds: int, **settings: Any) -> dict[str, Floats]:
    """Each method's trials on (seed, 4)."""
    images = [wk.simulate_image(**settings, seed=seed) for seed in range(seeds)]
    return {method: np.array([_trial(image, method) for image in images]) for method in methods}


def _errors(trials: Floats) -> str:
    if np.isnan(trials).any():
        return "refuses"
    return "{:.4f}, {:.3f}".format(*np.median(trials[:, :2], axis=0))


def papers_table() -> None:
    ours = table_one(seeds=10)
    table("Anderes and Stein's Table 1", list(ours), ours.itertuples(index=False))


def index() -> None:
    rows = []
    for alpha in (0.7, 3.0):
        for method, trials in _trials(METHODS, 3, size=400, alpha=alpha).items():
            estimates = ", ".join(f"{each:.3f}" for each in trials[:, 2])
            rows.append((alpha, method, estimates, trials[:, 3].mean(), _errors(trials)))
    table("The index", ["index", "method", "estimates", "standard error", "d1, d2"], rows)


def standard_errors() -> None:
    rows = []
    for method, noise in (("auto", 0.25), *product(METHODS, [0.0])):
        alpha, se = _trials((method,), 30, size=128, noise=noise)[method][:, 2:].T
        covered = int(np.sum(np.abs(alpha - 0.7) < 1.96 * se))
        rows.append((method, noise, alpha.mean(), alpha.std(ddof=1), se.mean(), covered))
    header = ["method", "noise", "mean index", "its scatter", "standard error", "covered, of 30"]
    table("Standard errors", header, rows)


def other_maps() -> None:
    maps = (("identity", 0.7), ("affine", 0.4), ("ripple", 1.0), ("twist", 1.4), ("bulge", 2.5))
    rows = []
    for (warp, alpha), noise in product(maps, (0.0, 0.25)):
        ours, plain = _trials(METHODS[::2], 3, warp=warp, alpha=alpha, noise=noise).values()
        rows.append((warp, alpha, noise, np.median(ours[:, 2]), _errors(ours), _errors(plain)))
    table("Other maps", ["map", "index", "noise", "auto's index", *METHODS[::2]], rows)


def exact_input() -> None:
    rows = []
    for name in WARPS:
        truth = wk.Deformation.from_function(named_warp(name), (0, 0, 1, 1))
        axis = np.linspace(0, 1, 129)
        fields = dilatation_of(truth.derivative(mesh(axis, axis)))
        maps = (wk.map_from_dilatation(axis, axis, *fields, bergman=on) for on in (False, True))
        rows.append((name, *(wk.map_distances(each, truth).d1 for each in maps)))
    table("From the exact dilatation and scale", ["map", "d1, harmonic", "d1, Bergman"], rows)


def _guyon_perrin_error(size: int, seed: int) -> float:
    x, y = np.meshgrid(*[np.linspace(0, 1, size + 1)] * 2)
    truth = np.stack([x + 0.15 * y + 0.1 * x * y, 0.1 * x + y + 0.1 * x * y], axis=-1)
    values = simulate_product_field(truth, (1, 2), seed, steps=4 * size)
    misses = wk.guyon_perrin(values, rates=(1, 2)).deformation.warped - truth
    return float(np.sqrt(np.mean(misses**2)))


def refinement() -> None:
    rows = []
    for size in (50, 100, 200, 400):
        stationary = np.mean([_guyon_perrin_error(size, seed) for seed in range(40)])
        trials = _trials(METHODS, 3, size=size, alpha=0.7)
        rows.append((size, *map(_errors, trials.values()), stationary))
    table("Finer grids", ["side", *METHODS, "guyon_perrin"], rows)


def time_and_memory() -> None:
    cases = {(400, 0.0): METHODS, (400, 0.25): METHODS[:2], (4000, 0.0): METHODS[::2]}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for (size, noise), methods in cases.items():
            file = Path(folder) / "image.npy"
            # Made in another process, since a child's peak memory starts at its parent's.
            made = f"warpkrige.simulate_image(size={size}, noise={noise}).values"
            run(
                [
                    sys.executable,
                    "-c",
                    f"import numpy, warpkrige; numpy.save({str(file)!r}, {made})",
                ]
            )
            for method in methods:
                usage = run([sys.executable, "-c", _TIMED, file, method])
                rows.append((size, noise, method, float(usage.stdout), usage.peak_gb))
    table("Time and memory", ["side", "noise", "method", "seconds", "peak GB"], rows)


def main() -> None:
    time_and_memory()
    papers_table()
    index()
    standard_errors()
    other_maps()
    exact_input()
    refinement()
