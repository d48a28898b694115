"""The thesis's methods as a config selects them, through the results that the rules write."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from tests.areal.thesis.maps import voronoi, with_gaps
from warpkrige.areal.simulation import simulate_regions
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.geometry.encoding import with_geometries
from warpkrige.core.models import Exponential
from warpkrige.core.times import Times
from warpkrige.io.results.netcdf import read_result, write_result
from warpkrige.kernels.pairs import pair_kernels
from warpkrige.pipeline.areal import thesis_predictors
from warpkrige.pipeline.areal.data import ArealInputs, areal_data
from warpkrige.pipeline.areal.detect_outbreaks import episode_table, outbreaks_result
from warpkrige.pipeline.areal.smooth import smooth
from warpkrige.pipeline.areal.smooth_by_kernel import smooth_by_kernel
from warpkrige.pipeline.plan.config import load_config

IDS = [f"R{k}" for k in range(12)]


def settings_with(**changes):
    return load_config({"studies": {"mumps_yearly": changes}}).studies["mumps_yearly"]


@pytest.fixture(scope="module")
def regions():
    return with_geometries(xr.Dataset(coords={"region": IDS}), voronoi(12), "region")


@pytest.fixture(scope="module")
def observations():
    """Simulated counts for two years. R4 has an outbreak from March to May 2001."""
    logs = simulate_regions(pair_kernels(voronoi(12)), Exponential(0.05, 25.0), 24, seed=0).means
    logs[14:17, 4] += 2.5
    count = with_gaps(np.random.default_rng(0).poisson(200 * np.exp(logs)), 0.1, seed=1)
    count[14:17, 4] = np.rint(200 * np.exp(logs[14:17, 4]))
    series = {"count": count, "exposure": np.full(count.shape, 1e5), "value": count / 100}
    months = Times.of(pd.date_range("2000-01", periods=24, freq="MS").values, "month")
    about = {"long_name": "cases per 1,000 persons", "units": "1e-3"}
    variables = {name: (("time", "region"), values, about) for name, values in series.items()}
    return xr.Dataset(variables, {**months.coords(), "region": IDS}, {"per": 1000.0})


@pytest.fixture(scope="module")
def data(regions, observations):
    return areal_data(regions, observations)


def written(result, tmp_path):
    write_result(tmp_path / "result.nc", result)
    return read_result(tmp_path / "result.nc")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "exponential + nugget was fitted by restricted"),
        (
            {"transform": "power", "covariance": {"method": "least_squares", "debias": False}},
            "by weighted",
        ),
        (
            {"transform": "sqrt", "trend": "local", "covariance": {"model": "steps", "bins": 6}},
            "clipping",
        ),
        (
            {
                "trend": "linear",
                "covariance": {"model": "thin_plate+nugget", "method": "variogram"},
            },
            "variogram",
        ),
        ({"transform": "none", "trend": "none", "covariance": {"model": "spectrum"}}, "iterated"),
        (
            {"covariance": {"pool": "each_period", "span": ["2000-03", "2000-05"], "starts": 1}},
            "3 of 3 periods",
        ),
        ({"predictor": "space_time", "covariance": {"starts": 1, "span": [2000, 2000]}}, "In time"),
        ({"predictor": "constant"}, "value of the region"),
        ({"predictor": "kernel", "smoothing": {"bandwidth": 2}}, "is 2 km, as configured"),
    ],
    ids=str,
)
def test_a_stored_fit_maps_the_reports(data, tmp_path, changes, words):
    settings = settings_with(**{"predictor": "kriging", **changes})
    covariance = written(thesis_predictors.fit(data, settings, "km"), tmp_path)
    assert words in covariance.attrs["summary"]
    predictor = thesis_predictors.load(data, covariance, settings)
    found = predictor.predict(data.polygons)
    assert np.isfinite(found.estimate).all()
    assert np.nanmedian(np.abs(found.estimate / data.value - 1)) < 0.05
    assert np.isfinite(predictor.leave_one_out().estimate[data.observed]).all()


def test_a_span_is_all_that_the_fit_sees(data):
    def variance(year):
        covariance = {"model": "exponential", "span": [year, year], "fixed": {"scale": 25}}
        result = thesis_predictors.fit(
            data, settings_with(predictor="kriging", covariance=covariance), "km"
        )
        assert result["half_distance"] == pytest.approx(25 * np.log(2))
        return float(result["estimate"].sel(parameter="variance"))

    assert variance(2000) == pytest.approx(0.05, rel=0.35)
    assert variance(2001) > 0.3


def test_without_sampling_noise_the_map_passes_through_the_reports(data):
    settings = settings_with(predictor="kriging", covariance={"sampling_noise": False, "starts": 1})
    predictor = thesis_predictors.load(data, thesis_predictors.fit(data, settings, "km"), settings)
    estimate = predictor.predict(data.polygons).estimate
    np.testing.assert_allclose(estimate[data.observed], data.value[data.observed], rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariance": {"method": "ml"}}, "Set `predictor`"),
        ({"trend": "linear"}, "Set `predictor`"),
        ({"predictor": "kernel", "transform": "log"}, "take no `transform`"),
        ({"predictor": "space_time", "covariance": {"pool": "each_period"}}, "one model"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(changes, message):
    with pytest.raises(WarpkrigeError, match=message):
        settings_with(**changes)


def test_smoothed_reports(regions, observations, tmp_path):
    result = written(
        smooth(regions, observations, settings_with(smoothing={"over": "time"})), tmp_path
    )
    expected = observations["value"].to_pandas().rolling(3, center=True, min_periods=1).median()
    known = expected.notna().to_numpy()
    np.testing.assert_allclose(result["smoothed"].values[known], expected.to_numpy()[known])
    xr.testing.assert_equal(
        result["filled"].where(observations["value"].notnull()), observations["value"]
    )
    assert result["filled"].notnull().all()


def test_the_kernel_field_follows_the_regions(data, regions, observations, tmp_path):
    study = ArealInputs(data, regions, observations, settings_with(grid={"cells": 400}))
    result = written(smooth_by_kernel(study), tmp_path)
    peak = result["estimate"].sel(time="2001-04-01").stack(cell=("x", "y")).idxmax("cell").item()
    assert shapely.dwithin(data.polygons[4], shapely.Point(peak), 10)
    assert result["estimate"].max() <= observations["value"].max() * (1 + 1e-6)


def test_the_planted_outbreak_leads_the_table(regions, observations, tmp_path):
    settings = settings_with(outbreaks={"span": [2001, 2001]})
    result = written(outbreaks_result(regions, observations, settings), tmp_path)
    top = episode_table(result).iloc[0]
    assert (top.region, top.start, top.end, result.sizes["time"]) == (
        "R4",
        "2001-03",
        "2001-05",
        12,
    )
    assert top.excess == pytest.approx(observations["count"].values[14:17, 4].sum() - 600, rel=0.05)
    assert "in R4 from 2001-03 to 2001-05" in result.attrs["summary"]


def test_no_outbreak_gives_an_empty_table(regions, observations, tmp_path):
    calm = observations.drop_vars("count").assign(value=xr.ones_like(observations["value"]))
    result = written(outbreaks_result(regions, calm, settings_with()), tmp_path)
    assert episode_table(result).shape == (0, 7)
    assert "no region stands out" in result.attrs["summary"]
    with pytest.raises(WarpkrigeError, match="three periods"):
        outbreaks_result(regions, calm.isel(time=[0]), settings_with())
