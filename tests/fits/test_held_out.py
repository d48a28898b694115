"""Nothing that is held out depends on itself."""

from dataclasses import replace

import numpy as np
import pytest

import warpkrige as wk
from tests.fits.worlds import REGIONS, fitted, series
from warpkrige.areal.ensemble.layers import split
from warpkrige.areal.thesis.kriging import RegionKriging
from warpkrige.areal.thesis.working import Working
from warpkrige.stations.normals import Surfaces

WHERE = 4, 5


def before_and_after(fit, values, factor=10):
    """The held-out estimate and sd of one report, as it is and when it is multiplied."""
    changed = values.copy()
    changed.iloc[WHERE] *= factor
    found = [fit(each).leave_one_out() for each in (values, changed)]
    return np.array([[each.estimate[WHERE], each.sd[WHERE]] for each in found])


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_series_of_values(transform):
    before, after = before_and_after(lambda v: fitted("ensemble", v, transform=transform), series())
    np.testing.assert_allclose(after, before, rtol=1e-9)


def test_a_hidden_value_in_a_flat_period_spoils_nothing():
    values = series()
    values.iloc[2], values.iloc[2, 7] = 0.0, 5.0
    held_out = fitted("ensemble", values).leave_one_out()
    assert np.abs(held_out.estimate - values).to_numpy().max() < 40


@pytest.mark.parametrize("options", [{}, {"local": 1}])
def test_the_thesiss_kriging_under_one_model(options):
    def fit(values):
        working = Working(wk.ArealData(REGIONS, values), **options)
        return RegionKriging(working, wk.Exponential(60, 1e5) + wk.Nugget(5))

    before, after = before_and_after(fit, series())
    np.testing.assert_allclose(after, before, rtol=1e-9)


def test_counts_under_one_covariance():
    """A count also reaches its period's level and its neighbours' weights, but little."""

    def data(count):
        return wk.ArealData.from_counts(REGIONS, count, [1000] * 16, per=1000)

    first = wk.fit_ensemble(data(series().round()))

    def fit(count):
        layers = split(data(count), first.transform)
        return wk.Ensemble(data(count), first.cells, layers, first.components)

    before, after = before_and_after(fit, series().round())
    np.testing.assert_allclose(after, before, rtol=0.05)


@pytest.mark.parametrize("fit", [wk.PiecewiseConstant, lambda data: wk.KernelPredictor(data, 4e4)])
def test_the_estimates_of_the_predictors_without_a_model(fit):
    before, after = before_and_after(lambda values: fit(wk.ArealData(REGIONS, values)), series())
    assert after[0] == pytest.approx(before[0])


@pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")
@pytest.mark.parametrize("periods", [6, 200])
def test_stations(periods):
    before, after = before_and_after(lambda values: fitted("stations", values), series(periods))
    np.testing.assert_allclose(after, before, rtol=0.05)


@pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")
def test_a_short_record_under_one_covariance_of_the_normals(monkeypatch):
    """Its own error of the mean is no part of its held-out sd, which it would multiply by six."""
    real, found = Surfaces.fit.__func__, []

    def as_first_fitted(cls, records, values, *others):
        own = real(cls, records, values, *others)
        found.append(own)
        first = found[(len(found) - 1) % 2]
        noise = own.interpolator.noise * (own.scale / first.scale).mean() ** 2
        scaled = (values - first.centre) / first.scale
        return replace(first, interpolator=replace(first.interpolator, values=scaled, noise=noise))

    monkeypatch.setattr(Surfaces, "fit", classmethod(as_first_fitted))
    before, after = before_and_after(lambda values: fitted("stations", values), series(14))
    np.testing.assert_allclose(after, before, rtol=0.05)
