import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import erf, j0

import warpkrige as wk
from tests.kernels.references import (
    awkward,
    box_means,
    box_rule,
    contour_mean,
    mosaic,
    squares,
    star,
)
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.kernels.cross import cross_kernels, self_kernels
from warpkrige.kernels.pairs import PairKernels

MODELS = [
    wk.Exponential(1, 0.02),
    wk.Exponential(1, 0.3),
    wk.Exponential(1, 30),
    wk.Gaussian(1, 0.1),
    wk.Matern(1, 0.05, 2.5),
    wk.PoweredExponential(1, 0.1, 0.3),
]


def census(shared_data, name):
    frame = gpd.read_file(shared_data / "mirror" / f"cb_2018_us_{name}_20m.zip")
    return frame[~frame.STATEFP.isin(["02", "15", "72"])].to_crs(5070)


def test_unit_square():
    kernels = wk.pair_kernels([shapely.box(0, 0, 1, 1)])
    assert kernels.covariance(wk.Exponential(1, 0.5)).item() == pytest.approx(0.396485649, abs=1e-8)
    mean_distance = (2 + np.sqrt(2) + 5 * np.arcsinh(1)) / 15
    assert kernels.covariance(lambda d: d).item() == pytest.approx(mean_distance, abs=1e-8)


def test_w_of_a_square_has_its_closed_form():
    distance = np.linspace(0, 1, 41)
    expected = 2 * distance * (np.pi - 4 * distance + distance**2)
    found = wk.pair_kernels([shapely.box(0, 0, 1, 1)]).W(0, 0, distance)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_w_integrates_to_the_product_of_the_areas():
    shapes = awkward(0)
    kernels = wk.pair_kernels(shapes)
    first, second, distance, w = kernels.curves(4000)
    areas = shapely.area(shapes)
    np.testing.assert_allclose(np.trapezoid(w, distance), areas[first] * areas[second], rtol=1e-3)
    assert np.abs(kernels.identity_errors()).max() < 1e-5


def test_w_is_zero_where_no_two_places_are_that_far_apart():
    kernels = wk.pair_kernels([shapely.box(0, 0, 1, 1), shapely.box(3, 0, 4, 1)])
    np.testing.assert_allclose(kernels.W(0, 1, [-1, 0, 1.8, 4.4, 100]), 0, atol=1e-3)
    assert kernels.W(1, 0, 3.0) > 0.5


def test_holes_islands_overlaps_and_slivers_match_brute_force():
    shapes = awkward(1)
    model = wk.Exponential(1, 0.7)
    found = [wk.pair_kernels(shapes, exact=exact).covariance(model) for exact in (True, False)]
    for i, j in zip(*np.triu_indices(len(shapes)), strict=True):
        steps = 200 if i == j == 6 else 40
        expected = contour_mean(shapes[i], shapes[j], 0.7, steps)
        assert [means[i, j] for means in found] == pytest.approx([expected] * 2, abs=1e-5)


@pytest.mark.parametrize(
    "model", [wk.Gaussian(2, 0.4), wk.Spherical(2, 0.8), wk.Matern(2, 0.2, 1.5)]
)
def test_other_models_match_sums_over_the_areas(model):
    found = wk.pair_kernels(squares(2)).covariance(model)
    np.testing.assert_allclose(found, box_means(squares(2), model, order=24), atol=3e-5)


@pytest.fixture(scope="module")
def many():
    shapes = np.concatenate([mosaic(110), shapely.transform(awkward(2), lambda xy: xy / 12)])
    return shapes, wk.pair_kernels(shapes, exact=False), wk.pair_kernels(shapes, exact=True)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_far_pairs_keep_their_error_bound(many, model):
    shapes, approximate, exact = many
    assert len(approximate.near) < len(shapes) ** 2 / 4
    np.testing.assert_allclose(approximate.covariance(model), exact.covariance(model), atol=1e-5)


