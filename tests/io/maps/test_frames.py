"""Maps in memory give what the same map gives as a file, and stay as they were."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from geopandas.testing import assert_geodataframe_equal
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.lattice import warns
from tests.io.studies import (
    IDS,
    NAMES,
    observations_of,
    origin,
    regions_of,
    squares,
    targets_of,
    weights_of,
)
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.maps.points import read_points
from warpkrige.pipeline.inputs.read_outlines import read_outlines
from warpkrige.pipeline.inputs.read_stations import read_network
from warpkrige.settings.checking import checked_study
from warpkrige.settings.station_inputs import SitesSettings

MAP = squares(name=NAMES)
POINTS = pd.DataFrame({"lon": [-83.9, -83.4, -82.6], "lat": [40.1, 40.4, 40.2]})
LOCATED = gpd.GeoSeries.from_xy(POINTS["lon"], POINTS["lat"], crs=4326)

MAPS = {
    "plain": (MAP, "fips"),
    "feet": (MAP.to_crs(3735), "fips"),
    "another name": (MAP.rename_geometry("outline"), "fips"),
    "two geometries": (MAP.assign(centre=LOCATED).iloc[:, ::-1], "fips"),
    "z": (MAP.set_geometry(MAP.force_3d(7)), "fips"),
    "merged": (pd.DataFrame({"fips": IDS}).merge(MAP), "fips"),
    "index": (MAP.set_index("fips"), "fips"),
    "index without a key": (MAP.set_index("fips"), None),
    "index without a name": (MAP.set_index("fips").rename_axis(None), None),
    "series": (MAP.set_index("fips").geometry, None),
}


@pytest.mark.parametrize("form", MAPS)
def test_a_map_in_any_form_equals_the_file(regions, form):
    data, column = MAPS[form]
    found = regions_of(data, id=column)
    assert found["region"].values.tolist() == IDS
    assert form == "series" or found["name"].values.tolist() == NAMES
    assert shapely.hausdorff_distance(geometries_of(found), geometries_of(regions)).max() < 2e-3


def test_mending_leaves_the_callers_map_alone():
    data = MAP.set_geometry(
        [shapely.Polygon([(-84, 40), (-83.5, 40.5), (-83.5, 40), (-84, 40.5)]), *MAP.geometry[1:]],
        crs=4326,
    )
    before = data.copy()
    regions_of(data)
    assert_geodataframe_equal(data, before)


def test_without_a_crs_a_map_is_taken_as_a_file_is(regions):
    bare = MAP.set_crs(None, allow_override=True)
    with warns("the GeoDataFrame given as `regions` records no coordinate system"):
        xr.testing.assert_identical(regions_of(bare), regions)
    metres = MAP.to_crs(32617).set_crs(None, allow_override=True)
    with pytest.raises(WarpkrigeError, match="Add its `crs`"):
        regions_of(metres)
    assert_allclose(regions_of(metres, crs="EPSG:32617")["area"], regions["area"], rtol=1e-6)


def test_points_in_any_form_equal_the_file(regions, tmp_path):
    POINTS.to_csv(tmp_path / "t.csv", index=False)
    saved = targets_of(regions, tmp_path / "t.csv")
    renamed = POINTS.set_axis(["a", "b"], axis=1)
    for data, spec in [
        (POINTS, {}),
        (renamed, {"x": "a", "y": "b", "crs": "EPSG:4326"}),
        (LOCATED, {}),
        (LOCATED.to_crs(3857).array, {}),
        (LOCATED.to_numpy(), {"crs": "EPSG:4326"}),
    ]:
        xr.testing.assert_allclose(targets_of(regions, data, **spec), saved, atol=1e-6)


@pytest.mark.parametrize(
    "absent", [None, shapely.Point(), shapely.Point(np.nan, 40), "coordinates", "file"]
)
def test_a_row_without_a_place_is_named_and_shifts_no_other(regions, tmp_path, absent):
    data = POINTS.drop(index=1).reindex(range(3)).assign(note="a")
    if absent == "file":
        data.to_csv(tmp_path / "t.csv", index=False)
        data = tmp_path / "t.csv"
    elif absent != "coordinates":
        data = gpd.GeoSeries([LOCATED[0], absent, LOCATED[2]], crs=4326)
    with warns(f"left out 1 row without .*: {3 if absent == 'file' else 1}\\."):
        found = targets_of(regions, data)
    assert found["target"].values.tolist() == ["1", "3"]
    assert_array_equal(geometries_of(found), geometries_of(targets_of(regions, POINTS))[::2])


def test_an_index_of_bare_integers_gives_ids_only_if_asked(regions):
    data = LOCATED.set_axis([39001, 39003, 39005])
    assert targets_of(regions, data)["target"].values.tolist() == ["1", "2", "3"]
    assert targets_of(regions, data, id="index")["target"].values[0] == "39001"


def test_weights_equal_the_file(regions, tmp_path):
    data = MAP.assign(n=np.array([1, 20, 300], "i4"), income=[1.234, 2.345, 3.456]).to_crs(3857)
    data.to_file(tmp_path / "w.gpkg")
    found, saved = (
        weights_of(regions, given, ["income"], column="n") for given in (data, tmp_path / "w.gpkg")
    )
    xr.testing.assert_identical(found, saved)
    assert found["covariate"].values.tolist() == [[1.234, 2.345, 3.456]]


def test_one_frame_gives_the_regions_and_their_observations(regions):
    data = pd.concat(
        [MAP.assign(year=year, cases=[1, 2, year - 2000], persons=90) for year in (2001, 2002)]
    )
    found = regions_of(data)
    assert_allclose(found["area"], regions["area"])
    assert_array_equal(observations_of(found, data)["count"], [[1, 2, 1], [1, 2, 2]])


def station_settings(given, **more):
    stations = {**origin(given), "id": "site", "elevation": "height"}
    observations = {**origin(given), "station": "site", "time": "day", "value": "rain"}
    study = {"kind": "stations", "stations": stations, "observations": observations, **more}
    return checked_study(study, "test", in_python=True)


def test_one_frame_gives_the_stations_and_their_observations(tmp_path):
    rng, sites = np.random.default_rng(0), {"site": list("abcde")}
    places = {"lon": -84 + rng.random(5), "lat": 40 + rng.random(5), "height": 9 * rng.random(5)}
    coords = {name: ("site", values) for name, values in (sites | places).items()}
    days = pd.date_range("2020-01-01", periods=4)
    array = xr.DataArray(rng.random((4, 5)), {"day": days, **coords}, ("day", "site"), "rain")
    frame = array.to_dataframe().reset_index()
    frame.to_csv(tmp_path / "t.csv", index=False)
    saved = read_network(station_settings(tmp_path / "t.csv"))
    assert_array_equal(saved["value"], array)
    shapes = gpd.points_from_xy(frame["lon"], frame["lat"], crs=4326)
    located = gpd.GeoDataFrame(frame.drop(columns=["lon", "lat"]), geometry=shapes)
    for data in (frame, located, array, array.to_dataset().reset_coords()):
        xr.testing.assert_identical(read_network(station_settings(data)), saved)
    for data, keys in ((array, {}), (array.to_dataset(), {"value": "rain", "layout": "wide"})):
        bare = {
            "stations": {"data": data, "elevation": "height"},
            "observations": {"data": data, **keys},
        }
        xr.testing.assert_identical(read_network(station_settings(data, **bare)), saved)
    named = station_settings(array, observations={"data": array})
    xr.testing.assert_identical(read_network(named), saved)
    assert len(read_points(SitesSettings(data=array))[1]) == 5
    outlines = read_outlines(station_settings(frame, outlines={"data": MAP}), saved, None)
    assert outlines.sizes["outline"] == 3


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pd.DataFrame({"fips": IDS}), "without geometries. Give a GeoDataFrame"),
        (MAP[:0], "has no rows"),
        (MAP.set_geometry([None] * 3, crs=4326), "holds no geometries"),
        (MAP.assign(fips=["a", None, "b"]).set_axis([5, 6, 7]), "row 6, column 'fips' is empty"),
    ],
)
def test_what_is_no_map_is_refused(data, words):
    with pytest.raises(WarpkrigeError, match=f"given as `regions`.*{words}"):
        regions_of(data)
