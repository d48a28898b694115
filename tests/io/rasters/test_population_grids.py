import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

from tests.io.lattice import warns
from tests.io.studies import UNREAD, persons_in, settings_of, squares, weights_of
from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.rasters.population_grids import read_population_grid
from warpkrige.pipeline.inputs.read_weights import read_weights
from warpkrige.settings.areal_inputs import WeightsSettings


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
    spec = WeightsSettings(path=str(write_raster(tmp_path / "w.tif")))
    layer = read_population_grid(spec, geometries_of(regions), crs_of(regions), max_cells=20)
    assert len(layer.ids) < 40
    totals = persons_in(regions, layer.geometries, layer.columns["persons"])
    assert_allclose(totals, [200, 0, 1200], atol=1e-6)


def test_a_raster_of_densities_is_multiplied_by_the_area(regions, tmp_path):
    weights = weights_of(regions, write_raster(tmp_path / "w.tif"), density=True)
    assert_allclose(weights["persons"].sum(), 3.5 * regions["area"][0], rtol=2e-3)


@pytest.mark.parametrize("clipped", [False, True])
def test_a_raster_that_covers_part_of_a_region_gives_the_share(lattice, tmp_path, clipped):
    def weights(columns):
        people = np.ones((30, 30 if clipped else columns), np.float32)
        people[:, columns:] = np.nan
        place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 0, 0, -0.1, 43)}
        shape = {"height": 30, "width": people.shape[1], "count": 1, "dtype": "float32"}
        with rasterio.open(tmp_path / "w.tif", "w", **shape, **place) as file:
            file.write(people, 1)
        settings = settings_of(regions=UNREAD, weights={"path": tmp_path / "w.tif"})
        return read_weights(settings, lattice, None)

    weights(30)
    with warns("lie 70% of 'D2', 70% of 'D5', 70% of 'D8'. "):
        weights(23)
