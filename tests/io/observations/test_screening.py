"""Cells that could give a wrong number without a word. Any other warning is an error."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.lattice import CASES, DAYS, MEANS, long, warns, wide
from warpkrige.core.errors import WarpkrigeError


@pytest.mark.parametrize("dash", ["-", "\N{EN DASH}"])
def test_dashes_where_no_cell_is_zero(read_saved, dash):
    few = np.where(CASES < 17, 0, CASES)[:3]
    frame = wide(["2001", "2002", "2003"], np.where(few == 0, dash, few.astype(str)))
    with warns(r'`zero: \["-"\]`'):
        assert_array_equal(read_saved(frame)["count"].isnull(), few == 0)
    assert_array_equal(read_saved(frame, zero=["-"])["count"], few)
    assert_array_equal(read_saved(frame, missing=["-"])["count"].isnull(), few == 0)
    with pytest.raises(WarpkrigeError, match="both `missing` and `zero`"):
        read_saved(frame, missing=["-"], zero=["-"])


@pytest.mark.parametrize(
    ("usual", "odd"),
    [(50_000, -666666666), (50_000, 52), (50_000, 0), (20, 999), (20, 8888), (20, 293), (20, 75)],
)
def test_a_code_or_another_unit_is_named(read_saved, usual, odd):
    frame = long([2001]).assign(v=usual * np.linspace(0.8, 1.2, 9))
    read_saved(frame, **MEANS)
    frame.loc[4, "v"] = odd
    with warns("row 6"):
        read_saved(frame, **MEANS)


@pytest.mark.parametrize("code", [999, 8888, 99999])
def test_a_code_among_counts_is_named(read_saved, code):
    frame = long()
    frame.loc[4, "cases"] = code
    with warns("row 6"):
        read_saved(frame)
    assert read_saved(frame, missing=[code])["count"].count() == 26


@pytest.mark.parametrize("convert", [lambda c: 1.8 * c + 32, lambda c: 10 * c, lambda c: c + 273])
def test_one_series_in_other_units_is_named(read_saved, convert):
    weather = 12 + 10 * np.sin(np.arange(12) / 2)[:, None] + CASES / 10
    weather[:, 4] = convert(weather[:, 4])
    with warns("'D4'"):
        read_saved(long(DAYS).assign(v=weather.ravel()), **MEANS)


@pytest.mark.parametrize(
    ("rows", "factor"), [([4, 13, 22], 1e-3), ([4, 13, 22], 1e3), ([4], 1e-3), (range(9), 1e-3)]
)
def test_a_population_in_other_units_is_named(read_saved, rows, factor):
    frame = long().assign(persons=1.2e6)
    frame.loc[rows, "persons"] *= factor
    with warns(f"'D{rows[0]}'"):
        read_saved(frame)


def test_all_populations_in_thousands_show_where_cases_outnumber_them(read_saved):
    with warns("more cases than persons in 'D0'"):
        read_saved(long().assign(persons=12.5), per=100_000)


@pytest.mark.parametrize("seed", range(20))
def test_skewed_data_draws_no_warning(read_saved, seed):
    rng = np.random.default_rng(seed)
    persons = np.tile(rng.lognormal(10, 1.5, 9).round() + 50, 12)
    rates = 1e-3 * rng.lognormal(0, 1, (12, 1)) * rng.lognormal(0, 1, (12, 9))
    frame = long(DAYS).assign(persons=persons, cases=rng.poisson(rates.ravel() * persons))
    read_saved(frame)
    read_saved(frame.assign(v=rates.ravel()), **MEANS)
    read_saved(frame.assign(v=rng.exponential(5, 108).round(1) * (rng.random(108) < 0.4)), **MEANS)
