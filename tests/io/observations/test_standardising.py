"""Direct standardisation, against the sum of each stratum's rate times its share."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.lattice import IDS, warns
from warpkrige.core.errors import WarpkrigeError

AGES, SHARES = ["0-39", "40-64", "65+"], np.array([0.5, 0.3, 0.2])
RNG = np.random.default_rng(0)
PERSONS = RNG.integers(3000, 6000, (2, 9, 3, 2))  # time, region, age, sex
DEATHS = RNG.poisson(PERSONS * np.array([1e-3, 3e-3, 1e-2])[:, None])
DEATHS[0, 8] = 0
RATES = DEATHS.sum(axis=3) / PERSONS.sum(axis=3) @ SHARES
STANDARD = {"persons": dict(zip(AGES, 1000 * SHARES, strict=True))}


def table(times=(2001, 2002)):
    keys = pd.MultiIndex.from_product([times, IDS, AGES, ["F", "M"]])
    frame = keys.to_frame(index=False, name=["year", "fips", "age", "sex"])
    return frame.assign(cases=DEATHS.ravel(), persons=PERSONS.ravel())


@pytest.fixture
def standardised(read_saved):
    def read(frame, standard=STANDARD, **keys):
        return read_saved(frame, strata=["age", "sex"], standard_population=standard, **keys)

    return read


def test_the_rate_is_that_of_the_standard_population(standardised):
    result = standardised(table(), per=100_000)
    assert_allclose(result["value"], 100_000 * RATES)
    assert_array_equal(result["count"], DEATHS.sum(axis=(2, 3)))
    assert_array_equal(result["population"], PERSONS.sum(axis=(2, 3)))
    assert result["exposure"][0, 8] == pytest.approx(1 / (SHARES**2 @ (1 / PERSONS[0, 8].sum(1))))


def test_a_table_may_divide_the_standard_by_all_strata(standardised, tmp_path):
    shares = np.array([[3, 1], [2, 2], [1, 1]])
    rows = [
        f"{sex};{age};{shares[a, s]}" for s, sex in enumerate("FM") for a, age in enumerate(AGES)
    ]
    (path := tmp_path / "standard.csv").write_text("\n".join(["Sex;Age;n", *rows, "Total;;10"]))
    result = standardised(table(), {"path": str(path), "column": "n"})
    assert_allclose(result["value"], (DEATHS / PERSONS * shares / 10).sum(axis=(2, 3)))


def test_the_rates_of_gathered_periods_add_up(standardised):
    result = standardised(table(["2001-01-01/2001-07-01", "2001-07-02/2001-12-31"]), period="year")
    assert_allclose(result["value"][0], RATES.sum(axis=0))


def test_an_absent_stratum_leaves_the_rate_missing_or_adds_nothing(standardised):
    frame = table().drop(index=[0, 1])
    with warns("standardised rate is missing"):
        assert np.isnan(standardised(frame)["value"][0, 0])
    rest = (DEATHS.sum(axis=3) / PERSONS.sum(axis=3))[0, 0, 1:] @ SHARES[1:]
    assert standardised(frame, absent="zero")["value"][0, 0] == pytest.approx(rest)


def test_strata_that_differ_from_the_standards_are_named(standardised):
    with pytest.raises(WarpkrigeError, match=r"strata '65\+'.*'65-99'"):
        standardised(table(), {"persons": {"0-39": 5, "40-64": 3, "65-99": 2}})
    with warns("no rows for 'unborn'"):
        result = standardised(table(), {"persons": {**STANDARD["persons"], "unborn": 100}})
    assert_allclose(result["value"], RATES)


def test_rates_that_rest_on_small_strata_are_warned_of(standardised):
    with warns("intervals are too narrow"):
        standardised(table(), {"persons": {"0-39": 98, "40-64": 1, "65+": 1}})
