"""Amounts that are skewed or often zero."""

import numpy as np
import pytest
import shapely
from scipy import stats

import warpkrige as wk
from warpkrige.core.scores import crps
from warpkrige.core.transforms import Sqrt
from warpkrige.stations.scales import scale_for

SEEN = 45


@pytest.fixture(scope="module")
def rain():
    """The square of a field's part above a level, which is dry on 70% of days."""
    data = wk.simulate_stations("none", stations=145, times=250, seed=3)
    truth = 20 * np.maximum(data.values - 0.5, 0) ** 2
    values = np.where(np.random.default_rng(0).random(truth.shape) < 0.05, np.nan, truth)
    fit = wk.fit_stations(data.points[:SEEN], values[:, :SEEN], method="none")
    return fit, data.points[SEEN:], truth


def test_new_gauges_get_the_right_total_chance_and_interval(rain):
    fit, points, truth = rain
    found, truth = fit.predict(points, threshold=0.0), truth[:, SEEN:]
    assert fit.transform.name == "sqrt"
    assert min(found.estimate.min(), found.lower.min(), found.median.min()) >= 0
    assert found.estimate.sum() == pytest.approx(truth.sum(), rel=0.08)
    for low in (0.0, 0.25, 0.5, 0.75):
        some = (found.exceedance >= low) & (found.exceedance <= low + 0.25)
        assert np.mean(truth[some] > 0) == pytest.approx(found.exceedance[some].mean(), abs=0.06)
    inside, wet = (found.lower <= truth) & (truth <= found.upper), found.lower > 0
    assert 0.85 < inside[wet].mean() < 0.95
    assert not found.median[~truth.any(axis=1)].any()


def test_a_polygon_is_the_mean_of_its_points_with_a_narrower_error(rain):
    fit, square, times = rain[0], shapely.box(0.3, 0.3, 0.6, 0.6), slice(0, 40)
    lattice = np.stack(np.meshgrid(*2 * [np.linspace(0.31, 0.59, 15)]), axis=-1).reshape(-1, 2)
    whole, points = fit.predict([square], times=times), fit.predict(lattice, times=times)
    np.testing.assert_allclose(whole.estimate[:, 0], points.estimate.mean(axis=1), 0.03, 1e-3)
    assert np.all((whole.lower >= 0) & (whole.lower <= whole.median))
    assert np.all(whole.sd[:, 0] < points.sd.mean(axis=1))


def test_draws_and_filled_gaps_keep_to_zero(rain):
    fit, points, truth = rain
    draws, found = fit.simulate(points[:3], draws=200), fit.predict(points[:3], threshold=0.0)
    assert draws.min() == 0
    assert draws.mean() == pytest.approx(found.estimate.mean(), rel=0.05)
    assert np.mean(draws > 0) == pytest.approx(found.exceedance.mean(), abs=0.01)
    filled, gaps = fit.fill(), np.isnan(fit.data.value)
    assert filled.lower.min() == 0
    assert filled.estimate[gaps].sum() == pytest.approx(truth[:, :SEEN][gaps].sum(), rel=0.15)


@pytest.mark.parametrize(
    ("draw", "name"),
    [
        (lambda z: z, "none"),
        (lambda z: 50 + 10 * z, "none"),
        (lambda z: 1000 + np.exp(z), "none"),  # skewed, but far from zero
        (lambda z: np.append(50 + 10 * z, 9999), "none"),
        (lambda z: np.maximum(z, 0), "sqrt"),
        (lambda z: (2.5 + z) ** 2, "sqrt"),
        (lambda z: np.exp(1.5 * z), "log"),
    ],
)
def test_the_scale_follows_the_values(draw, name):
    assert scale_for(draw(np.random.default_rng(0).normal(size=500))).name == name


@pytest.mark.parametrize(("eta", "variance"), [(-4.0, 1.0), (-2.0, 3.0), (1.0, 0.5), (30.0, 0.01)])
def test_the_roots_moments_are_those_of_integration(eta, variance):
    normal, scale = stats.norm(eta, np.sqrt(variance)), Sqrt()
    ends = {"lb": max(-2, normal.ppf(1e-12)), "ub": normal.isf(1e-12)}
    mean, squares = (normal.expect(lambda e, k=k: (1 + e / 2) ** k, **ends) for k in (2, 4))
    given = np.array([eta]), np.array([variance])
    assert scale.mean(*given) == pytest.approx(mean)
    assert scale.error(*given, mean) ** 2 == pytest.approx(squares - mean**2, rel=1e-4)
    back = scale.matched(np.array([mean]), np.array([squares - mean**2]))
    np.testing.assert_allclose(back, given, rtol=1e-3)


@pytest.mark.parametrize("scale", [None, Sqrt()])
def test_crps_is_that_of_its_definition(scale):
    rng = np.random.default_rng(0)
    eta, variance = rng.normal(size=200), rng.uniform(0.5, 4, 200)
    draws = eta + np.sqrt(variance) * rng.normal(size=(4001, 200))
    draws = scale.inverse(draws) if scale else draws
    observed, first, second = draws[0], draws[1:2001], draws[2001:]
    brute = np.abs(draws[1:] - observed).mean() - np.abs(first - second).mean() / 2
    assert crps(observed, eta, variance, scale) == pytest.approx(brute, rel=0.01)
