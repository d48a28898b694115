"""Other levels and merged districts, from the settings to what the predictors are given."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import warpkrige as wk
from tests.io.lattice import CASES, IDS, ROW, SQUARES, long, warns
from tests.io.studies import COLUMNS, UNREAD, settings_of
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.io.sources.catalogue import files_for
from warpkrige.pipeline.areal.data import areal_data
from warpkrige.pipeline.inputs.read_observations import read_observations
from warpkrige.pipeline.plan.config import user_files

NINE = gpd.GeoDataFrame({"fips": IDS, "row": [f"G{r}" for r in ROW]}, geometry=SQUARES, crs=4326)
ROWS = {"data": NINE.to_crs(3857), "id": "row"}


def by_row(frame):
    keys = [key for key in ("year", "sex") if key in frame]
    frame = frame.assign(fips=frame["fips"].map(NINE.set_index("fips")["row"]))
    return frame.groupby([*keys, "fips"], as_index=False).sum()


def table(frame, **spec):
    return {"data": frame, **COLUMNS, "time": "year" if "year" in frame else None, **spec}


def level(frame, **spec):
    return {"regions": ROWS, "observations": table(by_row(frame), **spec)}


@pytest.fixture
def read_levels(lattice, tmp_path):
    """The data that a job would find in observations.nc."""

    def read(observations, *levels, weights=None, **study):
        settings = settings_of(
            regions=UNREAD, observations=observations, other_levels=levels, **study
        )
        write_result(tmp_path / "o.nc", read_observations(settings, lattice, None, weights))
        return areal_data(lattice, read_result(tmp_path / "o.nc"))

    return read


@pytest.mark.parametrize("years", [(2001, 2002, 2003), (101, 102, 105)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_study_has_the_periods_of_all_levels(read_levels, years, order):
    frame, (alone, shared, other) = long(years), years[::order]
    fine, coarse = frame[frame["year"] != other], frame[frame["year"] != alone]
    data = read_levels(table(fine), level(coarse), per=1000)
    (groups,) = data.other_levels
    assert data.periods == groups.periods == tuple(map(str, years))
    assert groups.ids == ("G0", "G1", "G2")
    assert np.isnan([data.population[::order][2], data.value[::order][2]]).all()
    assert np.isnan([groups.population[::order][0], groups.count[::order][0]]).all()
    assert_array_equal(data.count[1], CASES[1])
    assert_allclose(groups.value[years.index(shared)], CASES[1].reshape(3, 3).sum(axis=1) / 30)
    assert_allclose(
        shapely.area(groups.polygons), np.bincount(ROW, shapely.area(data.polygons)), 1e-3
    )


def test_each_level_has_its_own_options(read_levels):
    frame = long().drop(columns="year")[:9]
    hidden = by_row(frame).astype({"cases": object}).assign(cases=["S", 50, "S"])[:2]
    finer = {"regions": {"data": NINE, "id": "fips"}, "observations": table(frame[:4])}
    first = {"regions": ROWS, "observations": table(hidden, censored={"S": [1, 9]})}
    data = read_levels(table(long([2001])), first, finer)
    assert data.periods == ("2001",)
    assert [each.ids for each in data.other_levels] == [("G0", "G1"), tuple(IDS[:4])]
    assert_array_equal(data.other_levels[0].at_most, [[9, np.nan]])
    assert data.other_levels[1].at_most is None


def test_levels_share_the_rates_of_their_strata(read_levels):
    frame = pd.concat(
        [long().assign(sex="f"), long(cases=3 * CASES[4:]).assign(sex="m", persons=9000)]
    )
    early = frame[frame["year"] == 2001]
    data = read_levels(table(early, strata="sex"), level(frame, strata="sex"))
    assert_allclose(data.other_levels[0].exposure, early["cases"].sum() / 3)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (level(long(["2001-01", "2001-02"])), "2 months.*3 years.*`period`"),
        (level(long(["2001-2005", "2006-2010"])), "2001 of `observations` overlaps 2001-2005"),
        (level(long().drop(columns="year")), r"`other_levels\[0\]` has no `time`"),
        (level(long(), count=None, value="cases"), "means.*counts among persons"),
        (level(long(), proportion=True), "`proportion`.*same keys"),
        (level(long(), population=None, expected="persons"), "`expected`.*same keys"),
        (level(long(), count="deaths"), "`other_levels.observations` has no column 'deaths'"),
        (
            level(long())
            | {"regions": {"data": NINE.set_geometry(NINE.translate(20)), "id": "row"}},
            "meets",
        ),
        ({"regions": ROWS}, r"other_levels\[0\] needs the key 'observations'"),
    ],
)
def test_levels_that_do_not_fit_are_refused(read_levels, other, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        read_levels(table(long()), other)


def test_only_the_ensemble_takes_levels(read_levels):
    with pytest.raises(wk.WarpkrigeError, match="`other_levels` needs the predictor `ensemble`"):
        read_levels(table(long()), level(long()), predictor="kriging")


def test_the_files_of_levels_are_tracked():
    cases = {"path": "a.csv", "count": "n", "population": {"path": "b.csv", "column": "n"}}
    other = {"regions": {"source": "census_states"}, "observations": cases}
    settings = settings_of(regions=UNREAD, other_levels=[other])
    files = {key: str(path) for key, path in user_files(settings)}
    assert files["other_levels[0].observations.population"] == "b.csv"
    assert [file.name for file in files_for(settings, "other_levels")] == [
        "cb_2018_us_state_20m.zip"
    ]


def merging(frame, region, parts, years, into=None):
    rows = frame["fips"].isin([region, *parts]) & frame["year"].isin(years)
    frame = frame.assign(fips=frame["fips"].mask(rows, into or region))
    return frame.groupby(["year", "fips"], as_index=False).sum()


MERGED = merging(long(), "D3", ["D4"], [2002, 2003])
MERGER = {"region": "D3", "absorbs": ["D4"], "since": 2002}
PERSONS = {"column": "persons", "time": "year"}


@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"absent": "zero"},
        {"population": {"data": MERGED, **PERSONS}},
        {"population": {"data": long(), **PERSONS}},
    ],
)
def test_a_merged_districts_reports_belong_to_the_union(read_levels, spec):
    data = read_levels(table(MERGED, merged=[MERGER], **spec))
    (union,) = data.other_levels
    assert union.ids == ("D3+D4",)
    assert_allclose(shapely.area(union.polygons), shapely.area(data.polygons[3:5]).sum())
    assert_array_equal(union.count[:, 0], [np.nan, *CASES[1:3, 3:5].sum(axis=1)])
    assert_array_equal(union.exposure[:, 0], [np.nan, 20_000, 20_000])
    assert_array_equal(data.count[0], CASES[0])
    assert not data.observed[1:, 3:5].any()
    assert_allclose(data.population, 10_000)


def test_districts_split_take_new_ids_and_merge_again(read_levels):
    frame = merging(long(), "D0", ["D1"], [2001])
    frame = merging(frame, "D3", ["D4"], [2002, 2003], into="new")
    frame = merging(frame, "D5", ["new"], [2003])
    merged = [
        {"region": "D0", "absorbs": ["D1"], "until": 2001},
        {"region": "new", "absorbs": ["D3", "D4"], "since": 2002},
        {"region": "D5", "absorbs": ["new"], "since": 2003},
    ]
    data = read_levels(table(frame, merged=merged))
    (unions,) = data.other_levels
    assert unions.ids == ("D0+D1", "D3+D4", "D3+D4+D5")
    assert_array_equal(unions.observed, np.eye(3))
    assert_array_equal(np.nansum(np.hstack([data.count, unions.count]), 1), CASES[:3].sum(axis=1))
    assert_allclose(data.population, 10_000)


def test_one_report_may_always_stand_for_several_regions(read_levels):
    frame = merging(long([2001]), "D3", ["D4"], [2001]).drop(columns="year")
    data = read_levels(table(frame, merged=[{"region": "D3", "absorbs": ["D4"]}]))
    assert data.other_levels[0].count == CASES[0, 3:5].sum()


def test_an_evident_merger_draws_a_warning(read_levels):
    with warns(r"merged: \[\{region: 'D3', absorbs: \['D4'\], since: 2002\}\]"):
        read_levels(table(MERGED))
    read_levels(table(MERGED.assign(persons=10_000)))
    read_levels(table(merging(long(), "D0", ["D8"], [2002, 2003])))  # no neighbours


@pytest.mark.parametrize(
    ("merged", "words"),
    [
        ([MERGER | {"since": 2001}], "report of 'D4' in 2001, when by `merged` it is absorbed"),
        ([MERGER | {"since": 2030}], "no period starts within it"),
        ([MERGER | {"absorbs": ["D44"]}], "'D44' is not on the map"),
        ([MERGER | {"region": "D33"}], "'D33', which is not on the map"),
        ([MERGER, MERGER | {"region": "D5"}], "two regions absorb"),
        ([MERGER, {"region": "D4", "absorbs": ["D3"]}], "absorb each other"),
        ([MERGER | {"absorbs": []}], "`absorbs` must name"),
    ],
)
def test_a_wrong_merger_is_refused(read_levels, merged, words):
    with pytest.raises(wk.WarpkrigeError, match=words):
        read_levels(table(MERGED, merged=merged))


def counts(polygons, years, per=1000, **options):
    frame = pd.DataFrame(CASES[: len(years), : len(polygons)], index=years).set_axis(
        polygons.index, axis=1
    )
    return wk.ArealData.from_counts(polygons, frame, np.full(len(polygons), 1e4), per, **options)


def test_levels_in_python_are_aligned_by_label_and_projected():
    nine, rows = NINE.to_crs(3035).set_index("fips"), NINE.dissolve("row").to_crs(3857)
    (groups,) = counts(
        nine, [2001, 2002, 2003], other_levels=[counts(rows, [2003, 2001])]
    ).other_levels
    assert groups.periods == ("2001", "2002", "2003")
    assert_array_equal(groups.count[:, 0], [CASES[1, 0], np.nan, CASES[0, 0]])
    assert_allclose(shapely.area(groups.polygons).sum(), nine.area.sum(), 1e-3)
    faults = {
        "periods that the main level lacks: 1999": [counts(rows, [1999])],
        "`per=1`, and the main level counts with `per=1000`": [counts(rows, [2001], 1)],
        "holds means": [wk.ArealData(rows, np.ones(3))],
        "has 1 periods": [wk.ArealData.from_counts(rows, np.ones(3), np.ones(3), 1000)],
        "a list of `ArealData`": counts(rows, [2001]),
    }
    for words, levels in faults.items():
        with pytest.raises(wk.WarpkrigeError, match=words):
            counts(nine, [2001, 2002], other_levels=levels)
