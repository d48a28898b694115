from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.stations.fitting import fit_stations
from warpkrige.stations.paper import paper_fits
from warpkrige.stations.records import StationData, prepare
from warpkrige.stations.selection import choose
from warpkrige.stations.simulation import simulate_stations


def error_against_truth(fit, data):
    return np.mean((fit.correlation - data.correlation) ** 2)


def lens(points):
    centred = points - [0.6, 0.4]
    return points + centred * np.exp(-np.sum(centred**2, axis=1, keepdims=True) / 0.1)


@pytest.mark.parametrize(
    ("warp", "missing", "limit"), [("swirl", 0.0, 2e-4), (lens, 0.2, 3e-4)], ids=["swirl", "lens"]
)
def test_auto_recovers_a_map_that_is_not_additive(warp, missing, limit):
    data = simulate_stations(warp, missing=missing)
    fit = fit_stations(data.points, data.values)
    assert fit.method == "flexible"
    assert error_against_truth(fit, data) < limit
    assert not fit.deformation.folds
    assert np.corrcoef(pdist(fit.positions), pdist(data.warped))[0, 1] > 0.995


@pytest.mark.parametrize(("warp", "expected"), [("none", "isotropic"), ("linear", "anisotropic")])
def test_auto_keeps_a_stationary_model_where_that_is_true(warp, expected):
    data = simulate_stations(warp, stations=30, times=1000)
    fit = fit_stations(data.points, data.values)
    assert fit.method == expected
    assert error_against_truth(fit, data) < 1e-4


@pytest.mark.parametrize("wavelet", ["mexican_hat", "shannon"])
def test_a_wavelet_map_recovers_the_quadratic_truth(wavelet):
    data = simulate_stations("quadratic", stations=30)
    fit = fit_stations(data.points, data.values, method="wavelet", wavelet=wavelet, levels=2)
    assert error_against_truth(fit, data) < 1e-4


def test_the_papers_fit_finds_the_planted_parameters_and_beats_its_table():
    data = simulate_stations("linear")
    fit = next(paper_fits(data.points, data.values, [2]))
    theta = fit.theta * np.sqrt(data.warped.var(axis=0).sum() / data.points.var(axis=0).sum())
    assert (fit.nu, theta, fit.nugget) == pytest.approx((1, 0.25, 0.05), rel=0.1)
    assert fit.mse < 0.00173


def test_a_fold_is_reported_and_never_preferred():
    from warpkrige.deformation.map import Deformation

    data = simulate_stations("none", stations=10, times=100)
    sound = fit_stations(data.points, data.values, method="none").candidate
    creased = Deformation.from_function(lambda p: np.abs(p - [0.5, -1]), (0, 0, 1, 1))
    folded = replace(sound, name="wavelet", deformation=creased, log_score=sound.log_score - 1)
    assert choose([folded, sound]) is sound
    with pytest.warns(WarpkrigeWarning, match="folds"):
        assert choose([folded]) is folded


def test_units_offsets_and_order_change_nothing():
    data = simulate_stations("linear", stations=20, times=300, missing=0.1)
    order = np.random.default_rng(0).permutation(20)
    first = fit_stations(data.points, data.values, method="none")
    second = fit_stations(
        1e3 * data.points[order] + 5e6, 1e-4 * data.values[:, order] + 273, method="none"
    )
    np.testing.assert_allclose(second.correlation, first.correlation[order][:, order], atol=2e-3)
    here, there = first.predict([[0.4, 0.6]]), second.predict([[5e6 + 400, 5e6 + 600]])
    np.testing.assert_allclose((there.estimate - 273) / 1e-4, here.estimate, atol=0.01)
    np.testing.assert_allclose(there.sd / 1e-4, here.sd, rtol=0.01)


def awkward(kind):
    data = simulate_stations("none", stations=14, times=120, seed=3)
    points, values = data.points.copy(), data.values.copy()
    if kind == "no overlap":
        values[:60, 0] = values[60:, 1] = np.nan
    elif kind == "empty period":
        values[5], values[6, 1:] = np.nan, np.nan
    elif kind == "one place":
        points[1] = points[0]
    elif kind == "one record twice":
        points[1], values[:, 1] = points[0], values[:, 0]
    elif kind == "two values":
        values[2:, 0] = np.nan
    elif kind == "line":
        points[:, 1] = 0.5
    elif kind == "three stations":
        points, values = points[:3], values[:, :3]
    else:
        values = values[: int(kind.split()[0])]
    return points, values


@pytest.mark.parametrize(
    "kind",
    [
        *("no overlap", "empty period", "one place", "one record twice", "two values", "line"),
        *("three stations", "1 time", "5 times", "12 times"),
    ],
)
def test_awkward_networks_give_finite_answers(kind):
    points, values = awkward(kind)
    fit = fit_stations(points, values, flexibility=0.03, levels=1)
    predicted, filled = fit.predict([[0.5, 0.5], [3.0, 3.0]]), fit.fill()
    for result in (fit.correlation, predicted.estimate, predicted.sd, filled.estimate, filled.sd):
        assert np.isfinite(result).all()
    assert np.abs(predicted.estimate).max() < 5
    assert predicted.sd[:, 1].mean() > predicted.sd[:, 0].mean()
    assert np.linalg.eigvalsh(fit.correlation).min() > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p, v: (p, v.T), r"\(time, station\)"),
        (lambda p, v: (p, v, ["2020-01-01"]), "one for each row of the values: 120"),
        (lambda p, v: (0 * p, v), "one place"),
        (lambda p, v: (p[:2], v[:, :2]), "at least 3"),
        (lambda p, v: (p, np.where(v > 2, np.inf, v)), "finite"),
        (lambda p, v: (p, np.where(np.arange(14) == 4, 1.0, v)), "column 4 are empty or constant"),
    ],
)
def test_unusable_arrays_are_refused(change, words):
    with pytest.raises(WarpkrigeError, match=words):
        fit_stations(*change(*awkward("line")))


