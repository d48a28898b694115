"""`wk.Study` from objects in memory: its targets, its results, and what it refuses."""

import json
import pickle
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import yaml

import warpkrige as wk
from tests.workflow.projects import gaussian_series
from warpkrige.pipeline.plan.config import load_config

pytestmark = pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")

X, Y = np.divmod(np.arange(9), 3)
DISTRICTS = gpd.GeoDataFrame(
    {"id": list("ifcbhaegd")}, geometry=shapely.box(X + 8, Y + 48, X + 9, Y + 49), crs=4326
)
TABLE = pd.concat(DISTRICTS[["id"]].assign(year=year, people=1e4) for year in (2001, 2002, 2003))
TABLE["cases"] = np.random.default_rng(0).poisson(100 * np.exp(0.5 * np.tile(X, 3)))
CASES = TABLE["cases"].to_numpy().reshape(3, 9)
COLUMNS = {"region": "id", "time": "year", "count": "cases", "population": "people"}
AREAL = {
    "kind": "areal",
    "regions": {"data": DISTRICTS, "id": "id"},
    "observations": {"data": TABLE, **COLUMNS},
    "grid": {"cells": 100},
}

RNG = np.random.default_rng(1)
LONLAT = RNG.random((20, 2)) * 4.4 + [7.3, 47.3]
SITES = pd.DataFrame({"site": range(100, 120), "lon": LONLAT[:, 0], "lat": LONLAT[:, 1]})
SITES["metres"] = RNG.uniform(0, 2000, 20)
READINGS = pd.DataFrame(
    20 - 0.0065 * SITES["metres"].to_numpy() + gaussian_series(RNG, LONLAT, 4.0, 60),
    pd.date_range("2020-01-01", periods=60, name="date"),
    SITES["site"],
)
STATIONS = {
    "kind": "stations",
    "stations": {"data": SITES, "id": "site", "x": "lon", "y": "lat", "elevation": "metres"},
    "observations": {"data": READINGS, "time": "date", "value": "tmax"},
    "deformation": {"method": "none"},
    "grid": {"cells": 100},
}
POINTS = np.array([[10.4, 49.1], [8.2, 50.3], [9.0, 48.6]])


@pytest.fixture(scope="module")
def areal():
    return wk.Study(**AREAL).fit()


@pytest.fixture(scope="module")
def stations():
    return wk.Study("gauges", **STATIONS).fit()


def ids_of(prediction):
    return prediction.to_xarray()["target"].values.tolist()


def test_regions_in_another_crs_and_order_get_their_own_totals(areal):
    prediction = areal.predict(DISTRICTS[::-1].to_crs(3035))
    assert isinstance(prediction, wk.Prediction)
    assert ids_of(prediction) == list("dgeahbcfi")
    np.testing.assert_allclose(prediction.count, CASES[:, ::-1], rtol=0.01)


def test_every_form_of_the_same_points_gives_the_same_answers(stations, tmp_path):
    series = gpd.GeoSeries(shapely.points(POINTS), crs=4326)
    east, north = shapely.get_coordinates(series.to_crs(32632)).T
    pd.DataFrame(POINTS, columns=["lon", "lat"]).to_csv(tmp_path / "points.csv", index=False)
    expected = stations.predict(series).estimate
    for targets, options in [
        (series.to_crs(3857).to_frame("shape"), {}),
        (pd.DataFrame({"latitude": POINTS[:, 1], "longitude": POINTS[:, 0]}), {}),
        (xr.Dataset({"lon": ("p", POINTS[:, 0]), "lat": ("p", POINTS[:, 1])}), {}),
        (pd.DataFrame({"e": east, "n": north}), {"x": "e", "y": "n", "crs": 32632}),
        (POINTS, {"crs": "EPSG:4326"}),
        (list(series.to_crs(stations.crs)), {"crs": stations.crs}),
        (tmp_path / "points.csv", {}),
        ({"data": series}, {}),
    ]:
        found = stations.predict(targets, **options).estimate
        np.testing.assert_allclose(found, expected, atol=1e-5)
    alone = stations.predict(shapely.Point(POINTS[1]), crs=4326).estimate
    np.testing.assert_allclose(alone, expected[:, [1]], atol=1e-5)


