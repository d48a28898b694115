import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.studies import COUNT, IDS, ROWS, UNREAD, settings_of, squares
from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.rasters.population_grids import read_population_grid
from warpkrige.io.results import export
from warpkrige.pipeline.inputs.read_observations import read_truth
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.inputs.read_weights import read_weights


def weights_of(regions, path, covariates=None, **spec):
    study = {"regions": UNREAD, "weights": {"path": path, **spec}}
    return read_weights(settings_of(**study, covariates=covariates), regions, None)


def targets_of(regions, path, **spec):
    study = settings_of(regions=UNREAD, targets={"path": path, **spec})
    return read_targets(study, regions, None)


def persons_in(regions, units, persons):
    overlap = shapely.area(shapely.intersection(geometries_of(regions)[:, None], units))
    return overlap / shapely.area(units) @ persons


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


def test_weights_that_miss_every_region_are_refused(regions, tmp_path):
    (path := tmp_path / "towns.csv").write_text("lon,lat,n\n40.1,-83.9,10\n")
    with pytest.raises(WarpkrigeError, match="places nobody in or near the regions"):
        weights_of(regions, path, x="lon", y="lat", column="n")


def write_raster(path, crs=4326, north_down=False):
    """One person a pixel in the north of the first square and three in all of the third."""
    values = np.zeros((20, 60), "f4")
    values[:10, :20], values[:, 40:], values[:, 20:40] = 1, 3, -3.4e38
    west, south, east, north = squares().to_crs(crs).total_bounds
    if north_down:
        values, south, north = values[::-1], north, south
    transform = rasterio.Affine((east - west) / 60, 0, west, 0, (south - north) / 20, north)
    with rasterio.open(path, "w", "GTiff", 60, 20, 1, f"EPSG:{crs}", transform, "float32") as file:
        file.write(values, 1)
    return path


@pytest.mark.parametrize(("crs", "north_down"), [(4326, False), (4326, True), (3857, False)])
def test_a_raster_is_masked_reprojected_and_the_right_way_up(regions, tmp_path, crs, north_down):
    weights = weights_of(regions, write_raster(tmp_path / "w.tif", crs, north_down))
    units, persons = geometries_of(weights), weights["persons"].values
    assert persons.sum() == 1400
    assert_allclose(persons_in(regions, units, persons), [200, 0, 1200], atol=2)
    first = geometries_of(regions)[0].centroid
    assert (shapely.get_y(shapely.centroid(units[persons == 1])) > first.y - 1).all()


def test_a_coarsened_raster_keeps_each_regions_persons(regions, tmp_path):
    spec = {"path": write_raster(tmp_path / "w.tif")}
    layer = read_population_grid(spec, geometries_of(regions), crs_of(regions), max_cells=20)
    assert len(layer.ids) < 40
    totals = persons_in(regions, layer.geometries, layer.columns["persons"])
    assert_allclose(totals, [200, 0, 1200], atol=1e-6)


def test_a_raster_of_densities_is_multiplied_by_the_area(regions, tmp_path):
    weights = weights_of(regions, write_raster(tmp_path / "w.tif"), density=True)
    assert_allclose(weights["persons"].sum(), 3.5 * regions["area"][0], rtol=2e-3)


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


@pytest.fixture
def predicted(regions, tmp_path, read):
    squares(name=["=HYPERLINK(1)", "<script>", "-5"]).to_file(path := tmp_path / "t.gpkg")
    estimate = read(ROWS)["value"].rename(region="target")
    return targets_of(regions, path, id="fips").assign(estimate=estimate)


def test_the_csv_holds_the_numbers_and_no_formula(predicted, tmp_path):
    export.write_csv(export.target_table(predicted), path := tmp_path / "t.csv")
    table = pd.read_csv(path, dtype={"target": str}, keep_default_na=False, na_values="")
    assert table["target"].tolist() == 2 * IDS
    assert table["time"].tolist() == [2001] * 3 + [2002] * 3
    assert table["name"].tolist()[:3] == ["'=HYPERLINK(1)", "<script>", "-5"]
    assert_allclose(table["estimate"], predicted["estimate"].values.ravel(), rtol=1e-9)


def test_the_geopackage_lies_where_the_targets_do(predicted, tmp_path, monkeypatch):
    export.write_geopackage(predicted, path := tmp_path / "out.gpkg")
    layer = gpd.read_file(path)
    assert_array_equal(layer["estimate"], predicted["estimate"].values.ravel())
    assert_allclose(layer.to_crs(4326).bounds[3:], squares().bounds)
    monkeypatch.setattr(export, "MAX_FEATURES", 5)
    export.write_geopackage(predicted, path)
    assert gpd.read_file(path, layer="targets")["time"].tolist() == ["2002"] * 3
    assert len(gpd.read_file(path, layer="series")) == 6
