"""Data as users hold it gives the numbers of plain arrays, or an error that says why not."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import warpkrige as wk
from tests.fits.worlds import IDS, POINTS, REGIONS, STATIONS, series

VALUES = series()
SHUFFLED = VALUES[np.random.default_rng(0).permutation(IDS)]


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32, "Int32"])
def test_narrow_counts_do_not_overflow(dtype):
    count, persons = (pd.DataFrame([[n] * 16]).astype(dtype) for n in (30_000, 32_000))
    for tables in ((count, persons), (count.to_numpy(), persons.to_numpy())):
        np.testing.assert_array_equal(
            wk.ArealData.from_counts(REGIONS, *tables, 100_000).value, 93_750
        )


@pytest.mark.parametrize(
    "table", [SHUFFLED, xr.DataArray(SHUFFLED.T, dims=["region", "time"])], ids=["pandas", "xarray"]
)
@pytest.mark.parametrize(
    "regions",
    [REGIONS, REGIONS.rename_axis("code").reset_index(name="geometry")],
    ids=["index", "column"],
)
@pytest.mark.filterwarnings("error")
def test_columns_follow_the_regions(regions, table):
    data = wk.ArealData(regions, table)
    np.testing.assert_array_equal(data.value, VALUES)
    assert data.ids == tuple(IDS)


@pytest.mark.parametrize("regions", [REGIONS, list(REGIONS)], ids=["labelled", "plain"])
def test_populations_follow_the_counts(regions):
    persons = (1000 + VALUES * 7).round()
    mixed = persons.loc[persons.index[::-1], SHUFFLED.columns]
    data = wk.ArealData.from_counts(regions, VALUES.round(), mixed)
    np.testing.assert_array_equal(data.value, VALUES.round() / persons)
    constant = wk.ArealData.from_counts(regions, VALUES.round(), mixed.loc[2001])
    np.testing.assert_array_equal(constant.value, VALUES.round() / persons.loc[2001])


def test_a_column_that_is_no_region_is_named():
    with pytest.raises(wk.WarpkrigeError, match="it has elsewhere"):
        wk.ArealData(REGIONS, VALUES.rename(columns={"r03": "elsewhere"}))
    with pytest.warns(wk.WarpkrigeWarning, match="Left out .*: total"):
        wk.ArealData(REGIONS, VALUES.assign(total=1.0))


def test_missing_values_are_no_data():
    hidden = np.arange(VALUES.size).reshape(VALUES.shape) == 5
    whole = VALUES.round()
    masked = np.ma.masked_array(np.where(hidden, -999, whole), hidden)
    for table in (masked, whole.astype("Int64").mask(hidden)):
        assert np.array_equal(wk.ArealData(REGIONS, table).observed, ~hidden)
        assert np.array_equal(wk.ArealData.from_counts(REGIONS, table, [99] * 16).observed, ~hidden)
        assert np.isnan(wk.Kriging(np.eye(16), table).leave_one_out().mean[0, 5])
        found, expected = (wk.fit_covariance(REGIONS, t).model for t in (table, whole.mask(hidden)))
        assert found == expected


def test_people_in_another_crs_are_brought_to_the_regions():
    persons = pd.Series(np.arange(16.0), IDS)
    people = wk.People(STATIONS.to_crs(3857), persons[::-1], {"age": persons[::-1]})
    found = wk.ArealData(REGIONS, VALUES, people=people).people
    assert STATIONS.distance(STATIONS.__class__(found.units, IDS, 32617)).max() < 1e-3
    np.testing.assert_array_equal([found.persons, found.covariates["age"]], [persons, persons])


def test_the_covariance_is_fitted_by_label():
    assert wk.fit_covariance(REGIONS, SHUFFLED).model == wk.fit_covariance(REGIONS, VALUES).model


def test_stations_are_fitted_by_label():
    xy, heights = STATIONS.get_coordinates(), pd.Series(np.arange(16.0) ** 2 % 7, IDS)
    plain = wk.fit_stations(
        xy.to_numpy(), VALUES.to_numpy(), method="none", elevation=heights.values
    )
    expected = plain.predict(POINTS.get_coordinates().to_numpy(), [1, 2, 3]).estimate
    for points in (STATIONS, xy):
        fit = wk.fit_stations(points, SHUFFLED, method="none", elevation=heights[::-1])
        found = fit.predict(POINTS, pd.Series({"c": 3, "a": 1, "b": 2})).estimate
        np.testing.assert_allclose(found, expected)
    with pytest.raises(wk.WarpkrigeError, match="in degrees"):
        plain.predict(POINTS.to_crs(4326))
    with pytest.raises(wk.WarpkrigeError, match="in degrees"):
        wk.fit_stations(STATIONS.to_crs(4326), VALUES)
