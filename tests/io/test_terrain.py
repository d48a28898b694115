"""Heights from any raster, and the sea however it is coded."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import warpkrige as wk
from tests.io.networks import LAT, LON, SITES, raster, store_of
from warpkrige.io.rasters import raster as reader
from warpkrige.io.rasters.sea import deep_sea, flat_sea
from warpkrige.pipeline.inputs import read_terrain
from warpkrige.pipeline.inputs.covariates.sites import known_at_targets
from warpkrige.pipeline.inputs.covariates.stored import terrain_of
from warpkrige.pipeline.results import points_of

SLOPE = 1000 * (LON - 10.2)
"""The westernmost stations stand four pixels out at sea."""
INLAND = SITES["lon"].values > 10.2
AT_SITES = 1000 * (SITES["lon"].values + 0.005 - 10.2)
NOWHERE = (np.zeros(0, dtype=int),) * 2


def at_stations(store):
    return terrain_of(store["terrain"]).at(points_of(store["observations"]))


@pytest.mark.parametrize(
    ("sea", "keys"),
    [(0, {}), (np.where(SLOPE > -150, 0, SLOPE * 3), {}), (-5, {"nodata": -5}), (-2, {"sea": -1})],
)
def test_the_sea_is_masked_but_not_a_station(sea, keys):
    heights = np.where(INLAND, AT_SITES, 4)
    dem = raster(np.where(SLOPE > 0, SLOPE, sea))
    store = store_of(SITES.assign(height=heights), terrain={"data": dem, **keys})
    assert_allclose(at_stations(store), heights, rtol=1e-5)
    terrain = terrain_of(store["terrain"])
    assert np.isfinite(terrain.values[:, terrain.x < 10.2]).sum() == 3
    assert np.isfinite(terrain.values[:, terrain.x > 10.2]).all()


def test_depressions_and_polders_are_land():
    row, column = np.mgrid[:40, :60]
    valley = np.round(np.hypot(row - 20, column - 45) * 10 - 80, -1).clip(max=100)
    coast = np.where(column < 20, 0.0, valley)
    assert_array_equal(flat_sea(coast), column < 20)
    assert_array_equal(
        deep_sea(np.where(column < 20, -50, valley), NOWHERE, np.zeros(0)), column < 20
    )
    # Too coarse to show the dike: only the station tells the polder from the shallows.
    polder = np.where(column < 20, -30.0, np.where(column < 30, -4, 9))
    sea = deep_sea(polder, (np.array([20]), np.array([27])), np.array([-3]))
    assert sea[:, :20].all()
    assert not sea[16:25, 25:].any()
    rift = np.where(abs(column - 30) < 8, -300.0, 500)
    stations = np.array([5, 15, 25, 35]), np.array([5, 28, 32, 55])
    assert not deep_sea(rift, stations, np.full(4, np.nan)).any()
    assert_array_equal(deep_sea(rift, stations, np.array([500, 2, 2, 500])), rift < 0)


def test_a_large_geotiff_in_feet_is_read_by_strips(tmp_path, monkeypatch):
    import rasterio

    monkeypatch.setattr(read_terrain, "MAX_PIXELS", 200)
    monkeypatch.setattr(reader, "_BLOCK", 100)
    feet = np.where(LON > 9.85, 1000 + 100 * LAT[::-1, None], 0)
    place = rasterio.Affine(0.05, 0, 8, 0, -0.05, 47)
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", len(LON), len(LAT), 1, "EPSG:4326", place, "float64"
    ) as file:
        file.write(feet, 1)
        file.units = ["ft"]
    terrain = terrain_of(store_of(terrain={"path": tmp_path / "dem.tif"})["terrain"])
    assert terrain.values.size <= 200
    inland = terrain.values[:-1, terrain.x > 9.85].T
    assert_allclose(inland, [0.3048 * (1000 + 100 * terrain.y[:-1])] * len(inland), rtol=1e-6)
    assert np.nanmin(terrain.values) > 1600, "the sea has been averaged into the coast"


def test_targets_widen_the_window_and_keep_their_own_heights():
    targets = pd.DataFrame({"lon": [12.8], "lat": [46.8], "elev": [12.0]})
    store = store_of(terrain={"data": raster(100 * LON)}, targets={"data": targets})
    assert terrain_of(store["terrain"]).x.max() > 12.8
    assert known_at_targets(store["target_shapes"]) == {"elevation": [12.0]}


def test_doubts_are_warned_of():
    sites, dem = SITES.assign(height=AT_SITES + 700), raster(SLOPE + 700)
    with pytest.warns(wk.WarpkrigeWarning, match="set `terrain.units: ft`"):
        store_of(sites, terrain={"data": dem / 0.3048})["terrain"]
    with pytest.warns(wk.WarpkrigeWarning, match="no height at 3 stations"):
        store_of(sites, terrain={"data": dem.sel(lon=slice(11.3))})["terrain"]
    far = {"data": pd.DataFrame({"id": ["in", "out"], "lon": [12, 14], "lat": 45}), "id": "id"}
    with pytest.warns(wk.WarpkrigeWarning, match="misses up to 100% of the targets 'out'"):
        store_of(sites, terrain={"data": dem}, targets=far)["terrain"]
    with pytest.raises(wk.WarpkrigeError, match="no known unit of height"):
        store_of(terrain={"data": raster(LON, units="K")})["terrain"]


def test_prism_gives_the_heights_of_the_western_stations(shared_data):
    if not (mirror := shared_data / "mirror-west").is_dir():
        pytest.skip("needs the western stations: see docs/development.md")
    sites = pd.read_csv(shared_data / "benchmarks/west/stations.csv")
    records = sites.assign(day=2000, v=sites["elevation"])
    store = store_of(sites, records, str(mirror), terrain={"source": "prism"})
    assert_allclose(at_stations(store), sites["dem_4km"], atol=1)
    terrain = terrain_of(store["terrain"])
    assert np.nanmin(terrain.values) < -70
    assert np.isnan(terrain.values[np.ix_(terrain.y < 36, terrain.x < -122.5)]).all()
