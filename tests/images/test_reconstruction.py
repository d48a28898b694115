"""From dilatation and scale to the map, and the distances between maps."""

import numpy as np
import pytest
from scipy.optimize import minimize

from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.grid import mesh
from warpkrige.deformation.map import Deformation
from warpkrige.images.conformal import (
    bergman_projection,
    map_from_dilatation,
    riemann_map,
)
from warpkrige.images.distances import map_distances
from warpkrige.images.ellipses import dilatation_of
from warpkrige.images.penalised import is_one_to_one
from warpkrige.images.pixels import Image
from warpkrige.images.resampling import directional_variograms, resample
from warpkrige.images.simulation import named_warp, simulate_image
from warpkrige.images.smoothers import Smoother

SQUARE = (0, 0, 1, 1)


def linear(matrix):
    return Deformation.from_function(lambda points: points @ np.transpose(matrix), SQUARE, size=4)


@pytest.mark.parametrize("bergman", [False, True])
def test_the_papers_map_comes_back_from_its_dilatation_and_scale_in_closed_form(bergman):
    x, y = np.linspace(0, 1, 60), np.linspace(0, 1, 45)
    along_x = np.broadcast_to(np.pi / 2 * (1.2 - y)[:, None], (45, 60))
    mu, log_scale = (along_x - 1) / (along_x + 1), np.log((along_x + 1) / 2)
    found = map_from_dilatation(x, y, mu, log_scale, bergman=bergman)
    distances = map_distances(found, Deformation.from_function(named_warp("bend"), SQUARE))
    assert distances.d1 < 1e-4 and distances.d2 < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_random_smooth_map_comes_back(seed):
    rng = np.random.default_rng(seed)
    waves, sizes = rng.normal(0, 2.5, (2, 4)), rng.normal(0, 0.03, (4, 2))
    matrix = np.array([[1, rng.uniform(-1, 1)], [0, rng.uniform(0.7, 2)]])
    truth = Deformation.from_function(
        lambda points: (points + np.sin(points @ waves + 1) @ sizes) @ matrix, (-1, 0, 1, 1), 65
    )
    found = map_from_dilatation(
        truth.x, truth.y, *dilatation_of(truth.derivative(mesh(truth.x, truth.y)))
    )
    assert map_distances(found, truth).d1 < 1e-3 and not found.folds


def test_a_dilatation_outside_the_disk_is_refused():
    axis = np.arange(10.0)
    with pytest.raises(WarpkrigeError, match=r"\|mu\| < 1"):
        map_from_dilatation(axis, axis, np.ones((10, 10)), np.zeros((10, 10)))


def test_the_bergman_projection_is_the_papers_integral_in_any_conformal_coordinate():
    radii, weights = np.polynomial.legendre.leggauss(40)
    radii = (radii + 1) / 2
    z = (radii[:, None] * np.exp(2j * np.pi * np.arange(96) / 96)).ravel()
    areas = np.repeat(weights * radii * np.pi / 96, 96)
    h = np.cos(2 * z.real) * np.exp(z.imag) + np.abs(z) ** 2 * z.real
    inner = np.flatnonzero(np.abs(z) < 0.7)[::50]
    integral = 2 / np.pi * (h * areas) @ (1 - z.conj()[:, None] * z[inner]) ** -2.0
    expected = integral - h @ areas / np.pi
    for points in (z, np.exp(0.7 * z)):
        miss = bergman_projection(h, points, areas, degree=25)[inner] - expected
        assert np.abs(miss - 1j * miss.imag.mean()).max() < 1e-5


def test_the_riemann_map_undoes_a_known_map_of_the_disk():
    z = (np.linspace(0.1, 1, 10)[:, None] * np.exp(2j * np.pi * np.arange(200) / 200)).ravel()
    found = riemann_map(np.exp(0.8 * z), np.abs(z) > 0.99, centre=1.0)
    np.testing.assert_allclose(found / z, found[0] / z[0], atol=1e-5)
    np.testing.assert_allclose(np.abs(found), np.abs(z), atol=1e-5)


def test_the_hyperbolic_mean_minimises_equation_12():
    rng = np.random.default_rng(0)
    mu = 0.95 * np.sqrt(rng.random(12)) * np.exp(3j * rng.random(12))
    weights = rng.random(12)

    def objective(pair):
        mean = complex(*pair)
        return weights @ np.arctanh(np.abs((mu - mean) / (1 - mu * np.conj(mean)))) ** 2

    expected = complex(*minimize(objective, [0, 0.3], method="Nelder-Mead", tol=1e-8).x)
    found = Smoother(np.zeros((12, 2)), weights).hyperbolic_mean(mu, np.zeros((1, 2)), 1.0)
    assert abs(found[0] - expected) < 3e-4 < abs(np.average(mu, weights=weights) - expected)


def test_distances_have_their_closed_forms_and_ignore_a_rotation():
    identity = linear(np.eye(2))
    np.testing.assert_allclose(
        map_distances(linear([[0.6, -0.8], [0.8, 0.6]]), identity), 0, atol=1e-9
    )
    # Two points of the unit square are sqrt(1/3) apart in root mean square.
    doubled = map_distances(linear(2 * np.eye(2)), identity)
    np.testing.assert_allclose(doubled, [np.sqrt(1 / 3), 0, 0], atol=1e-3)
    assert map_distances(linear(np.diag([3, 1])), identity).d2 == pytest.approx(0.5)


def test_a_map_that_wraps_over_itself_is_not_one_to_one():
    def ring(turns):
        def function(points):
            angle = -2 * np.pi * turns * points[:, 0]
            return (1 + points[:, 1:]) * np.column_stack([np.cos(angle), np.sin(angle)])

        return Deformation.from_function(function, SQUARE)

    assert is_one_to_one(ring(0.9))
    assert not ring(1.1).folds and not is_one_to_one(ring(1.1))


def test_resampling_shows_the_undeformed_function():
    bend, axis = Deformation.from_function(named_warp("bend"), SQUARE), np.linspace(0, 1, 120)
    u, v = np.moveaxis(bend.on_grid(axis, axis), -1, 0)
    plane = resample(Image(np.sin(3 * u) + v, axis, axis), bend)
    inside = np.isfinite(plane.values)
    assert inside.sum() == pytest.approx(120**2, rel=0.03)
    expected = np.sin(3 * plane.x) + plane.y[:, None]
    assert np.abs(plane.values - expected)[inside].max() < 1e-3


@pytest.mark.parametrize("alpha", [0.7, 3.0])
def test_variograms_fall_together_under_the_true_map(alpha):
    image = simulate_image("bend", 160, alpha=alpha)
    curves = directional_variograms(Image(image.values, image.x, image.y), image.truth, alpha)
    assert curves.spread(curves.after) - 1 < (curves.spread(curves.before) - 1) / 3
