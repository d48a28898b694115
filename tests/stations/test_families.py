from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad

from warpkrige.core.models import Matern
from warpkrige.deformation.families import LinearFamily
from warpkrige.deformation.flexible import FlexibleFamily
from warpkrige.deformation.map import Deformation
from warpkrige.deformation.wavelet import WaveletFamily
from warpkrige.gaussian.tabulation import tabulated
from warpkrige.stations.simulation import WARPS

NODES = np.random.default_rng(0).random((12, 2))
UNIT = (0, 0, 1, 1)
FAMILIES = {
    "linear": LinearFamily(),
    "mexican_hat": WaveletFamily.over(NODES, "mexican_hat", 2),
    "shannon, falling": WaveletFamily.over(NODES, "shannon", 1, falling=True),
    "flexible": FlexibleFamily.over(NODES, modes=15),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_derivatives_in_the_parameters_are_exact(name):
    family = FAMILIES[name]
    parameters = 0.1 * np.random.default_rng(1).normal(size=family.size)
    warped, slopes = family.linearise(parameters, NODES)
    differences = [
        (family.warp(parameters + step, NODES) - family.warp(parameters - step, NODES)) / 2e-6
        for step in 1e-6 * np.eye(family.size)
    ]
    np.testing.assert_allclose(warped, family.warp(parameters, NODES), atol=1e-12)
    np.testing.assert_allclose(slopes, np.stack(differences, axis=-1), atol=1e-7)


def test_the_wavelet_truth_follows_equation_36():
    def hat(t):
        return 2 / (np.sqrt(3) * np.pi**0.25) * (1 - t * t) * np.exp(-t * t / 2)

    def g(x, a, b, c):
        return quad(
            lambda t: np.exp(a * hat(t) + 2**0.5 * (b * hat(2 * t) + c * hat(2 * t - 1))), 0, x
        )[0]

    expected = [g(x, 0.25, 0.01, -0.036) + g(y, -0.37, 0.065, -1.2) for x, y in NODES]
    np.testing.assert_allclose(WARPS["wavelet"](NODES)[:, 0], expected, atol=2e-5)


def test_the_papers_own_wavelet_map_folds():
    assert Deformation.from_function(WARPS["wavelet"], UNIT).folds


@pytest.mark.parametrize("seed", range(5))
def test_a_wavelet_map_with_a_falling_function_does_not_fold(seed):
    family = WaveletFamily.over(NODES, "mexican_hat", 2, falling=True)
    parameters = 0.4 * np.random.default_rng(seed).normal(size=family.size)
    assert not Deformation.from_function(partial(family.warp, parameters), UNIT).folds


@pytest.mark.parametrize("seed", range(5))
def test_a_flexible_map_does_not_fold_and_has_an_inverse(seed):
    family = FlexibleFamily.over(NODES, modes=40)
    parameters = family.spread(1.0) * np.random.default_rng(seed).normal(size=family.size)
    deformation = family.sampled(parameters, UNIT)
    assert not deformation.folds
    np.testing.assert_allclose(deformation.inverse(deformation(NODES)), NODES, atol=1e-6)


@pytest.mark.parametrize("smoothness", [0.2, 0.8, 3.0])
def test_tabulated_models_are_accurate(smoothness):
    distance = np.append(0, np.geomspace(1e-6, 50, 500))
    model = Matern(2.0, 1.3, smoothness)
    np.testing.assert_allclose(tabulated(model, distance), model(distance), atol=1e-6)