@pytest.mark.parametrize("scale", [0.05, 0.2, 0.6])
def test_far_pairs_of_a_model_with_a_kink_are_nearly_as_good(many, scale):
    found, expected = (kernels.covariance(wk.Spherical(1, scale)) for kernels in many[1:])
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_rows_variances_and_subsets_agree_with_the_whole(many):
    kernels, model = many[1], wk.Exponential(2, 0.2) + wk.Nugget(0.5)
    whole, rows = kernels.covariance(model), [90, 3, 117, 40]
    np.testing.assert_allclose(
        kernels.covariance(model, rows), whole[np.ix_(rows, rows)], atol=1e-7
    )
    np.testing.assert_allclose(
        kernels.take(rows).covariance(model), whole[np.ix_(rows, rows)], atol=1e-7
    )
    np.testing.assert_allclose(kernels.variances(model), np.diag(whole))
    np.testing.assert_allclose(
        whole - kernels.covariance(model.parts[0]), 0.5 * np.eye(len(whole)), atol=1e-12
    )
    assert kernels.take(rows).supports.geometries[0] == many[0][90]


@pytest.mark.parametrize("count", [2, 7])
def test_shards_change_no_bit(many, count):
    shards = [wk.pair_kernels(many[0], exact=False, shard=(k, count)) for k in range(count)]
    xr.testing.assert_identical(PairKernels.joined(shards).to_dataset(), many[1].to_dataset())


def test_a_shard_is_not_mistaken_for_the_whole():
    shards = [wk.pair_kernels(squares(1), shard=(k, 3)) for k in range(3)]
    with pytest.raises(wk.WarpkrigeError, match="shard"):
        shards[0].covariance(MODELS[1])
    with pytest.raises(wk.WarpkrigeError, match="shard"):
        PairKernels.joined(shards[1:])
    stored = [PairKernels.from_dataset(shard.to_dataset()) for shard in shards]
    assert PairKernels.joined(stored).covariance(np.ones_like).item() == 1


def test_threads_change_no_bit(many, monkeypatch):
    found = []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        found.append(wk.pair_kernels(many[0], exact=False).covariance(MODELS[1]))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("which", [1, 2])
def test_kernels_come_back_from_a_file(many, which, tmp_path):
    write_result(tmp_path / "kernels.nc", many[which].to_dataset())
    back = PairKernels.from_dataset(read_result(tmp_path / "kernels.nc"))
    np.testing.assert_array_equal(back.covariance(MODELS[1]), many[which].covariance(MODELS[1]))
    assert shapely.equals_exact(back.supports.geometries, many[0]).all()


def test_cross_kernels_are_a_block_of_the_pair_kernels(many):
    shapes, model = many[0], MODELS[1]
    whole = many[2].covariance(model)
    found = cross_kernels(shapes[80:], shapes[:100]).covariance(model)
    np.testing.assert_allclose(found, whole[80:, :100], atol=1e-5)
    np.testing.assert_allclose(self_kernels(shapes).variances(model), np.diag(whole), atol=1e-5)


def test_exact_cross_kernels_follow_waves():
    points = np.array([[0.2, 0.4], [3.0, 1.0], [30.0, 9.0]])
    found = cross_kernels(points, squares(1), exact=True).covariance(lambda d: j0(12 * d))[:, 0]
    nodes, weights = box_rule(squares(1)[0], 30)
    np.testing.assert_allclose(found, j0(12 * cdist(points, nodes)) @ weights, atol=1e-6)


def test_points_inside_on_and_outside_a_polygon():
    points = np.array([[0.5, 0.5], [0, 0], [0.3, 0], [1.001, 0.5], [2, 3], [40, 9]])
    found = cross_kernels(points, squares(1)).covariance(wk.Gaussian(1, 0.7))[:, 0]
    each = 0.7 * np.sqrt(np.pi) / 2 * (erf((1 - points) / 0.7) + erf(points / 0.7))
    np.testing.assert_allclose(found, each.prod(axis=1), atol=1e-5)
    mixed = wk.pair_kernels([*squares(1), *shapely.points(points)]).covariance(wk.Gaussian(1, 0.7))
    np.testing.assert_allclose(mixed[0, 1:], each.prod(axis=1), atol=1e-5)
    np.testing.assert_allclose(np.diag(mixed)[1:], 1)


