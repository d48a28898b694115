"""Labelled, masked and projected inputs give the answer of plain arrays, or our own error."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import warpkrige as wk
from warpkrige.core.datasets import with_crs
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.core.geometry.shapes import centres_of, inner_points
from warpkrige.images.pixels import Image

pytestmark = pytest.mark.filterwarnings("error")

IDS = list("abcde")
BOXES = shapely.box(np.arange(5) * 1e4, 2e6, np.arange(1, 6) * 1e4, 2.01e6)
REGIONS = gpd.GeoDataFrame({"id": IDS}, geometry=BOXES, crs=5070)
SHUFFLED = list("dbeac")
COUNTS = np.random.default_rng(0).poisson(40, (12, 5)).astype(float)
COUNTS[3, 1] = np.nan
MODEL = wk.Exponential(scale=2e4)
SHEAR = wk.Deformation.from_function(lambda xy: xy @ [[1, 0], [1, 2]], (0, 0, 1, 1), 4)


def disguises(values):
    """The same numbers and gaps, in the forms that users hold them in."""
    gaps, frame = np.isnan(values), pd.DataFrame(values)
    return {
        "masked": np.ma.masked_array(np.where(gaps, -999, values).astype(np.int32), gaps),
        "Int64": frame.astype("Int64"),
        "Float64": frame.astype("Float64"),
        "DataArray": xr.DataArray(values),
        "None": np.where(gaps, None, values).tolist(),
    }


@pytest.mark.parametrize("form", disguises(COUNTS))
def test_a_gap_in_any_form_is_missing(form):
    for function in (
        lambda values: wk.moving_median(values, wk.adjacency(BOXES)),
        lambda values: wk.median_polish(values).residual,
        lambda values: wk.detect_outbreaks(values, np.full(5, 1000)).signal,
        lambda values: wk.detect_outbreaks(np.ones((12, 5)), values).expected,
        wk.Matern(scale=40.0, smoothness=0.8),
        lambda values: SHEAR.jacobian(pd.DataFrame(values).iloc[:, :2]),
    ):
        assert_array_equal(function(disguises(COUNTS)[form]), function(COUNTS))
    assert np.isnan(wk.Matern(smoothness=0.8)(COUNTS)[3, 1])


@pytest.mark.parametrize("form", disguises(COUNTS))
def test_a_gap_in_an_image_is_masked(form):
    values = np.tile(COUNTS, (3, 6))
    assert_array_equal(Image.of(disguises(values)[form]).values, values)


def test_small_integers_do_not_overflow():
    counts = np.full((4, 5), 2**31 - 1, np.int32)
    assert (wk.moving_median(counts, wk.adjacency(BOXES)) == counts).all()
    assert_allclose(wk.detect_outbreaks(counts, counts).expected, counts)
    people = wk.Supports.weighted([shapely.union_all(BOXES)], BOXES, counts[0])
    assert people.persons == 5 * (2**31 - 1)


@pytest.mark.parametrize("given", [REGIONS, REGIONS.geometry, REGIONS.to_crs(4326)])
def test_adjacency_takes_frames_in_any_crs(given):
    assert_array_equal(wk.adjacency(given).toarray(), np.eye(5, k=1) + np.eye(5, k=-1))


def test_adjacency_keeps_the_row_of_a_missing_shape_and_mends_a_crossed_one():
    bow = shapely.Polygon([(1, 0), (2, 1), (2, 0), (1, 1)])
    found = wk.adjacency([None, shapely.box(0, 0, 1, 1), shapely.Polygon(), bow])
    assert np.argwhere(found.toarray()).tolist() == [[1, 3], [3, 1]]


@pytest.mark.parametrize("regions", [REGIONS, REGIONS.set_index("id").geometry])
def test_columns_find_their_regions_by_label(regions):
    adjacent = pickle.loads(pickle.dumps(wk.adjacency(regions)))
    table = pd.DataFrame(COUNTS, columns=IDS)
    expected = pd.DataFrame(wk.moving_median(COUNTS, wk.adjacency(BOXES)), columns=IDS)[SHUFFLED]
    array = xr.DataArray(table[SHUFFLED], dims=("time", "region")).T
    labelled = pd.DataFrame(adjacent.toarray(), IDS, IDS).iloc[::-1]
    for values, matrix in ((table[SHUFFLED], adjacent), (array, adjacent), (array, labelled)):
        assert_array_equal(wk.moving_median(values, matrix), expected)
    expected = wk.moving_median(table.assign(c=np.nan), adjacent, 2)[:, [4, 3, 1, 0]]
    assert_array_equal(wk.moving_median(table[list("edba")], adjacent, 2), expected)


def test_counts_and_exposure_are_paired_by_label():
    counts = pd.DataFrame(COUNTS, range(1990, 2002), IDS)
    people = pd.DataFrame(np.outer(np.arange(1, 13), [1, 3, 9, 27, 81]), counts.index, IDS)
    expected = wk.detect_outbreaks(COUNTS, people.to_numpy()).polish.fitted
    mixed = people[SHUFFLED][::-1]
    for exposure in (mixed, xr.DataArray(mixed, dims=("time", "region")).T):
        assert_array_equal(wk.detect_outbreaks(counts, exposure).polish.fitted, expected)
    by_region = wk.detect_outbreaks(counts, mixed.loc[1990]).polish.region
    assert_array_equal(by_region, wk.detect_outbreaks(COUNTS, [1, 3, 9, 27, 81]).polish.region)


def test_people_are_reprojected_and_paired_by_label():
    units = REGIONS.set_index("id").centroid.to_crs(4326)
    persons = pd.Series([1, 2, 3, 4, None], IDS, "Int64")[SHUFFLED]
    for given in (units, units.to_crs(3857).to_frame("geometry")):
        found = wk.Supports.weighted(REGIONS, given, persons, quiet=True)
        assert found.persons.tolist() == [1, 2, 3, 4, 0]


def test_kernels_refuse_two_planes_and_a_simulation_reprojects():
    points = REGIONS.centroid
    for regions in (REGIONS, wk.Supports.from_polygons(REGIONS)[:2]):
        with pytest.raises(wk.WarpkrigeError, match=r"Pseudo-Mercator.*Albers.*to_crs"):
            wk.cross_kernels(points.to_crs(3857), regions)
    here, there = (
        wk.simulate_regions(REGIONS[:1], MODEL, places=places, seed=0).field
        for places in (points[:1], points[:1].to_crs(4326))
    )
    assert_allclose(here, there, atol=1e-6)


def test_points_come_in_any_form():
    xy = np.array([[0.25, 0.5], [1.0, 0.0]])
    frame = pd.DataFrame(xy, columns=["x", "y"])
    for points in (xy.tolist(), frame, frame[["y", "x"]], gpd.GeoSeries(shapely.points(xy))):
        assert_array_equal(wk.Supports.from_points(points).centroids, xy)
        assert_allclose(wk.cross_kernels(points, xy).covariance(MODEL).diagonal(), 1)
        assert_array_equal(SHEAR(points), SHEAR(xy))


def test_an_empty_point_keeps_its_place():
    points = np.array([shapely.Point(0, 1), shapely.Point(), shapely.Point(1, 0)])
    xy = np.array([[0, 1], [np.nan, np.nan], [1, 0]])
    assert_array_equal(centres_of(points), xy)
    assert_array_equal(inner_points(points), xy)
    assert_allclose(SHEAR(points), xy @ [[1, 0], [1, 2]], atol=1e-12)
    assert_allclose(SHEAR.jacobian(points), [2, np.nan, 2])
    assert_allclose(SHEAR.inverse(np.ma.masked_invalid(SHEAR(points))), xy, atol=1e-9)
    stored = wk.geometries_of(with_geometries(xr.Dataset(), points, "target"))
    assert shapely.equals_identical(stored, points).all()
    with pytest.raises(wk.WarpkrigeError, match="positions 1 "):
        wk.cross_kernels(points, BOXES)


def test_a_stored_deformation_brings_points_into_its_plane():
    identity = wk.Deformation.identity(REGIONS.total_bounds)
    stored = wk.Deformation.from_dataset(with_crs(identity.to_dataset(), REGIONS.crs))
    assert_allclose(stored(REGIONS.centroid.to_crs(4326)), centres_of(BOXES), atol=1e-3)
    with pytest.raises(wk.WarpkrigeError, match="does not know its own"):
        identity(REGIONS.centroid)


def test_an_image_is_laid_as_its_labels_say():
    values, x, y = np.tile(COUNTS, (3, 6)), np.arange(30) * 2.0, np.arange(36) * 3.0
    array = xr.DataArray(values, {"northing": y, "easting": x})
    raster = array[::-1].fillna(-1).expand_dims("band").assign_attrs(_FillValue=-1)
    for given in (array.T, raster, array[::-1].to_pandas(), array.T.to_pandas()):
        image = Image.of(given)
        for found, expected in ((image.values, values), (image.x, x), (image.y, y)):
            assert_allclose(found, expected)


@pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")
def test_scattered_values_find_their_points():
    xy = np.random.default_rng(0).random((520, 2))
    values = wk.simulate_field(xy, wk.Matern(scale=0.3, smoothness=0.4))
    points = gpd.GeoSeries(shapely.points(xy), crs=5070)
    points[0] = shapely.Point()
    series = pd.Series(values, dtype="Float64").mask(np.arange(520) == 1)
    points.index = series.index = [f"p{k}" for k in range(520)]
    found = wk.estimate_from_points(points, series[::-1], alpha=0.8).deformation
    expected = wk.estimate_from_points(xy[2:], values[2:], alpha=0.8).deformation
    assert_allclose(found(points[2:]), expected(xy[2:]))


AXIS, DATES = np.arange(8.0), pd.to_datetime(["2001", "2003", "2002"])
REFUSED = {
    "not shapely geometries": lambda: wk.adjacency(3),
    "square matrix": lambda: wk.moving_median(COUNTS, np.ones(5)),
    "z of `values` are not among": lambda: wk.moving_median(
        pd.DataFrame(COUNTS, columns=IDS).assign(z=1), wk.adjacency(REGIONS.set_index("id"))
    ),
    "whole steps": lambda: wk.moving_median(COUNTS, np.eye(5), 1.5),
    "order of time": lambda: wk.detect_outbreaks(pd.DataFrame(COUNTS[:3], DATES)),
    "array of numbers": lambda: wk.median_polish(REGIONS),
    "1 sweep": lambda: wk.median_polish(COUNTS, 0),
    "one for each region": lambda: wk.detect_outbreaks(COUNTS, np.ones(12)),
    "not finite": lambda: wk.Supports.from_points(np.ma.masked_equal([[0, 1], [2, -9]], -9)),
    "in degrees": lambda: wk.estimate_from_points(REGIONS.centroid.to_crs(4326), np.ones(5)),
    "not points": lambda: SHEAR(BOXES),
    "column_stack": lambda: wk.Deformation.from_function(np.transpose, (0, 0, 1, 1)),
    "all be finite": lambda: wk.Deformation(SHEAR.x, SHEAR.y, np.ma.masked_less(SHEAR.warped, 1)),
    "Pass `pair_kernels": lambda: wk.kernel_v(BOXES, 1.0),
    "holds no kernels": lambda: wk.PairKernels.from_dataset(xr.Dataset()),
    "no function of distance": lambda: wk.discrete_covariance(BOXES, wk.Matern, 1e4),
    "Did you mean 'scale'": lambda: MODEL.with_parameters({"scales": 1}),
    "one of its variables": lambda: wk.guyon_perrin(xr.Dataset({"z": 1}), rates=(1, 1)),
    "no value missing": lambda: wk.map_from_dilatation(AXIS, AXIS, np.zeros((8, 8)), np.ma.masked),
    "of type Deformation": lambda: wk.map_distances(SHEAR, np.sin),
    "Only a Matern": lambda: wk.simulate_field([[0, 0]], MODEL),
    "Add a nugget": lambda: wk.simulate_stations(model=wk.Gaussian(scale=9.0)),
    "open_dataset": lambda: wk.geometries_of("targets.nc"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_answered_is_refused_with_a_remedy(message):
    with pytest.raises(wk.WarpkrigeError, match=message):
        REFUSED[message]()
