import logging

import numpy as np
import pytest
import shapely
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from tests.areal.thesis.maps import cell_centres, squares, with_gaps
from warpkrige.areal.simulation import simulate_regions
from warpkrige.areal.thesis.fitting import design
from warpkrige.areal.thesis.fitting.empirical import binned_covariance
from warpkrige.areal.thesis.fitting.fit import METHODS, fit_covariance
from warpkrige.areal.thesis.fitting.generalised import Power, ThinPlate
from warpkrige.areal.thesis.fitting.nonparametric import Spectrum, clip_spectrum
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.models import Exponential, Matern, Nugget, model_named
from warpkrige.kernels.pairs import pair_kernels

PLANTED = Exponential(2.0, 20.0)
ESTIMATORS = [
    *(("exponential", {"method": method}) for method in METHODS if method != "ml"),
    # With a mean to estimate in each period, ML keeps a bias however many periods there are.
    ("exponential", {"method": "ml", "degree": -1}),
    ("exponential", {"pool": "median"}),
    ("exponential", {"pool": "median", "method": "variogram"}),
    *((form, {}) for form in ("steps", "spectrum", "bessel")),
]


def exact_sample(covariance):
    """Periods whose mean product is exactly this matrix, which may be singular."""
    spread, axes = np.linalg.eigh(covariance)
    return np.sqrt(len(covariance)) * (axes * np.sqrt(spread.clip(0))).T


def test_table_4_1():
    from warpkrige.pipeline.papers.tabulate_thesis import table_4_1

    np.testing.assert_allclose(table_4_1()["estimate"], [-0.0361647, 0.780573], rtol=2e-4)


@pytest.mark.parametrize(("form", "options"), ESTIMATORS, ids=str)
def test_the_error_on_the_state_map_falls_as_periods_are_added(state_kernels, form, options):
    planted, lags = Exponential(1.0, 290.0), np.linspace(100, 1000, 10)

    def error(periods, seed):
        means = simulate_regions(state_kernels, planted, periods, seed=seed).means
        estimate = fit_covariance(state_kernels, means, form, starts=1, **options).estimate
        return np.sqrt(np.mean((estimate(lags) - planted(lags)) ** 2))

    few, many = np.mean([error(10, seed) for seed in range(3)]), error(1000, 3)
    assert many < min(0.06 if form != "exponential" else 0.025, few / 1.5)


@pytest.mark.parametrize("method", ["reml", "least_squares", "iterated_least_squares", "variogram"])
def test_exact_moments_give_the_model_back_beneath_a_trend_and_noise(kernels, method):
    model, noise = PLANTED + Nugget(0.3), np.linspace(0.1, 0.5, len(kernels))
    values = exact_sample(kernels.covariance(model) + np.diag(noise))
    values += 5 + np.outer(np.arange(len(values)), kernels.supports.centroids[:, 0])
    fit = fit_covariance(
        kernels, values, "exponential+nugget", method=method, degree=1, noise=noise
    )
    assert fit.model.parameters() == pytest.approx(model.parameters(), rel=0.01)


@pytest.mark.parametrize("name", ["matern", "gaussian", "spherical", "powered_exponential"])
def test_every_family_is_recovered(kernels, name):
    model = model_named(name).with_parameters({"variance": 3.0, "scale": 25.0}) + Nugget(0.1)
    fit = fit_covariance(kernels, exact_sample(kernels.covariance(model)), f"{name}+nugget")
    assert fit.model.parameters() == pytest.approx(model.parameters(), rel=0.03)


