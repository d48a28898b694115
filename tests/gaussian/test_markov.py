"""The Kalman smoother against one system over all periods."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from warpkrige.gaussian.markov import Level, Readings, Smoother, Term


@pytest.mark.parametrize("seed", range(4))
def test_the_smoother_is_kriging_from_all_periods_at_once(seed):
    rng, periods, size = np.random.default_rng(seed), 7, 4
    clock = np.cumsum(rng.uniform(0.3, 3, periods))
    apart, steps = np.abs(clock[:, None] - clock), np.diff(clock, prepend=clock[0])
    spaces = [root @ root.T for root in rng.normal(size=(3, size, size))]
    terms = [Term(space, kept**steps) for space, kept in zip(spaces[:2], (1.0, 0.7), strict=True)]
    terms += [Term(spaces[2], 0 * steps)]
    level = Level(*rng.random((2, periods)))
    amplitude, own = rng.uniform(0.5, 2, periods), rng.random((periods, size))

    # Period 2 is empty, period 4 reads means, and some readings have no error.
    period = np.array([0, 0, 0, 1, 3, 3, 4, 4, 5, 5, 5, 6])
    weights = np.eye(size)[[0, 2, 3, 1, 3, 0, 0, 0, 1, 1, 2, 2]]
    weights[6:8] = rng.dirichlet(np.ones(size), 2)
    noise = rng.random(len(period)) * (np.arange(len(period)) % 3 > 0)
    values = rng.normal(size=(len(period), 2))
    readings = Readings(period, sparse.csr_array(weights), noise)
    smoother = Smoother(terms, level, amplitude, own, readings)

    times = (1.0**apart, 0.7**apart, np.eye(periods))
    prior = sum(map(np.kron, times, spaces)) + np.diag(own.ravel())
    prior *= np.outer(*[amplitude.repeat(size)] * 2)
    walk = np.minimum.outer(*[level.steps.cumsum()] * 2) + np.diag(level.noise)
    prior += np.kron(walk, np.ones((size, size)))
    read = block_diag(*(weights[period == t] for t in range(periods)))
    gain = prior @ read.T @ np.linalg.inv(read @ prior @ read.T + np.diag(noise))
    error = prior - gain @ read @ prior

    mean = smoother.spread(smoother.duals(values))
    np.testing.assert_allclose(mean.reshape(-1, 2), gain @ values, atol=1e-8)
    each = np.einsum("titj->tij", error.reshape(periods, size, periods, size))
    np.testing.assert_allclose(smoother.covariances(), each, atol=1e-8)
    sums = rng.normal(size=(periods * size, 3))
    found = smoother.variances(sums.reshape(periods, size, 3))
    np.testing.assert_allclose(found, np.diag(sums.T @ error @ sums), rtol=1e-8)
