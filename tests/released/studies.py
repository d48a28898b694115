"""Tiny simulated studies of each kind, and the Snakemake call that builds their results."""

import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
import yaml

import warpkrige as wk
from tests.released.simulated import country, network
from tests.workflow.warm.launch import warm_python

_COUNTS = {"time": "year", "count": "cases", "population": "persons"}
_AREAL = {
    "kind": "areal",
    "regions": {"path": "regions.geojson", "id": "id"},
    "observations": {"path": "cases.csv", "region": "id", **_COUNTS},
    "per": 100_000,
    "weights": {"path": "units.geojson", "column": "persons"},
    "targets": {"path": "units.geojson", "id": "id"},
    "threshold": 110,
    "grid": {"cells": 80},
}
_SITES = {"id": "id", "x": "lon", "y": "lat", "elevation": "height"}
THESIS = ("kriging", "space_time", "kernel", "constant")

STUDIES = {
    "ensemble": {
        **_AREAL,
        "covariates": ["income"],
        "truth": {"path": "truth.csv", "region": "id", **_COUNTS},
        "simulations": {"draws": 2},
    },
    **{predictor: {**_AREAL, "predictor": predictor} for predictor in THESIS},
    "deformed": {**_AREAL, "deformation": {"method": "flexible"}},
    "gauges": {
        "kind": "stations",
        "stations": {"path": "sites.csv", **_SITES},
        "observations": {"path": "daily.csv", "time": "date", "value": "tmax", "units": "degC"},
        "targets": {"path": "new.csv", **_SITES},
        "deformation": {"method": "flexible", "flexibility": 0.3},
        "covariance": {"model": "exponential+nugget"},
        "grid": {"cells": 60, "span": ["2001-01-01", "2001-01-05"]},
    },
    "image": {"kind": "raster", "field": {"path": "image.nc"}},
}


def write_inputs(folder):
    """The files that `STUDIES` name."""
    rng = np.random.default_rng(0)
    _write_regions(rng, folder)
    _write_stations(rng, folder)
    image = wk.simulate_image("bend", size=48)
    coordinates = {"y": image.y, "x": image.x}
    xr.Dataset({"z": (("y", "x"), image.values)}, coordinates).to_netcdf(folder / "image.nc")


def _in_degrees(points):
    return points / 100 + [8, 48]


def _write_regions(rng, folder):
    land = country(rng, 4, 3, 8, lasting=0.1)
    cases = rng.poisson(1e-3 * land.persons * np.exp(0.5 * land.latent))
    cases[5, land.region_of == 6] *= 4
    levels = [
        ("regions", "cases", land.regions, land.totals(cases), {"persons": land.population}),
        ("units", "truth", land.units, cases, {"persons": land.persons, "income": land.income}),
    ]
    for layer, table, shapes, count, columns in levels:
        ids = [f"{layer[0]}{number:02d}" for number in rng.permutation(len(shapes))]
        shapes = shapely.transform(shapes, _in_degrees)
        frame = gpd.GeoDataFrame({"id": ids, **columns}, geometry=shapes, crs=4326)
        frame.to_file(folder / f"{layer}.geojson")
        years = [
            frame[["id", "persons"]].assign(year=2001 + year, cases=row)
            for year, row in enumerate(count)
        ]
        rows = pd.concat(years, ignore_index=True).drop(index=[5, 30])
        rows.to_csv(folder / f"{table}.csv", index=False)


def _write_stations(rng, folder):
    net = network(rng, 17, 40, gaps=0.06)
    sites = pd.DataFrame(_in_degrees(net.points), columns=["lon", "lat"])
    sites = sites.assign(id=[f"s{n:02d}" for n in rng.permutation(17)], height=net.elevation)
    sites[:14].to_csv(folder / "sites.csv", index=False)
    sites[14:].to_csv(folder / "new.csv", index=False)
    daily = pd.DataFrame(net.values[:, :14], pd.Index(net.dates, name="date"), sites.id[:14])
    daily.round(1).to_csv(folder / "daily.csv")


def snakemake(folder, studies, *arguments):
    """Run the workflow of the warpkrige that is imported. Files count as stale by age alone."""
    (folder / "studies.yaml").write_text(yaml.safe_dump({"studies": studies}))
    options = ["-s", wk.snakefile(), "--configfile", "studies.yaml", "--cores", "2"]
    return subprocess.run(
        [warm_python(), "-m", "snakemake", *arguments, *options, "--rerun-triggers", "mtime"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
