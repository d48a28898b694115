from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from warpkrige.core.geometry.grid import grid_over
from warpkrige.core.models import Exponential, Nugget
from warpkrige.stations import training
from warpkrige.stations.fitting import fit_stations
from warpkrige.stations.simulation import PAPER_MODEL, simulate_stations, swirl
from warpkrige.stations.validation import baselines


def rmse(first, second):
    return np.sqrt(np.nanmean((first - second) ** 2))


def coverage(prediction, truth):
    return np.mean((prediction.lower <= truth) & (truth <= prediction.upper))


def test_new_stations_are_predicted_nearly_as_by_one_who_knows_the_truth():
    data = simulate_stations("swirl", stations=140, times=1000)
    x, y = data.points.T
    level, spread = 20 + 6 * y + np.sin(3 * x), 2 + x
    values = level + spread * data.values
    fit = fit_stations(data.points[:60], values[:, :60], method="flexible", flexibility=0.3)
    predicted = fit.predict(data.points[60:])
    weights = np.linalg.solve(data.correlation[:60, :60], data.correlation[:60, 60:])
    ideal = level[60:] + spread[60:] * (data.values[:, :60] @ weights)
    assert rmse(predicted.estimate, values[:, 60:]) < 1.02 * rmse(ideal, values[:, 60:])
    assert 0.88 < coverage(predicted, values[:, 60:]) < 0.92
    assert rmse(predicted.estimate - predicted.anomaly, level[60:]) < 0.2
    assert 0.88 < coverage(fit.held_out(), values[:, :60]) < 0.92


def test_elevation_is_a_drift_and_its_absence_widens_the_intervals():
    data = simulate_stations("none", stations=160, times=200)
    height = 1000 * np.random.default_rng(5).random(160)
    values = data.values - 0.0065 * height
    fit = fit_stations(data.points[:60], values[:, :60], method="none", elevation=height[:60])
    known, unknown = fit.predict(data.points[60:], height[60:]), fit.predict(data.points[60:])
    assert rmse(known.estimate, values[:, 60:]) < 0.7 < 1.5 < rmse(unknown.estimate, values[:, 60:])
    assert 0.87 < coverage(known, values[:, 60:]) < 0.93
    assert 0.85 < coverage(unknown, values[:, 60:]) < 0.99


def test_polygon_averages_meet_the_truth_within_their_intervals():
    random = np.random.default_rng(0)
    stations, cells = random.random((50, 2)), grid_over((0, 0, 1, 1), spacing=1 / 32).points
    warped = swirl(np.vstack([stations, cells]))
    field = (
        random.normal(size=(800, len(warped)))
        @ np.linalg.cholesky(PAPER_MODEL(cdist(warped, warped))).T
    )
    values = 10 + 3 * (field[:, :50] + 0.05**0.5 * random.normal(size=(800, 50)))
    corners = np.array([[0, 0], [0.25, 0.25], [0.5, 0.5], [0.75, 0.25]])
    holed = shapely.box(0, 0, 1, 1) - shapely.box(0.25, 0.25, 0.75, 0.75)
    polygons = np.append(shapely.box(*corners.T, *(corners + 0.25).T), holed)
    inside = shapely.contains_xy(polygons[:, None], *cells.T)
    truth = 10 + 3 * field[:, 50:] @ (inside / inside.sum(axis=1, keepdims=True)).T

    fit = fit_stations(stations, values, method="flexible", flexibility=0.3)
    predicted, points = fit.predict(polygons), fit.predict(cells[inside[1]])
    assert 0.87 < coverage(predicted, truth) < 0.94
    np.testing.assert_allclose(predicted.estimate[:, 1], points.estimate.mean(axis=1), atol=0.06)
    assert predicted.sd[:, 1].mean() < 0.7 * points.sd.mean()


@pytest.fixture(scope="module")
def many():
    data = simulate_stations("linear", stations=450, times=30, missing=0.05)
    return data, fit_stations(data.points, data.values, method="none")


def test_neighbourhoods_agree_with_the_dense_solve(many):
    _, dense = many
    local = replace(dense, dense_limit=100)
    points = np.random.default_rng(0).random((200, 2))
    polygons = [shapely.box(0.2, 0.2, 0.3, 0.3), shapely.box(0, 0, 1, 1)]
    for targets, tolerance in ((points, 0.01), (polygons, 0.15)):
        exact, near = dense.predict(targets), local.predict(targets)
        assert np.all(np.abs(near.estimate - exact.estimate) < 10 * tolerance * exact.sd)
        np.testing.assert_allclose(near.sd, exact.sd, rtol=tolerance)


def test_the_likelihood_in_blocks_agrees_with_the_dense_one(many, monkeypatch):
    data, blocked = many
    monkeypatch.setattr(training, "_ONE_BLOCK", 1000)
    whole = training.training_for(blocked.records, Exponential() + Nugget())
    assert len(whole.blocks) == 1
    from warpkrige.stations.candidates import fit_candidate

    dense = replace(blocked, candidate=fit_candidate(whole, "anisotropic"))
    errors = [rmse(fit.held_out().estimate, data.values) for fit in (blocked, dense)]
    assert errors[0] < 1.005 * errors[1]


def test_filling_learns_which_stations_read_a_day_late():
    data = simulate_stations(
        "none", stations=24, times=1501, model=Exponential(1, 2) + Nugget(0.02)
    )
    weather = data.values.copy()
    for day in range(1, 1501):
        weather[day] = 0.6 * weather[day - 1] + 0.8 * data.values[day]
    truth = np.where(np.arange(24) % 3 == 0, weather[:-1], weather[1:])
    cut = np.repeat(np.random.default_rng(1).random((75, 24)) < 0.04, 20, axis=0)
    fit = fit_stations(data.points, np.where(cut, np.nan, truth), method="none")
    filled = fit.fill()
    assert np.array_equal(filled.estimate[~cut], truth[~cut]) and not filled.sd[~cut].any()
    kriged = fit.predict(data.points).estimate
    assert rmse(filled.estimate[cut], truth[cut]) < 0.7 * rmse(kriged[cut], truth[cut])
    assert 0.86 < np.mean(np.abs(filled.estimate - truth)[cut] < 1.645 * filled.sd[cut]) < 0.94


def test_filling_does_no_harm_where_the_model_is_true():
    data = simulate_stations("none", stations=40, times=200)
    cut = np.random.default_rng(1).random(data.values.shape) < 0.15
    fit = fit_stations(data.points, np.where(cut, np.nan, data.values), method="none")
    errors = [
        rmse(each.estimate[cut], data.values[cut])
        for each in (fit.fill(), fit.predict(data.points))
    ]
    assert errors[0] < 1.03 * errors[1]


def test_the_baselines_skip_the_station_itself_and_those_that_are_silent():
    from warpkrige.stations.records import StationData, prepare

    records = prepare(
        StationData([[0, 0], [1, 0], [2, 0], [4, 0]], [[1.0, np.nan, 5.0, 10.0], [1, 2, 3, 4]])
    )
    found = baselines(records, np.array([0]))
    assert found["nearest"].estimate[0, 0] == 5
    assert found["inverse_distance"].estimate[0, 0] == pytest.approx((5 / 4 + 10 / 16) / (5 / 16))
