import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import warpkrige as wk
from tests.kernels.references import awkward, box_means, mosaic, squares, squeeze, swirl
from warpkrige.kernels.cross import cross_kernels

MODEL = wk.Exponential(1, 0.25)


@pytest.mark.parametrize("exact", [True, False])
def test_weighting_by_people_is_the_weighted_mean_of_the_units(exact):
    persons = np.random.default_rng(0).lognormal(0, 2, 36) * (np.arange(36) % 7 > 0)
    supports = wk.Supports.weighted(squares(2), squares(6), persons)
    inside = shapely.contains(squares(2)[:, None], shapely.centroid(squares(6))) * persons
    shares = inside / inside.sum(axis=1, keepdims=True)
    expected = shares @ wk.pair_kernels(squares(6)).covariance(MODEL) @ shares.T
    found = wk.pair_kernels(supports, exact=exact).covariance(MODEL)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(supports.persons, inside.sum(axis=1))
    np.testing.assert_allclose(supports.unit_shares(36).toarray(), shares, atol=1e-12)


def test_units_that_cross_borders_are_shared_by_area():
    units = mosaic(30)
    supports = wk.Supports.weighted(squares(3), units, 500 * shapely.area(units))
    np.testing.assert_allclose(supports.persons, 500 / 9)
    found, expected = (wk.pair_kernels(s).covariance(MODEL) for s in (supports, squares(3)))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("count", [12, 1500])
def test_people_at_points_give_the_plain_double_sum(count, exact):
    rng = np.random.default_rng(1)
    xy = np.vstack(
        [rng.random((count, 2)) ** 2, shapely.get_coordinates(shapely.centroid(squares(3)))]
    )
    persons = rng.lognormal(0, 1.5, len(xy))
    inside = shapely.contains(squares(3)[:, None], shapely.points(xy)) * persons
    shares = inside / inside.sum(axis=1, keepdims=True)
    supports = wk.Supports.weighted(squares(3), xy, persons)
    found = wk.pair_kernels(supports, exact=exact).covariance(MODEL)
    np.testing.assert_allclose(found, shares @ MODEL(cdist(xy, xy)) @ shares.T, atol=1e-5)
    against = cross_kernels(squares(2), supports).covariance(MODEL)
    by_point = cross_kernels(squares(2), xy).covariance(MODEL)
    np.testing.assert_allclose(against, by_point @ shares.T, atol=1e-5)


def test_people_on_a_border_are_counted_once():
    xy = np.array([[0.5, 0.5], [0.5, 0.2], [0.1, 0.1]])
    np.testing.assert_allclose(
        wk.Supports.weighted(squares(2), xy, [8, 2, 1]).persons, [4, 3, 2, 2]
    )


def test_a_region_without_people_is_weighted_by_area_and_named():
    with pytest.warns(wk.WarpkrigeWarning, match=r"1 of 4 polygons \(d\)"):
        supports = wk.Supports.weighted(
            squares(2), squares(2), [1, 2, 3, np.nan], names=list("abcd")
        )
    found, expected = (wk.pair_kernels(s).covariance(MODEL) for s in (supports, squares(2)))
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(("persons", "words"), [([1, -1, 1, 1], "negative"), ([1], "one for each")])
def test_bad_numbers_of_persons_are_refused(persons, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        wk.Supports.weighted(squares(1), squares(2), persons)


def test_quadrature_keeps_the_centre_and_spread_of_each_support():
    supports = wk.Supports.from_polygons(awkward(0))
    rule = supports.quadrature(12)
    assert (rule.weights > 0).all()
    np.testing.assert_allclose(rule.matrix() @ rule.nodes, supports.centroids, atol=1e-12)
    offsets = rule.nodes - supports.centroids[rule.owner]
    spread = rule.matrix() @ (np.square(offsets).sum(axis=1) + np.trace(rule.spread, 0, 1, 2))
    np.testing.assert_allclose(
        2 * spread, wk.pair_kernels(supports).variances(np.square), rtol=1e-5
    )


@pytest.mark.parametrize("warp", [swirl, squeeze])
def test_deformed_covariances_match_brute_force(warp):
    found = wk.pair_kernels(wk.Supports.from_polygons(squares(3)).warped(warp)).covariance(MODEL)
    np.testing.assert_allclose(found, box_means(squares(3), MODEL, warp, order=20), rtol=1e-3)


def test_people_keep_their_weight_under_a_deformation():
    persons = np.random.default_rng(2).lognormal(0, 1, 16)
    supports = wk.Supports.weighted(squares(2), squares(4), persons)
    shares = supports.unit_shares(16).toarray()
    expected = shares @ box_means(squares(4), MODEL, squeeze, own_order=24) @ shares.T
    found = wk.pair_kernels(supports.warped(squeeze)).covariance(MODEL)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_linear_map_cuts_nothing():
    supports = wk.Supports.from_polygons(awkward(1))
    warped = supports.warped(lambda xy: xy @ [[0, 2.0], [2.0, 0]])
    assert len(warped.pieces) == len(supports)
    found = wk.pair_kernels(warped).covariance(wk.Exponential(1, 0.5))
    np.testing.assert_allclose(found, wk.pair_kernels(supports).covariance(MODEL), atol=1e-6)


@pytest.mark.parametrize(
    ("warp", "words"), [(lambda xy: xy * [1, 0], "flattens"), (lambda xy: xy * np.nan, "finite")]
)
def test_bad_maps_are_refused(warp, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        wk.Supports.from_polygons(squares(1)).warped(warp)
