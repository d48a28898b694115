"""A study takes the engine's options for regions and stations alike, and a user's own classes."""

import pickle

import numpy as np
import pytest
import shapely

import warpkrige as wk
from tests.pipeline.test_study import AREAL, DISTRICTS, POINTS, READINGS, STATIONS, X

pytestmark = pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")


class OwnLog(wk.Transform):
    bottom = 0.0

    def __call__(self, value):
        return np.log(value)

    def inverse(self, eta):
        return np.exp(eta)


class Stripes(wk.Covariate):
    def at(self, points):
        return np.sin(points[:, 0] / 30)


class OverallMean(wk.Fit):
    def _predict(self, shapes, threshold):
        mean = np.nanmean(self.data.value, axis=1, keepdims=True)
        return self.summarise(np.repeat(mean, len(shapes), axis=1), 1.0, threshold)

    def _leave_one_out(self):
        values = self.data.value
        return self.summarise((values.sum(axis=1, keepdims=True) - values) / 8, 1.0)


def with_readings(readings, **settings):
    observations = STATIONS["observations"] | {"data": readings}
    return wk.Study(**STATIONS | {"observations": observations} | settings).fit()


def with_values(values, **settings):
    observations = {"data": DISTRICTS[["id"]].assign(z=values), "region": "id", "value": "z"}
    return wk.Study(**AREAL | {"observations": observations} | settings).fit()


@pytest.mark.parametrize("transform", ["log", OwnLog()])
def test_stations_on_a_log_scale_are_kriged_as_their_logarithms(transform):
    plain = with_readings(READINGS / 10, threshold=1.4).predict(POINTS, crs=4326)
    fit = with_readings(np.exp(READINGS / 10), transform=transform, threshold=float(np.exp(1.4)))
    found = pickle.loads(pickle.dumps(fit)).predict(POINTS, crs=4326)
    np.testing.assert_allclose(found.estimate, np.exp(plain.estimate + plain.sd**2 / 2), rtol=1e-3)
    np.testing.assert_allclose(found.upper, np.exp(plain.upper), rtol=1e-3)
    np.testing.assert_allclose(found.exceedance, plain.exceedance, atol=2e-3)
    assert fit.grid()["lower"].min() > 0 and "exceedance" in fit.grid()
    assert fit.validate()["rmse"].min() > 0


@pytest.mark.parametrize("periods", [1, 60])
def test_draws_have_the_stated_sd_whether_elevation_is_known_or_kriged(periods):
    asked = {"elevation": [500, np.nan, np.nan], "simulations": {"draws": 600}}
    found = with_readings(READINGS[:periods]).predict(POINTS, crs=4326, **asked)
    ratio = found.to_xarray()["simulation"].std("draw") / found.sd
    np.testing.assert_allclose(ratio.mean("time"), 1, atol=0.1)


def test_a_transform_of_one_s_own_gives_what_the_named_one_does():
    values = np.exp(0.5 * X + np.random.default_rng(0).normal(0, 0.2, 9))
    own, named = (with_values(values, transform=t).grid() for t in (OwnLog(), "log"))
    np.testing.assert_allclose(own["estimate"], named["estimate"], rtol=0.02)


def test_a_covariate_of_one_s_own_brings_detail_within_regions():
    shapes = wk.geometries_of(wk.Study(**AREAL).fit()["regions"])
    values = 10 + 3 * Stripes().over(wk.Supports.from_polygons(shapes))
    fit = with_values(values, covariates=[Stripes()])
    points = shapely.get_coordinates(shapely.centroid(shapes)) + np.array([20, 0])
    found = fit.predict(points, crs=fit.crs).estimate[0]
    np.testing.assert_allclose(found, 10 + 3 * Stripes().at(points), atol=0.5)


def test_a_predictor_of_one_s_own_is_mapped_and_validated():
    values = np.arange(9.0)
    fit = with_values(values, predictor=OverallMean)
    np.testing.assert_allclose(fit.predict(DISTRICTS[:2]).estimate, 4)
    assert float(fit.grid()["estimate"].max()) == pytest.approx(4)
    assert float(fit.validate()["rmse"][0]) == pytest.approx(values.std() * 9 / 8)
