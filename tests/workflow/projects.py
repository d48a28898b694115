"""Working folders with small simulated studies, driven through the command line as a user would."""

import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
import yaml
from scipy.spatial.distance import cdist

from tests.workflow.warm.launch import warm_python

ROOT = Path(__file__).resolve().parents[2]


@dataclass
class Project:
    folder: Path
    config: dict = field(default_factory=lambda: {"studies": {}})
    snakefile: Path = ROOT / "Snakefile"
    env: dict | None = None
    python: str | Path | None = None
    """By default `warm_python`, for a run with no prefix or limits of its own."""

    @classmethod
    def at(cls, folder):
        return cls(folder, yaml.safe_load((folder / "study.yaml").read_text()))

    def command(self, *arguments, cores=2, warm=False):
        file = self.folder / "study.yaml"
        file.write_text(yaml.safe_dump(self.config, sort_keys=False))
        options = ["-s", self.snakefile, "-d", self.folder, "--configfile", file]
        python = self.python or (warm_python() if warm else sys.executable)
        return [python, "-m", "snakemake", *arguments, *options, "--cores", str(cores)]

    def attempt(self, *arguments, cores=2, prefix=(), **options):
        """Run Snakemake. The result's `stdout` has all that reached the terminal."""
        warm = not (prefix or options)
        return subprocess.run(
            [*prefix, *self.command(*arguments, cores=cores, warm=warm)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            cwd=self.folder,
            env=self.env,
            timeout=900,
            **options,
        )

    def run(self, *arguments, **options):
        done = self.attempt(*arguments, **options)
        assert done.returncode == 0, done.stdout[-6000:]
        return done.stdout

    def refusal(self, *arguments, **options):
        done = self.attempt(*arguments, **options)
        assert done.returncode != 0, done.stdout[-6000:]
        assert "Traceback" not in done.stdout, done.stdout[-6000:]
        return done.stdout

    def planned(self, *arguments):
        """The rules that a run would execute."""
        rules = re.findall(
            r"^(?:local)?(?:rule|checkpoint) (\w+):", self.run(*arguments, "-n"), re.M
        )
        return set(rules) - {"all"}

    def result(self, name):
        return xr.load_dataset(self.folder / "results" / name)


def gaussian_series(rng, points, scale, periods):
    covariance = np.exp(-cdist(points, points) / scale)
    return (np.linalg.cholesky(covariance) @ rng.normal(size=(len(points), periods))).T


def write_areal(folder):
    """144 counties in 16 groups, with counts for three years. Ids are not in sorted order."""
    rng = np.random.default_rng(0)
    row, column = np.divmod(rng.permutation(144), 12)
    x, y = -84 + 0.25 * column, 39 + 0.25 * row
    counties = gpd.GeoDataFrame(
        {
            "fips": [f"{n:05d}" for n in rng.permutation(144) + 1001],
            "group": [f"G{4 * r + c}" for r, c in zip(row // 3, column // 3, strict=True)],
            "persons": rng.integers(5_000, 80_000, 144),
        },
        geometry=shapely.box(x, y, x + 0.25, y + 0.25),
        crs=4326,
    )
    counties.to_file(folder / "counties.gpkg")
    groups = counties.dissolve("group", aggfunc={"persons": "sum"}, sort=False).reset_index()
    groups.to_file(folder / "groups.gpkg")
    rates = 2e-3 * np.exp(0.4 * gaussian_series(rng, np.column_stack([x, y]), 1.5, 3))
    tables = [
        counties[["group", "persons"]].assign(
            year=year, deaths=rng.poisson(rate * counties.persons)
        )
        for year, rate in zip((2003, 2001, 2002), rates, strict=True)
    ]
    totals = pd.concat(tables).groupby(["year", "group"], sort=False).sum().reset_index()
    totals.drop(index=5).to_csv(folder / "deaths.csv", index=False)
    return {
        "kind": "areal",
        "regions": {"path": "groups.gpkg", "id": "group"},
        "observations": {
            "path": "deaths.csv",
            "region": "group",
            "time": "year",
            "count": "deaths",
            "population": "persons",
        },
        "per": 100000,
        "weights": {"path": "counties.gpkg", "column": "persons"},
        "targets": {"path": "counties.gpkg", "id": "fips"},
    }


def write_stations(folder):
    """20 gauges for 120 days. Ten more are the targets, and their values go to truth.csv."""
    rng = np.random.default_rng(1)
    sites = pd.DataFrame(rng.random((30, 2)) * 3 + [8, 48], columns=["lon", "lat"])
    values = 15 + 3 * gaussian_series(rng, sites.to_numpy(), 4.0, 120)
    sites.insert(0, "site", [f"{n:03d}" for n in rng.permutation(30)])
    sites[:20].to_csv(folder / "sites.csv", index=False)
    sites[20:].to_csv(folder / "new.csv", index=False)
    days = pd.date_range("2020-01-01", periods=120, name="date")
    table = pd.DataFrame(values, index=days, columns=sites.site)
    table.iloc[:, 20:].to_csv(folder / "truth.csv")
    daily = table.iloc[:, :20].stack().rename("tmax").sample(frac=0.95, random_state=0)
    daily.to_csv(folder / "daily.csv")
    return {
        "kind": "stations",
        "stations": {"path": "sites.csv", "id": "site", "x": "lon", "y": "lat"},
        "observations": {"path": "daily.csv", "station": "site", "time": "date", "value": "tmax"},
        "targets": {"path": "new.csv", "id": "site", "x": "lon", "y": "lat"},
        "deformation": {"method": "auto"},
        "grid": {"cells": 2000},
        "animation": {"frames_per_period": 1},
    }


def write_raster(folder):
    """A rough field whose features are twice as long in x as in y, with north-down rows."""
    rng = np.random.default_rng(2)
    along_x, along_y = np.meshgrid(np.fft.fftfreq(1024), np.fft.fftfreq(1024))
    amplitude = (1e-5 + (2 * along_x) ** 2 + along_y**2) ** -0.75
    field = np.fft.ifft2(amplitude * np.fft.fft2(rng.normal(size=(1024, 1024)))).real[:768:8, ::8]
    coords = {"y": np.arange(96.0)[::-1], "x": np.arange(128.0)}
    xr.Dataset({"z": (("y", "x"), field)}, coords).to_netcdf(folder / "field.nc")
    return {
        "kind": "raster",
        "field": {"path": "field.nc", "variable": "z"},
        "deformation": {"method": "auto"},
    }


def areal_project(folder):
    folder.mkdir(parents=True, exist_ok=True)
    return Project(folder, {"studies": {"deaths": write_areal(folder)}})


def assert_same_numbers(first, second, names=("covariance", "prediction", "targets")):
    for name in names:
        file = f"deaths/{name}.nc"
        xr.testing.assert_allclose(first.result(file), second.result(file), rtol=1e-6, atol=1e-9)
