"""From a user's files to the results that the areal rules write, without Snakemake."""

from dataclasses import replace
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.areal.worlds import Land
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.pipeline.areal import krige
from warpkrige.pipeline.areal.cross_validate import cross_validate
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.areal.fit_covariance import fit_covariance
from warpkrige.pipeline.areal.predict_targets import predict_targets
from warpkrige.pipeline.areal.predictors import load_predictor
from warpkrige.pipeline.inputs.project_regions import project_regions
from warpkrige.pipeline.inputs.read_observations import read_observations, read_truth
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.inputs.read_weights import read_weights
from warpkrige.pipeline.plan.areal import MODEL_SETTINGS
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.plan.studies import Studies
from warpkrige.settings.slices import from_slice

LAND = Land.lattice(np.random.default_rng(0))
FIELD = LAND.field(np.random.default_rng(1), periods=3, scale=15.0, smooth=0.7, fine=0.05)
CASES = np.random.default_rng(2).poisson(2e-3 * np.exp(FIELD) * LAND.persons)
COLUMNS = {"region": "id", "time": "year", "count": "cases", "population": "persons"}


def long_table(cases, persons):
    period, place = np.indices(cases.shape).reshape(2, -1)
    columns = {"id": place, "year": 2001 + period, "cases": cases.ravel()}
    return pd.DataFrame({**columns, "persons": persons[place]})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Units of 10 km in 25 regions. Region 12 has no report in the second of three years."""
    folder = tmp_path_factory.mktemp("study")

    def write_map(name, shapes, **columns):
        metres = shapely.transform(shapes, lambda xy: 1e4 * xy + [0, 1.5e6])
        table = gpd.GeoDataFrame({"id": range(len(shapes)), **columns}, geometry=metres, crs=5070)
        table.to_file(folder / f"{name}.gpkg")

    write_map("regions", LAND.regions)
    write_map("units", LAND.units, persons=LAND.persons)
    write_map("towns", shapely.points([[4.5, 4.5], [40.0, 4.5]]))
    totals = long_table(LAND.sums(CASES), LAND.sums(LAND.persons)).drop(index=25 + 12)
    totals.assign(expected=totals["persons"] / 500).to_csv(folder / "totals.csv", index=False)
    long_table(CASES, LAND.persons).to_csv(folder / "truth.csv", index=False)
    return folder


class Run:
    """The stages of one study. Each result passes through its file."""

    def __init__(self, folder, targets="units", columns=COLUMNS, **changes):
        self.folder = folder
        study = {
            "kind": "areal",
            "regions": {"path": str(folder / "regions.gpkg"), "id": "id"},
            "observations": {"path": str(folder / "totals.csv"), **columns},
            "weights": {"path": str(folder / "units.gpkg"), "column": "persons"},
            "targets": {"path": str(folder / f"{targets}.gpkg"), "id": "id"},
            "truth": {"path": str(folder / "truth.csv"), **COLUMNS},
            "grid": {"cells": 900},
        }
        studies = Studies(load_config({"studies": {"test": study | changes}}))
        self.whole = whole = studies["test"]
        regions = self.stored(project_regions(whole, None))
        self.weights = self.stored(read_weights(whole, regions, None))
        observations = self.stored(read_observations(whole, regions, None, self.weights))
        self.shapes = self.stored(read_targets(whole, regions, None))
        select = studies.settings(*MODEL_SETTINGS, "grid", "threshold", "simulations")
        data = areal_data(regions, observations, self.weights)
        self.study = ArealInputs(
            data, regions, observations, from_slice(select(SimpleNamespace(study="test")))
        )
        self.covariance = self.stored(fit_covariance(self.study))

    def stored(self, result):
        write_result(self.folder / "result.nc", result)
        return read_result(self.folder / "result.nc")

    def targets(self):
        return self.stored(predict_targets(self.study, self.covariance, self.shapes))

    def grid(self):
        return self.stored(krige.krige(self.study, self.covariance))

    def truth(self):
        return read_truth(self.whole, self.shapes, self.study.observations, None, self.weights)


@pytest.fixture(scope="module")
def run(folder):
    return Run(folder, per=1000, threshold=2.0, simulations={"draws": 3})


def test_targets_add_up_and_a_missing_region_is_predicted(run):
    found, totals = run.targets(), LAND.sums(CASES)
    reported = np.arange(75).reshape(3, 25) != 25 + 12
    for counts in (found["count"].values, *(found["simulation"].values * LAND.persons / 1000)):
        np.testing.assert_allclose(LAND.sums(counts)[reported], totals[reported], rtol=1e-6)
        assert LAND.sums(counts)[1, 12] == pytest.approx(totals[1, 12], rel=0.5)
    np.testing.assert_allclose(found["population"], np.tile(LAND.persons, (3, 1)), rtol=1e-6)
    assert np.all(found["exceedance"].values[found["lower"] > 2] > 0.95)
    assert np.all(found["exceedance"].values[found["upper"] < 2] < 0.05)
    assert found["simulation"].dims == ("draw", "time", "target")
    assert not any("geometry" in variable.attrs for variable in found.values())


def test_the_grid_holds_the_field_at_its_cells_however_it_is_banded(run, monkeypatch):
    whole = run.grid()
    monkeypatch.setattr("warpkrige.fits.base._PLACES_AT_ONCE", 250)
    banded = run.grid()
    row, column = 20, 7
    point = shapely.Point(whole["x"][column].item(), whole["y"][row].item())
    wanted = load_predictor(run.study, run.covariance).predict([point], 2.0).arrays()
    for name, values in wanted.items():
        assert whole[name].dims == ("time", "y", "x")
        np.testing.assert_allclose(whole[name][:, row, column], values[:, 0], 1e-5, 1e-9)
        np.testing.assert_allclose(banded[name], whole[name], rtol=1e-5, atol=1e-9)


def test_the_score_is_the_error_over_people_relative_to_the_flat_map(run):
    targets = run.targets()
    found = run.stored(cross_validate(run.study, run.covariance, targets, run.truth()))
    truth = 1000 * CASES / LAND.persons
    flat = LAND.means(truth)[:, LAND.group]
    flat[1, LAND.group == 12] = np.nan
    errors = (targets["estimate"].values + 0 * flat - truth, flat - truth)
    ours, theirs = (np.nansum(LAND.persons * each**2) for each in errors)
    assert found["score"].item() == pytest.approx(np.sqrt(ours / theirs), rel=1e-6)
    assert found["score"].item() < 0.95
    np.testing.assert_allclose(found["flat"], flat, rtol=1e-6)


def test_held_out_regions_beside_the_baselines(run):
    found = run.stored(cross_validate(run.study, run.covariance))
    rmse, value = found["rmse"].to_series(), run.study.data.value
    assert list(rmse.index) == ["ensemble", "overall_mean", "neighbour_mean", "kernel_smoother"]
    others = [np.nanmean(np.delete(value, region, axis=1), axis=1) for region in range(25)]
    assert rmse["overall_mean"] == pytest.approx(np.nanmean((value.T - others) ** 2) ** 0.5)
    assert rmse["ensemble"] == pytest.approx(np.nanmean((found["estimate"] - value) ** 2) ** 0.5)
    assert "beats the mean of all other regions" in found.attrs["summary"]


def test_a_truth_from_other_years_is_refused(run):
    truth = run.truth()
    truth["time"] = truth["time"] + np.timedelta64(4000, "D")
    with pytest.raises(WarpkrigeError, match="Check its times and ids"):
        cross_validate(run.study, run.covariance, run.targets(), truth)


def test_expected_cases_give_ratios_that_add_up(folder):
    columns = {"region": "id", "time": "year", "count": "cases", "expected": "expected"}
    found = Run(folder, columns=columns).targets()
    wanted = LAND.sums(CASES[0]) / LAND.sums(LAND.persons / 500)
    np.testing.assert_allclose(LAND.means(found["estimate"].values[0]), wanted, rtol=1e-6)
    np.testing.assert_allclose(LAND.sums(found["count"].values[0]), LAND.sums(CASES[0]), rtol=1e-6)


def test_a_point_outside_the_regions_is_named_and_less_certain(folder):
    with pytest.warns(WarpkrigeWarning, match="outside every region"):
        found = Run(folder, targets="towns").targets()
    inside, outside = (found["sd"] / found["estimate"]).values.T
    assert np.all(outside > inside)


@pytest.mark.parametrize("predictor", ["kriging", "kernel", "constant"])
def test_the_other_predictors_go_through_the_same_stages(folder, predictor):
    run = Run(folder, predictor=predictor, per=1000)
    found = cross_validate(run.study, run.covariance, run.targets(), run.truth())
    assert found["method"].values[0] == predictor
    assert (found["score"].item() == pytest.approx(1, 1e-4)) == (predictor == "constant")
    assert np.isfinite(run.grid()["estimate"][:, 5:-5, 5:-5]).all()


def test_a_model_that_the_ensemble_cannot_use_is_refused(folder):
    with pytest.raises(WarpkrigeError, match="predictor: kriging"):
        Run(folder, covariance={"model": "thin_plate"})


def test_the_summary_says_when_counts_have_no_weights(run):
    study = replace(run.study, data=areal_data(run.study.regions, run.study.observations))
    assert "no `weights`" in fit_covariance(study).attrs["summary"]
    assert "no `weights`" not in run.covariance.attrs["summary"]
