"""What rows mean: ids, layouts, absent and repeated rows, strata and longer periods."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.studies import (
    COUNT,
    POPULATION,
    ROWS,
    as_text,
    observations_of,
    regions_of,
    squares,
)
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.io.observations import layouts
from warpkrige.io.observations.entries import PlaceIndex
from warpkrige.io.observations.reports import read_values
from warpkrige.io.observations.request import of_regions
from warpkrige.settings.areal_inputs import ReportsSettings

CLEAN = as_text(ROWS)
MEANS = {"count": None, "population": None, "value": "v"}
STRATA = """fips,year,age,cases,persons
01003,2001,young,1,1000
01003,2001,old,30,1000
01001,2001,young,3,3000
01001,2001,old,0,500
NA,2001,young,4,4000
NA,2001,old,10,500
"""


@pytest.mark.parametrize(
    "spellings", [("1003", "1001.0", "na"), (" DOÑA  ANA", "st clair ", "Namib")], ids=str
)
def test_ids_and_names_are_matched_and_written_as_the_map_has_them(read, spellings):
    spelt = dict(zip(("01003", "01001", "NA"), spellings, strict=True))
    result = read([[spelt.get(row[0], row[0]), *row[1:]] for row in ROWS])
    assert result["region"].values.tolist() == ["01003", "01001", "NA"]
    assert_array_equal(result["count"], COUNT)


def values_of(path, ids, **spec):
    request = of_regions(ReportsSettings(path=str(path), value="v", **spec))
    return read_values(request, PlaceIndex(ids)).series["value"]


def test_an_id_that_fits_two_regions_is_refused(tmp_path):
    (path := tmp_path / "t.csv").write_text("id,v\n1,5\n")
    with pytest.raises(WarpkrigeError, match="'1' under 'id' could each be several"):
        values_of(path, ["01", "001"], region="id")


def test_ids_off_the_map_are_refused_with_their_share_unless_dropped(read):
    text = CLEAN + "Total,,1000,\n46113,2001,524,9000\n"
    with pytest.raises(WarpkrigeError, match=r"50.0% of the cases: 'Total', '46113'.*unmatched"):
        read(text)
    with pytest.warns(WarpkrigeWarning, match="left out 2 ids"):
        assert_array_equal(read(text, unmatched="drop")["count"], COUNT)


def test_an_absent_row_is_missing_unless_it_means_zero(read):
    text = CLEAN + "01001,2004,,23288\n"
    assert np.isnan(read(text)["value"][1, 2])
    result = read(text, absent="zero")
    assert result["period"].values.tolist() == ["2001", "2002", "2003", "2004"]
    assert_array_equal(result["count"][1:], [[12, 7, 0], [0, 0, 0], [0, np.nan, 0]])
    assert result["exposure"][1, 2] == 800


def test_a_region_without_any_row_is_named(read):
    with pytest.warns(WarpkrigeWarning, match="no value for 1 of 3 regions: 'NA'"):
        assert read([row for row in ROWS if row[0] != "NA"])["value"][:, 2].isnull().all()


def test_identical_rows_count_once(read):
    with pytest.warns(WarpkrigeWarning, match="row 7 repeats"):
        result = read(CLEAN + "1001,2002,7,23288\n")
    assert_array_equal(result["count"], COUNT)


def test_different_rows_are_refused_unless_summed(read):
    with pytest.raises(WarpkrigeError, match=r"row 3 .*as row 2.*'age'.*duplicates: sum"):
        read(STRATA)
    result = read(STRATA, duplicates="sum")
    assert_allclose(result["value"], [[31 / 2000, 3 / 3500, 14 / 4500]])


def test_strata_with_equal_numbers_are_not_mistaken_for_repeats(read):
    text = STRATA.replace("old,30", "old,1")
    assert read(text, duplicates="sum")["count"][0, 0] == 2
    with pytest.raises(WarpkrigeError, match="differs in 'age'"):
        read(text)


def test_a_forgotten_time_column_is_suggested(read):
    with pytest.raises(WarpkrigeError, match=r"add `time: \[year\]`"):
        read(CLEAN, time=None)


def test_strata_are_standardised_indirectly(read):
    result = read(STRATA, strata=["age"])
    expected = np.array([1000, 3000, 4000]) * 8 / 8000 + np.array([1000, 500, 500]) * 40 / 2000
    assert_allclose(result["exposure"][0], expected)
    assert_allclose(result["value"][0], [31, 3, 14] / expected)
    assert_array_equal(result["population"][0], [2000, 3500, 4500])


def test_a_stratum_without_a_count_leaves_the_exposure(read):
    with pytest.warns(WarpkrigeWarning, match="rests on the other strata"):
        result = read(STRATA.replace("old,30", "old,."), duplicates="sum")
    assert (result["value"][0, 0], result["population"][0, 0]) == (1 / 1000, 2000)


def test_a_total_among_strata_is_not_added_to_them(read):
    with pytest.raises(WarpkrigeError, match="row 8, column 'age': 'All ages' looks like a total"):
        read(STRATA + "NA,2001,All ages,14,4500\n", duplicates="sum")


def test_some_strata_are_not_set_against_the_whole_population(read, tmp_path):
    (path := tmp_path / "persons.csv").write_text("fips,n\n1001,10\n1003,100\nNA,1000\n")
    text, persons = (
        STRATA.replace("old,30", "old,.") + "1003,2002,old,1,1\n",
        {"path": str(path), "column": "n"},
    )
    with pytest.warns(WarpkrigeWarning, match="the rate there is missing"):
        result = read(text, duplicates="sum", population=persons)
    assert_allclose(result["value"][0], [np.nan, 0.3, 0.014])


def test_expected_cases_give_a_ratio_whatever_per_says(read):
    with pytest.warns(WarpkrigeWarning, match="`per: 100000` is ignored"):
        result = read(CLEAN, population=None, expected="persons", per=1e5)
    assert_allclose(result["value"], COUNT / POPULATION)


def test_means_come_with_standard_errors(read):
    text = "fips,v,se\n01003,-1.5,0.25\n01001,2.5,0.5\nNA,0,0\n"
    result = read(text, time=None, standard_error="se", units="degC", **MEANS)
    assert_array_equal(result["value"], [[-1.5, 2.5, 0]])
    assert_array_equal(result["standard_error"], [[0.25, 0.5, 0]])
    assert result["value"].units == "degC"
    with pytest.raises(WarpkrigeError, match=r"row 3.*without a standard error"):
        read(text.replace(",0.5", ","), time=None, standard_error="se", **MEANS)


def test_proportions_have_a_maximum(read):
    assert read(CLEAN, proportion=True, per=100).maximum == 100
    with pytest.raises(WarpkrigeError, match=r"row 4.*more cases than persons"):
        read(CLEAN.replace(",0,800", ",801,800"), proportion=True)


@pytest.mark.parametrize(
    ("cells", "message"), [("-3,800", "a negative `count`"), ("3,0", "cases but zero population")]
)
def test_impossible_rows_are_named(read, cells, message):
    with pytest.raises(WarpkrigeError, match=rf"table.csv, row 4 \('NA' in 2001\) has {message}"):
        read(CLEAN.replace("0,800", cells))


def test_nobody_and_no_cases_is_no_rate(read):
    result = read(CLEAN + "NA,2002,0,0\n")
    assert result["count"][1, 2] == 0
    assert np.isnan(result["value"][1, 2])


WIDE = "year,1001,NA,01003\n2002,7,-,12\n2001,5,0,1500\n"
BY_TIME = "name,fips,X2002,X2001\na,1001,7,5\nb,NA,,0\nc,1003,12,1500\n"


@pytest.mark.parametrize("text", [WIDE, BY_TIME], ids=["wide", "wide_by_time"])
@pytest.mark.parametrize("time", ["year", None])
def test_wide_tables_are_told_from_their_header(read, text, time):
    assert_array_equal(read(text, time=time, **MEANS)["value"], COUNT)


def test_columns_named_by_quantity_and_time(read):
    text = (
        "fips,cases_2001,persons_2001,cases_2002,persons_2002\n"
        "1001,5,23000,7,23288\n1003,1500,1204000,12,1210500\nNA,0,800,,800\n"
    )
    assert_allclose(read(text, time=None)["value"], COUNT / POPULATION)
    with pytest.raises(WarpkrigeError, match="no column 'case'"):
        read(text, time=None, count="case", population="persons_2001")


def test_missouri_is_no_month(tmp_path):
    (path := tmp_path / "t.csv").write_text("year,MO,OH\n2001,3,4\n2002,5,6\n")
    assert_array_equal(values_of(path, ["OH", "MO"]), [[4, 3], [6, 5]])


def test_totals_over_time_are_left_out(read):
    with pytest.warns(WarpkrigeWarning, match="row 4 is a total over time"):
        assert_array_equal(read(WIDE + "Total,12,0,1512\n", **MEANS)["value"], COUNT)
    rows = [
        ["notes", *ROWS[0]],
        ["Total", "01001", "", "12", "46288"],
        *(["", *r] for r in ROWS[1:]),
    ]
    with pytest.warns(WarpkrigeWarning, match="row 2 is a total over time"):
        assert_array_equal(read([*rows, ["---"], ["Dataset: deaths"]])["count"], COUNT)


def test_a_wide_tables_stray_column_is_refused(read):
    with pytest.raises(WarpkrigeError, match="not on the map: 'Total'"):
        read("year,1001,1003,Total\n2001,1,2,3\n", **MEANS)


def test_population_from_another_file_is_interpolated_in_time(read, tmp_path):
    census = tmp_path / "census.csv"
    census.write_text("fips,2000,2010\n1001,100,200\n1003,50,50\nNA,10,\n99,5,5\n")
    result = read(WIDE, population={"path": str(census), "column": "persons"})
    assert_allclose(result["population"], [[50, 110, 10], [50, 120, 10]], rtol=1e-3)
    with pytest.raises(WarpkrigeError, match=r"holds no `population`. Give it as"):
        read(WIDE)


def test_population_from_the_maps_attributes(read, tmp_path):
    squares(people=[10, 20, 40]).to_file(path := tmp_path / "map.shp")
    result = read(CLEAN, population={"path": str(path), "column": "people"})
    assert_allclose(result["value"], COUNT / [10, 20, 40])


def test_weeks_go_to_the_month_of_their_wednesday(read):
    # Week 4 of 1987 holds Wednesday 28 January, and week 5 Wednesday 4 February.
    rows = [
        [fips, f"1987{week:02d}", "7", "100"]
        for fips in ("1001", "1003", "NA")
        for week in range(3, 14)
    ]
    result = read([["fips", "week", "cases", "persons"], *rows[1:]], time="week", period="month")
    assert result["period"].values.tolist() == ["1987-01", "1987-02", "1987-03", "1987-04"]
    assert_array_equal(result["count"][:, :2], [[14, 7], [28, 28], [28, 28], [7, 7]])
    # One case a day among 100 persons, however many of a month's weeks were reported.
    assert_allclose(result["value"], np.repeat([[0.31], [0.28], [0.31], [0.30]], 3, axis=1))


def test_years_cut_the_series(read):
    assert_array_equal(read(CLEAN, years=[1990, 2001])["count"], COUNT[:1])
    with pytest.raises(WarpkrigeError, match="2 years, 2001 to 2002"):
        read(CLEAN, years=[1990, 1991])


def test_too_many_values_are_refused_with_the_estimate(read, monkeypatch):
    monkeypatch.setattr(layouts, "MAX_VALUES", 5)
    with pytest.raises(WarpkrigeError, match=r"GB for each variable. The limit is 5 values"):
        read(CLEAN)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_rows_and_columns_does_not_matter(read, seed):
    rng = np.random.default_rng(seed)
    cells = np.array(ROWS)[[0, *1 + rng.permutation(5)]][:, rng.permutation(4)]
    assert read(cells.tolist()).identical(read(CLEAN))


def test_project_tychos_old_export_is_read_as_it_is(shared_data):
    path = shared_data / "as-exported" / "MUMPS_Cases_1967-2014.csv"
    with pytest.warns(WarpkrigeWarning, match="too wide"):
        regions = regions_of(shared_data / "mirror" / "cb_2018_us_state_20m.zip", id="STUSPS")
    with pytest.warns(WarpkrigeWarning) as caught:
        result = observations_of(regions, path, region=None, time=None, unmatched="drop", **MEANS)
    assert "NEW YORK CITY" in str(caught[0].message)
    assert "6 rows in all" in str(caught[1].message)
    table = pd.read_csv(path, skiprows=2, na_values="-", index_col=False).drop_duplicates()
    assert_array_equal(result["value"], table[[name.upper() for name in regions["name"].values]])
    assert "1969-MMWR53" in result["period"]
