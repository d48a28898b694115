"""Rows and columns that would be counted twice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.lattice import CASES, IDS, MEANS, long, warns, wide


def test_under_duplicates_every_row_counts(read_saved):
    one = long().assign(cases=1).drop(columns="persons")
    frame = pd.concat([one, one, one.assign(cases=0)]).assign(e=1.0)
    assert (read_saved(frame, duplicates="sum", population=None, expected="e")["count"] == 2).all()
    values = pd.concat([long().assign(v=v, se=2) for v in (1, 1, 4, 10)])
    result = read_saved(values, duplicates="mean", standard_error="se", **MEANS)
    assert_allclose([result["value"], 4 * result["standard_error"]], 4)


def by_stratum(**strata):
    """Rows for each stratum, which holds those parts of `CASES` that are listed for it."""
    frames = [
        long([2001], CASES[parts].sum(axis=0, keepdims=True)).assign(
            age=name, persons=sum(1000 + 100 * part for part in parts)
        )
        for name, parts in strata.items()
    ]
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize("how", [{"duplicates": "sum"}, {"strata": ["age"]}], ids=str)
@pytest.mark.parametrize(
    "strata",
    [
        {"a": [0], "b": [1], "c": [2], "Insgesamt": [0, 1, 2]},
        {"T": [0, 1, 2], "a": [0], "b": [1], "c": [2]},
        {"a": [0], "b": [1], "children": [0, 1], "c": [2]},
        {"everybody": [0, 1, 2], "children": [0, 1], "a": [0], "b": [1], "c": [2]},
    ],
    ids=str,
)
def test_a_stratum_that_sums_others_counts_once(read_saved, strata, how):
    with warns("equals the sum of 'a', 'b'"):
        result = read_saved(by_stratum(**strata), **how)
    assert_array_equal(result["count"][0], CASES[:3].sum(axis=0))
    assert (result["population"] == 3300).all()


def test_crossed_margins_count_once(read_saved):
    frames = [
        by_stratum(a=parts[::2], b=parts[1::2], Z=parts).assign(sex=sex)
        for sex, parts in {"1": [0, 1], "2": [2, 3], "9": [0, 1, 2, 3]}.items()
    ]
    with warns("equals the sum of"):
        result = read_saved(pd.concat(frames), duplicates="sum")
    assert_array_equal(result["count"][0], CASES[:4].sum(axis=0))


def test_a_total_stands_for_its_parts_where_one_is_hidden(read_saved):
    frame = by_stratum(a=[0], b=[1], Ensemble=[0, 1])
    frame.loc[0, "cases"] = None
    with warns("'Ensemble' equals the sum"):
        assert_array_equal(read_saved(frame, duplicates="sum")["count"][0], CASES[:2].sum(axis=0))


def test_a_total_that_is_rounded_is_pointed_out(read_saved):
    frame = by_stratum(a=[0], b=[1], both_of_them=[0, 1])
    frame["cases"] = 100 * frame["cases"] + 5 * (frame["age"] == "both_of_them")
    with warns("'both_of_them' is as large as 'a', 'b' together.*`select`"):
        read_saved(frame, duplicates="sum")


@pytest.mark.parametrize("name", ["Gesamt", "9999", "0", "2001-2003", ""])
def test_a_row_that_sums_the_years_is_left_out(read_saved, name):
    cases = np.vstack([CASES[:3], CASES[:3].sum(axis=0)])
    with warns("row 29 is a total over time"):
        assert_array_equal(
            read_saved(long(["2001", "2002", "2003", name], cases))["count"], CASES[:3]
        )
    by_region = pd.DataFrame(cases, columns=IDS).assign(year=["2001", "2002", "2003", name])
    with warns("row 5 is a total over time"):
        assert_array_equal(read_saved(by_region, **MEANS)["value"], CASES[:3])


def test_yearly_totals_among_months_are_left_out(read_saved):
    cases = np.vstack([CASES[:3], CASES[:3].sum(axis=0), CASES[3:6], CASES[3:6].sum(axis=0)])
    months = [f"{year}{part}" for year in (2018, 2019) for part in ("-01", "-02", "-03", "")]
    with warns("left out '2018', '2019'"):
        assert_array_equal(read_saved(wide(months, cases))["count"], CASES[:6])
    frame = long(np.repeat([2018, 2019], 4), cases).assign(
        month=np.tile(np.repeat([1, 2, 3, 13], 9), 2)
    )
    with warns("18 rows in all"):
        assert_array_equal(read_saved(frame, time=["year", "month"])["count"], CASES[:6])


def test_one_two_three_is_no_total(read_saved):
    cases = np.outer([1, 2, 3], np.arange(1, 10))
    assert_array_equal(read_saved(long(cases=cases))["count"], cases)
    assert_array_equal(read_saved(wide(["2001", "2002", "2003"], cases))["count"], cases)


def test_a_total_under_a_regions_name_is_left_out(read_saved):
    whole = long(cases=CASES.sum(axis=1, keepdims=True) + 0 * CASES).query("fips == 'D4'")
    with warns("equals the sum of all other rows"):
        result = read_saved(pd.concat([long(), whole.assign(persons=90_000)]), duplicates="sum")
    assert_array_equal(result["count"], CASES[:3])
    cases = np.column_stack([CASES[:, :8], CASES[:, :8].sum(axis=1)])
    with warns("'D8'"):
        assert read_saved(long(cases=cases))["count"].sum() == CASES[:3, :8].sum()


@pytest.mark.parametrize("keys", [{"duplicates": "sum"}, {"strata": ["age", "sex"]}])
def test_totals_of_several_levels_that_a_column_marks_are_left_out(read_saved, keys):
    strata = [(age, sex) for age in ("young", "old") for sex in "FM"]
    parts = pd.concat(
        long([2001], CASES[at:]).assign(Notes="", age=age, sex=sex, persons=9000 + at)
        for at, (age, sex) in enumerate(strata)
    )
    totals = [
        parts.groupby(["year", "fips", *by], as_index=False)[["cases", "persons"]].sum()
        for by in (["age"], [])
    ]
    with warns("'Total' marks a total.*27 rows"):
        result = read_saved(pd.concat([parts, pd.concat(totals).assign(Notes="Total")]), **keys)
    assert_array_equal(result["count"][0], CASES[:4].sum(axis=0))
