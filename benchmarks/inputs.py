"""Reading a large table and many files beside pandas, and thinning beside GEOS. Simulated."""

import sys
import tempfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import run, table, timed
from warpkrige.core.geometry.thinning import thin_if_large
from warpkrige.io.observations.counts import read_counts
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.settings.areal_inputs import ReportsSettings

REGIONS, DAYS = 3000, 1000
STATIONS, YEARS = 3000, 20

_OURS = """
import numpy as np
from warpkrige.pipeline.inputs.read_stations import read_network
from warpkrige.settings.checking import checked_study

observations = dict(path="day_*.csv", station="id", time="date", value="tmax")
stations = dict(path="stations.csv", id="id", x="lon", y="lat")
study = checked_study(dict(kind="stations", stations=stations, observations=observations), "study")
values = read_network(study)["value"].values
print(values.shape, np.isnan(values).sum(), round(np.nansum(values[::7, ::3])))
"""
_PANDAS = """
from pathlib import Path
import numpy as np
import pandas as pd

files = sorted(Path().glob("day_*.csv"))
rows = pd.concat(pd.read_csv(file, parse_dates=["date"]) for file in files)
values = rows.pivot(index="date", columns="id", values="tmax").to_numpy()
print(values.shape, np.isnan(values).sum(), round(np.nansum(values[::7, ::3])))
"""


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


def write_station_files(folder: Path) -> None:
    rng, ids = np.random.default_rng(0), [f"ST{number:06d}" for number in range(STATIONS)]
    days = pd.date_range("2001-01-01", f"{2000 + YEARS}-12-31").strftime("%Y-%m-%d").tolist()
    season = 12 - 10 * np.cos(2 * np.pi * np.arange(len(days)) / 365.25)
    lon, lat = rng.uniform([0, 44], [20, 55], (STATIONS, 2)).round(4).T
    pd.DataFrame({"id": ids, "lon": lon, "lat": lat}).to_csv(folder / "stations.csv", index=False)
    for name in ids:
        values = np.where(rng.random(len(days)) < 0.02, -9999, rng.normal(season, 4)).tolist()
        rows = [f"{name},{day},{value:.1f}\n" for day, value in zip(days, values, strict=True)]
        text = "".join(["id,date,tmax\n", *rows]).replace("-9999.0", "")
        (folder / f"day_{name}.csv").write_text(text)


def station_files(folder: Path) -> None:
    write_station_files(folder)
    ours, theirs = (run([sys.executable, "-c", code], folder) for code in (_OURS, _PANDAS))
    assert ours.stdout == theirs.stdout, (ours.stdout, theirs.stdout)
    size = sum(file.stat().st_size for file in folder.glob("day_*.csv"))
    table(
        f"{STATIONS:,} files of {YEARS} years of days ({size / 1e6:.0f} MB) to (time, station)",
        ["reader", "seconds", "peak GB"],
        [
            ("warpkrige, with all its checks", ours.seconds, ours.peak_gb),
            ("pandas read_csv, concat and pivot", theirs.seconds, theirs.peak_gb),
        ],
    )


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
        station_files(Path(folder))
    thinning()
