"""The thesis's other kernels: V, Q, the variogram's, the discrete one and that of prisms."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import warpkrige as wk
from tests.kernels.references import box_means, box_rule, gauss
from warpkrige.kernels.discrete import discrete_covariance
from warpkrige.kernels.prisms import interval_correlation, prism_covariance
from warpkrige.kernels.spectral import kernel_q, kernel_v
from warpkrige.pipeline.areal.kernels import kernels_result

BOXES = shapely.box([0, 1, 0.5], [0, 0, 2], [1, 3, 1.5], [1, 1, 2.5])
AREAS = np.outer(shapely.area(BOXES), shapely.area(BOXES))


@pytest.fixture(scope="module")
def kernels():
    return wk.pair_kernels(BOXES)


@pytest.mark.parametrize("frequency", [0, 0.5, 3, 10, 40])
def test_v_is_the_product_of_fourier_transforms_over_all_directions(kernels, frequency):
    angle = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    wave = frequency * np.column_stack([np.cos(angle), np.sin(angle)])[:, None]
    low, high = np.split(shapely.bounds(BOXES), 2, axis=1)
    each = (
        (high - low)
        * np.sinc(wave * (high - low) / (2 * np.pi))
        * np.exp(0.5j * wave * (low + high))
    )
    transforms = each.prod(axis=2)
    expected = (transforms.T @ transforms.conj()).real / len(angle)
    np.testing.assert_allclose(kernel_v(kernels, frequency) / AREAS, expected / AREAS, atol=2e-5)


def test_v_carries_a_spectrum_to_its_covariances(kernels):
    nodes, weights = gauss(60)
    s = 12 * nodes
    density = np.exp(-(s**2) / 4) / (4 * np.pi)
    found = np.tensordot(12 * weights * density * 2 * np.pi * s, kernel_v(kernels, s), 1)
    np.testing.assert_allclose(found / AREAS, box_means(BOXES, wk.Gaussian(1, 1)), atol=1e-6)


@pytest.mark.parametrize(("dimension", "wave"), [(1, np.cos), (3, lambda x: np.sinc(x / np.pi))])
def test_q_of_other_dimensions(kernels, dimension, wave):
    found = kernel_q(kernels, [2.0], variance=3.0, dimension=dimension)[0]
    np.testing.assert_allclose(
        found / AREAS, 3 * box_means(BOXES, lambda d: wave(2 * d)), atol=1e-5
    )


def test_curves_are_refused_where_none_are_kept():
    with pytest.raises(wk.WarpkrigeError, match="exact=True"):
        kernel_v(wk.pair_kernels(BOXES, exact=False), 1.0)


def test_variogram_of_a_random_plane_is_the_squared_distance_of_the_centres(kernels):
    centres = shapely.get_coordinates(shapely.centroid(BOXES))
    np.testing.assert_allclose(
        kernels.variogram(np.square), cdist(centres, centres) ** 2, atol=1e-6
    )


def test_variogram_of_a_stationary_field(kernels):
    model = wk.Gaussian(2, 1.5)
    means = box_means(BOXES, model)
    expected = np.add.outer(np.diag(means), np.diag(means)) - 2 * means
    np.testing.assert_allclose(kernels.variogram(lambda d: 2 * (2 - model(d))), expected, atol=1e-6)


def test_discrete_approximation_converges_to_the_kernels(kernels):
    model = wk.Exponential(1, 0.8) + wk.Nugget(0.2)
    exact = kernels.covariance(model)
    errors = [
        np.abs(discrete_covariance(BOXES, model, h) - exact).max() for h in (0.25, 0.125, 0.0625)
    ]
    assert errors[2] < errors[1] / 3 < errors[0] / 9 < 0.003


def test_discrete_approximation_takes_weights_and_loses_no_speck():
    units = [shapely.box(0, 0, 1, 1), shapely.box(1.91, 0.91, 1.92, 0.92), shapely.box(2, 0, 3, 1)]
    supports = wk.Supports.weighted(shapely.box([0, 2], 0, [2, 3], 1), units, [1, 3, 5])
    model = wk.Exponential(1, 2)
    expected = wk.pair_kernels(supports).covariance(model)
    np.testing.assert_allclose(discrete_covariance(supports, model, 1 / 30), expected, atol=3e-3)


def test_the_cross_check_tells_right_kernels_from_wrong(kernels, monkeypatch):
    monkeypatch.setattr("warpkrige.pipeline.areal.kernels._CHECK_SQUARES", 2000)
    regions = xr.Dataset(coords={"region": list(map(str, range(len(kernels))))})
    assert kernels_result(kernels, regions, cross_check=True).discrete_error.max() < 0.02
    shuffled = replace(kernels, supports=kernels.supports[::-1])
    assert kernels_result(shuffled, regions, cross_check=True).discrete_error.max() > 0.05


@pytest.mark.parametrize(("spacing", "words"), [(1e-4, "too many"), (0, "above")])
def test_discrete_approximation_refuses_a_bad_spacing(spacing, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        discrete_covariance(BOXES, wk.Exponential(), spacing)


SPANS = np.array([[0, 1], [1, 2], [0.5, 3], [0.7, 0.7], [0.7, 0.7], [6, 6.001], [-1, 4], [2, 2]])


@pytest.mark.parametrize("duration", [0.4, 3.0, 1e7])
def test_interval_correlation_matches_a_double_sum(duration):
    moments = SPANS[:, :1] + np.diff(SPANS) * (np.arange(400) + 0.5) / 400
    expected = [
        [np.exp(-np.abs(s[:, None] - t) / duration).mean() for t in moments] for s in moments
    ]
    np.testing.assert_allclose(interval_correlation(SPANS, duration), expected, atol=1e-4)


def test_prisms_under_a_separable_model_are_a_product(kernels):
    found = prism_covariance(kernels, SPANS, lambda d, lag: np.exp(-d / 2 - lag / 0.7))
    expected = np.kron(interval_correlation(SPANS, 0.7), kernels.covariance(wk.Exponential(1, 2)))
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-8)


def test_a_prism_that_is_a_cube_has_robbins_mean_distance():
    found = prism_covariance(wk.pair_kernels(BOXES[:1]), [[0, 1]], np.hypot).item()
    assert found == pytest.approx(0.66170718226717, abs=1e-7)


def test_two_prisms_match_a_sum_over_their_volumes(kernels):
    def volume(box, start, end):
        (xy, u), (t, v) = box_rule(box, 8), gauss(8)
        nodes = [[*place, start + (end - start) * moment] for place in xy for moment in t]
        return nodes, np.outer(u, v).ravel()

    (p, u), (q, v) = volume(BOXES[0], 0, 1), volume(BOXES[2], 0.5, 3)
    found = prism_covariance(kernels, [[0, 1], [0.5, 3]], lambda d, lag: np.exp(-np.hypot(d, lag)))
    assert found[0, 0, 1, 2] == pytest.approx(u @ np.exp(-cdist(p, q)) @ v, abs=1e-7)