@pytest.mark.parametrize(
    ("targets", "options", "words"),
    [
        (POINTS, {}, "state no coordinate system"),
        (shapely.points(POINTS), {}, "state no coordinate system"),
        (gpd.GeoSeries(shapely.points(POINTS)), {}, "state no coordinate system"),
        (pd.DataFrame(POINTS, columns=["x", "y"]), {}, "state no coordinate system"),
        (POINTS, {"crs": "plane"}, "crs"),
        ([[9, 49], [np.nan, 49], [10, 49]], {"crs": 4326}, "1 of the 3 targets have an empty"),
        (gpd.GeoSeries([shapely.Point(), shapely.Point(9, 49)], crs=4326), {}, "1 of the 2"),
        (SITES.assign(lat=SITES["lat"].shift()), {}, "1 of the 20"),
        (["Bonn"], {"crs": 4326}, "targets"),
        ([], {"crs": 4326}, "no targets"),
        (POINTS, {"crs": 4326, "id": ["a"]}, "3 targets, and 1 ids"),
        (SITES.assign(lat=SITES["lat"].shift()).set_index("site"), {"id": "site"}, "1 of the 20"),
        (SITES, {"id": "sites"}, "no column 'sites' for `id`. Did you mean 'site'"),
        (SITES, {"elevaton": "metres"}, "unknown key 'elevaton'. Did you mean 'elevation'"),
        (None, {}, "no `targets`"),
    ],
)
def test_targets_that_could_be_misplaced_are_refused(stations, targets, options, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        stations.predict(targets, **options)


def test_a_plain_plane_takes_coordinates_but_nothing_on_the_globe():
    plain = STATIONS | {"stations": STATIONS["stations"] | {"crs": "plane"}}
    fit = wk.Study(**plain).fit()
    assert fit.crs is None
    named = fit.predict(pd.DataFrame(POINTS, columns=["lon", "lat"]))
    np.testing.assert_array_equal(named.estimate, fit.predict(POINTS).estimate)
    with pytest.raises(wk.WarpkrigeError, match="plain plane"):
        fit.predict(DISTRICTS)


def test_ids_come_from_the_argument_the_study_s_column_or_the_index(areal):
    parts = DISTRICTS[:3].assign(id="a", code=["x", "z", "y"])
    before = parts.copy()
    assert ids_of(areal.predict(parts, id="code")) == ["x", "z", "y"]
    assert ids_of(areal.predict(parts, id=[7, 8, 9])) == ["7", "8", "9"]
    assert ids_of(areal.predict(parts, id="id")) == ["a"]
    assert ids_of(areal.predict(parts)) == ["0", "1", "2"]
    assert ids_of(areal.predict(parts.set_index("code").geometry)) == ["x", "z", "y"]
    with pytest.warns(wk.WarpkrigeWarning, match="index repeats"):
        assert ids_of(areal.predict(parts.set_index("id"))) == ["0", "1", "2"]
    pd.testing.assert_frame_equal(parts, before)


def test_elevations_are_honoured(stations):
    twins = pd.DataFrame({"lon": 9.5, "lat": 49.5, "metres": [0, 2000]})
    low, high = stations.predict(twins).estimate.mean(axis=0)
    assert low - high == pytest.approx(13, abs=1)
    given = stations.predict([[9.5, 49.5]] * 2, crs=4326, elevation=[0, 2000])
    np.testing.assert_allclose(given.estimate.mean(axis=0), [low, high])


def test_one_prediction_may_have_its_own_threshold_and_draws(areal):
    asked = areal.predict(DISTRICTS[:2], threshold=0.01, simulations={"draws": 3}).to_xarray()
    assert (asked.sizes["draw"], "exceedance" in asked) == (3, True)
    assert areal.predict(DISTRICTS[:2]).exceedance is None


def test_a_study_s_own_targets_are_predicted_and_scored():
    given = {"targets": AREAL["regions"], "truth": AREAL["observations"]}
    fit = wk.Study(**AREAL | given).fit()
    fit.predict(DISTRICTS[:1])
    xr.testing.assert_identical(fit.predict().to_xarray(), fit["targets"])
    assert ids_of(fit.predict()) == DISTRICTS["id"].tolist()
    assert fit.validate()["truth_rmse"] < 1e-4


def test_every_stem_gives_a_result_once(areal, stations, monkeypatch):
    for fit in (areal, stations):
        results = {stem: fit[stem] for stem in fit.stems if not stem.startswith("frames/")}
        assert results["validation"].summary.splitlines()[0] in repr(fit)
    areal.grid()["estimate"][:] = 0
    monkeypatch.setattr("warpkrige.pipeline.notebook.store.makers_of", None)
    assert areal["prediction"]["estimate"].max() > 0


def test_a_result_that_the_study_lacks_is_explained(areal):
    with pytest.raises(wk.WarpkrigeError, match="Did you mean 'smoothed'"):
        areal["smooth"]
    with pytest.raises(wk.WarpkrigeError, match=r"takes a `deformation\.method`"):
        areal["deformation"]


def test_provenance_describes_data_and_keeps_each_stage_s_warnings():
    silent = {"observations": {"data": TABLE[TABLE["id"] != "h"], **COLUMNS}}
    with pytest.warns(wk.WarpkrigeWarning, match="no value for 1 of 9") as caught:
        fit = wk.Study(**AREAL | silent).fit()
    assert caught.pop(wk.WarpkrigeWarning).filename == __file__
    observations = fit["observations"]
    told = json.loads(observations.warpkrige_settings)["observations"]
    assert told["data"] == "a DataFrame of 24 rows"
    assert "no value for 1 of 9" in observations.warpkrige_warnings
    assert "no value" not in fit["covariance"].warpkrige_warnings


def test_a_pickled_fit_needs_neither_files_nor_data(tmp_path):
    (folder := tmp_path / "project").mkdir()
    DISTRICTS.to_file(folder / "districts.gpkg")
    TABLE.to_csv(folder / "cases.csv", index=False)
    districts = {"path": "districts.gpkg", "id": "id"}
    files = {"regions": districts, "targets": districts}
    study = AREAL | files | {"observations": {"path": "cases.csv", **COLUMNS}}
    (folder / "config.yaml").write_text(yaml.safe_dump({"studies": {"mine": study}}))
    study = wk.Study.from_config(folder / "config.yaml")
    assert "9 regions" in study.check()
    stored = pickle.dumps(fit := study.fit())
    shutil.rmtree(folder)
    xr.testing.assert_identical(pickle.loads(stored)["targets"], fit["targets"])

    private = {"observations": {"data": TABLE.assign(note="not for others"), **COLUMNS}}
    stored = pickle.dumps(wk.Study(**AREAL | private).fit())
    assert b"not for others" not in stored
    np.testing.assert_allclose(pickle.loads(stored).predict(DISTRICTS).count, fit.predict().count)


def test_a_deformation_is_borrowed_from_a_fit_or_a_study(areal, stations):
    fits = [
        wk.Study(**AREAL, deformation={"from": lender}).fit()
        for lender in (stations, wk.Study("gauges", **STATIONS))
    ]
    xr.testing.assert_allclose(*(fit["deformation"] for fit in fits))
    assert "that of the study gauges" in pickle.loads(pickle.dumps(fits[0])).summary
    for lender, words in [(areal, "has no deformation"), ("swril", "Did you mean 'swirl'")]:
        with pytest.raises(wk.WarpkrigeError, match=words):
            wk.Study(**AREAL, deformation={"from": lender}).fit()


def test_an_image_has_a_deformation_and_no_prediction():
    image = wk.simulate_image("affine", 64)
    field = xr.DataArray(image.values, {"y": image.y, "x": image.x})
    fit = wk.Study(kind="raster", field={"data": field}).fit()
    assert wk.Deformation.from_dataset(fit["deformation"]).jacobian([[0.5, 0.5]]) > 0
    assert fit["isotropic"]["value"].dims == ("y", "x")
    for method in (fit.predict, fit.grid, fit.validate):
        with pytest.raises(wk.WarpkrigeError, match="raster study predicts nothing"):
            method()


def test_saving_writes_what_the_workflow_would(tmp_path):
    animation = {"views": ["outbreaks"], "size": [320, 180], "frames_per_period": 1}
    fit = wk.Study(**AREAL, targets=AREAL["regions"], animation=animation).fit()
    (tmp_path / "figures").mkdir()
    (earlier := tmp_path / "figures/99_earlier.png").touch()
    page = fit.save(tmp_path).read_text("utf-8")
    assert "a DataFrame of 27 rows" in page and "<video" in page
    for name in ("prediction.nc", "targets.csv", "targets.gpkg", "outbreaks.csv", "outbreaks.mp4"):
        assert (tmp_path / name).stat().st_size
    assert list(tmp_path.glob("figures/01_*.png")) and not earlier.exists()
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "prediction.nc"), fit.grid())


@pytest.mark.parametrize("wrong", [{"wieghts": {}}, {"grid": {"cells": 1}}, {"trend": "linear"}])
def test_bad_settings_get_a_config_s_message(wrong):
    settings = {"kind": "areal", "regions": {"source": "example_states"}} | wrong
    settings["observations"] = {"source": "example_unemployment"}
    with pytest.raises(wk.WarpkrigeError) as in_python:
        wk.Study("mine", **settings)
    with pytest.raises(wk.WarpkrigeError) as in_config:
        load_config({"studies": {"mine": settings}})
    assert f"studies.{in_python.value}" == str(in_config.value)
