"""What is added to a chosen map is found where it was planted, and only there."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import warpkrige as wk
from warpkrige.stations.reading_hour import aligned, late_readers

POINTS = np.random.default_rng(0).random((90, 2))
HEIGHTS = np.random.default_rng(1).uniform(0, 2000, 90)
SEEN, NEW = slice(0, 45), slice(45, None)


def drawn(positions, periods, scale=0.6, noise=0.2, seed=0):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(np.exp(-cdist(positions, positions) / scale))
    shape = (periods, len(positions))
    return rng.normal(size=shape) @ root.T + noise * rng.normal(size=shape)


def fitted(values, **options):
    options = {"method": "none", "model": "exponential+nugget", **options}
    return wk.fit_stations(POINTS[SEEN], values[:, SEEN], **options)


def error_of(fit, values, *elevation):
    return np.sqrt(np.mean((fit.predict(POINTS[NEW], *elevation).estimate - values[:, NEW]) ** 2))


def study_of(points, values, **more):
    """Daily values, with the further columns of the stations in `sites`."""
    sites = pd.DataFrame(points, columns=["x", "y"]).assign(id=range(len(points)))
    days = pd.date_range("2020-01-01", periods=len(values), name="date")
    table = pd.DataFrame(values, days).rename_axis(columns="id").stack().rename("v").reset_index()
    sites, keys = sites.assign(**more.pop("sites", {})), more.pop("keys", {})
    return wk.Study(
        kind="stations",
        stations=dict(data=sites, id="id", x="x", y="y", crs="plane", **keys),
        observations={"data": table, "station": "id", "time": "date", "value": "v"},
        **{"deformation": {"method": "none"}, **more},
    )


def test_a_plain_field_gets_no_refinement():
    found = fitted(drawn(POINTS, 150), elevation=HEIGHTS[SEEN]).candidate
    assert (found.height, found.linear_trend, np.any(found.noise)) == (0, False, False)


def test_height_is_a_third_coordinate_where_it_parts_stations():
    values = drawn(np.column_stack([POINTS, 4e-4 * HEIGHTS]), 150)
    fit = fitted(values, elevation=HEIGHTS[SEEN])
    assert 2e-4 < fit.candidate.height < 8e-4
    assert error_of(fit, values, HEIGHTS[NEW]) < 0.92 * error_of(fitted(values), values)
    for found in (fit.predict(POINTS[NEW], HEIGHTS[NEW]), fit.predict(POINTS[NEW])):
        inside = (found.lower <= values[:, NEW]) & (values[:, NEW] <= found.upper)
        assert 0.85 < inside.mean() < 0.95


def test_a_steep_slope_is_carried_beyond_the_stations():
    values = drawn(POINTS, 3, scale=0.05, noise=0.1) + 30 * POINTS[:, 0]
    fit = fitted(values)
    assert fit.candidate.linear_trend
    assert fit.predict([[1.5, 0.5]]).estimate.mean() == pytest.approx(45, abs=2)


def test_poor_stations_count_for_less_whether_found_or_given():
    sd = np.where((np.arange(90) % 5 == 0) & (np.arange(90) < 45), 1.2, 0.05)
    values = drawn(POINTS, 300, scale=2.0, noise=sd)
    found, equal = fitted(values), fitted(values, error="none")
    assert set(np.argsort(-found.candidate.noise)[:9]) == set(np.flatnonzero(sd > 1))
    assert error_of(found, values) < 0.9 * error_of(equal, values)

    given = study_of(POINTS[SEEN], values[:8, SEEN], sites={"sd": sd[SEEN]}, keys={"error": "sd"})
    assert error_of(given.fit(), values[:8]) < 0.85 * error_of(fitted(values[:8]), values[:8])
    with pytest.raises(wk.WarpkrigeError, match="negative for"):
        study_of(POINTS, values[:2], sites={"sd": -sd}, keys={"error": "sd"}).fit()


@pytest.mark.filterwarnings("ignore::warpkrige.WarpkrigeWarning")
@pytest.mark.parametrize("seed", range(4))
def test_one_period_never_gets_a_wild_stretch_or_a_worse_score(seed):
    values = 100 + drawn(POINTS[:60], 1, seed=seed)
    values[0, seed] += 80 * (seed % 2)
    fit = study_of(POINTS[:60], values, deformation={"method": "auto"}).fit()
    rmse = fit.validate()["rmse"]
    assert rmse[0] <= rmse.loc["isotropic_kriging"]
    derivative = wk.Deformation.from_dataset(fit["deformation"]).derivative([0.5, 0.5])
    assert np.linalg.cond(derivative) < 5
    assert "No deformation was tried" in fit.summary


def test_a_borrowed_map_serves_stations_that_could_not_find_it():
    data = wk.simulate_stations("swirl", stations=500, times=300)
    lender = study_of(
        data.points[:40],
        data.values[11:, :40],
        deformation={"method": "flexible", "flexibility": 0.3},
    )
    own, truth = (data.points[40:90], data.values[:11, 40:90]), data.values[:11, 90:]
    fits = [study_of(*own, deformation=how).fit() for how in ({"from": lender}, {"method": "none"})]
    borrowed, alone = (np.std(fit.predict(data.points[90:]).estimate - truth) for fit in fits)
    assert fits[0]["deformation"].attrs["method"] == "borrowed"
    assert borrowed < alone


def daily(days, memory=0.7):
    values = drawn(POINTS, days + 1, scale=3.0, noise=0.1)
    for day in range(1, days + 1):
        values[day] += memory * values[day - 1]
    return values[1:], values[:-1]


@pytest.mark.parametrize("share", [0.0, 0.1, 0.5, 0.85])
def test_morning_readers_are_found_year_by_year(share):
    today, yesterday = daily(730)
    late = np.repeat(np.random.default_rng(0).random((2, 90)) < share, 365, axis=0)
    values = np.where(late, yesterday, today)
    values[np.random.default_rng(1).random(values.shape) < 0.1] = np.nan
    np.testing.assert_array_equal(late_readers(values, POINTS), late)
    moved = aligned(values, late)
    np.testing.assert_array_equal(moved, np.where(np.isnan(moved), np.nan, today))


def test_the_hour_of_reading_speaks_where_the_lags_cannot():
    hours = np.resize([7, 17, 24, np.nan], 90)
    np.testing.assert_array_equal(late_readers(daily(10)[0], POINTS, hours)[0], hours == 7)


def test_a_study_reports_morning_readers_and_aligns_them_if_asked():
    (today, yesterday), late = daily(100), np.arange(90) % 3 == 0
    values = np.where(late, yesterday, today)
    for align, expected in ((False, values), (True, today)):
        store = study_of(POINTS, values, preparation={"align": align})._read()
        assert "30 of the 90 stations report a day late" in store["observations"].summary
        np.testing.assert_allclose(store["observations"]["value"][:-1], expected[:-1])
    with pytest.raises(wk.WarpkrigeError, match="most days"):
        study_of(POINTS, values, preparation={"align": True, "average": "week"}).fit()