@pytest.mark.parametrize(
    ("model", "degree"), [(Power(2.0, 10.0, 1.3), 0), (ThinPlate(2.0, 10.0), 1)]
)
@pytest.mark.parametrize("method", ["reml", "variogram"])
def test_generalised_covariances_are_recovered_from_contrasts(kernels, model, degree, method):
    drift = np.column_stack([np.ones(len(kernels)), kernels.supports.centroids])
    contrasts = null_space(drift[:, : 1 + 2 * degree].T)
    project = contrasts @ contrasts.T
    values = exact_sample(project @ kernels.covariance(model) @ project)
    fit = fit_covariance(kernels, values, type(model)(unit=10.0), method=method, degree=degree)
    assert fit.model.parameters() == pytest.approx(model.parameters(), rel=0.01)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_likelihood_with_gaps_against_scipy(kernels, method):
    values = with_gaps(simulate_regions(kernels, PLANTED, 4, seed=0).means + 7, 0.2)

    def deviance(logs):
        matrix, total = kernels.covariance(Exponential(*np.exp(logs))), 0.0
        for row in values:
            seen = np.isfinite(row)
            y, c = row[seen], matrix[np.ix_(seen, seen)]
            if method == "reml":
                contrasts = null_space(np.ones((1, len(y))))
                y, c = y @ contrasts, contrasts.T @ c @ contrasts
            else:
                y = y - np.average(y, weights=np.linalg.solve(c, np.ones(len(y))))
            total -= multivariate_normal.logpdf(y, cov=c)
        return total

    best = minimize(deviance, np.log([2.0, 20.0]), method="Nelder-Mead")
    fit = fit_covariance(kernels, values, method=method)
    assert [fit.model.variance, fit.model.scale] == pytest.approx(np.exp(best.x), rel=2e-3)
    if method == "ml":
        assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-3)


def test_the_median_shrugs_off_wild_periods(kernels):
    values = simulate_regions(kernels, PLANTED, 600, seed=1).means
    values[::50] *= 30
    mean, median = (
        fit_covariance(kernels, values, method="least_squares", pool=pool).model.variance
        for pool in ("mean", "median")
    )
    assert mean > 20
    assert median == pytest.approx(2.0, rel=0.2)


def test_each_period_gets_its_own_fit_if_it_has_enough_values(kernels):
    row = simulate_regions(kernels, PLANTED, seed=4).means[0]
    values = np.array([row, 3 * row, np.where(np.arange(len(row)) < 2, row, np.nan)])
    first, second, third = fit_covariance(kernels, values, pool="each_period").periods
    assert second.model.variance == pytest.approx(9 * first.model.variance, rel=1e-2)
    assert second.model.scale == pytest.approx(first.model.scale, rel=1e-2)
    assert third is None


@pytest.mark.parametrize("method", ["reml", "iterated_least_squares"])
@pytest.mark.parametrize(("length", "unit"), [(1e-4, 1e6), (1e4, 1e-7)])
def test_units_do_not_matter(polygons, kernels, method, length, unit):
    values = simulate_regions(kernels, PLANTED, 10, seed=2).means
    plain = fit_covariance(kernels, values, method=method).model
    scaled = shapely.transform(polygons, lambda xy: xy * length)
    other = fit_covariance(scaled, values * unit, method=method).model
    assert other.scale / length == pytest.approx(plain.scale, rel=5e-3)
    assert other.variance / unit**2 == pytest.approx(plain.variance, rel=5e-3)


def test_repeated_and_nested_regions_do_not_move_the_fit(polygons, kernels):
    values = simulate_regions(kernels, PLANTED, 30, seed=3).means
    regions = [*polygons, polygons[0], shapely.union_all(polygons[1:4])]
    union = np.average(values[:, 1:4], axis=1, weights=kernels.masses[1:4])
    fit = fit_covariance(regions, np.column_stack([values, values[:, 0], union]))
    assert fit.model.scale == pytest.approx(fit_covariance(kernels, values).model.scale, rel=0.02)


def test_a_large_map_is_fitted_in_tiles(monkeypatch):
    for name, value in {"WHOLE_LIMIT": 50, "_CORE": 36, "_HALO": 12, "_SPREAD": 40}.items():
        monkeypatch.setattr(design, name, value)
    kernels = pair_kernels(squares(10))
    values = simulate_regions(kernels, Exponential(1.0, 2.0), 40, seed=0).means
    for method in ("reml", "variogram"):
        model = fit_covariance(kernels, values, method=method).model
        assert [model.variance, model.scale] == pytest.approx([1.0, 2.0], rel=0.25)


