"""The two likelihoods' scores, against brute force."""

import numpy as np
import pytest
from scipy.linalg import expm, null_space
from scipy.spatial.distance import cdist
from scipy.special import gamma

from warpkrige.core.geometry.grid import mesh
from warpkrige.images.blocks import BlockLikelihood, grid_blocks, point_blocks
from warpkrige.images.pixels import Image, laplacian
from warpkrige.images.spectra import Spectra


def covariance(points, level, p, q, alpha, noise):
    warped = points @ expm([[p, q], [q, -p]])
    constant = gamma(-alpha / 2) / (2**alpha * gamma(1 + alpha / 2))
    return np.exp(level) * constant * cdist(warped, warped) ** alpha + noise * np.eye(len(points))


def slopes(function, at):
    return np.array(
        [(function(at + step) - function(at - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    )


@pytest.mark.parametrize("alpha", [0.7, 1.9, 3.0])
@pytest.mark.parametrize("gridded", [True, False])
def test_block_scores_are_the_derivatives_of_the_restricted_likelihood(alpha, gridded):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((12, 14)) < 0.15, np.nan, rng.normal(size=(12, 14)))
    image = Image(values, 2.0 * np.arange(14), 0.5 * np.arange(12))
    known = np.isfinite(values)
    scattered = point_blocks(mesh(image.x, image.y)[known], values[known], 35, 1.0)
    blocks = grid_blocks(image, 7) if gridded else scattered
    points = np.column_stack([blocks[0].places.real, blocks[0].places.imag])
    contrasts = null_space(np.column_stack([np.ones(len(points)), points]).T)
    data, at = contrasts.T @ blocks[0].values, np.array([0.5, 0.3, -0.2, alpha, 0.8])

    def restricted(parameters):
        return contrasts.T @ covariance(points, *parameters) @ contrasts

    def likelihood(parameters):
        matrix = restricted(parameters)
        return -(np.linalg.slogdet(matrix)[1] + data @ np.linalg.solve(matrix, data)) / 2

    score, information = BlockLikelihood(blocks, 1, unit=1.0).scores(
        np.tile(at[:3], (4, 1)), at[3:]
    )
    np.testing.assert_allclose(score[0], slopes(likelihood, at), rtol=1e-4, atol=1e-5)
    products = np.linalg.solve(restricted(at), slopes(restricted, at))
    expected = np.einsum("aij,bji->ab", products, products) / 2
    np.testing.assert_allclose(information[0], expected, rtol=1e-4, atol=1e-5)


def test_whittle_scores_have_mean_zero_at_the_truth_with_a_hole_and_oblong_pixels():
    rng = np.random.default_rng(1)
    x, y = 1.25 * np.arange(26), 0.8 * np.arange(24)
    points, at = mesh(x, y).reshape(-1, 2), np.array([0.0, 0.3, -0.2, 1.3, 0.5])
    contrasts = null_space(np.column_stack([np.ones(len(points)), points]).T)
    root = contrasts @ np.linalg.cholesky(contrasts.T @ covariance(points, *at) @ contrasts)
    scores, wrong = [], []
    for _ in range(150):
        values = (root @ rng.normal(size=root.shape[1])).reshape(24, 26)
        values[8:12, 5:9] = np.nan
        spectra = Spectra(Image(values, x, y), degree=1, blur=0.0)
        variance = np.nanmean(laplacian(values) ** 2)
        local = np.tile([-np.log(variance), *at[1:3]], (len(spectra.centres), 1))
        shared = np.array([at[3], at[4] / variance])
        for found, sign in ((scores, 1), (wrong, -1)):
            found.append(spectra.scores(local * [1, 1, sign], shared)[0][:, :4].sum(axis=0))
    errors = np.std(scores, axis=0) / np.sqrt(len(scores))
    assert np.all(np.abs(np.mean(scores, axis=0)) < 3.5 * errors)
    assert np.mean(wrong, axis=0)[2] < -20 * errors[2]
