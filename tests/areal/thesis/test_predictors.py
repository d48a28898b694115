import warnings

import numpy as np
import pytest
import shapely
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from tests.areal.thesis.maps import averaging, cell_centres, data_on, squares, voronoi, with_gaps
from warpkrige.areal.data import ArealData, People
from warpkrige.areal.simulation import simulate_regions
from warpkrige.areal.thesis import kriging as thesis_kriging
from warpkrige.areal.thesis.dividing import divided
from warpkrige.areal.thesis.fitting.fit import fit_covariance
from warpkrige.areal.thesis.fitting.generalised import Cubic, Power, ThinPlate
from warpkrige.areal.thesis.fitting.nonparametric import Bessel
from warpkrige.areal.thesis.kriging import RegionKriging
from warpkrige.areal.thesis.kriging_fit import fit_kriging
from warpkrige.areal.thesis.simple import PiecewiseConstant
from warpkrige.areal.thesis.working import Working
from warpkrige.core.errors import WarpkrigeError, WarpkrigeWarning
from warpkrige.core.models import Exponential, Nugget
from warpkrige.core.transforms import BoxCox, Log, transform_of
from warpkrige.kernels.pairs import pair_kernels

MODEL = Exponential(1.0, 25.0)


@pytest.fixture(scope="module")
def values(kernels):
    return with_gaps(simulate_regions(kernels, MODEL, 4, seed=0).means + 5, 0.15)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {}),
        (MODEL + Nugget(0.3), {"degree": 2}),
        (MODEL, {"degree": -1}),
        (MODEL, {"local": 1}),
        (MODEL, {"transform": Log()}),
        (MODEL, {"transform": BoxCox(0.01)}),
        (Power(1.0, 20.0), {}),
        (Cubic(1.0, 50.0) + Nugget(0.01), {"degree": 1}),
        (Bessel.spanning(15.0, 140.0, 24), {}),
    ],
    ids=str,
)
def test_the_map_averages_back_to_every_report(polygons, kernels, values, model, options):
    working = Working(data_on(kernels, values), **options)
    kriging, seen = RegionKriging(working, model), np.isfinite(values)
    whole = kriging.predict(polygons)
    np.testing.assert_allclose(whole.estimate[seen], values[seen], rtol=1e-4)
    assert whole.sd[seen].max() < 0.03 < whole.sd[~seen].min()
    grid = cell_centres(70, 100 / 70)
    field = working.transform(kriging.predict(shapely.points(grid)).estimate)
    means = working.transform.inverse(field @ averaging(polygons, grid).T)
    np.testing.assert_allclose(means[seen], values[seen], atol=0.04)


@pytest.mark.parametrize("model", [Exponential(1.0, 1.5), Power(1.0, 1.0, 1.2)])
def test_kriging_against_lagrange_multipliers_on_a_fine_grid(model):
    regions, grid = squares(3), cell_centres(45, 1 / 15)
    values = np.random.default_rng(0).normal(size=9)
    points, means = np.array([[0.3, 0.8], [1.5, 2.9], [4.0, 1.0]]), averaging(regions, grid)
    system = np.pad(
        means @ model(cdist(grid, grid)) @ means.T + 0.04 * np.eye(9), (0, 1), constant_values=1
    )
    system[-1, -1] = 0
    right = np.vstack([means @ model(cdist(grid, points)), np.ones(3)])
    weights = np.linalg.solve(system, right)
    data = ArealData(regions, values, standard_error=np.full(9, 0.2))
    found = RegionKriging(Working(data), model).predict(shapely.points(points))
    np.testing.assert_allclose(found.estimate[0], values @ weights[:9], atol=0.01)
    np.testing.assert_allclose(
        found.sd[0] ** 2, model(0.0) - (weights * right).sum(axis=0), rtol=0.02
    )


def test_the_thin_plate_model_gives_the_thin_plate_spline():
    rng = np.random.default_rng(0)
    sites, points, values = rng.random((12, 2)), rng.random((5, 2)), rng.normal(size=12)
    data = ArealData(shapely.box(*(sites - 1e-3).T, *(sites + 1e-3).T), values)
    found = RegionKriging(Working(data, degree=1), ThinPlate()).predict(shapely.points(points))
    np.testing.assert_allclose(found.estimate[0], RBFInterpolator(sites, values)(points), atol=0.02)


def test_a_quadratic_trend_is_met_exactly():
    x, y = cell_centres(4).T
    data = ArealData(squares(4), x**2 + 1 / 12 - 2 * x * y)
    found = RegionKriging(Working(data, degree=2), MODEL).predict(shapely.points([[6.0, 1.0]]))
    assert found.estimate.item() == pytest.approx(24.0, abs=1e-4)


