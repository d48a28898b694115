import datetime

import numpy as np
import pytest
import xarray as xr

from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.times import Times, week_starts
from warpkrige.io.results.netcdf import write_result
from warpkrige.io.tables.reading import parse_table
from warpkrige.io.tables.time_columns import read_time_columns
from warpkrige.io.times.dates import parse_times
from warpkrige.pipeline.spans import span_of
from warpkrige.settings.inputs import RowsSettings


def times_of(cells, heading="when", **options):
    text = "\n".join(f"x;{row}" for row in [heading, *cells.split("|")])
    table = parse_table(text.encode(), "t.csv", heading.split(";"), RowsSettings(**options))
    return read_time_columns(table, heading.split(";"))[0]


@pytest.mark.parametrize(
    ("heading", "cells", "step", "stamps"),
    [
        ("when", "2010|1990.0|2000", "year", "1990-01-01 2000-01-01 2010-01-01"),
        ("when", "1987-03|1987-1", "month", "1987-01-01 1987-03-01"),
        ("when", "198712|198801", "month", "1987-12-01 1988-01-01"),
        ("when", "1987M03|04/1987", "month", "1987-03-01 1987-04-01"),
        ("when", "Sept 1987|1987 October", "month", "1987-09-01 1987-10-01"),
        ("when", "1987Q2|Q3 1987", "quarter", "1987-04-01 1987-07-01"),
        ("when", "2001/02|2002/03", "year", "2001-01-01 2002-01-01"),
        ("when", "2001-2005|2006-2010", "year", "2001-01-01 2006-01-01"),
        ("when", "201453|201501", "week", "2014-12-28 2015-01-04"),
        ("epi_week", "198701|198702", "week", "1987-01-04 1987-01-11"),
        ("when", "2015-W53|2016-W01", "week", "2015-12-28 2016-01-04"),
        ("when", "2014-W53|2015-W01", "week", "2014-12-28 2015-01-04"),
        ("WEEK;MMWR Year", "53;2020|1;2021", "week", "2020-12-27 2021-01-03"),
        ("year;month", "1987;March|1987;04", "month", "1987-03-01 1987-04-01"),
        ("year;month;day", "1987;3;1|1987;3;2", "day", "1987-03-01 1987-03-02"),
        ("when", "2001-04-03|20010405|2001/4/9", "day", "2001-04-03 2001-04-05 2001-04-09"),
        ("when", "03/04/2001|13/04/2001", "day", "2001-04-03 2001-04-13"),
        ("when", "03/04/2001|3/13/2001 12:00:00 AM", "day", "2001-03-04 2001-03-13"),
        ("when", "03.04.2001|4 Apr 2001|April 5, 2001", "day", "2001-04-03 2001-04-04 2001-04-05"),
        ("date", "36984|36985", "day", "2001-04-03 2001-04-04"),
        ("when", "2001-01-31|2001-02-28", "month", "2001-01-31 2001-02-28"),
        ("when", "2001-07-01|2003-07-01", "year", "2001-07-01 2003-07-01"),
        ("when", "2001-04-03T00:00+02:00|2001-04-04T00:00+02:00", "day", "2001-04-03 2001-04-04"),
        ("when", "2001-04-03T06:00Z|2001-04-03 9:00+02", "instant", "2001-04-03T06 2001-04-03T07"),
        ("when", "2018/Fev|2018/Out|Dez/2018", "month", "2018-02-01 2018-10-01 2018-12-01"),
        ("when", "März 2018|août 2018|enero de 2018", "month", "2018-01-01 2018-03-01 2018-08-01"),
        ("when", "2021060123|2021060200", "instant", "2021-06-01T23 2021-06-02T00"),
        ("when", "2021060123|2021060124", "instant", "2021-06-01T23 2021-06-02T00"),
        ("when", "202106011230|202106011240", "instant", "2021-06-01T12:30 2021-06-01T12:40"),
        ("when", "2021060112:00|20210601T1300Z", "instant", "2021-06-01T12 2021-06-01T13"),
        ("when", "20210601120000|20210601130000", "instant", "2021-06-01T12 2021-06-01T13"),
        ("date;hour", "2021-06-01;0|2021-06-01;0630", "instant", "2021-06-01 2021-06-01T06:30"),
        ("when", "2021152|2021153", "day", "2021-06-01 2021-06-02"),
        ("when", "1622505600|1622509200", "instant", "2021-06-01T00 2021-06-01T01"),
        ("when", "2020-01-06/2020-01-12|2020-01-13/2020-01-19", "week", "2020-01-06 2020-01-13"),
        ("when", "2020-01-06/2020-01-13|2020-01-13/2020-01-20", "week", "2020-01-06 2020-01-13"),
        ("when", "2020-01-04/P7D|2020-01-11/17", "week", "2020-01-04 2020-01-11"),
        ("when", "2020-01-01/2020-01-31|P1M/2020-03-01", "month", "2020-01-01 2020-02-01"),
        ("when", "2020-01/2020-03|2020-04/2020-06", "quarter", "2020-01-01 2020-04-01"),
        ("when", "2020-01-01/2021-01-01", "year", "2020-01-01"),
        ("when", "2020-01-01T00:00:00Z/2020-01-01T23:59:59Z", "day", "2020-01-01"),
        (
            "when",
            "2020-01-01T06:00Z/PT1H|2020-01-01T07:00Z/PT1H",
            "instant",
            "2020-01-01T06 2020-01-01T07",
        ),
        ("episode_week", "2015-W01|2015-W02", "week", "2014-12-29 2015-01-05"),
        ("prison_week", "201501|201502", "week", "2015-01-04 2015-01-11"),
        ("EpiWeek", "2015-W01|2015-W02", "week", "2015-01-04 2015-01-11"),
        ("yearweekiso", "201501|201502", "week", "2014-12-29 2015-01-05"),
        ("attendance_date", "2020-01-06|2020-01-13", "week", "2020-01-06 2020-01-13"),
        ("year", "1|2|3", "number", "1970-01-01 1970-01-02 1970-01-03"),
        ("when", "10|9|12", "number", "1970-01-01 1970-01-02 1970-01-04"),
    ],
)
def test_times_as_people_write_them(heading, cells, step, stamps):
    times = times_of(cells, heading)
    assert times.step == step
    assert times.stamps.tolist() == np.array(stamps.split(), "datetime64[s]").tolist()
    assert ((times.starts <= times.stamps) & (times.stamps < times.ends)).all()


