"""Networks that could give a wrong map without a word."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import rankdata

from tests.stations.test_studies import DATA, IDS, results_of, written
from warpkrige.core.errors import WarpkrigeWarning
from warpkrige.pipeline.checks.stations import check_stations
from warpkrige.pipeline.inputs.read_targets import read_targets
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.pipeline.stations.krige_stations import predict_station_targets
from warpkrige.stations.fitting import fit_stations

LONLAT = 3 * DATA.points + [-95, 40]


def at_targets(settings, folder):
    results = results_of(settings, folder)
    shapes = read_targets(settings, results["observations"], None)
    fitted = StationInputs(results["observations"]), results["deformation"]
    return predict_station_targets(*fitted, shapes, settings).load()


def targets_at(folder, lonlat, **columns):
    frame = pd.DataFrame(lonlat, columns=["lon", "lat"]).assign(**columns)
    frame.to_csv(folder / "new.csv", index=False)
    return {"path": str(folder / "new.csv")}


@pytest.mark.filterwarnings("ignore:.*(far from normal|far outside|No value is negative)")
@pytest.mark.parametrize("dry", [1, 8, 14])
@pytest.mark.parametrize("days", [14, 70])
def test_dry_gauges_are_kept_and_stay_dry(tmp_path, dry, days):
    east = np.argsort(-LONLAT[:, 0])[:dry]
    inland = (LONLAT[east[-1], 0] - LONLAT[:, 0]).clip(0)
    rain = (8 * np.sqrt(inland) * DATA.values[:days]).clip(0).round(2)
    targets = targets_at(tmp_path, LONLAT[east[:1]])
    settings = written(tmp_path, values=rain, targets=targets)
    assert check_stations(settings).sizes["station"] == 16
    found, wet = at_targets(settings, tmp_path), np.nanmean(np.delete(rain, east, axis=1))
    assert abs(found["estimate"].mean()) < (0.6 if dry == 1 else 0.15) * wet
    assert ((found["lower"] <= 0) & (found["upper"] >= 0)).mean() >= 0.9


def test_a_stuck_thermometer_is_still_left_out(tmp_path):
    values = (15 + 3 * DATA.values).round()
    values[:, 3] = 21
    with pytest.warns(WarpkrigeWarning, match=f"never changes: {IDS[3]}"):
        assert check_stations(written(tmp_path, values=values)).sizes["station"] == 15


@pytest.mark.parametrize("moved", [0, 0.001])
def test_a_station_under_two_ids_counts_once(tmp_path, moved):
    settings = written(tmp_path)
    clean = results_of(settings, tmp_path)
    for file in ("sites.csv", "daily.csv"):
        table = pd.read_csv(tmp_path / file, dtype={"site": str})
        copies = table[table.site.isin(IDS[:6])].assign(site=lambda rows: rows.site + "b")
        if file == "sites.csv":
            copies["lon"] += moved
        else:
            table = table.drop(index=copies.index[:20])  # which the copies make up for
        pd.concat([table, copies]).to_csv(tmp_path / file, index=False)
    with pytest.warns(WarpkrigeWarning, match=f"6 station.*copies.*{IDS[0]}b of {IDS[0]}"):
        twice = results_of(settings, tmp_path)
    assert_allclose(twice["observations"]["value"], clean["observations"]["value"])
    assert_allclose(twice["validation"]["rmse"], clean["validation"]["rmse"], rtol=1e-3)


def test_two_instruments_at_one_place_are_both_used_and_a_distant_copy_is_named(tmp_path):
    lonlat, values = LONLAT.copy(), 15 + 3 * DATA.values
    lonlat[1] = lonlat[0]
    with warnings.catch_warnings(action="error"):
        assert check_stations(written(tmp_path, lonlat, values)).sizes["station"] == 16
    values[:, 5] = values[:, 4]
    with pytest.warns(WarpkrigeWarning, match=f"same record: {IDS[5]} and {IDS[4]}"):
        check_stations(written(tmp_path, lonlat, values))


@pytest.mark.parametrize("column", ["elevation", "Elevation", "metres"])
def test_the_targets_elevation_is_used(tmp_path, column):
    heights = np.random.default_rng(0).uniform(0, 1500, 16).round()
    targets = targets_at(tmp_path, [[-93.5, 41.5]] * 2, **{column: [0, 2000]})
    settings = written(tmp_path, values=20 - 0.0065 * heights + DATA.values, targets=targets)
    sites = pd.read_csv(tmp_path / "sites.csv", dtype={"site": str})
    sites.assign(metres=heights).to_csv(tmp_path / "sites.csv", index=False)
    settings = replace(settings, stations=replace(settings.stations, elevation="metres"))
    low, high = at_targets(settings, tmp_path)["estimate"].mean("time")
    assert low - high == pytest.approx(13, abs=0.5)


@pytest.mark.parametrize("model", ["gaussian", "matern", "powered_exponential"])
@pytest.mark.parametrize("method", ["none", "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_field_is_fitted_without_a_nugget(model, method, seed):
    points = np.random.default_rng(seed).random((40, 2))
    values = np.sin(3 * points[:, 0]) + points[:, 1]
    fit = fit_stations(points, values[None], model=model, method=method)
    assert fit.predict([[0.5, 0.5]]).estimate.item() == pytest.approx(np.sin(1.5) + 0.5, abs=1e-3)


def test_amounts_that_go_negative_are_pointed_out(tmp_path):
    """These are not skewed, so they keep their own scale."""
    settings = written(tmp_path, values=rankdata(DATA.values, nan_policy="omit").reshape(70, 16))
    settings = replace(settings, observations=replace(settings.observations, units="mm"))
    with pytest.warns(WarpkrigeWarning, match="No value is negative, but on the grid"):
        results_of(settings, tmp_path)
