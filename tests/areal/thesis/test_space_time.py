import numpy as np
import pytest
import shapely
from scipy.linalg import block_diag

from tests.areal.thesis.maps import data_on, squares, voronoi, with_gaps
from warpkrige.areal.thesis import kriging as thesis_kriging
from warpkrige.areal.thesis.fitting.fit import fit_covariance
from warpkrige.areal.thesis.fitting.space_time import SpaceTimeModel, fit_space_time
from warpkrige.areal.thesis.kriging import RegionKriging, period_bounds
from warpkrige.areal.thesis.working import Working
from warpkrige.core.errors import WarpkrigeError
from warpkrige.core.models import Exponential
from warpkrige.gaussian.prisms import Fading
from warpkrige.kernels.pairs import pair_kernels

SPACE = Exponential(1.0, 30.0)
MODEL = SpaceTimeModel(
    SPACE, (Fading(0.6, 2.0), Fading(0.4, 40.0)), (Fading(0.1, 0.0), Fading(0.5, 8.0))
)


@pytest.fixture(scope="module")
def small():
    return pair_kernels(voronoi(8))


def in_time(edges, duration):
    """Means of exp(-lag / duration) over periods, from 30 moments in each."""
    moments = (edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(30) + 0.5) / 30).ravel()
    pairs = np.exp(-np.abs(moments[:, None] - moments) / duration)
    return pairs.reshape(len(edges) - 1, 30, -1, 30).mean(axis=(1, 3))


def joint(kernels, edges):
    field = 0.6 * in_time(edges, 2.0) + 0.4 * in_time(edges, 40.0)
    region = 0.1 * np.eye(len(field)) + 0.5 * in_time(edges, 8.0)
    return np.kron(field, kernels.covariance(SPACE)) + np.kron(region, np.eye(len(kernels)))


def drawn(kernels, edges, seed=0):
    rng, covariance = np.random.default_rng(seed), joint(kernels, edges)
    values = np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))
    return values.reshape(-1, len(kernels)) + rng.normal(0, 3, (len(edges) - 1, 1))


def dense_kriging(covariance, values):
    """Every prism from all that reported, with a mean for each period, by Lagrange multipliers."""
    seen, drift = np.isfinite(values.ravel()), block_diag(*np.ones((*values.shape, 1)))
    system = np.block(
        [
            [covariance[np.ix_(seen, seen)], drift[seen]],
            [drift[seen].T, np.zeros((len(values),) * 2)],
        ]
    )
    right = np.vstack([covariance[seen], drift.T])
    weights = np.linalg.solve(system, right)
    mean = values.ravel()[seen] @ weights[: seen.sum()]
    variance = np.diag(covariance) - (weights * right).sum(axis=0)
    return mean.reshape(values.shape), variance.reshape(values.shape)


def test_uneven_periods_against_one_dense_system(small):
    edges = np.array([0, 1, 2, 4, 5, 8, 9])
    values, days = with_gaps(drawn(small, edges), 0.25), np.datetime64("2000-01-01") + 7 * edges
    data = data_on(small, values, time_bounds=np.column_stack([days[:-1], days[1:]]))
    found = RegionKriging(Working(data), MODEL).predict(data.polygons)
    mean, variance = dense_kriging(joint(small, edges), values)
    np.testing.assert_allclose(found.estimate, mean, atol=2e-3)
    np.testing.assert_allclose(found.sd**2, variance, atol=2e-3)


def test_averaging_the_distant_past_loses_little(small):
    edges = np.arange(61)
    values = with_gaps(drawn(small, edges), 0.1)
    values[20:32, 3] = np.nan
    found = RegionKriging(Working(data_on(small, values)), MODEL).predict(small.supports.geometries)
    mean, variance = dense_kriging(joint(small, edges), values)
    gaps = np.isnan(values)
    assert np.mean((found.estimate - mean)[gaps] ** 2 / variance[gaps]) < 0.02
    np.testing.assert_allclose(found.sd[gaps] ** 2, variance[gaps], rtol=0.03)


def test_leaving_out_hides_a_regions_whole_series(small):
    edges = np.arange(7)
    values = drawn(small, edges)
    found = RegionKriging(Working(data_on(small, values)), MODEL).leave_one_out()
    mean, variance = dense_kriging(joint(small, edges), np.where(np.arange(8) == 2, np.nan, values))
    np.testing.assert_allclose(found.estimate[:, 2], mean[:, 2], atol=2e-3)
    np.testing.assert_allclose(found.sd[:, 2] ** 2, variance[:, 2], atol=2e-3)


def test_the_fitted_model_fills_gaps_as_well_as_the_planted_one():
    kernels = pair_kernels(voronoi(14))
    truth, polygons = drawn(kernels, np.arange(73)), kernels.supports.geometries
    working = Working(data_on(kernels, with_gaps(truth, 0.2)))
    space = fit_covariance(kernels, working.values, "exponential+nugget", starts=1).model
    bounds = period_bounds(working.data)
    model = fit_space_time(kernels, working.values, bounds, space, working.noise, working.drift)
    assert SpaceTimeModel.from_dict(model.to_dict()) == model
    gaps = np.isnan(working.values)
    fitted, planted, spatial = (
        predictor.predict(polygons)
        for predictor in (
            RegionKriging(working, model),
            RegionKriging(working, MODEL),
            RegionKriging(working, space),
        )
    )
    ours, best, alone = (np.std((p.estimate - truth)[gaps]) for p in (fitted, planted, spatial))
    assert ours < min(1.05 * best, 0.75 * alone)
    assert np.mean(((fitted.lower < truth) & (truth < fitted.upper))[gaps]) == pytest.approx(
        0.9, abs=0.05
    )


def test_tiles_agree_with_one_system_and_an_empty_period_stays_empty(monkeypatch):
    kernels = pair_kernels(squares(6, 20.0))
    values = with_gaps(drawn(kernels, np.arange(5)), 0.1)
    values[2] = np.nan
    working, points = (
        Working(data_on(kernels, values)),
        shapely.points([[7, 9], [63, 55], [110, 30]]),
    )
    whole = RegionKriging(working, MODEL).predict(points)
    monkeypatch.setattr(thesis_kriging, "_IN_TIME", (0, 9, 16))
    tiled = RegionKriging(working, MODEL).predict(points)
    np.testing.assert_allclose(tiled.estimate, whole.estimate, atol=0.1)
    np.testing.assert_array_equal(np.isnan(whole.estimate).any(axis=1), [0, 0, 1, 0])


def test_two_periods_are_refused(small):
    working = Working(data_on(small, drawn(small, np.arange(3))))
    with pytest.raises(WarpkrigeError, match="three periods"):
        fit_space_time(
            small, working.values, period_bounds(working.data), SPACE, working.noise, working.drift
        )
