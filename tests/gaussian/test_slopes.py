"""The average over which covariates matter, against draws from its prior."""

import numpy as np
import pytest

from warpkrige.gaussian.slopes import NONE, Slopes


def test_the_posterior_is_the_prior_weighted_by_the_likelihood():
    rng, draws = np.random.default_rng(0), 400_000
    taken = rng.integers(1, 4, draws) * (rng.random(draws) > NONE)
    matters = rng.random((draws, 3)).argsort(axis=1) < taken[:, None]
    sd = np.sqrt(0.5 * rng.lognormal(0, 1.5, draws) / np.maximum(taken, 1))
    slopes = matters * sd[:, None] * rng.normal(size=(draws, 3))
    precision = np.array([[20.0, 8, 0], [8, 10, 1], [0, 1, 4]])
    pull = precision @ [0.7, 0.0, -0.2]
    weights = np.exp(slopes @ pull - np.sum(slopes @ precision * slopes, axis=1) / 2)
    weights /= weights.sum()

    found = Slopes.of(precision, pull, 0.5)
    np.testing.assert_allclose(found.mean, weights @ slopes, atol=0.01)
    np.testing.assert_allclose(found.covariance, np.cov(slopes.T, aweights=weights), atol=0.005)
    np.testing.assert_allclose(found.probability, weights @ matters, atol=0.015)
    assert weights @ (slopes[:, 0] < found.quantile(0.95)[0]) == pytest.approx(0.95, abs=0.01)
    np.testing.assert_allclose(found.draw(20_000, rng).mean(axis=1), found.mean, atol=0.01)


def test_the_search_finds_three_covariates_among_twenty():
    rng = np.random.default_rng(1)
    design, planted = rng.normal(size=(300, 20)), np.zeros(20)
    planted[[2, 7, 19]] = 0.5, -0.6, 0.4
    found = Slopes.of(design.T @ design, design.T @ (design @ planted + rng.normal(size=300)), 1.0)
    assert np.array_equal(found.probability > 0.9, planted != 0)
    np.testing.assert_allclose(found.mean, planted, atol=0.15)
