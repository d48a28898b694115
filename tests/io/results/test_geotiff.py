"""GeoTIFFs, read back by GDAL at points that pyproj has projected by itself."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

import warpkrige as wk
from warpkrige.core.datasets import with_crs
from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.geometry.projection import in_unit
from warpkrige.core.times import Times
from warpkrige.pipeline.export_grids import export_grids
from warpkrige.settings.geotiff import GeoTiffSettings

DAYS = Times.of(np.arange("2001-01-30", "2001-02-03", dtype="datetime64[D]"), "day")
LAEA = "+proj=laea +lat_0=47 +lon_0=9 +datum=WGS84"


def grid_in(projection=LAEA):
    """`estimate` is the longitude plus the day's position, and `sd` the latitude."""
    plane = in_unit(CRS(projection), "kilometre")
    forth = Transformer.from_crs(4326, plane, always_xy=True)
    x, y = forth.transform(10, 46)
    grid = grid_over([x - 60, y - 40, x + 60, y + 40], spacing=2)
    lon, lat = forth.transform(*np.meshgrid(grid.x, grid.y), direction="INVERSE")
    lon[0, 0], days = np.nan, np.arange(4)[:, None, None]
    dims = ("time", "y", "x")
    fields = {"estimate": (dims, lon + days, {"units": "mm"}), "sd": (dims, lat + 0 * days)}
    return with_crs(xr.Dataset(fields, {**DAYS.coords(), **grid.coords()}), plane)


@pytest.mark.parametrize("projection", [LAEA, "EPSG:3035", "EPSG:32632", "EPSG:8857"])
def test_cells_lie_where_they_belong(projection, tmp_path):
    grid, found = grid_in(projection), []
    for name in ("estimate", "sd"):
        path = wk.write_geotiff(grid, tmp_path / "map.tif", name, period="2001-01-30")
        with rasterio.open(path) as file:
            assert file.transform.e == pytest.approx(-2000)
            found.append(file.read(1))
            row, column = np.indices(file.shape)
            centres = np.reshape(file.xy(row.ravel(), column.ravel()), (2, *file.shape))
            expected = Transformer.from_crs(file.crs, 4326, always_xy=True).transform(*centres)
    expected[0][-1, 0] = np.nan
    assert_allclose(found, expected, atol=1e-4)
    assert [path.name for path in tmp_path.iterdir()] == ["map.tif"]


def test_periods_become_bands_or_their_sum(tmp_path):
    grid = grid_in()
    entries = [
        GeoTiffSettings(variables=("estimate", "sd"), span=("2001-01-31", "2001-02-01")),
        GeoTiffSettings(period="2001-02", statistic="sum"),
    ]
    with pytest.warns(wk.WarpkrigeWarning, match="lacks some periods"):
        export_grids(grid, entries, tmp_path)
    values = grid["estimate"].values[:, ::-1]
    with rasterio.open(tmp_path / "estimate_2001-01-31_2001-02-01.tif") as file:
        assert file.descriptions == ("estimate, 2001-01-31", "estimate, 2001-02-01")
        assert file.units == ("mm", "mm")
        assert file.read(masked=True).mask.sum() == 2
        assert_allclose(file.read(), values[1:3], rtol=1e-6)
    with rasterio.open(tmp_path / "estimate_2001-02-01_2001-02-02_sum.tif") as file:
        assert_allclose(file.read(1), values[2:].sum(axis=0), rtol=1e-6)
    with rasterio.open(wk.write_geotiff(grid, tmp_path / "a.tif", statistic="mean")) as file:
        assert_allclose(file.read(1), values.mean(axis=0), rtol=1e-6)
    with rasterio.open(wk.write_geotiff(grid.isel(time=2), tmp_path / "a.tif")) as file:
        assert file.descriptions == ("estimate, 2001-02-01",)


def test_an_image_on_a_plain_plane_keeps_its_coordinates(tmp_path):
    image = xr.Dataset({"v": (("y", "x"), [[1, 2], [3, 4]])}, {"y": [30, 20], "x": [5, 7]})
    with rasterio.open(wk.write_geotiff(image, tmp_path / "a.tif", "v")) as file:
        assert file.crs is None
        assert tuple(file.bounds) == (4, 15, 8, 35)
        assert file.read(1).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"variable": "estimat"}, "Did you mean 'estimate'"),
        ({"variable": "sd", "statistic": "sum"}, "is not the `sd` of the sum"),
        ({"period": 1999}, "no period starts within it"),
    ],
)
def test_faults_are_named(keys, words, tmp_path):
    with pytest.raises(wk.WarpkrigeError, match=words):
        wk.write_geotiff(grid_in(), tmp_path / "a.tif", **keys)