@pytest.mark.parametrize(
    "model",
    [
        "spherical+exponential",
        "gaussian+exponential",
        "powered_exponential+nugget",
        "matern+exponential",
    ],
)
def test_each_form_of_model_finds_the_planted_correlation(model):
    data = simulate_stations("linear", stations=20, times=600)
    fit = fit_stations(data.points, data.values, method="none", model=model)
    assert error_against_truth(fit, data) < 2e-3


def test_a_free_form_of_model_is_refused():
    from warpkrige.areal.thesis.fitting.nonparametric import Steps

    with pytest.raises(WarpkrigeError, match="'steps' cannot be fitted to stations"):
        fit_stations(*awkward("line"), model=Steps.name)


def test_masked_values_are_gaps():
    points, values = awkward("no overlap")
    masked = np.ma.masked_equal(np.nan_to_num(values, nan=9e36), 9e36)
    np.testing.assert_array_equal(prepare(StationData(points, masked)).values, values)


def seasonal_network():
    data = simulate_stations("none", stations=12, times=1461)
    dates = np.arange("2000", "2004", dtype="datetime64[D]")
    angle = 2 * np.pi * np.arange(1461)[:, None] / 365.25
    level = 10 * data.points[:, 1] - (8 + 4 * data.points[:, 0]) * np.cos(angle)
    spread = (1 + data.points[:, 0]) * np.exp(0.3 * np.cos(angle))
    return data, dates, level, spread


def test_the_annual_cycle_of_mean_and_variance_is_found_only_where_there_is_one():
    data, dates, level, spread = seasonal_network()
    climate = prepare(StationData(data.points, level + spread * data.values), dates).climatology
    assert np.sqrt(np.mean((climate.level() - level) ** 2)) < 0.15
    assert np.sqrt(np.mean((climate.spread() / spread - 1) ** 2)) < 0.06
    assert prepare(StationData(data.points, data.values), dates).climatology.terms.shape[1] == 1
    kept = prepare(StationData(data.points, level + data.values), dates, seasonal=False)
    assert kept.climatology.terms.shape[1] == 1


def test_a_station_that_saw_only_the_warm_years_is_not_taken_for_a_warm_place():
    data = simulate_stations("none", stations=20, times=400)
    values = data.values + np.repeat([-2.0, 2.0], 200)[:, None]
    values[:200, 0] = np.nan
    assert abs(prepare(StationData(data.points, values)).climatology.mean[0, 0]) < 0.4


def test_stations_that_join_or_leave_during_a_spring_get_the_whole_springs_mean_and_variance():
    data = simulate_stations("none", stations=30, times=180)
    whole = data.values - (10 + 3 * data.points[:, 1]) * np.cos(np.arange(180)[:, None] / 58)
    values = whole.copy()
    values[:135, :4] = values[45:, 4:8] = values[:90, 8:12] = np.nan
    climate = prepare(StationData(data.points, values)).climatology
    np.testing.assert_allclose(climate.level()[0], whole.mean(axis=0), atol=2)  # they err by 10
    np.testing.assert_allclose(climate.spread()[0], whole.std(axis=0), rtol=0.25)


def test_records_that_overlap_only_in_a_chain_are_tied_together():
    data = simulate_stations("none", stations=30, times=400)
    time = np.arange(400)[:, None]
    whole = data.values + time / 100
    values = np.where(np.abs(time - np.linspace(0, 400, 30)) < 80, whole, np.nan)
    error = prepare(StationData(data.points, values)).climatology.mean[0] - whole.mean(axis=0)
    assert np.sqrt(np.mean(error**2)) < 0.25  # their own means err by 1.1


def test_a_dominant_harmonic_is_interpolated_as_smoothly_as_it_is():
    data = simulate_stations("none", stations=90, times=60)
    months = np.arange("2000-01", "2005-01", dtype="datetime64[M]")
    cycle = -(10 + 6 * data.points[:, 1]) * np.cos(np.pi * np.arange(60)[:, None] / 6)
    values = cycle + data.values
    fit = fit_stations(data.points[:30], values[:, :30], months, method="none")
    weights = np.linalg.solve(data.correlation[:30, :30], data.correlation[:30, 30:])
    ideal = data.values[:, :30] @ weights - data.values[:, 30:]
    assert np.std(fit.predict(data.points[30:]).estimate - values[:, 30:]) < 1.04 * ideal.std()


def test_skewed_values_draw_a_warning():
    data = simulate_stations("none", stations=12, times=400)
    with pytest.warns(WarpkrigeWarning, match="far from normal"):
        prepare(StationData(data.points, np.maximum(data.values - 0.5, 0) ** 2))
