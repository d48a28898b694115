"""Tables in memory give what the same data give as a file, and stay as they were."""

import copy
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.io.lattice import CASES, IDS, MEANS, long, warns
from tests.io.studies import UNREAD, observations_of, regions_of, settings_of, squares
from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.tables.reading import read_table
from warpkrige.io.tables.time_columns import read_time_columns
from warpkrige.pipeline.inputs.read_observations import read_truth
from warpkrige.settings.inputs import TableSettings

TABLE = long().astype({"cases": float})
TABLE.loc[4, "cases"] = np.nan
INDEXED = TABLE.set_index(["year", "fips"])
WIDE = INDEXED["cases"].unstack()
NAME = "the DataFrame given as `observations`"
UNNAMED = {"region": None, "time": None}


@pytest.fixture
def read_data(lattice):
    def read(data, **spec):
        before = copy.deepcopy(data)
        result = observations_of(lattice, data, **spec)
        if isinstance(data, xr.DataArray | xr.Dataset):
            xr.testing.assert_identical(data, before)
        elif isinstance(data, pd.DataFrame):
            pd.testing.assert_frame_equal(data, before)
        return result

    return read


COUNTS = {
    "plain": TABLE,
    "shuffled": TABLE.sample(frac=1, random_state=0).iloc[:, ::-1],
    "narrow": TABLE.astype({"year": "int16", "cases": "float32", "persons": "int32"}),
    "nullable": TABLE.astype({"cases": "Int64", "persons": "Float64", "fips": "string"}),
    "categories": TABLE.astype("category"),
    "objects": TABLE.astype(object).assign(cases=TABLE["cases"].astype("Int64").astype(object)),
    "marks": TABLE.assign(cases=TABLE["cases"].astype(object).fillna("n/a")),
    "arrow types": TABLE.convert_dtypes(dtype_backend="pyarrow"),
    "sparse": TABLE.astype({"cases": "Sparse[float]"}),
    "remarks": TABLE.assign(checked=True, tags=[["a"]] * len(TABLE)),
    "index": INDEXED,
    "index and column": TABLE.set_index("fips", drop=False),
    "periods": TABLE.assign(year=pd.PeriodIndex(TABLE["year"].astype(str), freq="Y")),
    "unstacked": INDEXED.unstack("year").reset_index(),
    "unstacked places": INDEXED.unstack("fips"),
    "dataset": INDEXED.to_xarray().transpose(),
    "filled dataset": xr.Dataset(
        {**INDEXED.to_xarray().fillna(-1).data_vars, "bounds": (("year", "side"), np.eye(3, 2))}
    ).pipe(lambda data: data.assign(cases=data["cases"].assign_attrs(_FillValue=-1))),
    "arrow": pa.Table.from_pandas(TABLE),
    "records": TABLE.to_records(index=False),
}


@pytest.mark.parametrize("form", COUNTS)
def test_counts_in_any_form_equal_the_file(read_data, read_saved, form):
    time = None if form == "unstacked" else "year"
    xr.testing.assert_identical(read_data(COUNTS[form], time=time), read_saved(TABLE))


VALUES = {
    "series": (INDEXED["cases"].rename(None), {}),
    "series without keys": (INDEXED["cases"].swaplevel(), UNNAMED),
    "levels without names": (INDEXED["cases"].rename_axis([None, None]), UNNAMED),
    "wide": (WIDE.iloc[:, ::-1], {"region": None}),
    "wide without keys": (WIDE, UNNAMED),
    "wide on bare years": (WIDE.rename_axis(None), UNNAMED),
    "wide under one heading": (INDEXED[["cases"]].unstack().reset_index(), UNNAMED),
    "by time": (WIDE.T, {"time": None}),
    "by time without keys": (WIDE.T.rename_axis(None), UNNAMED),
    "array": (xr.DataArray(WIDE), {}),
    "array without keys": (xr.DataArray(WIDE).T.rename(year="t", fips="place"), UNNAMED),
}


