"""Headings of wide tables, and columns that are not used."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.lattice import CASES, long, warns, wide
from warpkrige.core.errors import WarpkrigeError


@pytest.mark.parametrize(
    "months",
    [
        "Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez",
        "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
    ],
)
def test_months_are_read_in_other_languages(read_saved, months):
    assert_array_equal(
        read_saved(wide([f"2018/{month}" for month in months.split()]))["count"], CASES
    )


@pytest.mark.parametrize("last", ["2003*", "2003 (p)", "2003¹", "2003 provisional", "2003 [1]"])
@pytest.mark.parametrize("stem", ["", "cases_"])
def test_a_footnote_costs_no_column(read_saved, stem, last):
    result = read_saved(wide([f"{stem}2001", f"{stem}2002", stem + last]))
    assert_array_equal(result["count"], CASES[:3])
    assert f"'{stem}{last}' is read as 2003" in result.summary


@pytest.mark.parametrize(
    "headings",
    [
        ["2018/Mar", "2018/Kwi", "2018/Maj"],
        ["2001", "2003 (first half)", "2002"],
        ["2001", "2OO2", "2003"],
        ["2001", "Estimate for 2003", "2002"],
        ["cases_2001", "cases_2003 so far", "cases_2002"],
    ],
    ids=lambda headings: headings[1],
)
@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1]])
def test_a_heading_that_is_nearly_a_time_is_refused_by_name(read_saved, headings, order):
    frame = wide(headings)
    frame = frame[[*np.array(headings)[order], "fips", "persons"]]
    with pytest.raises(WarpkrigeError, match="`leave_out`") as refusal:
        read_saved(frame)
    assert headings[1] in str(refusal.value)
    assert read_saved(frame, leave_out=[headings[1]])["count"].sum() == CASES[[0, 2]].sum()


def test_other_quantities_are_named_as_not_used(read_saved):
    result = read_saved(
        wide(["2001", "2002", "2002 rate", "pop2010", "Ignorado"]).assign(note="text")
    )
    assert_array_equal(result["count"], CASES[:2])
    assert "3 columns of numbers, '2002 rate', 'pop2010', 'Ignorado'." in result.summary
    assert "'deaths'" in read_saved(long().assign(deaths=1)).summary
    assert "Not used" not in read_saved(long()).summary


def test_headings_with_two_digits_are_years(read_saved):
    frame = wide(["Case99", "Case00", "Case01"])
    with warns("taken to lie in 1999"):
        assert read_saved(frame, count="Case")["period"].values.tolist() == ["1999", "2000", "2001"]
    assert_array_equal(read_saved(frame, count="Case", time_format="%y")["count"], CASES[:3])


@pytest.mark.parametrize("headings", ["98 99 00 01", "98/99 99/00 00/01 01/02"])
def test_bare_headings_with_two_digits_are_years(read_saved, headings):
    with warns("taken to lie in 1998"):
        result = read_saved(wide(headings.split()))
    assert result["time"].dt.year.values.tolist() == [1998, 1999, 2000, 2001]


def test_the_summary_gives_the_range_and_the_first_and_last_period(read_saved):
    cases = np.array([[5] * 9, [5] * 8 + [9], [2] + [5] * 8])
    summary = read_saved(long(cases=cases), per=10_000).summary
    assert "3 years, 2001 to 2003" in summary
    assert "range from 2 ('D0' in 2003) to 9 ('D8' in 2002)" in summary
