"""Suppressed counts are read as bounds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.lattice import CASES, IDS, long, warns, wide
from tests.io.studies import observations_of, settings_of
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.areal.data import areal_data
from warpkrige.pipeline.inputs.unused import warn_of_unused_bounds


def hiding(*marks, frame=None, column="cases"):
    frame = long() if frame is None else frame
    frame = frame.astype({column: object})
    frame.loc[: len(marks) - 1, column] = marks
    return frame


def bounds(result, time=0, region=0):
    return [result[name].values[time, region] for name in ("at_least", "at_most")]


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        *((mark, [0, 4]) for mark in ("<5", "< 5", "<5*", "Less than 5", "<4.5", "4 or fewer")),
        *((mark, [0, 5]) for mark in ("<=5", "≤5", "=<5")),
        *((mark, [1, 4]) for mark in ("1-4", "1\u20134", "1 to 4")),
        *((mark, [101, np.inf]) for mark in (">100", "101+", "≥101", "101 or more", "over 100")),
        ("<1,000", [0, 999]),
        ("1,000-1,499", [1000, 1499]),
    ],
)
def test_a_range_needs_no_setting(read_saved, mark, expected):
    result = read_saved(hiding(mark))
    assert bounds(result) == expected
    assert result["at_least"].count() == result["count"].isnull().sum() == 1
    assert np.isnan(result["value"][0, 0])
    assert result["exposure"][0, 0] == result["population"][0, 0] == 10_000


def test_a_range_of_one_count_is_that_count(read_saved):
    result = read_saved(hiding("<1", "3-3"))
    assert "at_least" not in result
    assert_array_equal(result["count"][0, :2], [0, 3])


def test_marks_and_codes_are_declared(read_saved):
    censored = {"Suppressed": [1, 9], -1: [0, 4], "<5": [1, 4], "many": [50, None]}
    result = read_saved(hiding("SUPPRESSED", "-1.0", "<5", "many"), censored=censored)
    assert_array_equal(result["at_least"][0, :5], [1, 0, 1, 50, np.nan])
    assert_array_equal(result["at_most"][0, :5], [9, 4, 4, np.inf, np.nan])
    assert "4 counts (14.8%), with at least 52 more cases" in result.attrs["summary"]
    assert "No value is missing" in result.attrs["summary"]


def test_a_code_in_a_frame_leaves_the_other_columns_alone(lattice):
    frame = long().assign(cases=lambda f: f["cases"].mask(f.index == 0, 10_000))
    result = observations_of(lattice, frame, censored={10_000: [1, 9]})
    assert bounds(result) == [1, 9]
    assert (result["exposure"] == 10_000).all()


def test_wide_tables_hold_bounds_too(read_saved):
    by_time = hiding("7", "<5", frame=wide(["2001", "2002"]), column="2002")
    assert bounds(read_saved(by_time), 1, 1) == [0, 4]
    by_place = pd.DataFrame(CASES[:3], columns=IDS).assign(year=[2001, 2002, 2003])
    persons = {"data": pd.Series(10_000, pd.Index(IDS, name="fips"))}
    frame = hiding("9", "S", frame=by_place, column="D2")
    result = read_saved(frame, region=None, population=persons, censored={"S": [1, 9]})
    assert bounds(result, 1, 2) == [1, 9]
    assert result["exposure"][1, 2] == 10_000


@pytest.mark.parametrize("mark", ["Suppressed", "4-1"])
def test_an_undeclared_mark_is_missing_with_a_warning(read_saved, mark):
    with warns(f"'{mark}' is a censored.*`censored: {{'{mark}'"):
        result = read_saved(hiding(mark, "<5"))
    assert np.isnan([*bounds(result), result["count"][0, 0]]).all()


@pytest.mark.parametrize("adding", [{"duplicates": "sum"}, {"strata": "sex"}])
def test_bounds_add_up_over_rows(read_saved, adding):
    women = hiding("<5", "1-4", "5+").assign(sex="f")
    men = hiding("7", "<5", "2", frame=long(cases=CASES[5:])).assign(sex="m", persons=9000)
    result = read_saved(pd.concat([women, men]), **adding)
    assert_array_equal(result["at_least"][0, :3], [7, 1, 7])
    assert_array_equal(result["at_most"][0, :3], [11, 8, np.inf])
    assert_array_equal(result["count"][1], CASES[1] + CASES[6])
    assert_allclose(result["exposure"][0], result["exposure"][1])


def test_bounds_add_up_over_periods(read_saved):
    frame = long([f"2001-{month:02d}" for month in range(1, 7)]).astype({"cases": object})
    frame.loc[[0, 9, 1], "cases"] = ["<5", "1-4", ">30"]
    result = read_saved(frame, period="quarter")
    assert bounds(result) == [CASES[2, 0] + 1, CASES[2, 0] + 8]
    assert bounds(result, 0, 1) == [CASES[1:3, 1].sum() + 31, np.inf]
    assert np.isnan(result["count"][0, :2]).all()
    assert_array_equal(result["count"][1], CASES[3:6].sum(axis=0))
    assert_allclose(result["exposure"], 10_000)


def test_a_proportion_is_bounded_by_its_persons(read_saved):
    assert bounds(read_saved(hiding(">100"), proportion=True)) == [101, 10_000]


def test_a_region_that_is_always_suppressed_reaches_the_predictors(read_saved, lattice):
    frame = long().assign(cases=lambda f: f["cases"].astype(object).mask(f["fips"] == "D4", "<5"))
    result = read_saved(frame)
    data = areal_data(lattice, result)
    assert_array_equal(data.censored, np.tile(np.arange(9) == 4, (3, 1)))
    assert_array_equal(data.at_most[:, 4], 4)
    regions = {"path": "unread", "id": "fips"}
    warn_of_unused_bounds(result, settings_of(regions=regions))
    with warns("`kriging` takes 3 suppressed counts as missing"):
        warn_of_unused_bounds(result, settings_of(regions=regions, predictor="kriging"))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"censored": {"S": [9, 1]}}, "least first"),
        ({"censored": {"S": 5}}, r"censored\.S must be a list"),
        ({"censored": {"S": [-1, 5]}}, "at least 0"),
        ({"censored": {"S": [1, 9]}, "missing": ["S"]}, "Keep one"),
        ({"censored": {"S": [1, 9]}, "cumulative": True}, "running total"),
        ({}, "Every count of .* is suppressed"),
    ],
)
def test_faults_are_named(read_saved, spec, words):
    with pytest.raises(WarpkrigeError, match=words):
        read_saved(long().assign(cases="<5"), **spec)
