import numpy as np
import pytest
import xarray as xr

from warpkrige import WarpkrigeError
from warpkrige.core.datasets import Streamed
from warpkrige.core.geometry.grid import grid_over
from warpkrige.io.results.netcdf import read_result, write_result

FIELD = np.arange(12.0).reshape(3, 4)


def streamed(blocks):
    frame = xr.Dataset(coords={"y": np.arange(3.0), "x": np.arange(4.0)})
    return Streamed(frame, {"estimate": (("y", "x"), {"units": "1"})}, blocks)


def rows(count):
    for row in range(count):
        yield {"y": slice(row, row + 1)}, {"estimate": FIELD[row : row + 1]}


def test_blocks_land_in_place_and_the_rest_is_missing(tmp_path):
    write_result(tmp_path / "a.nc", streamed(rows(2)))
    expected = np.vstack([FIELD[:2], np.full(4, np.nan)])
    np.testing.assert_array_equal(read_result(tmp_path / "a.nc")["estimate"], expected)
    np.testing.assert_array_equal(streamed(rows(2)).load()["estimate"], expected)


def test_a_write_that_fails_leaves_the_earlier_file(tmp_path):
    def failing():
        yield from rows(1)
        raise OSError("disk full")

    write_result(tmp_path / "a.nc", streamed(rows(3)))
    with pytest.raises(OSError, match="disk full"):
        write_result(tmp_path / "a.nc", streamed(failing()))
    np.testing.assert_array_equal(read_result(tmp_path / "a.nc")["estimate"], FIELD)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


def test_a_newer_format_is_refused_by_name(tmp_path):
    xr.Dataset(attrs={"warpkrige_format": 2}).to_netcdf(tmp_path / "future.nc")
    with pytest.raises(WarpkrigeError, match=r"future\.nc has format version 2.*Upgrade"):
        read_result(tmp_path / "future.nc")


def test_a_grid_covers_its_bounds_or_is_refused():
    grid = grid_over((0, 0, 10, 4.5), spacing=1.0)
    np.testing.assert_allclose(grid.x, np.arange(10) + 0.5)
    np.testing.assert_allclose(grid.y, np.arange(5) + 0.25)
    with pytest.raises(WarpkrigeError, match=r"GB.*grid\.spacing"):
        grid_over((0, 0, 4000, 3000), spacing=0.01)


def test_any_text_comes_back_as_an_index_in_its_own_order(tmp_path):
    ids = ["Zürich", "01001", "NA", "", "北京"]
    values = np.arange(10.0).reshape(2, 5)
    write_result(tmp_path / "a.nc", xr.Dataset({"v": (("time", "id"), values)}, {"id": ids}))
    with xr.open_dataset(tmp_path / "a.nc") as plain:
        assert list(plain.id.values) == ids
        assert list(plain.v.sel(id="NA").values) == [2, 7]
