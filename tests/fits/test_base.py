"""What every fit gets from the base class."""

import pickle

import numpy as np
import pytest
import shapely

import warpkrige as wk
from tests.fits.worlds import IDS, KINDS, POINTS, REGIONS, fitted, series


@pytest.fixture(scope="module", params=KINDS)
def fit(request):
    return fitted(request.param, series())


def test_targets_in_any_crs_are_predicted_where_they_are(fit):
    expected = fit.predict(POINTS.get_coordinates().to_numpy()).estimate
    for targets in (POINTS, POINTS.to_crs(4326), POINTS.to_crs(3857).to_frame("geometry")):
        np.testing.assert_allclose(fit.predict(targets).estimate, expected, rtol=1e-6)
    with pytest.raises(wk.WarpkrigeError, match="look like longitudes"):
        fit.predict(POINTS.to_crs(4326).get_coordinates().to_numpy())


@pytest.mark.parametrize("empty", [shapely.Point(), None])
def test_an_empty_target_shifts_no_column(fit, empty):
    with pytest.raises(wk.WarpkrigeError, match="positions 1 "):
        fit.predict([POINTS.iloc[0], empty, POINTS.iloc[2]])


def test_results_carry_their_labels(fit):
    found = fit.predict(POINTS.to_crs(4326), threshold=50.0)
    dataset, frame = found.to_xarray(), found.to_geodataframe()
    assert dataset["target"].values.tolist() == list("abc")
    assert dataset["period"].values[-1] == "2014" and "50" in dataset["exceedance"].long_name
    row = frame.set_index(["time", "target"]).loc["2003", "b"]
    assert row["estimate"] == found.estimate[2, 1] and row.geometry.distance(POINTS["b"]) < 1e-3
    assert frame.crs == POINTS.crs
    assert wk.Prediction.from_xarray(dataset).to_xarray().identical(dataset)
    held_out = fit.leave_one_out().to_xarray()["estimate"]
    assert held_out[held_out.dims[1]].values.tolist() == IDS


def test_the_grid_holds_the_predictions_at_its_centres(fit):
    grid = fit.grid(cells=30).isel(x=2, y=3)
    expected = fit.predict([[grid["x"].item(), grid["y"].item()]])
    np.testing.assert_allclose(grid["estimate"], expected.estimate[:, 0], rtol=1e-6)
    np.testing.assert_allclose(grid["sd"], expected.sd[:, 0], rtol=1e-6)


def test_the_score_beats_the_spread(fit):
    assert fit.score()["rmse"] < series().std(axis=1).mean()


@pytest.mark.filterwarnings("ignore:.*no model of how its errors go together")
def test_draws_have_the_predicted_moments(fit):
    expected, draws = fit.predict(POINTS), fit.simulate(POINTS, 300, seed=1)
    standard = (draws - expected.estimate) / expected.sd
    assert abs(standard.mean()) < 0.06 and standard.std() == pytest.approx(1, abs=0.08)


def test_a_pickled_fit_predicts_the_same(fit):
    targets = [*POINTS, REGIONS.iloc[3]]
    expected = fit.predict(targets)
    found = pickle.loads(pickle.dumps(fit)).predict(targets)
    for name, array in expected.arrays().items():
        np.testing.assert_allclose(getattr(found, name), array, rtol=1e-9, atol=1e-9)
    assert pickle.loads(pickle.dumps(expected)).to_xarray().identical(expected.to_xarray())


def test_a_prediction_draws_itself():
    axes = fitted("constant", series()).predict(REGIONS).plot(period="2003")
    assert "2003" in "".join(axes.get_title(side) for side in ("left", "center"))
