import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from warpkrige.core.models import Exponential, Matern, Nugget
from warpkrige.deformation.families import LinearFamily
from warpkrige.deformation.parameters import ModelSpace
from warpkrige.deformation.scoring import Estimate, Prior, Problem
from warpkrige.gaussian.gaps import complete, pairwise_correlation
from warpkrige.stations.records import StationData, prepare
from warpkrige.stations.simulation import simulate_stations
from warpkrige.stations.training import block_of, maximise, training_for, with_scatter

DATA = simulate_stations("linear", stations=9, times=200)
BLOCK = with_scatter(block_of(np.arange(9), 200), DATA.values.T @ DATA.values / 200)


def covariance_of(model, points):
    return model(cdist(points, points)) + model.nugget * np.eye(len(points))


def test_the_misfit_is_the_gaussian_likelihood():
    model = Matern(1.0, 0.3, 0.8) + Nugget(0.1)
    density = multivariate_normal(cov=covariance_of(model, DATA.points)).logpdf(DATA.values).sum()
    assert BLOCK.misfit(DATA.points, model) == pytest.approx(-density, rel=1e-5)


def test_the_gradient_is_exact_and_the_information_is_the_expected_hessian():
    space = ModelSpace.around(Matern() + Nugget(), 1.0)
    problem = Problem(DATA.points, LinearFamily(), space, Prior(np.zeros(2), np.ones(2)))
    white = np.array([0.2, -0.1, 0.05, 0.1, -0.2, 0.1])
    steps = 1e-3 * np.eye(6)

    def slope(function):
        return np.array([function(white + s) - function(white - s) for s in steps]) / 2e-3

    gradient = problem.derivatives([BLOCK], white)[0]
    np.testing.assert_allclose(gradient, slope(lambda w: problem.objective([BLOCK], w)), rtol=2e-3)

    here = Estimate(white[:2], white[2:] * space.spread)
    ideal = with_scatter(BLOCK, BLOCK.covariance(problem.positions(here), problem.model(here)))
    hessian = slope(lambda w: problem.derivatives([ideal], w)[0])
    np.testing.assert_allclose(
        problem.derivatives([ideal], white)[1], hessian, rtol=5e-3, atol=0.01
    )


@pytest.mark.parametrize("share", [0.2, 0.8])
def test_gaps_get_their_conditional_moments(share):
    random = np.random.default_rng(0)
    covariance = DATA.correlation
    values = np.where(random.random((40, 9)) < share, np.nan, DATA.values[:40])
    done, leftover = complete(values, covariance), np.zeros((9, 9))
    for row, filled, variance in zip(values, done.values, done.variance, strict=True):
        gap = np.isnan(row)
        weights = np.linalg.solve(covariance[~gap][:, ~gap], covariance[~gap][:, gap])
        error = covariance[gap][:, gap] - covariance[gap][:, ~gap] @ weights
        leftover[np.ix_(gap, gap)] += error
        np.testing.assert_allclose(filled[gap], row[~gap] @ weights, atol=1e-10)
        np.testing.assert_allclose(variance[gap], np.diag(error), atol=1e-10)
    np.testing.assert_allclose(done.leftover, leftover, atol=1e-9)


def test_the_fit_with_gaps_maximises_the_likelihood_of_what_was_observed():
    data = simulate_stations("none", stations=6, times=400, missing=0.3, seed=2)
    records = prepare(StationData(data.points, data.values))
    training = training_for(records, Exponential() + Nugget())
    problem = training.isotropic
    found = maximise(problem, training.blocks, records.anomalies, training.start)
    patterns, group = np.unique(np.isfinite(data.values), axis=0, return_inverse=True)

    def misfit(numbers):
        covariance = covariance_of(problem.space.model(numbers), data.points)
        return -sum(
            multivariate_normal(cov=covariance[seen][:, seen])
            .logpdf(records.anomalies[group == index][:, seen])
            .sum()
            for index, seen in enumerate(patterns)
            if seen.any()
        )

    best = minimize(misfit, found.numbers, method="L-BFGS-B", options={"maxiter": 8})
    assert misfit(found.numbers) - best.fun < 0.5


def test_pairwise_correlation_agrees_with_pandas():
    import pandas as pd

    values = simulate_stations(stations=6, times=50, missing=0.4).values
    values[:25, 0] = values[25:, 1] = np.nan
    expected = pd.DataFrame(values).corr(min_periods=3).to_numpy()
    np.testing.assert_allclose(pairwise_correlation(values)[0], expected, atol=1e-12)
