"""Scales, margins of error, and tables with a row for each case."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.lattice import IDS, MEANS, warns
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.observations import screening

VALUES = pd.DataFrame({"fips": IDS, "v": 220 + np.arange(9), "moe": 19.59964})
PERSONS = {"data": pd.Series(1000, pd.Index(IDS, name="fips"))}


def test_a_margin_of_error_at_another_level_and_in_tenths(read_saved):
    result = read_saved(VALUES, **MEANS, margin_of_error="moe", confidence=0.95, scale=0.1)
    assert result["value"][0, 7] == 22.7
    assert_allclose(result["standard_error"], 1, rtol=1e-6)


def test_margins_that_are_given_as_standard_errors_are_warned_of(read_saved):
    with warns("name it as `margin_of_error`"):
        read_saved(VALUES, **MEANS, standard_error="moe")


def test_stated_tenths_and_suspect_values_are_warned_of(read):
    text = "24-28 V : rain in 0.1 mm\n\nfips,SOUID,v,Q_V\n01001,1,5,0\n01003,2,6,1\nNA,3,7,0\n"
    with warns("Add `scale: 0.1`"), warns(r"`select: \{Q_v: 0\}`"):
        assert_array_equal(read(text, **MEANS, time=None)["value"], [[6, 5, 7]])


def test_rows_are_counted_by_day(read_saved):
    times = ["2021-03-01 08:10", "2021-03-01 08:10", "2021-03-02 23:00", "2021-03-04 01:30"]
    frame = pd.DataFrame({"fips": ["D0", "D0", "D1", "D0"], "year": times})
    with pytest.raises(WarpkrigeError, match="add `layout: cases`"):
        read_saved(frame, population=PERSONS)
    result = read_saved(frame, layout="cases", population=PERSONS)
    assert_array_equal(result["count"][:, :3], [[2, 0, 0], [0, 1, 0], [0, 0, 0], [1, 0, 0]])
    assert (result["exposure"] == 1000).all()


def test_a_case_without_a_place_is_not_lost_in_silence(read_saved):
    frame = pd.DataFrame({"fips": ["D0", "D1", "D1", ""], "year": 2001})
    with pytest.raises(WarpkrigeError, match=r"25\.0% of the cases"):
        read_saved(frame, layout="cases", population=PERSONS)


def test_one_stray_is_found_among_more_values_than_are_screened(read_saved, monkeypatch):
    monkeypatch.setattr(screening, "_BLOCK", 50)
    frame = pd.MultiIndex.from_product([range(1950, 2000), IDS], names=["year", "fips"])
    frame = frame.to_frame(index=False).assign(v=np.random.default_rng(0).normal(20, 2, 450))
    frame.loc[77, "v"] = 293.15
    with warns(r"row 79 .* has 293.15"):
        read_saved(frame, **MEANS)
