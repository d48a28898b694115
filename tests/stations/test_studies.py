"""Station studies from users' files to results, through the stages that the rules call."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from PIL import Image
from pyproj import Geod
from scipy.spatial.distance import pdist

from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.pipeline.checks.stations import check_stations
from warpkrige.pipeline.inputs.read_outlines import read_outlines
from warpkrige.pipeline.papers.tabulate_stations import midwest_table
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.report.draw_stations import draw_stations
from warpkrige.pipeline.report.outlines import outlines_around
from warpkrige.pipeline.stations.choose_deformation import choose_deformation
from warpkrige.pipeline.stations.data import StationInputs
from warpkrige.pipeline.stations.fill_gaps import fill_gaps
from warpkrige.pipeline.stations.fit_deformation import fit_deformation
from warpkrige.pipeline.stations.krige_stations import krige_stations, predict_station_targets
from warpkrige.pipeline.stations.stored import records_of
from warpkrige.pipeline.stations.validate_stations import validate_stations
from warpkrige.settings.checking import checked_study
from warpkrige.stations.fitting import fit_stations
from warpkrige.stations.simulation import simulate_stations

DATA = simulate_stations("linear", stations=16, times=70, missing=0.05)
IDS = [f"{number:03d}" for number in np.random.default_rng(0).permutation(16)]
DAYS = pd.date_range("2020-01-01", periods=70, name="date")


def settings_of(study):
    return load_config({"studies": {"s": {"kind": "stations", **study}}}).studies["s"]


def written(folder, lonlat=None, values=None, **more):
    lonlat = 3 * DATA.points + [-95, 40] if lonlat is None else lonlat
    values = 15 + 3 * DATA.values if values is None else values
    sites = pd.DataFrame({"site": IDS, "lon": lonlat[:, 0], "lat": lonlat[:, 1]})
    sites.to_csv(folder / "sites.csv", index=False)
    table = pd.DataFrame(values, DAYS[: len(values)], pd.Index(IDS, name="site"))
    table.stack().rename("tmax")[::-1].to_csv(folder / "daily.csv")
    columns = {"station": "site", "time": "date", "value": "tmax", "units": "degC"}
    return settings_of(
        {
            "stations": {"path": str(folder / "sites.csv"), "id": "site", "x": "lon", "y": "lat"},
            "observations": {"path": str(folder / "daily.csv"), **columns},
            "grid": {"cells": 150},
            **more,
        }
    )


def results_of(settings, folder):
    """Each stage of a stationary study, with every result passed on through its file."""

    def stored(name, result):
        write_result(folder / f"{name}.nc", result)
        return read_result(folder / f"{name}.nc")

    observations = stored("observations", check_stations(settings))
    inputs, stationary = StationInputs(observations), settings.deformation.changed(method="none")
    fitted = [
        stored(name, fit_deformation(name, inputs, settings))
        for name in ("isotropic", "anisotropic")
    ]
    deformation, covariance = choose_deformation(
        inputs, fitted, settings.changed(deformation=stationary)
    )
    deformation = stored("deformation", deformation)
    others = {
        "covariance": covariance,
        "prediction": krige_stations(inputs, deformation, settings),
        "validation": validate_stations(inputs, deformation, fitted[0]),
        "filled": fill_gaps(inputs, deformation),
    }
    results = {name: stored(name, result) for name, result in others.items()}
    return {"observations": observations, "deformation": deformation, **results}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gauges")
    return results_of(written(folder), folder)


def test_the_files_hold_what_the_library_computes(results):
    observations, deformation = results["observations"], results["deformation"]
    assert observations["station"].values.tolist() == IDS
    np.testing.assert_allclose(observations["value"], 15 + 3 * DATA.values)
    points = np.column_stack([observations["x"], observations["y"]])
    fit = fit_stations(points, observations["value"], DAYS, method="none")
    assert deformation.attrs["method"] == fit.method == "anisotropic"
    np.testing.assert_allclose(deformation["correlation"], fit.correlation, atol=1e-6)
    np.testing.assert_allclose(deformation["warped"], fit.positions, atol=1e-6)
    assert (deformation["jacobian"] > 0).all()
    cell = results["prediction"].isel(y=3, x=7)
    expected = fit.predict([[cell["x"].item(), cell["y"].item()]])
    for name in ("estimate", "sd", "anomaly"):
        np.testing.assert_allclose(cell[name], getattr(expected, name)[:, 0], atol=1e-4)
    assert results["validation"]["rmse"].argmin("method") == 0
    assert results["filled"]["was_missing"].sum() == np.isnan(DATA.values).sum()


def test_a_grid_in_many_blocks_and_over_a_span_is_the_same(results, monkeypatch, tmp_path):
    monkeypatch.setattr("warpkrige.stations.fit._POINTS_AT_ONCE", 60)
    monkeypatch.setattr("warpkrige.stations.fit.VALUES_AT_ONCE", 600)
    settings = written(tmp_path, grid={"cells": 150, "span": ["2020-02", "2020-02"]})
    pieces = krige_stations(
        StationInputs(results["observations"]), results["deformation"], settings
    ).load()
    whole = results["prediction"].sel(time="2020-02")
    for name in ("estimate", "sd"):
        np.testing.assert_allclose(pieces[name], whole[name], rtol=1e-5)


def test_a_distant_target_gets_a_warning_and_a_wide_interval(results, tmp_path):
    shapes = xr.Dataset(coords={"target": ["near", "far"]})
    shapes = with_geometries(shapes, shapely.points([[0, 0], [3000, 0]]), "target")
    with pytest.warns(WarpkrigeWarning, match="Far from every station: 'far'"):
        targets = predict_station_targets(
            StationInputs(results["observations"]),
            results["deformation"],
            shapes,
            written(tmp_path),
        ).load()
    near, far = (targets["upper"] - targets["lower"]).mean("time").values
    assert near < 2 * 1.645 * 2.8 < far


def test_the_figures_are_drawn_with_captions(results, tmp_path):
    draw_stations(results, load_config().studies["swirl"].animation, tmp_path)
    files = sorted(tmp_path.glob("*.png"))
    names = ["map", "stations", "warped_grid", "correlation", "validation", "filling"]
    assert [file.stem[3:] for file in files] == names
    assert all(len(Image.open(file).info["Description"]) > 40 for file in files)


def outlines_of(boxes, observations, folder):
    path = folder / "borders.gpkg"
    gpd.GeoDataFrame(geometry=shapely.box(*np.transpose(boxes)), crs=4326).to_crs(3857).to_file(
        path
    )
    settings = checked_study(
        {"kind": "stations", "observations": {"source": "simulated"}, "outlines": {"path": path}},
        "test",
    )
    return read_outlines(settings, observations, locate=None)


def test_own_outlines_near_the_stations_replace_the_states(results, tmp_path):
    observations = results["observations"]
    own = outlines_of([(84, -42, 88, -40), (-95.1, 39.9, -91.9, 43.1)], observations, tmp_path)
    (outline,) = outlines_around(crs_of(observations), (0, 0, 1, 1), own)
    assert shapely.contains_xy(outline, records_of(observations).points).all()
    area, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(-95.1, 39.9, -91.9, 43.1))
    assert outline.area == pytest.approx(area / 1e6, rel=0.01)


def test_outlines_from_elsewhere_are_refused(results, tmp_path):
    with pytest.raises(WarpkrigeError, match=r"No polygon of .*borders.gpkg lies near"):
        outlines_of([(84, -42, 88, -40)], results["observations"], tmp_path)


def test_constant_and_empty_stations_are_dropped_with_a_warning(tmp_path):
    values = DATA.values.copy()
    values[:, 2], values[:, 5] = 7.0, np.nan
    with pytest.warns(WarpkrigeWarning) as caught:
        observations = check_stations(written(tmp_path, values=values))
    said = " ".join(str(warning.message) for warning in caught)
    assert f"no value: {IDS[5]}" in said and f"never changes: {IDS[2]}" in said
    assert observations["station"].values.tolist() == np.delete(IDS, [2, 5]).tolist()


def test_a_slipped_decimal_point_is_pointed_out(tmp_path):
    values = 15 + 3 * DATA.values
    values[9, 4] = 253
    with pytest.warns(WarpkrigeWarning, match=rf"253 at '{IDS[4]}' \(2020-01-10\)"):
        check_stations(written(tmp_path, values=values))


@pytest.mark.parametrize("west", [265, 178.5], ids=["0 to 360", "across the 180th meridian"])
def test_any_longitudes_give_the_same_distances(results, tmp_path, west):
    moved = check_stations(written(tmp_path, 3 * DATA.points + [west, 40]))
    distances = [pdist(records_of(each).points) for each in (moved, results["observations"])]
    np.testing.assert_allclose(*distances, rtol=1e-4)


def test_swapped_coordinates_are_refused(tmp_path):
    with pytest.raises(WarpkrigeError, match="swapped"):
        check_stations(written(tmp_path, (3 * DATA.points + [-95, 40])[:, ::-1]))


def test_a_worldwide_network_uses_chords(tmp_path):
    lonlat = DATA.points * [360, 140] - [180, 70]
    settings = written(tmp_path, lonlat, simulate_stations("none", stations=16, times=70).values)
    results = results_of(settings, tmp_path)
    fit = StationInputs(results["observations"]).fit(results["deformation"])
    first, second = (lonlat[index] for index in np.triu_indices(16, 1))
    arcs = Geod(ellps="WGS84").inv(*first.T, *second.T)[2] / 1000
    np.testing.assert_allclose(pdist(fit.positions), 12742 * np.sin(arcs / 12742), rtol=0.005)
    assert results["prediction"]["sd"].notnull().mean() > 0.5


def test_one_value_at_each_station_is_mapped(tmp_path):
    settings = written(tmp_path, values=np.nan_to_num(DATA.values[:1]))
    settings = replace(settings, observations=replace(settings.observations, time=None))
    results = results_of(settings, tmp_path)
    assert results["prediction"].sizes["time"] == 1
    assert np.isfinite(results["prediction"]["estimate"]).all()
    assert (results["prediction"]["sd"] > 0).all()


def test_weekly_averages_agree_with_pandas(tmp_path):
    observations = check_stations(written(tmp_path, preparation={"average": "week"}))
    weeks = pd.DataFrame(15 + 3 * DATA.values).groupby(DAYS.to_period("W-SAT"))
    expected = weeks.mean().where(weeks.count() >= 5)
    np.testing.assert_allclose(observations["value"], expected)
    assert (observations["time"].values == expected.index.start_time).all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"preparation": {"seasonal": True}}, "span a year"),
        ({"covariance": {"model": "matren+nugget"}}, "Did you mean 'matern'"),
        ({"grid": {"spacing": 0.001}}, "grid.spacing"),
        ({"grid": {"span": ["1999", "1999"]}}, "grid.span"),
        ({"stations": None}, "need `stations`"),
        ({"stations": None, "observations": {"source": "ghcn", "years": [1980, 1999]}}, "`states`"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_fit(tmp_path, more, words):
    with pytest.raises(WarpkrigeError, match=words):
        check_stations(written(tmp_path, **more))


def test_simulated_data_is_labelled():
    observations = check_stations(
        settings_of({"observations": {"source": "simulated", "times": 20}})
    )
    assert observations.attrs["simulated"] == 1
    assert observations["value"].shape == (20, 50)


def test_a_papers_table_stands_beside_the_printed_values(results):
    table = midwest_table(results["observations"]).set_index(["fit", "J"])
    assert table.loc[("mexican_hat", 3), "paper_mse"] == 0.00103
    assert table.loc[("shannon", 2), "paper_nu"] == 0.06826
    assert table["nu"].between(6, 13).all() and (table["mse"] < 0.05).all()
