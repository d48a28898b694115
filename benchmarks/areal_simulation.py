"""The ensemble's coverage and error on simulated maps, from its own model and from others."""

import numpy as np

from benchmarks.harness import table
from tests.areal.worlds import KINDS, Land, coverage
from warpkrige.areal.ensemble.predictor import fit_ensemble


def foreign(land: Land, rng: np.random.Generator) -> np.ndarray:
    """A field that the model does not describe, with random shares of four parts.

    Half of such maps have region effects, which are correlated. Fine effects have heavy tails and
    are larger where people are few, and towns lie above or below the countryside.
    """
    smooth, other = (land.field(rng, scale=np.exp(rng.uniform(0, 3)))[0] for _ in range(2))
    region = rng.normal(size=len(land.regions)) + rng.uniform(0, 2) * land.means(other)
    fine = rng.standard_t(6, len(land.units)) * land.persons ** -rng.uniform(0, 0.25)
    towns = rng.choice([-1, 1]) * np.log(land.persons)
    parts = [(x - x.mean()) / x.std() for x in (smooth, region[land.group], fine, towns)]
    shares = rng.dirichlet([2, 1, 1, 1]) * [1, rng.integers(2), 1, 1]
    return rng.uniform(0.1, 0.5) * np.sqrt(shares / shares.sum())[None] @ parts


def measure(land: Land, rng: np.random.Generator, fields: list[np.ndarray], kind: str) -> list:
    results = []
    for field in fields:
        data, truth = land.observe(rng, field, kind)
        ensemble = fit_ensemble(data)
        found = ensemble.predict(land.units)
        held_out = coverage(ensemble.leave_one_out(), data.value)
        results.append((coverage(found, truth), held_out, land.score(found.estimate, truth)))
    covered, held_out, score = np.transpose(results)
    error = covered.std(ddof=1) / np.sqrt(len(fields))
    shown = f"{100 * covered.mean():.1f} ± {100 * error:.1f}", f"{100 * held_out.mean():.1f}"
    return [kind, len(fields), *shown, float(np.exp(np.log(score).mean())), int(np.sum(score > 1))]


def main() -> None:
    rng = np.random.default_rng(0)
    land = Land.lattice(rng)
    header = ["data", "maps", "coverage of units, %", "held out, %", "score", "lost to flat"]
    for title, draw, count in (
        ("From the model, one period", lambda: land.from_prior(rng, sd=0.3), 100),
        ("From the model, ten periods", lambda: land.from_prior(rng, 10, sd=0.3), 40),
        ("From other models, one period", lambda: foreign(land, rng), 60),
    ):
        rows = [measure(land, rng, [draw() for _ in range(count)], kind) for kind in KINDS]
        table(f"{title} (simulated)", header, rows)
