"""Each arrangement of the CF conventions gives the same network."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.publishers import DAYS, LON, NUMBERS, TENTHS, series
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.inputs.read_stations import read_network
from warpkrige.settings.checking import checked_study

VALUES = TENTHS / 10
VALUES[3, 1] = np.nan
TIME, STATION = np.nonzero(np.isfinite(VALUES))
SITES = series().drop_vars(["tas", "time"])
UNITS = {"units": "degC"}


def orthogonal():
    return series().assign(tas=(("time", "station"), np.float32(VALUES), UNITS))


def packed():
    stored = np.int16(np.where(np.isnan(VALUES), -32767, TENTHS))  # never written
    return series().assign(tas=(("time", "station"), stored, {**UNITS, "scale_factor": 0.1}))


def out_of_range():
    attrs = {**UNITS, "valid_range": [-90.0, 60.0]}
    return series().assign(tas=(("time", "station"), np.nan_to_num(VALUES, nan=99), attrs))


def incomplete():
    hours = np.where(np.isnan(VALUES), np.nan, 24.0 * np.arange(4)[:, None])
    time = (("station", "obs"), hours.T, {"units": "hours since 2021-06-12"})
    return SITES.assign(tas=(("station", "obs"), VALUES.T, UNITS), time=time)


def indexed(order=slice(None)):
    time, station = TIME[order], STATION[order]
    index = ("obs", station, {"instance_dimension": "station"})
    return SITES.assign(
        tas=("obs", VALUES[time, station], UNITS), time=("obs", DAYS[time]), i=index
    )


def contiguous():
    sizes = ("station", np.bincount(STATION), {"sample_dimension": "obs"})
    return indexed(np.argsort(STATION, kind="stable")).drop_vars("i").assign(row_size=sizes)


def network(path, stations=(), observations=()):
    study = {
        "kind": "stations",
        "stations": {"path": str(path), **dict(stations)},
        "observations": {"path": str(path), "value": "tas", **dict(observations)},
    }
    result = read_network(checked_study(study, "test"))
    assert result["station"].values.tolist() == [f"S{number}" for number in NUMBERS]
    assert_array_equal(result["time"], DAYS)
    assert_allclose(result["value"], VALUES, rtol=1e-12)
    assert_allclose(result["longitude"], LON)
    assert result["value"].units == "degC"


@pytest.mark.parametrize(
    "make", [orthogonal, packed, out_of_range, incomplete, indexed, contiguous]
)
def test_an_arrangement_is_read(make, tmp_path):
    make().to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC" if make is packed else None)
    network(tmp_path / "a.nc")


def test_ids_without_a_role_are_named(tmp_path):
    dataset = orthogonal()
    dataset["station_name"].attrs = {}
    dataset.to_netcdf(tmp_path / "a.nc")
    keys = {"station": "station_name", "time": "time"}
    network(tmp_path / "a.nc", {"id": "station_name", "x": "lon", "y": "lat"}, keys)


def test_a_file_for_each_station(tmp_path):
    for at in range(9):
        orthogonal().isel(station=at).to_netcdf(tmp_path / f"s{at}.nc")
    network(tmp_path / "s*.nc")


def test_a_grid_is_no_series(tmp_path):
    xr.Dataset({"tas": (("lat", "lon"), np.eye(2))}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(WarpkrigeError, match="NetCDF grid"):
        network(tmp_path / "a.nc")
