import numpy as np
import pandas as pd
import pytest
import xarray as xr

from warpkrige import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.labelled import as_floats, for_each, like

FRAME = pd.DataFrame([[1, 2, 3], [4, 5, 6]], index=[2001, 2002], columns=list("abc"))


@pytest.mark.parametrize(
    "given",
    [
        np.ma.masked_array([1, -999, 3], [0, 1, 0], dtype=np.int32),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.array([1, None, 3], dtype="Float64"),
        pd.DataFrame({"a": [1], "b": pd.array([None], dtype="Int64"), "c": [3.0]}),
        [1, None, 3],
        [1, pd.NA, 3],
        [np.ma.masked_array([1, -999, 3], [0, 1, 0])],
        xr.DataArray([1, np.nan, 3]),
    ],
)
def test_what_is_missing_stays_missing(given):
    np.testing.assert_array_equal(as_floats(given).ravel(), [1, np.nan, 3])


@pytest.mark.parametrize("given", [["a", "b"], [[1], [1, 2]], pd.date_range("2000", periods=2)])
def test_what_is_no_number_is_refused(given):
    with pytest.raises(WarpkrigeError, match="`rain` must be an array of numbers"):
        as_floats(given, "rain")


def test_rows_and_columns_follow_their_labels():
    shuffled = FRAME.loc[[2002, 2001], ["c", "a", "b"]]
    np.testing.assert_array_equal(like(shuffled, FRAME, "x"), FRAME)
    np.testing.assert_array_equal(like(shuffled.loc[2001], FRAME, "x"), [1, 2, 3])
    array = xr.DataArray(shuffled.T, dims=["region", "time"])
    np.testing.assert_array_equal(like(array, FRAME, "x"), FRAME)
    np.testing.assert_array_equal(like(FRAME[["c", "a"]], FRAME, "x")[0], [1, np.nan, 3])


@pytest.mark.filterwarnings("error")
def test_a_table_without_labels_goes_by_position():
    np.testing.assert_array_equal(like(pd.DataFrame(FRAME.to_numpy()), FRAME, "x"), FRAME)


def test_labels_may_be_a_column_of_the_places():
    places = pd.DataFrame({"code": ["c", "a", "b"], "size": [9, 8, 7]})
    np.testing.assert_array_equal(for_each(FRAME.loc[2001], places, "x", "places"), [3, 1, 2])


def test_labels_that_settle_nothing_are_named():
    with pytest.raises(WarpkrigeError, match="it has z"):
        like(FRAME.rename(columns={"c": "z"}), FRAME, "x")
    with pytest.warns(WarpkrigeWarning, match="paired by position"):
        like(FRAME.rename(columns=str.upper), FRAME, "x")
    with pytest.raises(WarpkrigeError, match="more than one way"):
        for_each(pd.Series([1, 2, 3]), pd.DataFrame(index=[2, 0, 1]), "x", "places")
