"""A transform or a covariate serves every kind of study."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import warpkrige as wk
from warpkrige.core.geometry.grid import grid_over

CELLS = grid_over((0, 0, 6, 6), spacing=1 / 4).points
X, Y = np.divmod(np.arange(36), 6)
REGIONS = shapely.box(X, Y, X + 1, Y + 1)
INSIDE = shapely.contains_xy(REGIONS[:, None], *CELLS.T) / 16
HALVES = shapely.box(X, Y, X + 0.5, Y + 1)
IN_HALVES = shapely.contains_xy(HALVES[:, None], *CELLS.T) / 8


def gaussian(points, periods, seed=0):
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 2.5) + 1e-9 * np.eye(len(points)))
    return np.random.default_rng(seed).normal(size=(periods, len(points))) @ root.T


def rmse(found, truth):
    return np.sqrt(np.mean((found.estimate - truth) ** 2))


def coverage(found, truth):
    return np.mean((found.lower <= truth) & (truth <= found.upper))


class Ripples(wk.Covariate):
    def at(self, points):
        return np.sin(4 * points[:, 0] + points[:, 1])


class Asinh(wk.Transform):
    def __call__(self, value):
        return np.arcsinh(value)

    def inverse(self, eta):
        return np.sinh(eta)


@pytest.mark.parametrize("fit", [wk.fit_ensemble, wk.fit_kriging])
def test_a_covariate_sharpens_regions(fit):
    truth = 0.3 * gaussian(CELLS, 1) + 2 * Ripples().at(CELLS)
    data = wk.ArealData(REGIONS, truth @ INSIDE.T)
    without, found = (fit(data, covariates=c).predict(HALVES) for c in ([], [Ripples()]))
    assert rmse(found, truth @ IN_HALVES.T) < 0.25 * rmse(without, truth @ IN_HALVES.T)


@pytest.mark.parametrize("periods", [1, 30])
def test_stations_do_as_well_as_one_who_knows_the_slope(periods):
    truth = 0.3 * gaussian(CELLS, periods) + 2 * Ripples().at(CELLS)
    seen = np.random.default_rng(0).random(len(CELLS)) < 0.1
    found = wk.fit_stations(CELLS[seen], truth[:, seen], method="none", covariates=[Ripples()])
    rest = truth - 2 * Ripples().at(CELLS)
    knowing = wk.fit_stations(CELLS[seen], rest[:, seen], method="none")
    assert rmse(found.predict(CELLS), truth) < 1.1 * rmse(knowing.predict(CELLS), rest)


@pytest.mark.parametrize("transform", ["sqrt", Asinh()], ids=["sqrt", "asinh"])
def test_the_ensemble_meets_its_totals_on_any_scale(transform):
    eta = gaussian(CELLS, 8)
    truth = np.maximum(1 + eta, 0) ** 2 if transform == "sqrt" else np.sinh(1 + eta)
    data = wk.ArealData(REGIONS, truth @ INSIDE.T)
    fit = wk.fit_ensemble(data, transform=transform)
    found, others = fit.predict(HALVES), fit.predict(shapely.box(X + 0.5, Y, X + 1, Y + 1))
    np.testing.assert_allclose((found.estimate + others.estimate) / 2, data.value, atol=1e-6)
    flat = np.sqrt(np.mean((data.value - truth @ IN_HALVES.T) ** 2))
    assert rmse(found, truth @ IN_HALVES.T) < flat and found.lower.min() >= fit.transform.bottom
    assert 0.8 < coverage(found, truth @ IN_HALVES.T) < 0.98


def test_the_thesiss_median_comes_with_its_mean():
    data = wk.ArealData(REGIONS, np.exp(gaussian(CELLS, 8)) @ INSIDE.T)
    found = wk.fit_kriging(data, transform="log").predict(CELLS[:9])
    spread = np.log(found.upper / found.estimate) / 1.6448536269514722
    np.testing.assert_allclose(found.mean, found.estimate * np.exp(spread**2 / 2))
    assert "median" in found.to_xarray()["estimate"].comment


@pytest.fixture(scope="module")
def skewed():
    truth = np.exp(1 + 0.9 * gaussian(CELLS, 300))
    seen = np.random.default_rng(0).random(len(CELLS)) < 0.07
    cut = np.random.default_rng(1).random((300, seen.sum())) < 0.1
    values = np.where(cut, np.nan, truth[:, seen])
    return truth, seen, wk.fit_stations(CELLS[seen], values, method="none", transform="log")


def test_stations_on_the_log_scale_keep_the_total(skewed):
    truth, seen, fit = skewed
    points, means = fit.predict(CELLS[~seen], threshold=8.0), truth @ INSIDE.T
    assert points.estimate.mean() == pytest.approx(truth[:, ~seen].mean(), rel=0.02)
    assert points.exceedance.mean() == pytest.approx(np.mean(truth[:, ~seen] > 8), abs=0.01)
    assert np.mean(truth[:, ~seen] < points.median) == pytest.approx(0.5, abs=0.02)
    assert 0.87 < coverage(points, truth[:, ~seen]) < 0.93
    polygons = fit.predict(REGIONS[::3])
    assert polygons.estimate.mean() == pytest.approx(means[:, ::3].mean(), rel=0.02)
    assert 0.85 < coverage(polygons, means[:, ::3]) < 0.93
    filled, missing = fit.fill(), ~fit.data.observed
    assert filled.lower.min() > 0
    assert (
        0.85
        < np.mean(((filled.lower < truth[:, seen]) & (truth[:, seen] < filled.upper))[missing])
        < 0.95
    )


def test_station_draws_go_together_as_the_errors_do(skewed):
    truth, seen, fit = skewed
    near = ~seen & (INSIDE[14] > 0)
    errors = np.log(truth[:, near] / fit.predict(CELLS[near]).median).mean(axis=1)
    draws = np.log(fit.simulate(CELLS[near], 20)).mean(axis=2)
    assert draws.std(axis=0, ddof=1).mean() == pytest.approx(errors.std(), rel=0.15)
