"""Stand-ins for counts, against sums over every count and a fine grid."""

import numpy as np
import pytest
from scipy import stats

from warpkrige.core.transforms import Log, Logit
from warpkrige.gaussian.leave_out import Moments
from warpkrige.gaussian.propagation import Counts, cavities

BOUNDS = [(0, 0), (3, 3), (150, 150), (0, 4), (1, 9), (0, 60), (40, np.inf)]


def brute_force(low, high, transform, mean, variance):
    """The posterior mean and variance of eta, and of the count, among 200 at risk."""
    eta, count = np.linspace(-14, 6, 2001)[:, None], np.arange(low, min(high, 400) + 1)
    rate = transform.inverse(eta)
    law = stats.binom(200, rate) if isinstance(transform, Logit) else stats.poisson(200 * rate)
    logs = law.logpmf(count) - (eta - mean) ** 2 / (2 * variance)
    joint = np.exp(logs - logs.max())
    joint /= joint.sum()
    means = [np.sum(joint * each) for each in (eta, count)]
    return [
        (m, np.sum(joint * (each - m) ** 2)) for m, each in zip(means, (eta, count), strict=True)
    ]


@pytest.mark.parametrize("transform", [Log(), Logit()], ids=["Poisson", "binomial"])
@pytest.mark.parametrize(("mean", "variance"), [(-4.0, 0.5), (-2.0, 0.05), (-0.7, 0.01)])
@pytest.mark.parametrize(("low", "high"), BOUNDS)
def test_a_stand_in_gives_eta_its_exact_moments(transform, mean, variance, low, high):
    counts = Counts(*np.array([[low], [high], [200.0]]), transform)
    cavity = Moments(np.array([mean]), np.array([variance]))
    (centre, spread), (cases, doubt) = brute_force(low, high, transform, mean, variance)
    stand_in = counts.stand_ins(cavity)
    reached = 1 / (1 / variance + 1 / stand_in.variance)
    middle = reached * (mean / variance + stand_in.mean / stand_in.variance)
    assert abs(middle - centre) < 0.02 * np.sqrt(spread)
    assert reached == pytest.approx(spread, rel=0.03)
    np.testing.assert_allclose(cavities(Moments(middle, reached), stand_in), cavity, rtol=1e-6)
    if low < high:
        found = counts.hidden(cavity)
        assert found.mean == pytest.approx(cases, rel=0.02)
        assert np.sqrt(found.variance) == pytest.approx(np.sqrt(doubt), rel=0.05, abs=0.05)


def test_draws_keep_their_bounds_and_their_mean():
    counts = Counts(*np.tile([[2.0], [5.0], [100.0]], 4000), Log())
    draws = counts.draw(np.full(4000, 0.06), np.random.default_rng(0))
    assert set(draws) == {2, 3, 4, 5}
    assert draws.mean() == pytest.approx(
        stats.poisson(6).expect(lb=2, ub=5, conditional=True), 0.02
    )
