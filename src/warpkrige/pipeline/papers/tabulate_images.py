"""Rule tabulate_images: Anderes and Stein's Table 1, beside ours."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import pandas as pd

from warpkrige.core.progress import progress
from warpkrige.images.distances import map_distances
from warpkrige.images.estimate import estimate_from_image
from warpkrige.images.simulation import simulate_image
from warpkrige.pipeline.papers.tables import markdown_table, write_tables

PAPER = {0.0: (0.0563, 0.0675), 0.1: (0.0655, 0.0842), 0.25: (0.1257, 0.1354)}
"""Their d1 and d2 by the noise's standard deviation, as a share of the field's."""


def table_one(
    seeds: int, methods: Sequence[str] = ("local_likelihood", "auto"), size: int = 400
) -> pd.DataFrame:
    """Medians over `seeds` simulations of their example, with the coefficient known."""
    rows = []
    for noise, seed in progress(list(product(PAPER, range(seeds))), "simulations"):
        image = simulate_image("bend", size, noise=noise, seed=seed)
        for method in methods:
            fit = estimate_from_image(image.values, image.x, image.y, method=method, coefficient=1)
            distances = map_distances(fit.deformation, image.truth)._asdict()
            rows.append({"noise": noise, "method": method, "alpha": fit.alpha, **distances})
    ours = pd.DataFrame(rows).groupby(["noise", "method"], sort=False).median().reset_index()
    theirs = pd.DataFrame(
        {"noise": noise, "method": "paper", "d1": d1, "d2": d2} for noise, (d1, d2) in PAPER.items()
    )
    table = pd.concat([theirs, ours]).sort_values("noise", kind="stable", ignore_index=True)
    return table[["noise", "method", "d1", "d2", "d1_rescaled", "alpha"]]


def tabulate_images(folder: str | Path, seeds: int, size: int = 400) -> None:
    """Write table_1.csv and tables.md."""
    table = table_one(seeds, size=size)
    text = (
        "# Anderes and Stein, Table 1\n\n"
        f"Simulated data: their equation 10 on {size} x {size} pixels, with fractal index 0.7. "
        "`noise` is the standard deviation of white noise as a share of the field's. The paper's "
        f"rows are one simulation each, and the others are medians of {seeds}.\n\n"
    )
    write_tables(folder, {"1": table}, text + markdown_table(table) + "\n")
