"""Reading a large table beside pandas, and thinning a long coastline beside GEOS. Simulated."""

import tempfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import table, timed
from warpkrige.core.geometry.thinning import thin_if_large
from warpkrige.io.observations.counts import read_counts
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.settings.areal_inputs import ReportsSettings

REGIONS, DAYS = 3000, 1000


def reading(folder: Path) -> None:
    rng = np.random.default_rng(0)
    ids = [f"{number:05d}" for number in range(1001, 1001 + REGIONS)]
    days = pd.date_range("2020-01-01", periods=DAYS).strftime("%Y-%m-%d")
    frame = pd.MultiIndex.from_product([days, ids], names=["date", "fips"]).to_frame(index=False)
    frame["persons"] = np.tile(rng.integers(1000, 10**6, REGIONS), DAYS)
    frame["cases"] = rng.poisson(1e-4 * frame["persons"])
    frame.to_csv(path := folder / "daily.csv", index=False)
    spec = ReportsSettings(
        path=str(path), region="fips", time="date", count="cases", population="persons"
    )

    def with_pandas() -> np.ndarray:
        rows = pd.read_csv(path, dtype={"fips": str}, parse_dates=["date"])
        return rows.pivot(index="date", columns="fips")["cases"].to_numpy()

    ours, reports = timed(lambda: read_counts(spec, PlaceIndex(ids)), 2)
    theirs, counts = timed(with_pandas, 2)
    typed = replace(spec, path=None, data=frame.assign(date=pd.to_datetime(frame["date"])))
    in_memory, same = timed(lambda: read_counts(typed, PlaceIndex(ids)), 2)
    for result in (reports, same):
        np.testing.assert_array_equal(result.series["count"], counts)
    rows = [
        ("warpkrige, with all its checks", ours),
        ("warpkrige, from a DataFrame", in_memory),
        ("pandas read_csv and pivot", theirs),
    ]
    title = f"{len(frame):,} rows ({path.stat().st_size / 1e6:.0f} MB) to (time, region)"
    table(title, ["reader", "seconds"], rows)


def thinning() -> None:
    rng, y = np.random.default_rng(0), np.linspace(0, 500, 50_000)
    walks = rng.normal(size=(11, len(y))).cumsum(axis=1) * 5 / np.sqrt(len(y))
    borders = [np.column_stack([50 * at + walk, y]) for at, walk in enumerate(walks)]
    strips = np.array([shapely.Polygon(np.vstack([a[::-1], b])) for a, b in pairwise(borders)])
    ours, (thinned, tolerance) = timed(lambda: thin_if_large(strips))
    theirs, simplified = timed(lambda: shapely.coverage_simplify(strips, tolerance))

    def row(name: str, seconds: float, result: np.ndarray) -> tuple[object, ...]:
        sample = shapely.points(np.vstack(borders)[::50])
        edges = shapely.boundary(result)[np.repeat([0, *range(10)], len(y) // 50)]
        moved = float(shapely.distance(sample, edges).max())
        vertices = f"{shapely.get_num_coordinates(result).sum():,}"
        return name, seconds, vertices, moved, shapely.coverage_is_valid(result)

    table(
        f"Ten regions of {shapely.get_num_coordinates(strips).sum():,} vertices, thinned to "
        f"{tolerance:.2f} km",
        ["method", "seconds", "vertices", "largest move (km)", "borders shared"],
        [row("warpkrige", ours, thinned), row("GEOS coverage_simplify", theirs, simplified)],
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        reading(Path(folder))
    thinning()
