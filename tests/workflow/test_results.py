"""The result files of a user's three studies hold what docs/results.md says."""

import hashlib
import json
import shutil
import subprocess
from copy import copy
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import warpkrige

GRID, TARGETS = ("time", "y", "x"), ("time", "target")
INTERVALS = dict.fromkeys(["estimate", "sd", "lower", "upper"], TARGETS)
VARIABLES = {
    "deaths/regions": {"area": ("region",)},
    "deaths/observations": dict.fromkeys(["value", "count", "population"], ("time", "region")),
    "deaths/prediction": {"estimate": GRID, "sd": GRID, "smooth": GRID},
    "deaths/targets": INTERVALS,
    "gauges/observations": {"value": ("time", "station")},
    "gauges/prediction": {"estimate": GRID, "sd": GRID, "anomaly": GRID},
    "gauges/targets": INTERVALS,
    "gauges/deformation": {
        "warped": ("station", "axis"),
        "correlation": ("station", "station_b"),
        "jacobian": ("y", "x"),
    },
    "image/deformation": {
        "warped": ("y", "x", "axis"),
        **dict.fromkeys(["mu_real", "mu_imag", "log_scale"], ("y", "x")),
        "alpha": (),
    },
}


def netcdf_files(project):
    files = sorted((project.folder / "results").rglob("*.nc"))
    assert len(files) > 20
    return files


@pytest.mark.parametrize("name", VARIABLES)
def test_variables_have_their_documented_dimensions(built, name):
    result = built.result(f"{name}.nc")
    assert {key: result[key].dims for key in VARIABLES[name]} == VARIABLES[name]
    assert all("units" in result[key].attrs for key in VARIABLES[name])


def test_plain_snakemake_builds_the_user_s_studies_and_no_other(built):
    results = built.folder / "results"
    assert {path.name for path in results.iterdir() if path.is_dir()} == set(
        built.config["studies"]
    )
    for study in ("deaths", "gauges"):
        for file in ("covariance.nc", "validation.nc", "targets.csv", "targets.gpkg"):
            assert (results / study / file).is_file()
        assert list((results / study).glob("*.mp4"))
    index = (results / "index.html").read_text()
    assert all(f"{study}/report.html" in index for study in built.config["studies"])


def test_ids_keep_the_user_s_order_and_time_ascends(built):
    def ids(file, column):
        read = gpd.read_file if file.endswith("gpkg") else lambda f: pd.read_csv(f, dtype=str)
        return list(read(built.folder / file)[column])

    observations = built.result("deaths/observations.nc")
    assert list(observations.region.values) == ids("groups.gpkg", "group")
    assert observations.indexes["time"].is_monotonic_increasing
    assert int(observations.value.isnull().sum()) == 1
    assert list(built.result("deaths/targets.nc").target.values) == ids("counties.gpkg", "fips")
    assert list(built.result("gauges/deformation.nc").station.values) == ids("sites.csv", "site")
    assert list(built.result("gauges/targets.nc").target.values) == ids("new.csv", "site")


def test_counties_add_up_to_the_reported_totals(built):
    counties = gpd.read_file(built.folder / "counties.gpkg")
    targets = built.result("deaths/targets.nc")
    cases = pd.DataFrame(targets.estimate.values.T * counties[["persons"]].to_numpy() / 1e5)
    totals = cases.groupby(counties.group).sum().set_axis([2001, 2002, 2003], axis=1).stack()
    reported = pd.read_csv(built.folder / "deaths.csv").set_index(["group", "year"]).deaths
    np.testing.assert_allclose(totals[reported.index], reported, rtol=1e-6)
    assert (targets.lower >= 0).all()
    assert ((targets.lower <= targets.estimate) & (targets.estimate <= targets.upper)).all()


def test_new_gauges_are_predicted_within_their_intervals(built):
    truth = pd.read_csv(built.folder / "truth.csv", index_col="date").to_numpy()
    targets = built.result("gauges/targets.nc")
    assert np.sqrt(np.mean((targets.estimate.values - truth) ** 2)) < 0.6 * truth.std()
    assert 0.82 < np.mean((targets.lower.values < truth) & (truth < targets.upper.values)) < 0.97


def test_the_stretched_image_is_unstretched_the_same_way_up(built):
    result = built.result("image/deformation.nc")
    np.testing.assert_array_equal(result.y, xr.load_dataset(built.folder / "field.nc").y)
    along_x = result.warped.isel(axis=0).differentiate("x").mean()
    along_y = result.warped.isel(axis=1).differentiate("y").mean()
    assert along_y > 0
    assert float(along_x / along_y) == pytest.approx(0.5, abs=0.1)


def test_every_result_records_where_it_came_from(built):
    for file in netcdf_files(built):
        with xr.open_dataset(file) as result:
            assert result.warpkrige_format == 1
            assert result.warpkrige_version == warpkrige.__version__
            assert isinstance(json.loads(result.warpkrige_settings), dict)
            assert json.loads(result.warpkrige_inputs), file
    observations = built.result("deaths/observations.nc")
    checksum = hashlib.sha256((built.folder / "deaths.csv").read_bytes()).hexdigest()
    assert json.loads(observations.warpkrige_inputs)["deaths.csv"] == checksum
    assert json.loads(observations.warpkrige_settings)["observations"]["count"] == "deaths"


def test_every_result_passes_the_ioos_checker_for_cf(built, monkeypatch):
    suite = pytest.importorskip("compliance_checker.runner").CheckSuite()
    # The checker lists these hundreds of times for each file, which it has open for reading only.
    lists = pytest.importorskip("compliance_checker.cf.util")
    for name in ("get_auxiliary_coordinate_variables", "get_axis_variables", "get_z_variables"):
        once = cache(getattr(lists, name))
        monkeypatch.setattr(lists, name, lambda dataset, once=once: copy(once(dataset)))
    suite.load_all_available_checkers()
    faults = []
    for file in netcdf_files(built):
        with suite.load_dataset(str(file)) as dataset:
            checks, errors = suite.run_all(dataset, ["cf:1.11"], skip_checks=[])["cf:1.11"]
        name = file.relative_to(built.folder / "results")
        faults += [f"{name}: {check} raised {error[0]!r}" for check, error in errors.items()]
        # Weights 2 and 3 are what the checker's default level fails a file for.
        failed = [c for c in checks if c.weight >= 2 and c.value[0] < c.value[1]]
        faults += [f"{name}: {check.name}: {check.msgs}" for check in failed]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(("study", "centre"), [("deaths", (-82.5, 40.5)), ("gauges", (9.5, 49.5))])
def test_gdal_puts_the_grid_where_the_data_are(built, study, centre):
    address = f"NETCDF:{built.folder}/results/{study}/prediction.nc:estimate"
    with rasterio.open(address) as grid:
        to_degrees = pyproj.Transformer.from_crs(grid.crs.to_wkt(), 4326, always_xy=True)
        corners = np.reshape(grid.bounds, (2, 2))
        assert to_degrees.transform(*corners.mean(axis=0)) == pytest.approx(centre, abs=0.4)
        assert 2 < np.ptp(to_degrees.transform(*corners.T)[1]) < 4.5
    if shutil.which("gdalinfo"):
        info = json.loads(subprocess.check_output(["gdalinfo", "-json", address]))
        outline = np.array(info["wgs84Extent"]["coordinates"][0][:4])
        assert tuple(outline.mean(axis=0)) == pytest.approx(centre, abs=0.4)
        assert 2 < np.ptp(outline[:, 1]) < 4.5