def test_fixed_parameters_stay(kernels):
    values = exact_sample(kernels.covariance(Matern(2.0, 20.0, 0.5)))
    fit = fit_covariance(kernels, values, "matern", fixed={"smoothness": 2.5})
    assert fit.model.smoothness == 2.5
    assert fit.model.scale < 15


def test_free_forms_can_be_kriged_with_and_the_log_tells_of_clipping(kernels, caplog):
    values, points = simulate_regions(kernels, PLANTED, 30, seed=5).means, cell_centres(14, 4.0)

    def least(model):
        return np.linalg.eigvalsh(model(cdist(points, points)))[0] / model(0.0)

    with caplog.at_level(logging.INFO, "warpkrige"):
        steps = fit_covariance(kernels, values, "steps")
    assert "clipping" in caplog.text
    assert least(steps.estimate) < -0.01
    assert least(steps.model) > -1e-9
    for form, method in [("spectrum", None), ("bessel", None), ("spectrum+nugget", "reml")]:
        assert least(fit_covariance(kernels, values, form, method=method).model) > -1e-9


def test_clipping_leaves_a_valid_covariance_alone():
    lags = np.linspace(0, 100, 50)
    clipped, share = clip_spectrum(PLANTED, 400.0, 2.0)
    np.testing.assert_allclose(clipped(lags), PLANTED(lags), atol=0.01)
    assert share < 1e-3


def test_a_ring_of_spectrum_is_the_mean_of_its_waves():
    k = cell_centres(600, 0.01) - 3
    ring = k[(np.hypot(*k.T) > 1) & (np.hypot(*k.T) < 2.5), 0]
    lags = np.array([0.0, 0.4, 1.0, 3.0])
    found = Spectrum((1.0, 2.5), (0.0, 1.0))(lags)
    np.testing.assert_allclose(found, np.cos(np.outer(lags, ring)).mean(axis=1), atol=1e-3)


def test_the_empirical_covariance_meets_the_true_model(kernels):
    noise = np.full((len(kernels),) * 2, 0.4)
    values = exact_sample(kernels.covariance(PLANTED + Nugget(0.4))) + 9
    drift, centres = np.ones((len(kernels), 1)), kernels.supports.centroids
    binned = binned_covariance(centres, values, noise, drift, kernels.covariance(PLANTED))
    np.testing.assert_allclose(binned.empirical, binned.fitted, atol=1e-9)
    assert (binned.distance[0], binned.pairs[0], binned.pairs.sum()) == (0, 24, 300)


def test_a_scale_at_its_bound_is_warned_of(kernels):
    with pytest.warns(WarpkrigeWarning, match="no sill"):
        fit_covariance(kernels, kernels.supports.centroids.T)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "exponental"}, "Did you mean 'exponential'"),
        ({"method": "rml"}, "Did you mean 'reml'"),
        ({"model": "steps", "method": "ml"}, "no likelihood"),
        ({"model": "spectrum+gaussian"}, "nothing but a nugget"),
        ({"model": "thin_plate"}, "degree 1"),
        ({"model": "power", "method": "ml"}, "contrasts only"),
        ({"pool": "median", "method": "reml"}, "no median"),
        ({"fixed": {"scael": 1.0}}, "Did you mean 'scale'"),
        ({"pool": "median", "values": np.eye(24)[:3]}, "too unsteady"),
        ({"noise": -1.0}, "zero or more"),
        ({"values": np.ones((3, 24))}, "vary about their trend"),
        ({"values": np.full((3, 24), np.nan)}, "vary about their trend"),
        ({"values": np.ones((24, 3))}, r"shape \(24, 3\)"),
    ],
)
def test_refusals(kernels, options, message):
    with pytest.raises(WarpkrigeError, match=message):
        fit_covariance(kernels, **{"values": np.eye(24), **options})
