"""Rasters in memory give what the same raster gives as a file, and stay as they were."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from pyproj import CRS

from tests.io.studies import weights_of
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.inputs.read_field import read_field
from warpkrige.settings.checking import checked
from warpkrige.settings.raster import FieldSettings

VALUES = 30.0 * np.arange(24)[:, None] + np.arange(30)
HOLED = np.where(VALUES == 12, np.nan, VALUES)
DEGREES = xr.DataArray(
    HOLED, {"lat": 40.575 - 0.03 * np.arange(24), "lon": -83.975 + 0.05 * np.arange(30)}, name="z"
)
METRES = xr.DataArray(
    HOLED, {"y": 4e6 + 30 * np.arange(24), "x": 5e5 + 30 * np.arange(30)}, name="z"
)
UTM = CRS.from_epsg(32617)


def field_of(**spec):
    return read_field(checked(FieldSettings, spec, in_python=True))


def mapped(name, where):
    array = METRES.assign_coords({name: ((), 0, UTM.to_cf())})
    getattr(array, where)["grid_mapping"] = name
    return array


ARRAYS = {
    "degrees, descending": (DEGREES, 4326),
    "transposed": (DEGREES.T, 4326),
    "dataset": (DEGREES.expand_dims("time").to_dataset(), 4326),
    "unmasked": (
        DEGREES.fillna(-7).astype("i2").assign_attrs(_FillValue=-7, scale_factor=2.0),
        4326,
    ),
    "grid mapping": (mapped("utm", "attrs"), 32617),
    "decoded grid mapping": (mapped("utm", "encoding"), 32617),
    "rioxarray": (METRES.assign_coords(spatial_ref=((), 0, {"spatial_ref": UTM.to_wkt()})), 32617),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_an_array_in_any_form_equals_the_file(form, tmp_path):
    data, code = ARRAYS[form]
    before, found = data.copy(deep=True), field_of(data=data)
    xr.testing.assert_identical(data, before)
    data.to_netcdf(tmp_path / "f.nc")
    xr.testing.assert_identical(found, field_of(path=tmp_path / "f.nc"))
    assert_array_equal(found["value"], HOLED * (2 if form == "unmasked" else 1))
    assert crs_of(found).to_epsg() == code


def test_a_masked_value_is_missing(tmp_path):
    np.save(tmp_path / "f.npy", HOLED)
    saved = field_of(path=tmp_path / "f.npy", spacing=2)
    plain = VALUES.copy()
    for data, spec in ((np.ma.masked_equal(VALUES.astype(int), 12), {}), (plain, {"nodata": 12})):
        xr.testing.assert_identical(field_of(data=data, spacing=2, **spec), saved)
    assert_array_equal(plain, VALUES)


def test_a_slice_is_selected_by_its_label():
    days = pd.Index(pd.date_range("2001-07-14", periods=2), name="time")
    data = xr.concat([DEGREES, 2 * DEGREES], days)
    assert_array_equal(field_of(data=data, select={"time": days[1]})["value"], 2 * HOLED)
    with pytest.raises(WarpkrigeError, match="the DataArray given as `field` has 2 slices"):
        field_of(data=data)


def test_a_grid_of_weights_equals_the_file(regions, tmp_path):
    DEGREES.to_netcdf(tmp_path / "w.nc")
    found = weights_of(regions, DEGREES.T)
    xr.testing.assert_identical(found, weights_of(regions, tmp_path / "w.nc"))
    assert found["persons"].sum() == np.nansum(HOLED[2:20])
    with pytest.raises(WarpkrigeError, match="the array given as `weights` has no coordinates"):
        weights_of(regions, HOLED)


@pytest.mark.parametrize(
    ("data", "words"),
    [(pd.DataFrame(VALUES), "is no raster"), (VALUES[0], "of shape"), (DEGREES[0], "two or more")],
)
def test_what_is_no_raster_is_refused(data, words):
    with pytest.raises(WarpkrigeError, match=f"given as `field`.*{words}"):
        field_of(data=data)