def test_an_ambiguous_date_asks_for_the_setting():
    with pytest.raises(WarpkrigeError, match=r"row 2, column 'when': '03/04/2001'.*time_format"):
        times_of("03/04/2001|04/04/2001")
    assert times_of("03/04/2001", time_format="%d/%m/%Y").labels == ["2001-04-03"]
    assert times_of("03-04-2001", time_format="%m/%d/%Y").labels == ["2001-03-04"]


def test_a_year_of_two_digits_is_warned_of():
    with pytest.warns(WarpkrigeWarning, match="lie in 1987"):
        assert times_of("Mar-87").labels == ["1987-03"]


@pytest.mark.parametrize(
    ("heading", "cells", "labels"),
    [
        ("year", "98|99|00|01", "1998 1999 2000 2001"),
        ("Jahr", "99|0|1", "1999 2000 2001"),
        ("yr", "68|69", "1968 1969"),
        ("when", "99|00", "1999 2000"),
        ("year", "48|49|50|51", "1948 1949 1950 1951"),
        ("when", "FY19|FY20", "2019 2020"),
        ("when", "Q4 99|00Q1", "1999-Q4 2000-Q1"),
        ("year;month", "99;12|0;1", "1999-12 2000-01"),
        ("when", "30062021|1072021", "2021-06-30 2021-07-01"),
        ("date", "210630|210701", "2021-06-30 2021-07-01"),
        (
            "date",
            "99123123|00010100|00010101",
            "1999-12-31_23:00 2000-01-01_00:00 2000-01-01_01:00",
        ),
    ],
)
def test_short_years_and_bare_digits_are_dates_with_a_warning(heading, cells, labels):
    with pytest.warns(WarpkrigeWarning, match="is taken to"):
        times = times_of(cells, heading)
    assert [label.replace(" ", "_") for label in times.labels] == labels.split()
    assert times_of("68|69", time_format="%y").labels.tolist() == ["1968", "1969"]


def test_an_interval_keeps_its_length():
    assert times_of("2020-01-01/2020-01-10|2020-01-11/2020-01-31").days.tolist() == [10, 21]


@pytest.mark.parametrize("calendar", ["mmwr_week", "iso_week"])
@pytest.mark.parametrize("year", range(2008, 2022))
def test_a_weeks_label_reads_back_as_the_same_week(year, calendar):
    written = times_of(f"{year}01|{year}30", time_format=calendar)
    assert times_of("|".join(written.labels), "time").starts.tolist() == written.starts.tolist()


def test_a_span_names_an_mmwr_week_either_way():
    weeks = xr.Dataset(coords=times_of("201501|201502|201503", "epi_week").coords())
    assert span_of(weeks, ["2015-W02", "2015-MMWR03"], "span") == slice(1, 3)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("2001-02-28|2001-02-30", "row 3.*no date of the calendar"),
        ("2001-12|2001-13", "row 3.*no such month"),
        ("2001-W52|2001-W53", "row 3.*no ISO week"),
        ("2001|2002|Total", "row 4.*'Total' is not written like the other"),
        ("2001|2002|9999", "row 4.*outside the years"),
        ("20010301|20010302|99999999", "row 4.*not a date like"),
        ("2020-01-08/2020-01-01", "row 2.*ends before"),
        ("2001||2002", "row 3.*is no time"),
        ("13/04/2001|04/14/2001|04/15/2001", "row 2.*no date"),
    ],
)
def test_a_wrong_time_is_named(cells, message):
    with pytest.raises(WarpkrigeError, match=message):
        times_of(cells)


def test_weeks_agree_with_the_calendar():
    for year in range(1950, 2050):
        assert week_starts(year, 9, iso=True).item().date() == datetime.date.fromisocalendar(
            year, 9, 1
        )
        sunday = week_starts(year, 1).item()
        # MMWR week 1 is the first with four days in the year.
        assert sunday.weekday() == 6
        assert (sunday + datetime.timedelta(3)).timetuple()[:2] == (year, 1)
        assert (sunday - datetime.timedelta(4)).year == year - 1


def test_a_date_at_a_periods_end_belongs_to_that_period():
    assert times_of("2001-11-30|2001-12-31").within("year")[0].labels == ["2001"]
    assert times_of("1987-01-24|1987-01-31").within("month")[0].labels == ["1987-01"]


def test_periods_survive_a_file(tmp_path):
    times = times_of("201452|201453")
    write_result(tmp_path / "t.nc", xr.Dataset(coords=times.coords()))
    again = Times.from_dataset(xr.load_dataset(tmp_path / "t.nc"))
    assert (again.step, list(again.labels)) == ("week", ["2014-MMWR52", "2014-MMWR53"])
    assert (again.ends == times.ends).all()


def test_a_provisional_period_is_that_period():
    cells = ["Dec., 2022", "Jan., 2023 (provisional)", "Feb., 2023 (provisional and partial)"]
    assert parse_times(cells).labels.tolist() == ["2022-12", "2023-01", "2023-02"]