@pytest.mark.parametrize("size", [1e-2, 1e-4, 1e-6])
def test_small_distant_regions_keep_their_digits(size):
    rng = np.random.default_rng(3)
    shapes = [star(rng, np.array(at), size) for at in ([5e2, 0], [0, 5e2])] + [squares(1)[0]]
    found = wk.pair_kernels(shapes).covariance(wk.Exponential(1, 400))
    assert found[0, 1] == pytest.approx(
        np.exp(-shapes[0].centroid.distance(shapes[1].centroid) / 400), abs=1e-7
    )
    assert found[0, 2] == pytest.approx(
        np.exp(-shapes[0].centroid.distance(shapes[2].centroid) / 400), abs=1e-6
    )
    assert 1 - size / 200 < found[0, 0] < 1


@pytest.mark.parametrize("width", [1e-3, 1e-4, 1e-7])
def test_slivers_are_as_good_as_lines(width):
    strips = shapely.box(0, [0, width], 1, [width, 2 * width])
    turned = shapely.transform(strips, lambda xy: xy @ [[0.8, 0.6], [-0.6, 0.8]])
    found = wk.pair_kernels([*turned, squares(1)[0]]).covariance(wk.Gaussian(1, 0.3))
    on_a_line = 0.3 * np.sqrt(np.pi) * erf(1 / 0.3) + 0.09 * np.expm1(-1 / 0.09)
    np.testing.assert_allclose(found[:2, :2], on_a_line, atol=1e-5)


def test_state_pairs_match_the_reference(shared_data):
    states = census(shared_data, "state")
    table = pd.read_csv(shared_data / "reference" / "state_pair_means_290km.csv", index_col=0)
    kernels = wk.pair_kernels(states.geometry)
    found = kernels.covariance(wk.Exponential(1, 290e3))
    np.testing.assert_allclose(found, table.loc[states.STUSPS, states.STUSPS], atol=1e-6)
    assert np.abs(kernels.identity_errors()).max() < 1e-6


def test_counties_match_brute_force(shared_data):
    counties = census(shared_data, "county")
    shapes = counties.geometry[counties.STATEFP.isin(["51", "24", "25"])].to_numpy()
    kernels = wk.pair_kernels(shapes)
    assert not kernels.exact
    rng = np.random.default_rng(0)
    near = rng.choice(len(kernels.near), 15)
    pairs = [
        *zip(kernels.first[near], kernels.second[near], strict=True),
        *rng.choice(len(shapes), (15, 2)),
    ]
    found = kernels.covariance(wk.Exponential(1, 50e3))
    for i, j in pairs:
        assert found[i, j] == pytest.approx(contour_mean(shapes[i], shapes[j], 50e3), abs=1e-5)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([], "no polygons"),
        ([shapely.Polygon()], "no area"),
        ([shapely.LineString([(0, 0), (1, 1)])], "no area"),
        ([shapely.box(0, 0, 1, 1), None], "positions 1"),
        ([shapely.box(0, 0, np.inf, 1)], "not finite"),
    ],
)
def test_bad_shapes_are_refused(shapes, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        wk.pair_kernels(shapes)


def test_degrees_are_not_taken_for_a_plane():
    with pytest.raises(wk.WarpkrigeError, match="degrees"):
        wk.pair_kernels(gpd.GeoSeries(squares(2), crs=4326))


def test_a_model_that_is_not_finite_is_refused():
    with pytest.raises(wk.WarpkrigeError, match="not finite"):
        wk.pair_kernels(squares(1)).covariance(lambda d: np.where(d > 1, np.nan, 1))


def test_a_bow_tie_counts_both_of_its_wings():
    tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    wings = shapely.MultiPolygon([([(0, 0), (1, 1), (0, 2)],), ([(2, 0), (1, 1), (2, 2)],)])
    found = wk.pair_kernels([tie]).covariance(wk.Exponential(1, 1)).item()
    assert found == pytest.approx(contour_mean(wings, wings, 1), abs=1e-5)