def test_a_covariate_shapes_the_map_within_regions():
    rng, units = np.random.default_rng(0), squares(8, 0.5)
    people = People(units, rng.uniform(1, 9, 64), {"income": rng.normal(size=64)})
    truth, weights = (
        3 + 2 * people.covariates["income"],
        averaging(squares(4), cell_centres(8, 0.5)),
    )
    data = ArealData(
        squares(4), weights @ (truth * people.persons) / (weights @ people.persons), people=people
    )
    found = RegionKriging(Working(data, covariates=("income",)), MODEL).predict(units)
    np.testing.assert_allclose(found.estimate[0], truth, atol=1e-3)


def test_intervals_cover_the_simulated_field(kernels):
    places = cell_centres(6, 20.0)
    drawn = simulate_regions(kernels, MODEL, 400, places=places, seed=1)
    working = Working(data_on(kernels, np.exp(drawn.means)), Log())
    found, truth = (
        RegionKriging(working, MODEL).predict(shapely.points(places), 1.5),
        np.exp(drawn.field),
    )
    assert np.mean((found.lower < truth) & (truth < found.upper)) == pytest.approx(0.9, abs=0.015)
    assert found.exceedance.mean() == pytest.approx(np.mean(truth > 1.5), abs=0.015)
    assert np.mean(((truth - found.estimate) / found.sd) ** 2) == pytest.approx(1.0, abs=0.2)


def test_a_union_of_regions_gets_their_arithmetic_mean_under_the_logarithm():
    working = Working(ArealData(squares(2), np.array([1.0, 100.0, 5.0, 7.0])), Log())
    found = RegionKriging(working, Exponential()).predict([shapely.box(0, 0, 1, 2), *squares(2)])
    np.testing.assert_allclose(found.estimate[0], [50.5, 1, 100, 5, 7], rtol=1e-3)


@pytest.mark.parametrize("local", [None, 1])
def test_leaving_out_is_hiding(polygons, kernels, values, local):
    def kriging(series):
        return RegionKriging(Working(data_on(kernels, series), local=local), MODEL + Nugget(0.2))

    region = np.flatnonzero(np.isfinite(values).all(axis=0))[0]
    hidden = kriging(np.where(np.arange(24) == region, np.nan, values)).predict(polygons[[region]])
    found = kriging(values).leave_one_out()
    np.testing.assert_allclose(found.estimate[:, region], hidden.estimate[:, 0], rtol=1e-4)
    np.testing.assert_allclose(found.sd[:, region], hidden.sd[:, 0], rtol=1e-3)


def test_rare_cases_do_not_give_small_regions_high_rates(polygons, kernels):
    rng, persons = np.random.default_rng(0), np.geomspace(300, 300_000, 24)
    model = Exponential(0.3, 25.0)
    rates = 1e-4 * np.exp(simulate_regions(kernels, model, 150, seed=rng).means)
    count = rng.poisson(rates * persons)
    data = data_on(kernels, count / persons, count=count, exposure=persons)
    working = Working(data, Log())
    fit = fit_covariance(kernels, working.values, noise=working.noise, starts=1)
    assert fit.model.variance == pytest.approx(0.3, rel=0.25)
    kriging = RegionKriging(working, fit.model)
    errors = np.log(kriging.predict(polygons).estimate / rates)
    assert np.mean(count[:, :8] == 0) > 0.8
    assert abs(errors[:, :8].mean()) < 0.15
    held = kriging.leave_one_out()
    assert (
        0.88
        < np.mean((held.lower <= data.value * (1 + 1e-9)) & (data.value <= held.upper * (1 + 1e-9)))
        < 0.98
    )


def test_high_proportions_of_few_people_are_not_pulled_up():
    count = np.random.default_rng(0).binomial(4, 0.7, (50, 9)).astype(float)
    data = ArealData.from_counts(squares(3), count, np.full(9, 4.0), per=100, proportion=True)
    found = RegionKriging(Working(data, Log()), Exponential(0.01)).predict(squares(3))
    assert found.estimate.mean() == pytest.approx(70, abs=3)
    assert found.upper.max() <= 100


@pytest.mark.parametrize("name", ["none", "log", "power", "sqrt"])
@pytest.mark.parametrize("noisy", [True, False])
def test_periods_that_are_zero_empty_or_have_one_report(name, noisy):
    count = np.array([[0, 3, 9, 0], [0, 0, 0, 0], [np.nan, 2, np.nan, np.nan], [np.nan] * 4])
    data = ArealData.from_counts(squares(2), count, np.array([50.0, 100, 200, 0]))
    kriging = RegionKriging(
        Working(data, transform_of(name), sampling_noise=noisy), Exponential(0.01)
    )
    for array in kriging.predict(shapely.points(cell_centres(3)), 0.01).arrays().values():
        assert np.isfinite(array[:3]).all()
        assert np.isnan(array[3]).all()
    assert kriging.predict(squares(2)).lower[:3].min() >= 0


