"""The covariates of a station study, at its stations and at its targets."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import warpkrige as wk
from tests.io.networks import DAYS, LON, RECORDS, SITES, raster, store_of
from warpkrige.io.rasters import raster as reader
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.pipeline.inputs.covariates.sites import known_at_targets, station_covariates
from warpkrige.pipeline.notebook.store import ResultStore
from warpkrige.pipeline.notebook.targets import predicted
from warpkrige.settings.inputs import without_data

SOILS = ["clay"] * 6 + ["Sand", "sand", "sand", "peat", "peat", "peat"]
RICH = SITES.assign(coast=np.arange(12.0), soil=SOILS)
TARGETS = pd.DataFrame({"id": ["a", "b"], "lon": [10.3, 11.1], "lat": [45.3, 45.7]})


def warns(words):
    return pytest.warns(wk.WarpkrigeWarning, match=words)


def values_in(store):
    found = station_covariates(store["observations"], store["covariates"], store.settings)
    return {each.name: each.values for each in found}


class Northing(wk.Covariate):
    def at(self, points):
        return points[:, 1]


def test_columns_categories_rasters_and_objects_survive_their_files(tmp_path):
    targets = TARGETS.assign(coast=[0.5, 7], soil=["SAND", "clay"])
    entries = ["coast", "soil", "latitude", {"data": raster(2 * LON)}, Northing()]
    store = store_of(RICH, covariates=entries, targets={"data": targets, "id": "id"})
    for stem in ("covariates", "target_shapes"):
        write_result(tmp_path / "file.nc", store[stem])
        store.made[stem] = read_result(tmp_path / "file.nc")
    expected = {
        "coast": RICH["coast"],
        "soil=Sand": RICH["soil"].str.lower() == "sand",
        "soil=peat": RICH["soil"] == "peat",
        "latitude": SITES["lat"],
        "z": 2 * SITES["lon"],
        "northing": store["observations"]["y"],
    }
    found = values_in(store)
    assert list(found) == list(expected)
    assert_allclose(list(found.values()), list(expected.values()), atol=1e-6)
    known = {name: own.tolist() for name, own in known_at_targets(store["target_shapes"]).items()}
    assert known == {"coast": [0.5, 7], "soil=Sand": [1, 0], "soil=peat": [0, 0]}


def test_what_targets_lack_is_named():
    targets = {"data": TARGETS.assign(soil=["peat", "rock"]), "id": "id"}
    store = store_of(RICH, covariates=["coast", "soil"], targets=targets)
    with warns("'coast' is not known for any target"), warns("'soil' is not known for 'b'"):
        known = known_at_targets(store["target_shapes"])
    assert "coast" not in known
    assert_allclose(known["soil=peat"], [1, np.nan])


def test_a_table_by_id_serves_stations_and_targets():
    ids = [*range(11, -1, -1), "b", "a"]
    table = pd.DataFrame({"code": list(map(str, ids)), "use": ["town", "farm"] * 7})
    table = pd.concat([table.assign(day=day, ndvi=np.arange(14) + day.day) for day in DAYS])
    entry = {"data": table, "id": "code", "columns": ["ndvi", "use"]}
    store = store_of(covariates=[entry], targets={"data": TARGETS, "id": "id"})
    found, known = values_in(store), known_at_targets(store["target_shapes"])
    assert_allclose(found["ndvi"], np.add.outer(DAYS.day, 11 - np.arange(12)))
    assert_allclose(found["use=town"], np.arange(12) % 2)
    assert_allclose(known["ndvi"], np.add.outer(DAYS.day, [13, 12]))
    assert_allclose(known["use=town"], [0, 1])


def test_a_target_takes_nothing_from_a_station_elsewhere_with_its_id():
    targets = pd.concat([TARGETS.assign(id=["3", "4"]), SITES[5:6]])
    entry = {"data": RICH, "id": "id", "columns": "coast"}
    store = store_of(covariates=[entry], targets={"data": targets, "id": "id"})
    with warns("not known for '3', '4'"):
        assert_allclose(known_at_targets(store["target_shapes"])["coast"], [np.nan, np.nan, 5])


def test_a_frame_given_to_predict_brings_its_columns(monkeypatch):
    table = pd.DataFrame({"id": range(-1, 12), "ndvi": np.arange(13.0)})
    store = store_of(RICH, covariates=["soil", {"data": table, "id": "id", "columns": "ndvi"}])
    store["covariates"]
    store.settings = without_data(store.settings)
    look_up = ResultStore.__getitem__
    monkeypatch.setattr(  # the shapes in place of their prediction
        ResultStore, "__getitem__", lambda s, k: look_up(s, k.replace("targets", "target_shapes"))
    )
    frame = TARGETS.drop(columns="id").assign(soil=["peat", "clay"]).set_axis([-1, 20])
    with warns("'ndvi' is not known for any target"):
        known = known_at_targets(predicted(store, frame, {}))
    assert_allclose(known["soil=peat"], [1, 0])


def test_a_column_of_the_observations_may_change_with_time():
    records = RECORDS.assign(wind=np.arange(48.0), coast=RECORDS["lon"])
    found = values_in(store_of(records, records, covariates=["wind", "coast"]))
    assert_allclose(found["wind"], np.arange(48).reshape(12, 4).T)
    assert_allclose(found["coast"], SITES["lon"])


def test_elevation_counts_once():
    heights, targets = 100.0 * np.arange(12) % 700, {"data": TARGETS.assign(elevation=[5, 6])}
    assert not values_in(store_of(SITES.assign(height=heights), covariates=["elevation", "height"]))
    store = store_of(SITES.assign(elevation=heights), covariates=["elevation"], targets=targets)
    assert_allclose(values_in(store)["elevation"], heights)
    assert_allclose(known_at_targets(store["target_shapes"])["elevation"], [5, 6])


@pytest.mark.parametrize("block", [20_000, 10**7])
def test_hours_are_averaged_over_days(block, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK", block)
    hours = pd.date_range("2000-12-31", "2001-01-04 05:00", freq="h")
    radar = raster(np.arange(len(hours))[:, None, None] + LON, "rain", hours)
    radar[30] = np.nan
    radar.to_netcdf(tmp_path / "radar.nc")
    with warns("leave out 1 period of the study: '2001-01-04'"):
        found = values_in(store_of(covariates=[{"path": tmp_path / "radar.nc"}]))["radar"]
    means = [np.delete(np.arange(24, 48), 6).mean(), 59.5, 83.5, np.nan]
    assert_allclose(found, np.add.outer(means, SITES["lon"].values), rtol=1e-6)


def test_bounds_say_which_hours_a_layer_holds():
    ends = pd.date_range("2001-01-01 12:00", periods=8, freq="12h")
    file = raster(np.arange(8.0)[:, None, None], time=ends).to_dataset()
    file["limits"] = ("time", "two"), np.column_stack([ends - pd.Timedelta("12h"), ends])
    file["time"].attrs["bounds"] = "limits"
    found = values_in(store_of(covariates=[{"data": file, "variable": "z"}]))["z"]
    assert_allclose(found[:, 0], [0.5, 2.5, 4.5, 6.5])


def test_months_of_a_model_calendar_are_interpolated_to_days():
    months = xr.date_range("2000-12-01", periods=3, freq="MS", calendar="noleap", use_cftime=True)
    found = values_in(
        store_of(covariates=[{"data": raster(np.reshape([0, 31.0, 9], (3, 1, 1)), time=months)}])
    )
    assert_allclose(found["z"][:, 0], [16, 17, 18, 19])


def test_a_coarse_reanalysis_is_interpolated_between_its_nodes():
    lon, lat = np.arange(0, 360, 10), np.arange(90, -91, -10)
    coarse = xr.DataArray(lat[:, None] + 2.0 * lon, {"lat": lat, "lon": lon}, name="z")
    found = values_in(store_of(covariates=[{"data": coarse}]))["z"]
    assert_allclose(found, SITES["lat"] + 2 * SITES["lon"])


def test_a_long_raster_is_coarsened_to_fit(monkeypatch):
    monkeypatch.setattr(reader, "MAX_VALUES", 2000)
    store = store_of(covariates=[{"data": raster(LON, time=DAYS)}])
    with warns("averaged over squares of 2 x 2 pixels"):
        assert store["covariates"]["covariate_0"].size <= 2000
    assert_allclose(values_in(store)["z"], [SITES["lon"]] * 4, rtol=1e-6)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("cost", "no column of `stations` or `observations`. Did you mean 'coast'"),
        ("v", "is the value that is mapped"),
        ("same", "1 different text"),
        ({"data": TARGETS, "id": "id", "columns": "lon"}, "are not the stations'"),
        ({"data": raster(1.0, time=DAYS + pd.Timedelta(days=40))}, "cover none of"),
        ({"data": raster(1.0, time=[1, 2, 3, 4])}, "has numbers along 'time'"),
        ({"data": raster(np.where(LON < 9.8, LON, np.nan))}, "no value at any station"),
    ],
)
def test_faults_are_named(entry, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        store_of(RICH.assign(same="x"), covariates=[entry])["covariates"]
