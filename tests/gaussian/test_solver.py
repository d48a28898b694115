import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from warpkrige import Exponential, Kriging, WarpkrigeError
from warpkrige.gaussian.system import KrigingSystem
from warpkrige.gaussian.tiles import Tiling

MODEL = Exponential(2.0, 0.3)


def drift_at(points, terms):
    return np.column_stack([np.ones(len(points)), points])[:, :terms]


def bordered(covariance, drift, cross, target_drift):
    """Weights and explained variance from the textbook system with Lagrange multipliers."""
    terms = drift.shape[1]
    matrix = np.block([[covariance, drift], [drift.T, np.zeros((terms, terms))]])
    right = np.hstack([cross, target_drift]).T
    solution = np.linalg.solve(matrix, right)
    return solution[: len(covariance)].T, (solution * right).sum(axis=0)


def gappy_series(seed, varying_noise):
    rng = np.random.default_rng(seed)
    points, values = rng.random((20, 2)), rng.normal(size=(12, 20))
    values[rng.random(values.shape) < np.linspace(0, 0.6, 12)[:, None]] = np.nan
    noise = rng.random((12, 20) if varying_noise else 20)
    return points, values, noise


@pytest.mark.parametrize("terms", [0, 1, 3])
@pytest.mark.parametrize("varying_noise", [False, True])
def test_gaps_give_the_textbook_answer_for_each_period(terms, varying_noise):
    points, values, noise = gappy_series(terms, varying_noise)
    targets = np.random.default_rng(9).random((7, 2))
    covariance, cross = MODEL(cdist(points, points)), MODEL(cdist(targets, points))
    drift, target_drift = drift_at(points, terms), drift_at(targets, terms)
    kriging = Kriging(covariance, values, noise=noise, drift=drift)
    mean, variance = kriging.predict(cross, 2.0, target_drift)
    held_mean, held_variance = kriging.leave_one_out()
    likelihood = kriging.log_likelihood()

    for t, row in enumerate(values):
        seen = np.flatnonzero(np.isfinite(row))
        full = covariance + np.diag(np.broadcast_to(noise, values.shape)[t])
        among = full[np.ix_(seen, seen)]
        weights, explained = bordered(among, drift[seen], cross[:, seen], target_drift)
        np.testing.assert_allclose(mean[t], weights @ row[seen], atol=1e-9)
        np.testing.assert_allclose(variance[t], 2.0 - explained, atol=1e-9)

        out, rest = seen[:1], seen[1:]
        weights, explained = bordered(
            full[np.ix_(rest, rest)], drift[rest], full[np.ix_(out, rest)], drift[out]
        )
        np.testing.assert_allclose(held_mean[t, out], weights @ row[rest], atol=1e-8)
        np.testing.assert_allclose(held_variance[t, out], full[out, out] - explained, atol=1e-8)

        # The restricted likelihood is the limit under an ever vaguer prior on the drift.
        vague = 1e6
        prior = multivariate_normal(cov=among + vague * drift[seen] @ drift[seen].T)
        expected = prior.logpdf(row[seen]) + terms / 2 * np.log(2 * np.pi * vague)
        assert likelihood[t] == pytest.approx(expected, abs=1e-3)
    assert np.isnan(held_mean[np.isnan(values)]).all()


def test_empty_and_single_periods():
    points = np.random.default_rng(0).random((4, 2))
    values = np.full((2, 4), np.nan)
    values[1, 2] = 5.0
    covariance = MODEL(cdist(points, points))
    kriging = Kriging(covariance, values, drift=drift_at(points, 3))
    mean, variance = kriging.predict(covariance, 2.0, drift_at(points, 3))
    assert np.isnan(mean[0]).all() and np.isnan(variance[0]).all()
    np.testing.assert_allclose(mean[1], 5.0)
    assert np.isnan(kriging.leave_one_out().mean).all()


def test_identical_supports_that_disagree_are_met_halfway():
    points = np.array([[0, 0], [0, 0], [1, 0.0]])
    covariance = MODEL(cdist(points, points))
    mean = Kriging(covariance, [1.0, 3.0, 7.0]).mean(covariance)
    np.testing.assert_allclose(mean, [[2, 2, 7]], atol=1e-4)


def test_an_invalid_covariance_is_refused():
    with pytest.raises(WarpkrigeError, match="not positive definite"):
        KrigingSystem(np.array([[1, 2], [2, 1.0]]))


def test_tiles_come_close_to_the_dense_answer():
    rng = np.random.default_rng(1)
    points, targets = rng.random((600, 2)), rng.random((200, 2))
    covariance = Exponential(1.0, 0.1)(cdist(points, points)) + 0.05 * np.eye(600)
    cross = Exponential(1.0, 0.1)(cdist(targets, points))
    values = np.linalg.cholesky(covariance) @ rng.normal(size=(600, 1))

    def among(indices):
        return Kriging(covariance[np.ix_(indices, indices)], values[indices].T)

    dense = among(np.arange(600))
    tiling = Tiling.of(points, 0, 50, 100)
    home = tiling.tile_at(targets)
    for index, tile in enumerate(tiling.tiles):
        local = among(tile.members).mean(cross[home == index][:, tile.members])
        np.testing.assert_allclose(local, dense.mean(cross[home == index]), atol=0.03)

    likelihood = sum(
        among(tile.members).log_likelihood() - among(tile.halo).log_likelihood()
        for tile in Tiling.of(points, 0, 50, 100, ordered=True).tiles
    )
    assert likelihood == pytest.approx(dense.log_likelihood(), abs=0.5)