@pytest.mark.parametrize("form", VALUES)
def test_values_in_any_layout_equal_the_file(read_data, read_saved, form):
    data, spec = VALUES[form]
    saved = read_saved(TABLE.rename(columns={"cases": "v"}).drop(columns="persons"), **MEANS)
    xr.testing.assert_identical(read_data(data, **MEANS, **spec), saved)


@pytest.mark.parametrize("kind", [int, float, "Int32", "category"])
def test_numbers_match_ids_with_leading_zeros(kind):
    regions = regions_of(squares(["01003", "01001", "39001"]))
    frame = pd.DataFrame({"fips": [39001, 1001, 1003], "v": [3, 2, 1]}).astype({"fips": kind})
    across = frame.set_index("fips").T.reset_index(drop=True)
    for data, spec in ((frame, {"time": None}), (across, UNNAMED)):
        assert_array_equal(observations_of(regions, data, **MEANS, **spec)["value"], [[1, 2, 3]])


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("kind", [float, "Float64", "category", "float32", Decimal, "mixed"])
def test_a_number_is_never_taken_for_thousands(kind, whole, decimal):
    numbers = [1.234, 12.345, 1.234e-7, 812.0]
    if kind in (Decimal, "mixed"):
        column = [Decimal(str(n)) for n in numbers] if kind is Decimal else [*numbers[:3], "812"]
    else:
        column = pd.Series(numbers, dtype=kind)
    table = read_table(TableSettings(data=pd.DataFrame({"v": column}), decimal=decimal))
    assert table.numbers("v", whole).tolist() == numbers


def test_numbers_keep_every_bit():
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)
    assert_array_equal(read_table(TableSettings(data=pd.Series(numbers))).numbers(0), numbers)


def test_marks_apply_to_numbers_too():
    data = pd.Series([1.5, -99, 88, 0.01, -9999], dtype=">f8")
    table = read_table(TableSettings(data=data, missing=(-99, "88"), zero=(0.01,)))
    assert_array_equal(table.numbers(0), [1.5, np.nan, np.nan, 0, np.nan])


def test_booleans_count_or_select(read_data):
    frame = TABLE.assign(cases=TABLE["cases"] > 20, kept=True)
    more = pd.concat([frame, frame.assign(kept=False, cases=False)])
    assert_array_equal(read_data(more, select={"kept": True})["count"].sum(), frame["cases"].sum())
    assert_array_equal(read_data(WIDE > 20, **MEANS, **UNNAMED)["value"], WIDE > 20)


DAYS = pd.date_range("2021-03-13", periods=3)
HOURS = pd.date_range("2021-03-14", periods=3, freq="h", tz="America/Chicago")


@pytest.mark.parametrize(
    ("times", "step", "first"),
    [
        (DAYS, "day", "2021-03-13"),
        (DAYS.as_unit("s").tz_localize("Asia/Tokyo"), "day", "2021-03-13"),
        (DAYS.tz_localize("America/Chicago"), "day", "2021-03-13"),
        (DAYS.date, "day", "2021-03-13"),
        (pd.Categorical(DAYS), "day", "2021-03-13"),
        (xr.date_range("2021-03-13", periods=3, calendar="noleap"), "day", "2021-03-13"),
        (HOURS, "instant", "2021-03-14T06"),
        (pd.period_range("2021-03-14", periods=3, freq="h"), "instant", "2021-03-14"),
        (pd.period_range("2021-03", periods=3, freq="M"), "month", "2021-03-01"),
        (pd.PeriodIndex(["2001-02", "2002-03", "2003-04"], freq="M"), "month", "2001-02-01"),
        (pd.period_range("2021Q2", periods=3, freq="Q"), "quarter", "2021-04-01"),
        (pd.period_range("2021-03-14", periods=3, freq="W-SAT"), "week", "2021-03-14"),
        (pd.period_range("2021", periods=3, freq="Y-JUN"), "instant", "2020-07-01"),
    ],
)
def test_times_of_any_type(times, step, first):
    table = read_table(TableSettings(data=pd.DataFrame({"when": times})))
    found, place = read_time_columns(table, ["when"])
    assert (found.step, found.starts[0], place.tolist()) == (step, np.datetime64(first), [0, 1, 2])


