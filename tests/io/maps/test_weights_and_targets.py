import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.studies import COUNT, ROWS, UNREAD, settings_of, squares, targets_of, weights_of
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.pipeline.inputs.read_observations import read_truth


def test_polygons_in_another_system_land_on_the_regions(regions, tmp_path):
    frame = squares(people=["1,200", "30", "n/a"], income=[1.5, 2.5, 4.0]).to_crs(3734)
    frame.to_file(path := tmp_path / "w.gpkg")
    with pytest.warns(WarpkrigeWarning, match="row 3, column 'people' has no number"):
        weights = weights_of(regions, path, ["income"], column="people")
    assert_array_equal(weights["persons"], [1200, 30, 0])
    assert_array_equal(weights["covariate"], [[1.5, 2.5, 4]])
    assert shapely.hausdorff_distance(geometries_of(weights), geometries_of(regions)).max() < 2e-3


def test_a_density_is_multiplied_by_the_area(regions, tmp_path):
    squares(people=[1.0, 2.0, 0.5]).to_file(path := tmp_path / "w.gpkg")
    weights = weights_of(regions, path, column="people", density=True)
    assert_allclose(weights["persons"], regions["area"] * [1, 2, 0.5])


def test_points_give_the_persons_of_counts_that_have_none(regions, tmp_path, read):
    path = tmp_path / "towns.csv"
    path.write_text("lon,lat,n\n-83.9,40.1,10\n-83.6,40.4,30\n-83.2,40.2,5\n-82.7,40.2,8\n-3,9,7\n")
    weights = weights_of(regions, path, x="lon", y="lat", column="n")
    assert_allclose(read(ROWS, population=None, weights=weights)["value"], COUNT / [40, 5, 8])


def test_a_row_of_weights_that_sums_the_others_is_empty(regions):
    data = pd.DataFrame({"lon": -83.0, "lat": 40.2, "n": [10, 20, 30, 45, 105]})
    with pytest.warns(WarpkrigeWarning, match="row 4, column 'n' equals the sum"):
        assert weights_of(regions, data, column="n")["persons"].sum() == 105


def test_weights_that_miss_every_region_are_refused(regions, tmp_path):
    (path := tmp_path / "towns.csv").write_text("lon,lat,n\n40.1,-83.9,10\n")
    with pytest.raises(WarpkrigeError, match="places nobody in or near the regions"):
        weights_of(regions, path, x="lon", y="lat", column="n")


def test_targets_far_from_the_data_are_warned_of(regions, tmp_path):
    (path := tmp_path / "t.csv").write_text("id,lon,lat\nb,-83,40\na,83,40\n")
    with pytest.warns(WarpkrigeWarning, match="'a' lie far from all the data"):
        assert targets_of(regions, path, id="id")["target"].values.tolist() == ["b", "a"]


def test_truth_is_put_on_the_observations_periods(regions, tmp_path, read):
    squares(["x", "y"]).to_file(path := tmp_path / "t.gpkg")
    (table := tmp_path / "truth.csv").write_text("id,year,v\ny,2002,4\nx,2002,3\nx,1999,9\n")
    truth = {"path": table, "region": "id", "time": "year", "value": "v"}
    settings = settings_of(regions=UNREAD, targets={"path": path}, truth=truth)
    result = read_truth(settings, targets_of(regions, path, id="fips"), read(ROWS), None)
    assert_array_equal(result["value"], [[np.nan, np.nan], [3, 4]])
