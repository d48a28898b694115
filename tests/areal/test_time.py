"""The correlation in time: gaps, uneven steps, and their validation."""

from dataclasses import replace

import numpy as np
import pytest

import warpkrige as wk
from tests.areal.worlds import Land, autoregressive
from warpkrige.areal.baselines import interpolated
from warpkrige.areal.ensemble.gaps import cut_gaps, filled_gaps

LAND = Land.lattice(np.random.default_rng(0), count=4, each=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_gaps_in_a_persistent_series_are_filled_better_than_by_straight_lines():
    rng = np.random.default_rng(1)
    truth = autoregressive(LAND.field(rng, 60, scale=2.0), 0.95)
    hidden = rng.random(truth.shape) < 0.2
    hidden[[0, -1]], hidden[30] = False, True
    data = replace(LAND.of_values(truth), value=np.where(hidden, np.nan, truth))
    fit = wk.fit_ensemble(data)
    found = fit.predict_regions()
    errors, straight = found.estimate - truth, interpolated(data.value, np.arange(60)) - truth
    assert rms(errors[hidden]) < 0.85 * rms(straight[hidden])
    assert rms(errors[30]) < 1.2 * rms(straight[30])
    assert 0.85 < rms(errors[hidden] / found.sd[hidden]) < 1.15
    assert fit.dynamics.correlation == pytest.approx(0.95, abs=0.04)
    draws = fit.simulate(LAND.regions, 200)
    assert rms(draws.std(axis=0)[hidden] / found.sd[hidden] - 1) < 0.12


def test_independent_periods_get_no_correlation_to_speak_of():
    found = wk.fit_ensemble(LAND.of_values(LAND.field(np.random.default_rng(2), 40))).dynamics
    assert found.correlation * sum(found.fading) / (sum(found.fading) + sum(found.white)) < 0.1


def test_uneven_steps_count_by_their_length():
    rng = np.random.default_rng(3)
    days = np.cumsum(np.tile([1, 1, 12], 14))
    truth = autoregressive(LAND.field(rng, days[-1] + 1, scale=1.0), 0.9)[days]
    hidden = (rng.random(truth.shape) < 0.25) & (np.arange(42) % 3 == 1)[:, None]
    data = replace(LAND.of_values(truth), value=np.where(hidden, np.nan, truth))
    dated = wk.fit_ensemble(replace(data, times=np.datetime64("2020-01-01") + days))
    errors = [
        (f.predict_regions().estimate - truth)[hidden] for f in (dated, wk.fit_ensemble(data))
    ]
    assert rms(errors[0]) < 0.8 * rms(errors[1])
    assert dated.dynamics.correlation == pytest.approx(0.9, abs=0.05)


def test_differences_that_shrink_over_time_are_found():
    rng = np.random.default_rng(4)
    eta = LAND.field(rng, region=0.4, smooth=0.1) * np.geomspace(1.4, 0.7, 12)[:, None]
    data = wk.ArealData.from_counts(LAND.regions, rng.poisson(500 * np.exp(eta)), [500] * 16)
    assert wk.fit_ensemble(data).dynamics.growth == pytest.approx(np.log(0.5), abs=0.15)


def test_gaps_are_cut_between_reports_and_never_seen_by_what_fills_them():
    rng = np.random.default_rng(5)
    count = 1.0 * rng.poisson(40 * np.exp(0.5 * autoregressive(LAND.field(rng, 20), 0.8)))
    count[rng.random(count.shape) < 0.1] = np.nan
    data = wk.ArealData.from_counts(LAND.regions, count, [40] * 16, people=LAND.people)
    gaps = cut_gaps(data.observed)
    hidden = gaps["single"] | gaps["run"]
    assert data.observed[hidden].all()
    assert not (gaps["single"][1:] & hidden[:-1]).any()
    assert np.all(gaps["run"].sum(axis=0) % 4 == 0)

    fit = wk.fit_ensemble(data)
    other = replace(data, count=count * (1 + hidden), value=data.value * (1 + hidden))
    cells = replace(fit.cells, data=other)
    twin = wk.Ensemble(other, cells, fit.split, fit.components, dynamics=fit.dynamics)
    np.testing.assert_array_equal(*(filled_gaps(each).ensemble.estimate for each in (fit, twin)))
