"""Tables and maps that could give a wrong number without a word. Any other warning is an error."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.studies import UNREAD, observations_of, regions_of, settings_of
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.areal.fit_covariance import fit_covariance
from warpkrige.pipeline.areal.krige import krige
from warpkrige.pipeline.checks.study import check_study
from warpkrige.pipeline.inputs.read_weights import read_weights

IDS = [f"D{number}" for number in range(9)]
ROW, COLUMN = np.divmod(np.arange(9), 3)
SQUARES = shapely.box(COLUMN, 40 + ROW, COLUMN + 1, 41 + ROW)
CASES = np.random.default_rng(0).poisson(20, (12, 9))
DAYS = pd.date_range("2020-03-26", periods=12).strftime("%Y-%m-%d")
MEANS = {"count": None, "population": None, "value": "v"}


def save_map(path, shapes=SQUARES, **columns):
    gpd.GeoDataFrame({"fips": IDS, **columns}, geometry=shapes, crs=4326).to_file(path)
    return path


@pytest.fixture(scope="module")
def regions(tmp_path_factory):
    return regions_of(save_map(tmp_path_factory.mktemp("map") / "nine.gpkg"))


@pytest.fixture
def read(regions, tmp_path):
    def read(frame, **spec):
        frame.to_csv(tmp_path / "t.csv", index=False)
        time = "year" if "year" in frame else None
        return observations_of(regions, tmp_path / "t.csv", **{"time": time, **spec})

    return read


def wide(headings, cases=CASES):
    frame = pd.DataFrame(np.transpose(cases[: len(headings)]), columns=headings)
    return frame.assign(fips=IDS, persons=10_000)


def long(times=(2001, 2002, 2003), cases=CASES):
    frame = pd.MultiIndex.from_product([times, IDS], names=["year", "fips"]).to_frame(index=False)
    return frame.assign(cases=np.ravel(cases[: len(times)]), persons=10_000)


def warns(words):
    return pytest.warns(WarpkrigeWarning, match=words)


@pytest.mark.parametrize(
    "months",
    [
        "Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez",
        "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
    ],
)
def test_months_are_read_in_other_languages(read, months):
    assert_array_equal(read(wide([f"2018/{month}" for month in months.split()]))["count"], CASES)


@pytest.mark.parametrize("last", ["2003*", "2003 (p)", "2003¹", "2003 provisional", "2003 [1]"])
@pytest.mark.parametrize("stem", ["", "cases_"])
def test_a_footnote_costs_no_column(read, stem, last):
    result = read(wide([f"{stem}2001", f"{stem}2002", stem + last]))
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
def test_a_heading_that_is_nearly_a_time_is_refused_by_name(read, headings, order):
    frame = wide(headings)
    frame = frame[[*np.array(headings)[order], "fips", "persons"]]
    with pytest.raises(WarpkrigeError, match="`leave_out`") as refusal:
        read(frame)
    assert headings[1] in str(refusal.value)
    assert read(frame, leave_out=[headings[1]])["count"].sum() == CASES[[0, 2]].sum()


def test_other_quantities_are_named_as_not_used(read):
    result = read(wide(["2001", "2002", "2002 rate", "pop2010", "Ignorado"]).assign(note="text"))
    assert_array_equal(result["count"], CASES[:2])
    assert "3 columns of numbers, '2002 rate', 'pop2010', 'Ignorado'." in result.summary
    assert "'deaths'" in read(long().assign(deaths=1)).summary
    assert "Not used" not in read(long()).summary


def test_headings_with_two_digits_are_years(read):
    frame = wide(["Case99", "Case00", "Case01"])
    with warns("taken to lie in 1999"):
        assert read(frame, count="Case")["period"].values.tolist() == ["1999", "2000", "2001"]
    assert_array_equal(read(frame, count="Case", time_format="%y")["count"], CASES[:3])


@pytest.mark.parametrize("headings", ["98 99 00 01", "98/99 99/00 00/01 01/02"])
def test_bare_headings_with_two_digits_are_years(read, headings):
    with warns("taken to lie in 1998"):
        result = read(wide(headings.split()))
    assert result["time"].dt.year.values.tolist() == [1998, 1999, 2000, 2001]


def test_the_summary_gives_the_range_and_the_first_and_last_period(read):
    cases = np.array([[5] * 9, [5] * 8 + [9], [2] + [5] * 8])
    summary = read(long(cases=cases), per=10_000).summary
    assert "3 years, 2001 to 2003" in summary
    assert "range from 2 ('D0' in 2003) to 9 ('D8' in 2002)" in summary


@pytest.mark.parametrize("layout", [wide, long])
def test_running_totals_draw_a_warning_and_are_differenced(read, layout):
    frame = layout(DAYS, CASES.cumsum(axis=0))
    with warns("`cumulative: true`"):
        read(frame)
    assert_array_equal(read(frame, cumulative=True)["count"], CASES)
    assert read(frame, cumulative=False)["count"].sum() == CASES.cumsum(axis=0).sum()


@pytest.mark.parametrize("seed", range(10))
def test_differences_sum_to_the_last_total_whatever_the_corrections_and_gaps(read, seed):
    rng = np.random.default_rng(seed)
    totals = CASES.cumsum(axis=0) - rng.poisson(40, CASES.shape) * (rng.random((12, 9)) < 0.2)
    totals = np.where(rng.random((12, 9)) < 0.15, np.nan, totals.clip(0))
    for period in (None, "month"):
        with warnings.catch_warnings(action="ignore", category=WarpkrigeWarning):
            count = read(wide(DAYS, totals), cumulative=True, period=period)["count"]
        assert count.min() >= 0
        assert_array_equal(count.sum("time"), pd.DataFrame(totals).ffill().iloc[-1])


def test_a_running_total_keeps_its_rate_across_a_gap(read):
    totals = np.outer(np.arange(1, 13), np.full(9, 7.0))
    totals[3:5, 0] = np.nan
    result = read(wide(DAYS, totals).drop(columns=DAYS[8]), cumulative=True, per=10_000)
    assert result["count"][5, 0] == 21
    assert_allclose(result["value"].fillna(7), 7)


def test_one_zero_among_running_totals_moves_no_earlier_case(read):
    totals = CASES.cumsum(axis=0)
    totals[6, 0] = 0
    with warns(r"'D0' in 2020-04-01\): the running total falls"):
        count = read(wide(DAYS, totals), cumulative=True)["count"]
    assert_array_equal(count[:, 0], [*CASES[:6, 0], 0, CASES[6:8, 0].sum(), *CASES[8:, 0]])


def test_totals_for_the_year_to_date_start_anew(read):
    months = pd.period_range("2019-07", periods=12, freq="M").astype(str)
    totals = np.vstack([CASES[:6].cumsum(axis=0), CASES[6:].cumsum(axis=0)])
    assert_array_equal(read(wide(months, totals), cumulative=True)["count"], CASES)


def test_running_totals_with_absent_rows_and_with_strata(read):
    frame = long(DAYS, CASES.cumsum(axis=0))
    count = read(frame.drop(index=[0, 18]), cumulative=True, absent="zero")["count"]
    assert_array_equal(count[:4, 0], [0, CASES[:2, 0].sum(), 0, CASES[2:4, 0].sum()])
    both = pd.concat(
        [frame.assign(sex="f"), frame.assign(sex="m", cases=2 * frame.cases, persons=9000)]
    )
    assert_array_equal(read(both, cumulative=True, strata=["sex"])["count"], 3 * CASES)


def test_a_correction_is_netted_within_its_period_or_refused(read):
    cases = CASES.copy()
    cases[2, 4] = -3
    with pytest.raises(WarpkrigeError, match=r"row 24 .*negative `count`.*`period`"):
        read(long(DAYS, cases))
    with warns("row 24 .*as a correction"):
        count = read(long(DAYS, cases), period="month")["count"]
    assert_array_equal(count, [cases[:6].sum(axis=0), cases[6:].sum(axis=0)])


def test_under_duplicates_every_row_counts(read):
    one = long().assign(cases=1).drop(columns="persons")
    frame = pd.concat([one, one, one.assign(cases=0)]).assign(e=1.0)
    assert (read(frame, duplicates="sum", population=None, expected="e")["count"] == 2).all()
    values = pd.concat([long().assign(v=v, se=2) for v in (1, 1, 4, 10)])
    result = read(values, duplicates="mean", standard_error="se", **MEANS)
    assert_allclose([result["value"], 4 * result["standard_error"]], 4)


@pytest.mark.parametrize("dash", ["-", "\N{EN DASH}"])
def test_dashes_where_no_cell_is_zero(read, dash):
    few = np.where(CASES < 17, 0, CASES)[:3]
    frame = wide(["2001", "2002", "2003"], np.where(few == 0, dash, few.astype(str)))
    with warns(r'`zero: \["-"\]`'):
        assert_array_equal(read(frame)["count"].isnull(), few == 0)
    assert_array_equal(read(frame, zero=["-"])["count"], few)
    assert_array_equal(read(frame, missing=["-"])["count"].isnull(), few == 0)
    with pytest.raises(WarpkrigeError, match="both `missing` and `zero`"):
        read(frame, missing=["-"], zero=["-"])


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
def test_a_stratum_that_sums_others_counts_once(read, strata, how):
    with warns("equals the sum of 'a', 'b'"):
        result = read(by_stratum(**strata), **how)
    assert_array_equal(result["count"][0], CASES[:3].sum(axis=0))
    assert (result["population"] == 3300).all()


def test_crossed_margins_count_once(read):
    frames = [
        by_stratum(a=parts[::2], b=parts[1::2], Z=parts).assign(sex=sex)
        for sex, parts in {"1": [0, 1], "2": [2, 3], "9": [0, 1, 2, 3]}.items()
    ]
    with warns("equals the sum of"):
        result = read(pd.concat(frames), duplicates="sum")
    assert_array_equal(result["count"][0], CASES[:4].sum(axis=0))


def test_a_total_stands_for_its_parts_where_one_is_hidden(read):
    frame = by_stratum(a=[0], b=[1], Ensemble=[0, 1])
    frame.loc[0, "cases"] = None
    with warns("'Ensemble' equals the sum"):
        assert_array_equal(read(frame, duplicates="sum")["count"][0], CASES[:2].sum(axis=0))


def test_a_total_that_is_rounded_is_pointed_out(read):
    frame = by_stratum(a=[0], b=[1], both_of_them=[0, 1])
    frame["cases"] = 100 * frame["cases"] + 5 * (frame["age"] == "both_of_them")
    with warns("'both_of_them' is as large as 'a', 'b' together.*`select`"):
        read(frame, duplicates="sum")


@pytest.mark.parametrize("name", ["Gesamt", "9999", "0", "2001-2003", ""])
def test_a_row_that_sums_the_years_is_left_out(read, name):
    cases = np.vstack([CASES[:3], CASES[:3].sum(axis=0)])
    with warns("row 29 is a total over time"):
        assert_array_equal(read(long(["2001", "2002", "2003", name], cases))["count"], CASES[:3])
    by_region = pd.DataFrame(cases, columns=IDS).assign(year=["2001", "2002", "2003", name])
    with warns("row 5 is a total over time"):
        assert_array_equal(read(by_region, **MEANS)["value"], CASES[:3])


def test_yearly_totals_among_months_are_left_out(read):
    cases = np.vstack([CASES[:3], CASES[:3].sum(axis=0), CASES[3:6], CASES[3:6].sum(axis=0)])
    months = [f"{year}{part}" for year in (2018, 2019) for part in ("-01", "-02", "-03", "")]
    with warns("left out '2018', '2019'"):
        assert_array_equal(read(wide(months, cases))["count"], CASES[:6])
    frame = long(np.repeat([2018, 2019], 4), cases).assign(
        month=np.tile(np.repeat([1, 2, 3, 13], 9), 2)
    )
    with warns("18 rows in all"):
        assert_array_equal(read(frame, time=["year", "month"])["count"], CASES[:6])


def test_one_two_three_is_no_total(read):
    cases = np.outer([1, 2, 3], np.arange(1, 10))
    assert_array_equal(read(long(cases=cases))["count"], cases)
    assert_array_equal(read(wide(["2001", "2002", "2003"], cases))["count"], cases)


def test_a_total_under_a_regions_name_is_left_out(read):
    whole = long(cases=CASES.sum(axis=1, keepdims=True) + 0 * CASES).query("fips == 'D4'")
    with warns("equals the sum of all other rows"):
        result = read(pd.concat([long(), whole.assign(persons=90_000)]), duplicates="sum")
    assert_array_equal(result["count"], CASES[:3])
    cases = np.column_stack([CASES[:, :8], CASES[:, :8].sum(axis=1)])
    with warns("'D8'"):
        assert read(long(cases=cases))["count"].sum() == CASES[:3, :8].sum()


@pytest.mark.parametrize(
    ("usual", "odd"),
    [(50_000, -666666666), (50_000, 52), (50_000, 0), (20, 999), (20, 8888), (20, 293), (20, 75)],
)
def test_a_code_or_another_unit_is_named(read, usual, odd):
    frame = long([2001]).assign(v=usual * np.linspace(0.8, 1.2, 9))
    read(frame, **MEANS)
    frame.loc[4, "v"] = odd
    with warns("row 6"):
        read(frame, **MEANS)


@pytest.mark.parametrize("code", [999, 8888, 99999])
def test_a_code_among_counts_is_named(read, code):
    frame = long()
    frame.loc[4, "cases"] = code
    with warns("row 6"):
        read(frame)
    assert read(frame, missing=[code])["count"].count() == 26


@pytest.mark.parametrize("convert", [lambda c: 1.8 * c + 32, lambda c: 10 * c, lambda c: c + 273])
def test_one_series_in_other_units_is_named(read, convert):
    weather = 12 + 10 * np.sin(np.arange(12) / 2)[:, None] + CASES / 10
    weather[:, 4] = convert(weather[:, 4])
    with warns("'D4'"):
        read(long(DAYS).assign(v=weather.ravel()), **MEANS)


@pytest.mark.parametrize(
    ("rows", "factor"), [([4, 13, 22], 1e-3), ([4, 13, 22], 1e3), ([4], 1e-3), (range(9), 1e-3)]
)
def test_a_population_in_other_units_is_named(read, rows, factor):
    frame = long().assign(persons=1.2e6)
    frame.loc[rows, "persons"] *= factor
    with warns(f"'D{rows[0]}'"):
        read(frame)


def test_all_populations_in_thousands_show_where_cases_outnumber_them(read):
    with warns("more cases than persons in 'D0'"):
        read(long().assign(persons=12.5), per=100_000)


@pytest.mark.parametrize("seed", range(20))
def test_skewed_data_draws_no_warning(read, seed):
    rng = np.random.default_rng(seed)
    persons = np.tile(rng.lognormal(10, 1.5, 9).round() + 50, 12)
    rates = 1e-3 * rng.lognormal(0, 1, (12, 1)) * rng.lognormal(0, 1, (12, 9))
    frame = long(DAYS).assign(persons=persons, cases=rng.poisson(rates.ravel() * persons))
    read(frame)
    read(frame.assign(v=rates.ravel()), **MEANS)
    read(frame.assign(v=rng.exponential(5, 108).round(1) * (rng.random(108) < 0.4)), **MEANS)


def test_namesakes_are_pointed_out_but_islands_and_groups_are_not(tmp_path):
    names = ["Alder", *"bcdefgh", "Alder"]
    with warns("'Alder' is on 2 rows that lie apart and whose `fips` differs"):
        regions_of(save_map(tmp_path / "a.gpkg", town=names), id="town")
    groups = regions_of(save_map(tmp_path / "b.gpkg", state=list("aaabbbccc")), id="state")
    assert groups.sizes["region"] == 3
    exclave = save_map(tmp_path / "c.gpkg", fips=names, OBJECTID=range(9), area=np.arange(9.0))
    assert regions_of(exclave).sizes["region"] == 8


@pytest.mark.parametrize("clipped", [False, True])
def test_a_raster_that_covers_part_of_a_region_gives_the_share(regions, tmp_path, clipped):
    def weights(columns):
        people = np.ones((30, 30 if clipped else columns), np.float32)
        people[:, columns:] = np.nan
        place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 0, 0, -0.1, 43)}
        shape = {"height": 30, "width": people.shape[1], "count": 1, "dtype": "float32"}
        with rasterio.open(tmp_path / "w.tif", "w", **shape, **place) as file:
            file.write(people, 1)
        settings = settings_of(regions=UNREAD, weights={"path": tmp_path / "w.tif"})
        return read_weights(settings, regions, None)

    weights(30)
    with warns("lie 70% of 'D2', 70% of 'D5', 70% of 'D8'. "):
        weights(23)


def test_positive_values_that_go_negative_name_the_transform(regions, read, tmp_path):
    frame = long([2001]).assign(v=[2, 3, 70, 2, 4, 90, 3, 2, 60])
    observations = read(frame, **MEANS)

    def mapped(**more):
        files = {"path": tmp_path / "t.csv", "region": "fips", "value": "v"}
        home = {"path": save_map(tmp_path / "m.gpkg"), "id": "fips"}
        settings = settings_of(regions=home, observations=files, grid={"cells": 200}, **more)
        check_study("test", settings)
        study = ArealInputs(areal_data(regions, observations), regions, observations, settings)
        return krige(study, fit_covariance(study)).load()

    with warns("`transform: log`") as caught:
        assert mapped()["lower"].min() < 0
    assert ["may go below" in str(each.message) for each in caught] == [True, False]
    assert mapped(transform="log")["lower"].min() > 0
