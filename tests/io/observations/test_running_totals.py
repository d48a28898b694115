"""Running totals, and the corrections among counts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.lattice import CASES, DAYS, long, warns, wide
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning


@pytest.mark.parametrize("layout", [wide, long])
def test_running_totals_draw_a_warning_and_are_differenced(read_saved, layout):
    frame = layout(DAYS, CASES.cumsum(axis=0))
    with warns("`cumulative: true`"):
        read_saved(frame)
    assert_array_equal(read_saved(frame, cumulative=True)["count"], CASES)
    assert read_saved(frame, cumulative=False)["count"].sum() == CASES.cumsum(axis=0).sum()


@pytest.mark.parametrize("seed", range(10))
def test_differences_sum_to_the_last_total_whatever_the_corrections_and_gaps(read_saved, seed):
    rng = np.random.default_rng(seed)
    totals = CASES.cumsum(axis=0) - rng.poisson(40, CASES.shape) * (rng.random((12, 9)) < 0.2)
    totals = np.where(rng.random((12, 9)) < 0.15, np.nan, totals.clip(0))
    for period in (None, "month"):
        with warnings.catch_warnings(action="ignore", category=WarpkrigeWarning):
            count = read_saved(wide(DAYS, totals), cumulative=True, period=period)["count"]
        assert count.min() >= 0
        assert_array_equal(count.sum("time"), pd.DataFrame(totals).ffill().iloc[-1])


def test_a_running_total_keeps_its_rate_across_a_gap(read_saved):
    totals = np.outer(np.arange(1, 13), np.full(9, 7.0))
    totals[3:5, 0] = np.nan
    result = read_saved(wide(DAYS, totals).drop(columns=DAYS[8]), cumulative=True, per=10_000)
    assert result["count"][5, 0] == 21
    assert_allclose(result["value"].fillna(7), 7)


def test_one_zero_among_running_totals_moves_no_earlier_case(read_saved):
    totals = CASES.cumsum(axis=0)
    totals[6, 0] = 0
    with warns(r"'D0' in 2020-04-01\): the running total falls"):
        count = read_saved(wide(DAYS, totals), cumulative=True)["count"]
    assert_array_equal(count[:, 0], [*CASES[:6, 0], 0, CASES[6:8, 0].sum(), *CASES[8:, 0]])


def test_totals_for_the_year_to_date_start_anew(read_saved):
    months = pd.period_range("2019-07", periods=12, freq="M").astype(str)
    totals = np.vstack([CASES[:6].cumsum(axis=0), CASES[6:].cumsum(axis=0)])
    assert_array_equal(read_saved(wide(months, totals), cumulative=True)["count"], CASES)


def test_running_totals_with_absent_rows_and_with_strata(read_saved):
    frame = long(DAYS, CASES.cumsum(axis=0))
    count = read_saved(frame.drop(index=[0, 18]), cumulative=True, absent="zero")["count"]
    assert_array_equal(count[:4, 0], [0, CASES[:2, 0].sum(), 0, CASES[2:4, 0].sum()])
    both = pd.concat(
        [frame.assign(sex="f"), frame.assign(sex="m", cases=2 * frame.cases, persons=9000)]
    )
    assert_array_equal(read_saved(both, cumulative=True, strata=["sex"])["count"], 3 * CASES)


def test_a_correction_is_netted_within_its_period_or_refused(read_saved):
    cases = CASES.copy()
    cases[2, 4] = -3
    with pytest.raises(WarpkrigeError, match=r"row 24 .*negative `count`.*`period`"):
        read_saved(long(DAYS, cases))
    with warns("row 24 .*as a correction"):
        count = read_saved(long(DAYS, cases), period="month")["count"]
    assert_array_equal(count, [cases[:6].sum(axis=0), cases[6:].sum(axis=0)])
