"""Terrain and covariates, against planted slopes."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import warpkrige as wk

DATA = wk.simulate_stations("none", stations=140, times=30, seed=1)
SEEN, NEW = slice(0, 40), slice(40, None)


def hills(points):
    x, y = np.transpose(points)
    return 1000 + 600 * np.sin(23 * x) * np.cos(19 * y)


class Radar(wk.Covariate):
    """Showers that are far smaller than the stations' spacing, and unknown east of 1.05."""

    phases = np.random.default_rng(0).uniform(0, 6, (2, 30, 1))

    def at(self, points):
        x, y = points.T
        showers = np.sin(41 * x + self.phases[0]) * np.sin(37 * y + self.phases[1])
        return np.where(x < 1.05, showers, np.nan)


def rmse(found, truth):
    return np.sqrt(np.mean((found.estimate - truth) ** 2))


def coverage(found, truth):
    return np.mean((found.lower <= truth) & (truth <= found.upper))


@pytest.mark.parametrize("periods", [1, 30])
def test_columns_get_their_slopes_and_an_unknown_one_widens_the_interval(periods):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(140, 3)), columns=["a", "b", "idle"])
    values = (DATA.values + table.to_numpy() @ [3.0, -2.0, 0.0])[:periods]
    fit = wk.fit_stations(DATA.points[SEEN], values[:, SEEN], method="none", covariates=table[SEEN])
    for name, planted in zip(table, [3.0, -2.0, 0.0], strict=True):
        slope, error = fit.slopes[name]
        assert abs(slope - planted) < 3 * error < 0.6
    known = fit.predict(DATA.points[NEW], covariates=dict(table[NEW].reset_index(drop=True)))
    unknown = fit.predict(DATA.points[NEW])
    assert rmse(known, values[:, NEW]) < 0.3 * rmse(unknown, values[:, NEW])
    assert min(coverage(each, values[:, NEW]) for each in (known, unknown)) > 0.8
    with pytest.raises(wk.WarpkrigeError, match="covariate"):
        fit.predict([[0.5, 0.5]], covariates={"c": [1.0]})


@pytest.mark.parametrize("periods", [1, 6, 30])
def test_a_radar_whose_bias_changes_from_day_to_day(periods):
    radar, bias = Radar(), np.random.default_rng(1).normal(5, 1.5, (periods, 1))
    radar.phases = radar.phases[:, :periods]
    weather = DATA.values[:periods]
    values = weather + bias * radar.at(DATA.points)
    fit = wk.fit_stations(DATA.points[SEEN], values[:, SEEN], method="none", covariates=[radar])
    ideal = wk.fit_stations(DATA.points[SEEN], weather[:, SEEN], method="none")
    found = fit.predict(DATA.points[NEW])
    assert rmse(found, values[:, NEW]) < 1.15 * rmse(
        ideal.predict(DATA.points[NEW]), weather[:, NEW]
    )
    assert coverage(found, values[:, NEW]) > 0.8
    assert fit.slopes["radar"][0] == pytest.approx(bias.mean(), abs=0.5)
    assert fit.score()["rmse"] < 1.15 * ideal.score()["rmse"]
    within, beyond = fit.predict([[1.04, 0.5], [1.06, 0.5]]).sd.mean(axis=0)
    assert beyond > 1.5 * within


@pytest.fixture(scope="module")
def island():
    """A study whose stations have no elevation of their own. West of 0.04 lies the sea."""
    axis = np.arange(-0.2, 1.2, 0.004) + 0.002
    x, y = np.meshgrid(axis, axis)
    heights = np.where(x > 0.04, hills(np.stack([x.T, y.T], axis=-1)), np.nan)
    points = DATA.points[SEEN].clip(0.05)
    sites = pd.DataFrame(points, columns=["x", "y"]).assign(id=range(40))
    values = 0.3 * DATA.values[:3, SEEN] + 20 - 0.0065 * hills(points)
    table = pd.DataFrame(values).rename_axis(index="t", columns="id").stack().rename("v")
    return wk.Study(
        kind="stations",
        stations={"data": sites, "id": "id", "x": "x", "y": "y", "crs": "plane"},
        observations={"data": table.reset_index(), "station": "id", "time": "t", "value": "v"},
        terrain={"data": xr.DataArray(heights, {"y": axis, "x": axis}, name="height")},
        grid={"spacing": 0.05},
    ).fit()


def test_the_grid_follows_each_cells_mean_height_and_leaves_out_the_sea(island):
    grid = island.grid().isel(time=0)
    at_sea = (grid.x + 0.025 <= 0.04).broadcast_like(grid["estimate"])
    assert at_sea.any()
    np.testing.assert_array_equal(grid["estimate"].isnull(), at_sea.transpose("y", "x"))
    assert not grid["covered"].where(at_sea, 0).any()
    inland = grid.sel(x=slice(0.1, 0.9), y=slice(0.1, 0.9))
    centres = np.stack(np.meshgrid(inland.x, inland.y, indexing="ij"), axis=-1)
    averaged = 1000 + (hills(centres) - 1000) * np.sinc(23 / 40 / np.pi) * np.sinc(19 / 40 / np.pi)
    np.testing.assert_allclose(inland["elevation"], averaged, atol=5)
    assert np.std(inland["estimate"] - (20 - 0.0065 * averaged)) < 0.4


def test_targets_take_the_terrain_unless_they_have_a_height(island):
    peak, wave = [np.pi / 46 * 5, np.pi / 19 * 2], shapely.box(0.2, 0.2, 0.2 + 2 * np.pi / 23, 0.5)
    found = [island.predict([target]).estimate.mean() for target in (peak, wave)]
    np.testing.assert_allclose(found, 20 - 0.0065 * np.array([1600, 1000]), atol=0.4)
    low = island.predict([peak], elevation=[0.0], simulations={"draws": 50}).to_xarray()
    assert float(low["estimate"].mean()) == pytest.approx(20, abs=0.5)
    assert float(low["simulation"].mean()) == pytest.approx(20, abs=0.5)
    np.testing.assert_array_equal(low["median"], low["estimate"])


def test_the_results_give_the_lapse_rate_and_beat_ordinary_kriging(island):
    covariance, scores = island["covariance"].sel(covariate="elevation"), island.validate()
    assert float(covariance["slope"] / covariance["covariate_sd"]) == pytest.approx(-0.0065, 0.05)
    assert scores["crps"][0] < 0.2 * scores["crps"].loc["ordinary_kriging"]
    assert island["deformation"]["candidate"].values.tolist() == ["isotropic", "anisotropic"]
