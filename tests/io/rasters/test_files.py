import datetime

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image
from pyproj import CRS
from rasterio.transform import Affine

from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.io.rasters.raster import read_raster
from warpkrige.settings.checking import checked
from warpkrige.settings.raster import FieldSettings

# Each value names its place: 10 * row from the south + column from the west.
VALUES = 10.0 * np.arange(4)[:, None] + np.arange(6)
X, Y = 100.0 + 2 * np.arange(6), 50.0 + 3 * np.arange(4)
NORTH_DOWN = Affine(2, 0, 99, 0, -3, 60.5)


def raster_of(spec, **options):
    return read_raster(checked(FieldSettings, spec), **options)


def netcdf(folder, array, **others):
    path = folder / "field.nc"
    xr.Dataset({"z": array, **others}).to_netcdf(path)
    return {"path": path}


def plain(x=X, y=Y, names=("y", "x")):
    return xr.DataArray(VALUES, dict(zip(names, (y, x), strict=True)), names)


def geotiff(folder, bands, transform=NORTH_DOWN, **profile):
    path = folder / "field.tif"
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, **shape, **profile) as file:
        file.write(bands)
    return {"path": path}


@pytest.mark.parametrize(
    ("stored", "descending"),
    [
        (plain(), ()),
        (plain()[::-1], ("y",)),
        (plain()[::-1, ::-1], ("x", "y")),
        (plain().T, ()),
        (plain().expand_dims("time"), ()),
    ],
)
def test_any_storage_order_reads_the_same_way_up(tmp_path, stored, descending):
    raster = raster_of(netcdf(tmp_path, stored))
    np.testing.assert_array_equal(raster.values, VALUES)
    np.testing.assert_array_equal(raster.x, X)
    np.testing.assert_array_equal(raster.y, Y)
    assert (raster.descending, raster.crs) == (descending, None)


def test_geotiff_is_masked_placed_and_the_same_way_up(tmp_path):
    band = VALUES[::-1].astype("float32")
    band[0, 0], band[1, 1] = -3.4e38, -1
    raster = raster_of(geotiff(tmp_path, band[None], crs="EPSG:32616", nodata=-1))
    expected = VALUES.copy()
    expected[3, 0] = expected[2, 1] = np.nan
    np.testing.assert_array_equal(raster.values, expected)
    np.testing.assert_allclose([*raster.x, *raster.y], [*X, *Y])
    assert raster.crs.to_epsg() == 32616


def test_a_band_must_be_chosen_and_counts_from_one(tmp_path):
    spec = geotiff(tmp_path, np.stack([VALUES, 2 * VALUES])[:, ::-1])
    with pytest.raises(WarpkrigeError, match=r"select: \{band: 1\}"):
        raster_of(spec)
    np.testing.assert_array_equal(raster_of({**spec, "select": {"band": 2}}).values, 2 * VALUES)


@pytest.mark.parametrize("label", ["2001-02", "2001-02-01", datetime.date(2001, 2, 1)])
def test_a_time_is_selected_by_its_date(tmp_path, label):
    months = pd.Index(pd.date_range("2001-01-01", periods=3, freq="MS"), name="time")
    spec = netcdf(tmp_path, xr.concat([plain() + 100 * k for k in range(3)], months))
    np.testing.assert_array_equal(
        raster_of({**spec, "select": {"time": label}}).values, VALUES + 100
    )
    for select, message in [
        ({}, "select: {time: 2001-01-01}"),
        ({"time": 2001}, "matches 3 slices"),
        ({"tme": label}, "Did you mean 'time'"),
    ]:
        with pytest.raises(WarpkrigeError, match=message):
            raster_of({**spec, "select": select})


def test_longitudes_across_the_180th_meridian_stay_whole(tmp_path):
    lon = np.array([176, 178, -180, -178, -176, -174], dtype="float32")
    raster = raster_of(netcdf(tmp_path, plain(lon, names=("lat", "lon"))))
    assert raster.crs.is_geographic
    np.testing.assert_array_equal(raster.x, 176 + 2 * np.arange(6))
    np.testing.assert_array_equal(raster.values, VALUES)


def test_a_window_crosses_the_seam_of_a_global_grid(tmp_path):
    spec = netcdf(tmp_path, plain(60.0 * np.arange(6), names=("lat", "lon")))
    raster = raster_of(spec, within=lambda crs: np.array([-100, 52, 70, 57]))
    np.testing.assert_array_equal(raster.x, [-120, -60, 0, 60])
    np.testing.assert_array_equal(raster.values, VALUES[1:3, [4, 5, 0, 1]])


