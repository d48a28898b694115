"""Several files as one table."""

from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from tests.io.lattice import warns
from tests.io.studies import COUNT, ROWS, as_text, observations_of, regions_of, squares
from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.plan.contents import with_companions

HEAD, *BODY = ROWS


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "data [new]").mkdir()
    monkeypatch.chdir(tmp_path / "data [new]")


def split(by, without=(), name="t_{}.csv"):
    at = [k for k in range(4) if k not in without]
    for key in {row[by] for row in BODY}:
        rows = [[row[k] for k in at] for row in [HEAD, *(row for row in BODY if row[by] == key)]]
        Path(name.format(key)).write_text(as_text(rows))


@pytest.mark.parametrize(
    ("by", "without", "pattern"),
    [
        (0, (), "t_*.csv"),
        (1, (), "**/t_200[12].csv"),
        (0, [0], "t_*.csv"),
        (1, [1], "t_????.csv"),
        (1, [1], "t_{year}.*"),
    ],
)
def test_a_file_for_each_place_or_year(regions, by, without, pattern):
    split(by, without)
    Path("._t_2001.csv").write_bytes(bytes(99))
    assert_array_equal(observations_of(regions, Path.cwd() / pattern)["count"], COUNT)


def test_files_may_differ_in_their_order_and_their_titles(regions):
    split(1)
    rows = [row[::-1] for row in ROWS if row[1] != "2001"]
    Path("t_2002.csv").write_text("Provisional\n\n" + as_text(rows, ";").upper())
    assert_array_equal(observations_of(regions, "t_*.csv")["count"], COUNT)


@pytest.mark.parametrize(
    ("first", "second", "keys"),
    [
        ("year,01003,01001,NA\n2001,1,2,3", "year,01001,01003\n2002,5,4", {"region": None}),
        ("fips,2001\n01003,1\n01001,2\nNA,3", "fips,2002\n01001,5\n01003,4", {"time": None}),
    ],
)
def test_wide_files_each_give_their_own_columns(regions, first, second, keys):
    Path("a.csv").write_text(first)
    Path("b.csv").write_text(second)
    result = observations_of(regions, "*.csv", value="v", count=None, population=None, **keys)
    assert_array_equal(result["value"].fillna(-1), [[1, 2, 3], [4, 5, -1]])


def test_a_fault_is_named_by_its_file_and_row(regions):
    split(1)
    Path("t_2002.csv").write_text("Title\n" + as_text([HEAD, BODY[0], ["NA", "2002", "y", "9"]]))
    with pytest.raises(WarpkrigeError, match=r"t_2002.csv, row 4, column 'cases': 'y'"):
        observations_of(regions, "t_*.csv")


def test_a_file_that_lacks_a_column_is_named(regions):
    split(1)
    Path("t_2003.csv").write_text("fips,year,persons\nNA,2003,800")
    with warns("'t_2003.csv' of .* lacks the column 'cases'"):
        assert_array_equal(observations_of(regions, "t_*.csv")["count"][:2], COUNT)
    Path("t_2003.csv").write_text("fips,cases,persons\nNA,1,5")
    with pytest.raises(WarpkrigeError, match=r"lacks the column 'year'.*narrow the pattern"):
        observations_of(regions, "t_*.csv")


def test_one_files_decimal_mark_is_not_lent_to_another(regions):
    Path("a.csv").write_text("fips,year,v\nNA,2001,0.5")
    Path("b.csv").write_text("fips;year;v\nNA;2002;1.234")
    with pytest.raises(WarpkrigeError, match="Save them all alike"):
        observations_of(regions, "*.csv", value="v", count=None, population=None)


def test_a_pattern_must_match_tables(regions):
    with pytest.raises(WarpkrigeError, match=r"t_\*.csv matches no file"):
        observations_of(regions, "t_*.csv")
    squares().to_file("a.gpkg")
    with pytest.raises(WarpkrigeError, match="only tables are read from several"):
        regions_of("*.gpkg")


def test_the_workflow_depends_on_each_file():
    split(1)
    assert with_companions(Path("t_{year}.csv")) == [Path("t_2001.csv"), Path("t_2002.csv")]