def test_a_wide_frame_on_dates_keeps_an_empty_day(read_data):
    frame = pd.DataFrame(CASES[:3], DAYS, IDS, dtype=float).mask(
        np.c_[[False, True, False]] | np.zeros(9, bool)
    )
    for data, spec in (
        (frame, UNNAMED),
        (frame.T, UNNAMED),
        (frame, {"region": None, "time": "time"}),
    ):
        result = read_data(data, **MEANS, **spec)
        assert_array_equal(result["value"], frame)
        assert_array_equal(result["time"], DAYS)


@pytest.mark.parametrize("at", [0, 9])
def test_a_stray_column_is_not_taken_for_the_times(read_data, at):
    frame = WIDE.rename_axis(None)
    frame.insert(at, "elsewhere", [7, 3, 5])
    with warns("left out 1 id .*'elsewhere'"):
        result = read_data(frame, **MEANS, **UNNAMED, unmatched="drop")
    assert result["period"].values.tolist() == ["2001", "2002", "2003"]


def test_an_array_brings_its_units(read_data):
    array = xr.DataArray(WIDE, attrs={"units": "mm"})
    assert read_data(array, **MEANS)["value"].units == "mm"
    assert read_data(array.to_dataset(name="v"), **MEANS, units="cm")["value"].units == "cm"


def test_population_and_truth_in_memory(read_data, read_saved, lattice):
    persons = {"data": pd.Series(10_000, [*IDS, "elsewhere"])}
    result = read_data(TABLE.drop(columns="persons"), population=persons)
    xr.testing.assert_identical(result, read_saved(TABLE))
    truth = {"data": WIDE, "value": "v"}
    settings = settings_of(regions=UNREAD, targets=UNREAD, truth=truth)
    assert_array_equal(
        read_truth(settings, lattice.rename(region="target"), result, None)["value"], WIDE
    )


def test_messages_name_the_section_and_the_rows_label(read_data):
    frame = TABLE.set_axis(TABLE.index + 100)
    with pytest.raises(WarpkrigeError, match=f"^{NAME}, row 100 .*negative `population`"):
        read_data(frame.assign(persons=-frame["persons"]))
    with pytest.raises(WarpkrigeError, match=r"row \(2001, 'D4'\), column 'cases': 'x2' is not"):
        read_data(INDEXED.assign(cases=INDEXED["cases"].astype(object).fillna("x2")))
    with pytest.raises(WarpkrigeError, match=r"row 100 .*same region and time as row 100"):
        read_data(pd.concat([frame, frame.assign(cases=1)]))
    with warns(f"{NAME}, row 104, column 'cases': 'x' is a censored"):
        read_data(frame.assign(cases=frame["cases"].astype(object).fillna("x")))
    with pytest.raises(
        WarpkrigeError, match=r"Series given as `observations\.population`, row 'D0'"
    ):
        read_data(
            TABLE, population={"data": pd.Series(-1, pd.Index(IDS, name="fips")), "column": "n"}
        )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CASES, "array given as `observations` is no table"),
        (xr.DataArray(np.broadcast_to(1.0, (10**5, 10**5))), "the limit is"),
        (INDEXED.to_xarray().drop_vars("fips"), "no labels along 'fips'"),
        (TABLE[:0], "has no rows"),
        (pa.array([1, 2]), "must be a DataFrame"),
        (TABLE.assign(cases=np.inf), "'inf' is not a number"),
        (TABLE.assign(year=pd.NaT), "is no time"),
        (TABLE.set_index("fips").rename_axis(None), "no column 'fips'.*write 'index'"),
        (INDEXED.to_xarray().rename(cases="case"), "Did you mean 'case'"),
    ],
)
def test_what_cannot_be_read_is_refused(lattice, data, words):
    with pytest.raises(WarpkrigeError, match=words):
        observations_of(lattice, data)