def test_tiles_agree_with_one_system(monkeypatch):
    kernels, model = pair_kernels(squares(12)), Exponential(1.0, 1.5) + Nugget(0.05)
    working = Working(
        data_on(kernels, with_gaps(simulate_regions(kernels, model, 2, seed=0).means, 0.1))
    )
    targets = [*shapely.points(cell_centres(5, 2.3)), shapely.box(0.5, 0.5, 11, 11.5)]
    whole = RegionKriging(working, model)
    for name, value in {"_CORE": 20, "_HALO": 40, "DENSE_LIMIT": 0}.items():
        monkeypatch.setattr(thesis_kriging, name, value)
    tiled = RegionKriging(working, model)
    assert len(tiled.tiling) == 8
    np.testing.assert_allclose(
        tiled.predict(targets).estimate, whole.predict(targets).estimate, atol=0.08
    )
    np.testing.assert_allclose(tiled.leave_one_out().sd, whole.leave_one_out().sd, rtol=0.05)


@pytest.mark.parametrize("nation", [False, True])
def test_tiles_keep_each_region_whole(monkeypatch, nation):
    for name, value in {"_CORE": 6, "_HALO": 2, "DENSE_LIMIT": 0}.items():
        monkeypatch.setattr(thesis_kriging, name, value)
    regions = voronoi(40)
    polygons = np.array([shapely.box(0, 0, 100, 100)] * nation + [*regions])
    means = simulate_regions(polygons, MODEL, seed=0).means
    tiled = RegionKriging(Working(ArealData(polygons, means)), MODEL)
    assert len(divided(regions, polygons, tiled.tiling)[0]) == len(regions)
    points = cell_centres(150, 100 / 150)
    on_grid = tiled.predict(shapely.points(points)).estimate[0]
    np.testing.assert_allclose(averaging(regions, points) @ on_grid, means[0, nation:], atol=0.02)


def test_the_piecewise_constant_map():
    predictor = PiecewiseConstant(
        ArealData(squares(2), np.array([[1, 2, 4, 8], [np.nan, 2, 4, 8]]))
    )
    targets = [
        shapely.Point(0.2, 0.3),
        shapely.box(0, 0.75, 1, 1.75),
        shapely.Point(5, 5),
        squares(2)[0],
    ]
    found = predictor.predict(targets)
    np.testing.assert_allclose(found.estimate, [[1, 1.75, 8, 1], [3, 2.25, 8, 3]])
    assert found.sd[0, 3] == 0 < found.sd[1, 3]


def test_one_call_fits_and_kriges_on_the_named_scale(polygons, kernels):
    logs = (
        simulate_regions(kernels, MODEL, 60, seed=1).means + 0.05 * kernels.supports.centroids[:, 0]
    )
    data = data_on(kernels, np.exp(logs))
    fit = fit_kriging(data, "exponential", transform="log", trend="linear", starts=1)
    assert fit.covariance.model.parameters() == pytest.approx(MODEL.parameters(), rel=0.25)
    np.testing.assert_allclose(fit.predict(polygons[3]).estimate[:, 0], data.value[:, 3], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "lineer"}, "Did you mean 'linear'"),
        ({"model": "thin_plate"}, "set `trend: linear`"),
        ({"space_time": True, "pool": "each_period"}, "one model for all periods"),
    ],
)
def test_one_call_refuses(kernels, values, options, message):
    with pytest.raises(WarpkrigeError, match=message):
        fit_kriging(data_on(kernels, values), **options)


@pytest.mark.parametrize("space_time", [False, True])
def test_a_region_that_contradicts_its_parts_does_not_tear_the_map(polygons, kernels, space_time):
    means = simulate_regions(kernels, MODEL, 6, seed=0).means
    areas = shapely.area(polygons[:3])
    wrong = np.column_stack([means, means[:, :3] @ areas / areas.sum() + 0.1, means[:, 5] + 0.1])
    nested = ArealData([*polygons, shapely.union_all(polygons[:3]), polygons[5]], wrong)
    options = {"space_time": space_time, "fixed": {"nugget_variance": 1e-7}, "starts": 1}
    found, plain = (
        fit_kriging(data, **options).predict(squares(5, 20.0)).estimate
        for data in (nested, data_on(kernels, means))
    )
    np.testing.assert_allclose(found, plain, atol=0.5)


def test_too_smooth_a_model_is_warned_of(kernels):
    data = data_on(kernels, simulate_regions(kernels, MODEL, 8, seed=0).means)
    with pytest.warns(WarpkrigeWarning, match="times the error that it claims"):
        fit_kriging(data, "gaussian", method="least_squares", fixed={"scale": 50})
    with warnings.catch_warnings(action="error"):
        fit_kriging(data, "exponential", method="least_squares", fixed={"scale": 25})
