"""Suppressed counts, and reports of several levels at once."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import warpkrige as wk
from tests.areal.worlds import Land

pytestmark = pytest.mark.filterwarnings("error")

LAND = Land.lattice(np.random.default_rng(0), count=3, each=2, persons=10_000, unevenness=0.7)
RNG = np.random.default_rng(1)
RISK = 1e-3 * np.exp(LAND.field(RNG, smooth=0.3, fine=0.3) + LAND.field(RNG, 6, smooth=0.1))
CASES = 1.0 * RNG.poisson(RISK * LAND.persons)
HIDDEN = CASES < 10


def units(cases, **options):
    return wk.ArealData.from_counts(LAND.units, cases, LAND.persons, people=LAND.people, **options)


def totals(cases=CASES, regions=LAND.regions, **options):
    return wk.ArealData.from_counts(
        regions, cases @ np.eye(9)[LAND.group], LAND.sums(LAND.persons), **options
    )


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module", params=[False, True], ids=["alone", "with totals"])
def suppressed(request):
    data = units(
        np.where(HIDDEN, np.nan, CASES), at_most=9, other_levels=[totals()] * request.param
    )
    return wk.fit_ensemble(data)


def test_suppressed_counts_keep_their_bounds_and_beat_the_midpoint(suppressed):
    found = suppressed.predict(LAND.units, threshold=9.5 / LAND.persons.min())
    np.testing.assert_allclose(found.count[~HIDDEN], CASES[~HIDDEN])
    assert not found.sd[~HIDDEN].any()
    assert (found.upper * LAND.persons)[HIDDEN].max() <= 9 + 1e-9
    assert not found.exceedance[HIDDEN].any()
    errors = (found.count - CASES)[HIDDEN]
    assert rms(errors) < 0.9 * rms(4.5 - CASES[HIDDEN])
    assert abs(errors.mean()) < 0.4
    assert 0.8 < rms(errors) / rms((found.sd * LAND.persons)[HIDDEN]) < 1.25


def test_draws_of_suppressed_counts_keep_bounds_and_totals(suppressed):
    draws, found = suppressed.simulate(LAND.units, 60), suppressed.predict(LAND.units)
    assert (draws * LAND.persons)[:, HIDDEN].max() <= 9 + 1e-6
    assert rms(draws.std(axis=0)[HIDDEN]) == pytest.approx(rms(found.sd[HIDDEN]), rel=0.2)
    if suppressed.data.other_levels:
        assert np.abs(LAND.sums(draws * LAND.persons) - LAND.sums(CASES)).max() < 1e-5
        whole = suppressed.predict(LAND.regions)
        np.testing.assert_allclose(whole.count, LAND.sums(CASES))
        assert not whole.sd.any()


def test_a_bound_overrules_the_neighbours():
    count = np.where(np.arange(9) == 4, np.nan, 100.0)
    data = wk.ArealData.from_counts(LAND.regions, count, [1e5] * 9, at_most=4)
    found = wk.fit_ensemble(data).predict_regions()
    assert 1 < found.count[0, 4] <= 4
    assert found.risk[0, 4] < 0.3 * found.risk[0, 3]


def test_totals_of_parts_that_all_report_add_nothing():
    alone, both = (
        wk.fit_ensemble(units(CASES, other_levels=levels)).predict_regions()
        for levels in ([], [totals()])
    )
    assert rms((both.risk - alone.risk) / alone.risk_sd) < 0.1
    assert rms(both.risk_sd / alone.risk_sd - 1) < 0.06


def test_a_total_less_its_other_parts_is_the_missing_part():
    count = CASES.copy()
    count[2, 7] = np.nan
    found = wk.fit_ensemble(units(count, other_levels=[totals()])).predict_regions()
    assert found.count[2, 7] == pytest.approx(CASES[2, 7])
    assert found.sd[2, 7] == 0


@pytest.mark.parametrize("drawn", ["alike", "with slivers"])
def test_old_small_areas_shape_new_totals(drawn):
    late, regions = np.arange(6)[:, None] >= 3, LAND.regions
    if drawn == "with slivers":
        regions = shapely.transform(regions, lambda xy: xy + 0.03)
    coarse = totals(np.where(late, CASES, np.nan), regions)
    fit = wk.fit_ensemble(units(np.where(late, np.nan, CASES), other_levels=[coarse]))
    found = fit.predict_regions()
    np.testing.assert_allclose(LAND.sums(found.count), LAND.sums(CASES))
    assert LAND.score(found.risk[3:], RISK[3:]) < 0.7
    truth = CASES / LAND.persons
    assert 0.75 < rms((found.estimate - truth)[3:] / found.sd[3:]) < 1.3
    assert fit.leave_one_out().estimate.shape == (6, 36) == (6, len(fit.hot_spots()))


def test_suppressed_totals_bound_their_parts():
    count = np.where(np.arange(9) == 4, np.nan, LAND.sums(CASES))
    shown = wk.ArealData.from_counts(LAND.regions, count, LAND.sums(LAND.persons), at_most=5)
    fine = units(np.where(LAND.group == 4, np.nan, CASES))
    data = replace(shown, people=LAND.people, other_levels=(fine,))
    fit = wk.fit_ensemble(data)
    assert LAND.sums(fit.predict(LAND.units).count)[:, 4].max() <= 5 + 1e-6
    assert (fit.predict_regions().upper * LAND.sums(LAND.persons))[:, 4].max() <= 5 + 1e-6


def test_means_of_two_levels_are_both_kept():
    value = np.log(RISK)
    shown = np.where(np.random.default_rng(2).random(value.shape) < 0.4, np.nan, value)
    coarse = wk.ArealData(LAND.regions, LAND.means(value))
    data = wk.ArealData(LAND.units, shown, people=LAND.people, other_levels=[coarse])
    found, alone = (
        wk.fit_ensemble(d).predict_regions() for d in (data, replace(data, other_levels=()))
    )
    np.testing.assert_allclose(LAND.means(found.estimate), coarse.value, atol=1e-7)
    np.testing.assert_allclose(found.estimate[data.observed], value[data.observed], atol=1e-7)
    assert rms(found.estimate - value) < rms(alone.estimate - value)


def test_totals_that_span_tiles_agree_with_one_system():
    rng = np.random.default_rng(3)
    land = Land.lattice(rng, count=2, each=7, persons=5000, unevenness=0.3)
    cases = rng.poisson(
        1e-3 * np.exp(land.field(rng, fine=0.2) / 2 + [[0], [0.2], [0], [0.1]]) * land.persons
    )
    cases[3] *= 1 + (land.group == 0)
    coarse = wk.ArealData.from_counts(land.regions, land.sums(cases), land.sums(land.persons))
    shown = np.where(np.arange(4)[:, None] == 3, np.nan, cases)
    data = wk.ArealData.from_counts(
        land.units, shown, land.persons, 1, land.people, other_levels=[coarse]
    )
    dense = wk.fit_ensemble(data)
    tiled = wk.Ensemble(
        data, dense.cells, dense.split, dense.components, 50, dynamics=dense.dynamics
    )
    wanted, found = dense.predict_regions(), tiled.predict_regions()
    assert len(tiled._field.tiling) > 1
    np.testing.assert_allclose(land.sums(found.count), land.sums(cases))
    assert rms((found.risk - wanted.risk)[3] / wanted.risk_sd[3]) < 0.3