def test_coordinates_in_km_are_put_in_the_unit_of_their_crs(tmp_path):
    array = plain().assign_attrs(grid_mapping="albers")
    array["x"].attrs["units"] = "km"
    raster = raster_of(netcdf(tmp_path, array, albers=((), 0, CRS.from_epsg(5070).to_cf())))
    np.testing.assert_allclose(raster.x, 1000 * X)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_png_has_its_first_row_on_top(tmp_path, dtype):
    values = VALUES * (1000 if dtype == "uint16" else 1)
    Image.fromarray(values[::-1].astype(dtype)).save(tmp_path / "grey.png")
    raster = raster_of({"path": tmp_path / "grey.png", "spacing": [2, 3]})
    np.testing.assert_array_equal(raster.values, values)
    np.testing.assert_array_equal(raster.y, [0, 3, 6, 9])


def test_colour_png_gives_brightness_and_transparent_pixels_are_masked(tmp_path):
    pixels = np.tile(np.array([200, 100, 0, 255], dtype="uint8"), (4, 6, 1))
    pixels[0, 0, 3] = 0
    Image.fromarray(pixels).save(tmp_path / "colour.png")
    with pytest.warns(WarpkrigeWarning, match="colour"):
        values = raster_of({"path": tmp_path / "colour.png"}).values
    assert np.isnan(values[3, 0]) and values[0, 0] == pytest.approx(118.5)
    green = raster_of({"path": tmp_path / "colour.png", "select": {"band": 2}})
    assert green.values[0, 0] == 100


def test_an_undeclared_fill_value_is_masked_but_a_real_one_is_kept(tmp_path):
    np.save(tmp_path / "filled.npy", np.where(VALUES == 12, -9999, VALUES))
    with pytest.warns(WarpkrigeWarning, match="-9999"):
        values = raster_of({"path": tmp_path / "filled.npy"}).values
    np.testing.assert_array_equal(np.isnan(values), VALUES == 12)
    np.save(tmp_path / "deep.npy", VALUES - 9999)
    np.testing.assert_array_equal(raster_of({"path": tmp_path / "deep.npy"}).values, VALUES - 9999)


def test_a_grid_past_the_limit_is_refused_unread_and_a_part_of_it_is_read(tmp_path):
    path = tmp_path / "huge.tif"
    shape = {"count": 1, "height": 60_000, "width": 60_000, "dtype": "float32"}
    rasterio.open(path, "w", transform=NORTH_DOWN, tiled=True, sparse_ok=True, **shape).close()
    with pytest.raises(WarpkrigeError, match=r"60,000 x 60,000.*28.8 GB.*`bounds"):
        raster_of({"path": path})
    assert raster_of({"path": path, "bounds": [100, 50, 110, 59]}).values.shape == (4, 6)


@pytest.mark.parametrize(
    ("array", "settings", "message"),
    [
        (plain(), {"variable": "zz"}, "Did you mean 'z'"),
        (plain(X**4), {}, "not evenly spaced"),
        (plain() * np.nan, {}, "every pixel is masked"),
        (plain(Y[[0]] + np.arange(6), 100 + Y, ("lat", "lon")), {}, "swapped"),
        (plain(), {"bounds": [0, 0, 1, 1]}, "none of it"),
        (plain(), {"spacing": 2}, "coordinates of its own"),
        (plain(), {"crs": "EPSG:0"}, "not a coordinate system"),
        (xr.DataArray(VALUES, {"lat": (("j", "i"), VALUES)}, ("j", "i")), {}, "curvilinear"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, array, settings, message):
    with pytest.raises(WarpkrigeError, match=rf"field\.nc.*{message}"):
        raster_of({**netcdf(tmp_path, array), **settings})


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".png", ".npy"])
def test_a_file_cut_off_is_refused(tmp_path, suffix):
    noise = np.random.default_rng(0).integers(0, 255, (64, 64), dtype="uint8")
    netcdf(tmp_path, xr.DataArray(noise, dims=("y", "x")))
    geotiff(tmp_path, noise[None])
    Image.fromarray(noise).save(tmp_path / "field.png")
    np.save(tmp_path / "field.npy", noise)
    path = tmp_path / f"field{suffix}"
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(WarpkrigeError, match="cannot be read"):
        raster_of({"path": path})
